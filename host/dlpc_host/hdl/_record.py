"""What the pins did, and the trace that it makes."""

from collections.abc import Mapping

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._sim.rail import Rail
from dlpc_host._sim.waveforms import pulled_up
from dlpc_host._trace.signals import Analog, Logic, Trace

RELEASED = 2  # The level of a pin that is left to the pull-up on the DMD's core rail.


class Record:
    def __init__(self, device: Device, start_ps: int) -> None:
        self._device, self._start_ps = device, start_ps
        self._changes: dict[str, list[tuple[int, int]]] = {}

    def __contains__(self, pin: str) -> bool:
        return pin in self._changes

    def note(self, pin: str, time_ps: int, level: int) -> None:
        self._changes.setdefault(pin, []).append((time_ps, level))

    def trace(self, rails: Mapping[str, Rail], end_ps: int) -> Trace:
        analog = {name: rail.signal(end_ps).within(self._start_ps, end_ps) for name, rail in rails.items()}
        logic = {pin: self._wire(pin, analog, end_ps) for pin in self._changes}
        return Trace(logic, analog, self._start_ps, end_ps)

    def _wire(self, pin: str, rails: dict[str, Analog], end_ps: int) -> Logic:
        times_ps, levels = np.array(self._changes[pin]).T
        driven = Logic.from_samples(times_ps, levels == 1, end_ps)
        if RELEASED not in levels:
            return driven
        released = Logic.from_samples(times_ps, levels == RELEASED, end_ps)
        if rails:
            released = pulled_up(self._device, {pin: released}, rails)[pin]
        both_ps = np.union1d(driven.times_ps, released.times_ps)
        return Logic.from_samples(both_ps, driven.at(both_ps) | released.at(both_ps), end_ps)
