"""A HAL that passes everything on to another, and notes for the bench what it set and what it measured."""

from dlpc import states
from dlpc.devices.description import Device
from dlpc.hal import Hal
from dlpc.parts import CLOCKED, OUTPUT, RESTS_HIGH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable
    from typing import Any

MOST_EVENTS = 400
STEPS_PER_RAIL = 100  # A reading is noted once it has moved by such a part of the nominal voltage.


class Recorder:
    """An event is a time, a name and a value: a level, millivolts, or for a state its cause."""

    def __init__(self, hal: Hal, device: Device, measured_rails: tuple[str, ...]) -> None:
        self.events: list[tuple[int, str, int | str]] = []
        self.overflowed = False
        self.errors_mv: dict[str, int] = {}  # How far out a rail's readings may be.
        self.displayed_mv: dict[str, int] = {}  # The last readings of a display, to set beside a meter's.
        self._displaying = False
        self._recording = False
        self._hal = hal
        self._device = device
        self._measurable = measured_rails
        self._rails: tuple[str, ...] = ()
        self._inputs: tuple[str, ...] = (device.run_pin, device.warning_pin)
        self._noted: dict[str, int] = {}
        self._latest_mv: dict[str, int] = {}
        self._latest_us: dict[str, int] = {}
        self._steps_mv = {rail: abs(device.range_mv(rail)[1]) // STEPS_PER_RAIL for rail in measured_rails}

    def __getattr__(self, name: str) -> "Any":
        found = getattr(self._hal, name)
        setattr(self, name, found)  # Or every later call would allocate a bound method.
        return found

    def start(self, open_loop: bool) -> None:
        """Begin with everything as it rests."""
        device = self._device
        self.events, self.overflowed, self._recording, self._noted = [], False, True, {}
        self.displayed_mv, self._latest_mv = {}, {}
        self._rails = () if open_loop else self._measurable
        for pin in device.pins(OUTPUT, CLOCKED):
            self._note_pin(pin, pin in device.pins(RESTS_HIGH))
        self.sample()

    def end(self) -> None:
        self._recording = False

    def sample(self) -> None:
        if not self._recording:
            return
        for pin in self._inputs:
            self._note_pin(pin, self._hal.read_pin(pin))
        for rail in self._rails:
            level_mv, now_us = self._hal.rail_mv(rail), self._hal.ticks_us()
            if rail not in self._noted or abs(level_mv - self._noted[rail]) > self._steps_mv[rail]:
                if rail in self._noted:  # The reading before shows that it had not yet moved.
                    self._note(self._latest_us[rail], rail, self._latest_mv[rail])
                self._note(now_us, rail, level_mv)
                self._noted[rail] = level_mv
            self._latest_mv[rail], self._latest_us[rail] = level_mv, now_us

    def _note_pin(self, name: str, level: bool) -> None:
        if self._noted.get(name) != level:
            self._noted[name] = level
            self._note(self._hal.ticks_us(), name, int(level))

    def _note(self, time_us: int, name: str, value: int | str) -> None:
        if len(self.events) >= MOST_EVENTS:
            self.overflowed = True
        elif self._recording:
            self.events.append((time_us, name, value))

    def idle(self, timeout_us: int) -> "Awaitable[None]":
        self.sample()
        return self._hal.idle(timeout_us)

    def write_pin(self, name: str, level: bool) -> None:
        self.sample()
        self._hal.write_pin(name, level)
        if name not in self._device.interface.enables:  # It also moves in every transfer, which is not noted.
            self._note_pin(name, level)

    def switch_rails(self, rails: tuple[str, ...], on: bool) -> None:
        self.sample()
        self._hal.switch_rails(rails, on)
        for rail in rails:
            self._note_pin("EN_" + rail, on)

    def report(self, state: str, cause: str) -> None:
        self._hal.report(state, cause)
        if self._displaying:
            self.displayed_mv = dict(self._latest_mv)
        self._displaying = state == states.DISPLAY
        self.sample()
        self._note(self._hal.ticks_us(), state, cause)
