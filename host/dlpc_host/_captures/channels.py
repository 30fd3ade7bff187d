"""What a file holds, before anything is known about the DMD."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.signals import Ints

LARGEST_FILE_BYTES = 8 << 30  # Also what a zip may expand to.
MOST_SAMPLES = 500_000_000  # Over all channels. A logic channel counts only its changes.
LONGEST_SPAN_S = 1_000_000

LOGIC = "logic"  # The unit of a channel of levels, in which UNKNOWN stands for x and z.

# Told what share of a file has been read.
OnProgress = Callable[[float], None]


@dataclass(eq=False)
class Channel:
    """An analog value beyond the instrument's range is infinite."""

    name: str
    unit: str
    times_ps: Ints
    values: NDArray[Any]
    resolution_ps: int
    aliases: tuple[str, ...] = ()
    bits: int = 1
    held: bool = False  # Each value lasts until the next, where a scope's would be joined by lines.

    def known(self) -> NDArray[np.bool_]:
        return self.values >= 0 if self.unit == LOGIC else np.isfinite(self.values)

    def any_known(self) -> bool:
        return bool(replace(self, values=self.values[:1]).known().any() or self.known().any())

    def extremes(self) -> tuple[float, float] | None:
        known = self.values[self.known()]
        return (float(str(known.min())), float(str(known.max()))) if len(known) else None


@dataclass(eq=False)
class Capture:
    path: Path
    format: str
    channels: list[Channel]
    start_ps: int
    end_ps: int
    origin_ns: int = 0  # Where times are wall-clock, the instant that they count from.
    warnings: list[str] = field(default_factory=list)
