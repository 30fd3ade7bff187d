"""What a jig noted, as a timeline and a trace."""

import numpy as np

from dlpc import states
from dlpc.devices.description import Device
from dlpc.hal import elapsed_us
from dlpc.remote.recorder import STEPS_PER_RAIL
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, PS_PER_US
from dlpc_host._rules.report import Transition
from dlpc_host._trace.instrument import Instrument
from dlpc_host._trace.signals import Analog, Logic, Trace

_INPUT_RESOLUTION_PS = _RAIL_RESOLUTION_PS = 2 * PS_PER_MS  # How often the firmware looks.
_OUTPUT_RESOLUTION_PS = 500 * PS_PER_US  # From moving a pin to reading the clock.


class Log:
    def __init__(self, device: Device, start_ticks: int) -> None:
        self.now_ps = 0
        self.timeline = [Transition(0, states.OFF, "none")]
        self._device = device
        self._ticks = start_ticks
        self._samples: dict[str, list[tuple[int, int]]] = {}

    def time_ps(self, later_ticks: int) -> int:
        return self.now_ps + elapsed_us(self._ticks, later_ticks) * PS_PER_US

    def earlier_ps(self, ticks: int) -> int:
        return max(self.now_ps - elapsed_us(ticks, self._ticks) * PS_PER_US, 0)

    def add(self, ticks: int, events: list[tuple[int, str, int | str]]) -> None:
        """Take a reply: the jig's clock, and events from before that reading."""
        self.now_ps, self._ticks = self.time_ps(ticks), ticks
        for event_ticks, name, value in events:
            time_ps = self.earlier_ps(event_ticks)
            if name in states.STATES:
                self.timeline.append(Transition(time_ps / PS_PER_S, name, str(value)))
                continue
            self._note(name, time_ps, int(value))
            rail = name.removeprefix("EN_")
            if rail != name and rail in self._samples:
                # It was read just before it was switched. A line to the next reading would start too soon.
                self._note(rail, time_ps, self._samples[rail][-1][1])

    def _note(self, name: str, time_ps: int, value: int) -> None:
        samples = self._samples.setdefault(name, [])
        samples.append((max(time_ps, samples[-1][0]) if samples else 0, value))

    def trace(self, errors_mv: dict[str, int]) -> Trace:
        """`errors_mv` is how far out each rail's readings may be, at its working level."""
        device, logic, analog = self._device, {}, {}
        for name, samples in self._samples.items():
            times_ps, values = np.array([*samples, (self.now_ps, samples[-1][1])], np.int64).T
            if name in device.rails:
                # A reading may have moved this far, either way, without being noted.
                nominal_mv = abs(device.range_mv(name)[1])
                unnoted_v, gain_error = (
                    nominal_mv / 1000 / STEPS_PER_RAIL,
                    errors_mv.get(name, 0) / nominal_mv,
                )
                instrument = Instrument(_RAIL_RESOLUTION_PS, 2 * unnoted_v, gain_error=gain_error)
                analog[name] = Analog(times_ps, values / 1000, instrument)
            else:
                is_input = name in (device.run_pin, device.warning_pin)
                resolution_ps = _INPUT_RESOLUTION_PS if is_input else _OUTPUT_RESOLUTION_PS
                logic[name] = Logic.from_samples(times_ps, values, self.now_ps, resolution_ps)
        return Trace(logic, analog, 0, self.now_ps)
