"""Which rules an injected fault breaks by itself, whatever the firmware does."""

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S
from dlpc_host._rules.report import RuleResult
from dlpc_host._sim import timing
from dlpc_host._sim.faults import Fault

# Prefixes of rule ids.
EVERYTHING = ("",)
HIGH_RAIL_LOST = ("rail.range", "delta.bias", "up.bias_delay", "up.unpark_last", "offset.")
CORE_RAIL_LOST = ("rail.range", "delta.core", "up.", "down.", "pwrdnz.release", "host.power_held")
SUPPLY_LOST = ("delta.bias", "down.", "park.", "offset.", "rail.range", "up.", "scp.")
WRONG_WRITE = (*HIGH_RAIL_LOST, "park.before", "mirror.mbrst_range")
WRONG_COMMAND = ("mirror.", "park.", "up.unpark_last", "lsif.clock_running")
_PAUSE_SURVIVED_PS = 19 * PS_PER_MS  # A normal park has 20 ms.
_BY_KIND = {
    "led_short": HIGH_RAIL_LOST,
    "dropped_reset": ("mirror.dropped_reset",),
    "early_load": ("mirror.load", "mirror.dropped_reset"),
}


class Blame:
    """An excuse holds from the time of its cause onward."""

    def __init__(self, device: Device) -> None:
        self.paused_ps = 0
        self.host_is_excused = True  # The case plays the host, unless a user's driver does.
        self._device = device
        self._excuses: list[tuple[int, tuple[str, ...]]] = []

    def excuse(self, time_ps: int, prefixes: tuple[str, ...]) -> None:
        self._excuses.append((time_ps, prefixes))

    def note(self, time_ps: int, fault: Fault) -> None:
        device, prefixes = self._device, _BY_KIND.get(fault.kind, ())
        core = any(name in device.core_rails for name in fault.names)
        if fault.kind in ("rail_dead", "rail_sags"):
            prefixes = HIGH_RAIL_LOST + CORE_RAIL_LOST * core
            if any(fault.value / device.range_mv(rail)[1] * 1000 > 1 for rail in fault.names):
                prefixes += ("rail.abs_max",)
        elif fault.kind == "slow_discharge" and core:
            prefixes = ("delta.core",)
        elif fault.kind == "pause":
            self.paused_ps += fault.duration_ps
            if self.paused_ps > _PAUSE_SURVIVED_PS:
                self.excuse(time_ps - self.paused_ps, ("park.time",))
        elif fault.kind == "bad_timing":
            bent = timing.retimed(device, timing.usual_timing(device), fault.names[0], fault.value)
            prefixes = timing.broken_limits(device, bent)
        self.excuse(time_ps, prefixes)

    def excuses(self, rule: RuleResult) -> bool:
        if rule.id.startswith("host.") and self.host_is_excused:
            return True
        time_ps = (rule.time_s or 0) * PS_PER_S + 1000  # Reports round their times.
        return any(from_ps <= time_ps and rule.id.startswith(prefixes) for from_ps, prefixes in self._excuses)
