"""A value with its bounds. Every voltage, time and rate that a rule weighs is one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[Any]

BEFORE, AFTER = -(1 << 61), 1 << 61  # Bounds of a time that reaches out of the capture.
_LEAST_DIVISOR = 1e-9


@dataclass(slots=True)
class Bounded:
    """Best readings, the bounds within which each true value lies, and when each was seen.

    Exact values are their own bounds, and so take a third of the arithmetic: a long VCD has millions.
    """

    value: Numbers
    low: Numbers
    high: Numbers
    at_ps: Numbers

    @classmethod
    def exact(cls, value: Numbers, at_ps: Numbers) -> "Bounded":
        return cls(value, value, value, at_ps)

    @classmethod
    def one(cls, value: float, low: float, high: float, at_ps: int) -> "Bounded":
        return cls(np.array([value]), np.array([low]), np.array([high]), np.array([at_ps]))

    @property
    def is_exact(self) -> bool:
        return self.low is self.value is self.high

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, chosen: Numbers | slice) -> "Bounded":
        if self.is_exact:
            return Bounded.exact(self.value[chosen], self.at_ps[chosen])
        return Bounded(self.value[chosen], self.low[chosen], self.high[chosen], self.at_ps[chosen])

    def __neg__(self) -> "Bounded":
        return Bounded(-self.value, -self.high, -self.low, self.at_ps)

    def __add__(self, other: "Bounded") -> "Bounded":
        return Bounded(self.value + other.value, self.low + other.low, self.high + other.high, self.at_ps)

    def __sub__(self, other: "Bounded") -> "Bounded":
        if self.is_exact and other.is_exact:
            return Bounded.exact(self.value - other.value, self.at_ps)
        return Bounded(self.value - other.value, self.low - other.high, self.high - other.low, self.at_ps)

    def __mul__(self, factor: float) -> "Bounded":
        low, high = (self.low, self.high) if factor >= 0 else (self.high, self.low)
        return Bounded(self.value * factor, low * factor, high * factor, self.at_ps)

    def __truediv__(self, other: "Bounded") -> "Bounded":
        """For a divisor that is positive, though its lower bound may not show it."""
        value = self.value / np.maximum(other.value, _LEAST_DIVISOR)
        if self.is_exact and other.is_exact:
            return Bounded.exact(value, self.at_ps)
        least, most = np.maximum(other.low, _LEAST_DIVISOR), np.maximum(other.high, _LEAST_DIVISOR)
        low = self.low / np.where(self.low < 0, least, most)
        high = self.high / np.where(self.high < 0, most, least)
        return Bounded(value, low, high, self.at_ps)

    def into(self, amount: Numbers | float) -> "Bounded":
        """An exact amount divided by each."""
        return Bounded.exact(np.broadcast_to(amount, len(self)), self.at_ps) / self

    def seen_at(self, at_ps: Numbers) -> "Bounded":
        return Bounded(self.value, self.low, self.high, at_ps)

    def unbounded_above(self, where: Numbers) -> "Bounded":
        return Bounded(self.value, self.low, np.where(where, AFTER, self.high), self.at_ps)

    def least(self) -> "Bounded":
        """The least of them all, whichever it really is."""
        best = self.value.argmin()
        return Bounded.one(self.value[best], self.low.min(), self.high.min(), self.at_ps[best])

    def greatest(self) -> "Bounded":
        return -(-self).least()


def joined(parts: list[Bounded]) -> Bounded:
    if not parts:
        return Bounded.exact(np.empty(0, np.int64), np.empty(0, np.int64))
    fields = zip(*((part.value, part.low, part.high, part.at_ps) for part in parts), strict=True)
    return Bounded(*map(np.concatenate, fields))
