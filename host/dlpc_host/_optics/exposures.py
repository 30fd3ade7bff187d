"""One pattern, as a camera sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Exposure:
    """`entry` is its place in the order table, and `index` its place in its set."""

    start_s: float
    duration_s: float
    entry: int
    pattern_set: int
    index: int
    inverted: bool
    _develop: Callable[[], NDArray[np.uint8]] = field(repr=False, compare=False)

    def image(self) -> NDArray[np.uint8]:
        """Rows, columns, and red, green and blue, in proportion to the light.

        It is worked out at each call.
        """
        return self._develop()
