"""Measurements with their uncertainty, and what comparing them to a limit shows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.signals import Ints

PASS, FAIL, UNCHECKED = "pass", "fail", "unchecked"

Numbers = NDArray[Any]

# A measurement is in picoseconds where its unit is seconds, so that exact times stay exact.
_TO_REPORTED = {"s": 1e-12}
_ROUNDING = {"V": 1e-5, "%": 1e-9, "Hz": 1e-3}


class Unchecked(Exception):
    """A rule cannot be judged. The message is the reason."""


@dataclass(slots=True)
class Reading:
    """A value, when it was seen, and the bounds within which the true value lies."""

    value: float
    time_ps: int
    lower: float
    upper: float


@dataclass(slots=True)
class Finding:
    status: str
    sign: int  # 1 if the limit is the least that is allowed, and -1 if it is the most.
    value: float
    limit: float
    unit: str
    time_ps: int
    figure: str
    text: str  # What was measured, with {} where the value goes.

    @property
    def margin(self) -> float:
        return self.sign * (self.value - self.limit)

    def reported(self) -> tuple[float, float, float]:
        """The value, the limit and the margin, with times in seconds."""
        scale = _TO_REPORTED.get(self.unit, 1.0)
        return self.value * scale, self.limit * scale, self.margin * scale


_LOWER, _UPPER = attrgetter("lower"), attrgetter("upper")


@dataclass(slots=True)
class Readings:
    each: list[Reading]
    unit: str

    def at_least(self, limit: float, figure: str, text: str) -> Iterator[Finding]:
        return self._worst(1, limit, figure, text)

    def at_most(self, limit: float, figure: str, text: str) -> Iterator[Finding]:
        return self._worst(-1, limit, figure, text)

    def _worst(self, sign: int, limit: float, figure: str, text: str) -> Iterator[Finding]:
        """A failure must hold at the hopeful bound, and a pass at the gloomy one."""
        each, unit = self.each, self.unit
        if not each:
            return
        extreme, gloomy, hopeful = (min, _LOWER, _UPPER) if sign > 0 else (max, _UPPER, _LOWER)
        worst, status = each[0] if len(each) == 1 else extreme(each, key=gloomy), PASS
        if not _holds(sign, gloomy(worst), limit, unit):
            doubted = extreme(each, key=hopeful)
            sure = not _holds(sign, hopeful(doubted), limit, unit)
            worst, status = (doubted, FAIL) if sure else (worst, UNCHECKED)
        yield Finding(status, sign, worst.value, limit, unit, worst.time_ps, figure, text)


class Measured(NamedTuple):
    """Readings in bulk, with an array for each field."""

    values: Numbers
    times_ps: Ints
    lower: Numbers
    upper: Numbers
    unit: str

    def where(self, chosen: NDArray[np.bool_]) -> "Measured":
        values, times_ps, lower, upper = (array[chosen] for array in self[:4])
        return Measured(values, times_ps, lower, upper, self.unit)

    def at_least(self, limit: float, figure: str, text: str) -> Iterator[Finding]:
        return self._extremes(np.ndarray.argmin).at_least(limit, figure, text)

    def at_most(self, limit: float, figure: str, text: str) -> Iterator[Finding]:
        return self._extremes(np.ndarray.argmax).at_most(limit, figure, text)

    def _extremes(self, find: Callable[[Numbers], Any]) -> Readings:
        values, _, lower, upper, unit = self
        if not len(values):
            return Readings([], unit)
        first = find(lower)
        last = first if lower is upper else find(upper)
        return Readings([self._at(first)] if first == last else [*map(self._at, sorted((first, last)))], unit)

    def _at(self, index: int) -> Reading:
        values, times_ps, lower, upper, _ = self
        return Reading(values.item(index), times_ps.item(index), lower.item(index), upper.item(index))


def _holds(sign: int, value: float, limit: float, unit: str) -> bool:
    return sign * (value - limit) >= -_ROUNDING.get(unit, 0)


def measured(values: Numbers, times_ps: Ints, doubt: Numbers | float, unit: str) -> Measured:
    if not isinstance(doubt, np.ndarray) and not doubt:
        return Measured(values, times_ps, values, values, unit)
    return Measured(values, times_ps, values - doubt, values + doubt, unit)


def peak_within(
    sign: int, volts: float, time_ps: int, noise_v: float, limit_v: float, figure: str, text: str
) -> Finding:
    """An extreme that was seen. Noise has already pushed it outwards, so the truth can only be further in."""
    status = PASS
    if not _holds(sign, volts, limit_v, "V"):
        status = UNCHECKED if _holds(sign, volts + sign * noise_v, limit_v, "V") else FAIL
    return Finding(status, sign, volts, limit_v, "V", time_ps, figure, text)
