"""A datasheet's limit, and what setting a measurement against it shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_NS, PS_PER_US
from dlpc_host._trace.bounds import Bounded

PASS, FAIL, UNCHECKED = "pass", "fail", "unchecked"

# What can stop a rule from being decided.
NOISE, SAMPLE_RATE, WINDOW = "noise", "sample_rate", "window"
SIGNAL, PROBE, PROFILE = "signal", "probe", "wire_profile"

# By the end of a figure's name. Times are measured in picoseconds, so that exact ones stay exact.
_UNITS = {
    "_v_per_ns": ("V/ns", 1),
    "_mv": ("V", 1e-3),
    "_us": ("s", PS_PER_US),
    "_ns": ("s", PS_PER_NS),
    "_ps": ("s", 1),
    "_hz": ("Hz", 1),
    "_percent": ("%", 1),
}
_ROUNDING = {"V": 4e-6, "%": 1e-9, "Hz": 1e-3, "V/ns": 1e-9}


class Obstacle(Exception):
    """Why a rule cannot be decided. A rule raises one, or yields it and goes on."""

    def __init__(
        self, cause: str, message: str, advice: str = "", suspect: bool = False, missing: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.cause, self.advice, self.suspect, self.missing = cause, advice, suspect, tuple(missing)


@dataclass(slots=True)
class Finding:
    status: str
    sign: int  # 1 if the limit is the least that is allowed, and -1 if it is the most.
    value: float
    low: float
    high: float
    limit: float
    unit: str
    time_ps: int
    figure: str
    text: str  # What was measured, with {} where the value goes.

    @property
    def margin(self) -> float:
        margin = self.sign * (self.value - self.limit)
        return 0 if -_ROUNDING.get(self.unit, 0) <= margin < 0 else margin


Findings = Iterator[Finding | Obstacle]


class Limit(NamedTuple):
    least: float
    most: float
    unit: str
    figure: str

    def at_least(self, measured: Bounded, text: str) -> Iterator[Finding]:
        return self._worst(1, self.least, measured, text)

    def at_most(self, measured: Bounded, text: str) -> Iterator[Finding]:
        return self._worst(-1, self.most, measured, text)

    def within(self, measured: Bounded, text: str) -> Iterator[Finding]:
        """A range that starts at 0 has no lower limit."""
        yield from self.at_most(measured, text)
        if self.least:
            yield from self.at_least(measured, text)

    def _worst(self, sign: int, limit: float, measured: Bounded, text: str) -> Iterator[Finding]:
        """A failure must hold at the hopeful bound, and a pass at the gloomy one."""
        if not len(measured):
            return
        gloomy, hopeful = (measured.low, measured.high) if sign > 0 else (measured.high, measured.low)
        worst_of = np.ndarray.argmin if sign > 0 else np.ndarray.argmax
        edge = limit - sign * _ROUNDING.get(self.unit, 0)
        index, status = worst_of(gloomy), PASS
        if sign * gloomy.item(index) < sign * edge:
            index, status = worst_of(hopeful), FAIL
            if sign * hopeful.item(index) >= sign * edge:
                open_ones = (sign * gloomy < sign * edge).nonzero()[0]
                index, status = open_ones[worst_of(measured.value[open_ones])], UNCHECKED
        readings = measured.value.item(index), measured.low.item(index), measured.high.item(index)
        yield Finding(
            status, sign, *readings, limit, self.unit, measured.at_ps.item(index), self.figure, text
        )


@cache
def limit_of(device: Device, figure: str) -> Limit:
    """A figure that is words gives an order, and so a least time of 0."""
    value = device.figures[figure].value
    if isinstance(value, str):
        return Limit(0, 0, "s", figure)
    unit, scale = next((found for ending, found in _UNITS.items() if figure.endswith(ending)), ("", 1))
    values = value if isinstance(value, tuple) else (value,)
    return Limit(round(values[0] * scale, 9), round(values[-1] * scale, 9), unit, figure)


def failures(findings: Iterator[Finding]) -> Iterator[Finding]:
    """For evidence that can show a fault, but not the lack of one."""
    return (finding for finding in findings if finding.status == FAIL)
