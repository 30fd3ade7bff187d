"""What the model of any host protocol is given, and what it is asked."""

from dlpc_host._fuzz.oracles.conduct import Conduct
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.stage import Stage
from dlpc_host._fuzz.oracles.start_up import FULL_CURRENTS, LEAST_GOOD_TAPS
from dlpc_host._fuzz.outcome import WRONG, Caught
from dlpc_host._sim.listing import Listing

Replies = list[bytes]  # Any one of them is right.

_TMP411_STEP_DC = 10 / 16


class Rejected(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Unsure(Exception):
    """Either outcome would be right, so nothing more can be said until the next power-up."""


def reject_unless(holds: object, code: int) -> None:
    if not holds:
        raise Rejected(code)


class Host:
    """One lasts from a power-up to the next. It hears of each transfer before the firmware does."""

    def __init__(self, past: Past, conduct: Conduct, stage: Stage) -> None:
        self.currents: tuple[int, ...] = FULL_CURRENTS
        self._past, self._device, self._conduct, self._stage = past, past.device, conduct, stage

    def write(self, data: bytes) -> bool:
        """Whether it must be accepted."""
        raise NotImplementedError

    def read(self, count: int) -> Replies:
        raise NotImplementedError

    def read_backs(self) -> list[tuple[bytes, int]]:
        """Commands, and the lengths of their replies, that show all that the controller has kept."""
        raise NotImplementedError

    def audit(self) -> None:
        """Judge the mirrors and the pins, while the controller displays."""
        self._stage.expect_loop()

    def audit_picture(self, shown: dict[str, bytes]) -> None:
        """Judge the settings from which the picture is drawn."""

    def hear_patterns(self, listing: Listing, count: int) -> None:
        raise Caught(WRONG, "patterns", "the controller played patterns that nobody asked for")

    def hear_pin(self, name: str, level: bool) -> None:
        """The bench is about to move it."""

    def _tenths(self, celsius: float) -> list[int]:
        """What a sensor may read."""
        error_dc = 0.501 + (_TMP411_STEP_DC / 2 if self._past.board.tmp411 else 0)
        nearest_dc = round(10 * celsius)
        return [dc for dc in range(nearest_dc - 1, nearest_dc + 2) if abs(dc - 10 * celsius) <= error_dc]

    def _signed_tenths(self, celsius: float) -> Replies:
        """Eleven bits of size, and then the sign."""
        return [(2048 - dc if dc < 0 else dc).to_bytes(2, "little") for dc in self._tenths(celsius)]

    def _window(self, lane: int) -> tuple[range, bool] | None:
        """A lane's good taps and whether they are enough, if training got as far as that."""
        if not (windows := self._conduct.start_up.windows):
            return None
        taps = range(windows[lane][0], windows[lane][1] + 1)
        return taps, len(taps) >= LEAST_GOOD_TAPS
