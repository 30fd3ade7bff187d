"""Which rules an injected fault breaks by itself, whatever the firmware does."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S
from dlpc_host._rules.checker import Breach
from dlpc_host._sim import timing
from dlpc_host._sim.faults import Fault
from dlpc_host._sim.playback import NEVER_PS

# Prefixes of rule ids.
EVERYTHING = ("",)
HIGH_RAIL_LOST = ("rail.range", "delta.bias", "up.bias_delay", "up.unpark_last", "offset.", "pwrdnz.release")
SUPPLY_LOST = ("delta.bias", "down.", "park.", "offset.", "rail.range", "up.", "scp.")
WRONG_WRITE = (*HIGH_RAIL_LOST, "park.before", "down.reset", "mirror.mbrst_range")
WRONG_PMIC_WRITE = (*HIGH_RAIL_LOST, "park.", "down.")
WRONG_COMMAND = ("mirror.", "park.", "up.unpark_last", "lsif.clock_running")
_CORE_RAIL_LOST = ("rail.range", "delta.core", "up.", "down.", "pwrdnz.release", "host.power_held")
_PAUSE_SURVIVED_PS = 19 * PS_PER_MS  # A normal park has 20 ms.
_ROUNDING_PS = 1000  # Of the times in a report.
_BY_KIND = {
    "dropped_reset": ("mirror.dropped_reset",),
    "early_load": ("mirror.load", "mirror.dropped_reset"),
    "bad_reset": WRONG_COMMAND,
}


class _Excuse(NamedTuple):
    from_ps: int
    until_ps: int
    prefixes: tuple[str, ...]
    signals: Collection[str]  # If there are any, a break must concern one of them.


class Blame:
    """An excuse holds from the time of its cause until the board is next at rest with no fault."""

    def __init__(self, device: Device) -> None:
        self.paused_ps = 0
        self.host_is_excused = True  # The case plays the host, unless a user's driver does.
        self._device = device
        self._excuses: list[_Excuse] = []

    def excuse(self, time_ps: int, prefixes: Iterable[str], signals: Collection[str] = ()) -> None:
        if prefixes := tuple(prefixes):
            self._excuses.append(_Excuse(time_ps, NEVER_PS, prefixes, signals))

    def end_excuses(self, time_ps: int) -> None:
        self.paused_ps = 0
        self._excuses = [each._replace(until_ps=min(each.until_ps, time_ps)) for each in self._excuses]

    def note(self, time_ps: int, fault: Fault) -> None:
        device = self._device
        self.excuse(time_ps, _BY_KIND.get(fault.kind, ()))
        if fault.kind in ("rail_dead", "rail_sags"):
            for rail in fault.names:
                self._note_level(time_ps, rail, 1000 * fault.value)
        elif fault.kind == "led_short" and not device.has("pmic_id"):
            self.excuse(time_ps, HIGH_RAIL_LOST, device.high_rails)
            self.excuse(time_ps, ["offset."])
        elif fault.kind == "slow_discharge":
            if device.pmic:  # It is then not the firmware that times the rails.
                self.excuse(time_ps, ("delta.", "down.", "up.", "rail.range"), fault.names)
            self.excuse(time_ps, ["delta.core"], fault.names)
        elif fault.kind == "pause":
            self.paused_ps += fault.duration_ps
            if self.paused_ps > _PAUSE_SURVIVED_PS:
                self.excuse(time_ps - self.paused_ps, ["park.time"], [device.run_pin])
                self.excuse(time_ps - self.paused_ps, ("park.", "down.reset") if device.pmic else ())
        elif fault.kind == "bad_timing":
            bent = timing.retimed(device, timing.usual_timing(device), fault.names[0], fault.value)
            self.excuse(time_ps, timing.broken_limits(device, bent))

    def _note_level(self, time_ps: int, rail: str, level_mv: float) -> None:
        device = self._device
        least_mv, _, most_mv = device.range_mv(rail)
        if rail in device.core_rails:  # It no longer ramps with the other.
            self.excuse(time_ps, ["delta.core"])
        if device.pmic and rail in device.core_rails:  # Only its capacitors outlast VOFFSET.
            self.excuse(time_ps, ["down."], [rail])
        if least_mv < level_mv < most_mv:
            return
        least_mv, most_mv = device.figures[rail + ".absolute_mv"].value
        if not least_mv < level_mv < most_mv:
            self.excuse(time_ps, ["rail.abs_max"], [rail])
        self.excuse(time_ps, _CORE_RAIL_LOST if rail in device.core_rails else HIGH_RAIL_LOST, [rail])
        if device.pmic:  # With no enable pin to go by, a rail that fails looks turned off.
            self.excuse(time_ps, ["park." if rail in device.core_rails else "park.before"])
            self.excuse(time_ps, ["down.reset"], [rail])
        if rail in (*device.core_rails, device.high_rails[0]):  # One pulls their pins up, and one is theirs.
            self.excuse(time_ps, ["offset."])

    def excuses(self, breach: Breach) -> bool:
        rule, signals = breach.rule, breach.signals
        if rule.id.startswith("host.") and self.host_is_excused:
            return True
        time_ps = (rule.time_s or 0) * PS_PER_S + _ROUNDING_PS
        return any(
            each.from_ps <= time_ps <= each.until_ps
            and rule.id.startswith(each.prefixes)
            and (not each.signals or any(name in signals for name in each.signals))
            for each in self._excuses
        )

    def excused_stretches_ps(self, end_ps: int) -> tuple[tuple[int, int], ...]:
        """In order of time, and apart from each other."""
        stretches: list[tuple[int, int]] = []
        for from_ps, until_ps in sorted((max(each.from_ps, 0), each.until_ps) for each in self._excuses):
            if stretches and from_ps <= stretches[-1][1]:
                earlier = stretches.pop()
                from_ps, until_ps = earlier[0], max(until_ps, earlier[1])
            stretches.append((from_ps, min(until_ps, end_ps)))
        return tuple(stretches)
