"""What an instrument may have done to a voltage. docs/measuring.md gives the reasons."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Instrument:
    """One channel. The defaults describe a signal that is exact, at its samples and between them."""

    interval_ps: int = 0
    step_v: float = 0  # The converter's.
    noise_v: float = 0  # The standard deviation of one sample.
    sure_sigmas: float = 0  # Noise does not reach this far, in a record of this length.
    alike_samples: float = 1  # So many neighbours share their noise, behind a bandwidth limit.
    own_noise_v: float = 0  # What was seen with the rail off. The rest may be the board's ripple.
    offset_v: tuple[float, float] = (0, 0)  # The least and the most by which it reads too high.
    gain_error: float = 0
    screen_v: tuple[float, float] = (-math.inf, math.inf)  # Where samples were cut off, if any were.

    @property
    def clipped(self) -> bool:
        return self.screen_v != (-math.inf, math.inf)

    def mean_noise_v(self, samples: float) -> float:
        """The standard deviation of the mean of so many neighbours."""
        return self.noise_v / math.sqrt(max(samples / self.alike_samples, 1))

    def scatter_v(self, samples: float = 1) -> float:
        """How far noise can move such a mean."""
        return self.sure_sigmas * self.mean_noise_v(samples)

    def luck_v(self, samples: int = 1) -> float:
        """The same, with the rounding to a step that a few samples do not average away."""
        return self.scatter_v(samples) + self.step_v / 2 / samples

    def truth_v(self, reading_v: float) -> tuple[float, float]:
        """The bounds that remain however long a level is held: no averaging removes these errors."""
        slack_v = self.step_v / 2 + self.gain_error * abs(reading_v)
        return reading_v - self.offset_v[1] - slack_v, reading_v - self.offset_v[0] + slack_v


EXACT = Instrument()
