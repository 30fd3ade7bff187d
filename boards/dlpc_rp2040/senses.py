"""The two ways in which the jig learns where a rail is."""

import time

from machine import ADC, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_JUMP_CODES, _SPIKE_US = 16, 100  # Both assumed: more than noise, and longer than a regulator's spike.


class Divider:
    """An ADC input behind resistors, known by the rail's voltages at its two ends of scale."""

    def __init__(self, gpio: int, bottom_mv: int, top_mv: int) -> None:
        self._read = ADC(Pin(gpio)).read_u16
        self._bottom_mv, self._span_mv = bottom_mv, top_mv - bottom_mv
        self._code = self._read() >> 4

    def switched(self, on: bool) -> None:
        pass

    def rail_mv(self) -> int:
        """A jump counts only as far as it is still there a moment later."""
        read, before = self._read, self._code
        code = (read() + read() + read() + read()) >> 6
        if abs(code - before) > _JUMP_CODES:
            time.sleep_us(_SPIKE_US)
            again = (read() + read() + read() + read()) >> 6
            code = max(min(code, again), min(max(code, again), before))  # The middle one of the three.
        self._code = code
        return self._bottom_mv + code * self._span_mv // 4096


class PowerGood:
    """A regulator's flag. Low does not mean discharged, so for a while after it falls we say halfway."""

    def __init__(self, gpio: int, nominal_mv: int, discharge_ms: int) -> None:
        self._pin = Pin(gpio, Pin.IN, Pin.PULL_DOWN)
        self._nominal_mv, self._discharge_ms = nominal_mv, discharge_ms
        self._charged_ms: Any = None  # A reading of ticks_ms.

    def switched(self, on: bool) -> None:
        self._charged_ms = None if on else time.ticks_ms()

    def rail_mv(self) -> int:
        if self._pin.value():
            self._charged_ms = time.ticks_ms()
            return self._nominal_mv
        if self._charged_ms is not None:
            if 0 <= time.ticks_diff(time.ticks_ms(), self._charged_ms) <= self._discharge_ms:
                return self._nominal_mv // 2
            self._charged_ms = None
        return 0
