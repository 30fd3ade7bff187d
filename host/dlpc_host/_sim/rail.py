"""One supply rail, as the corners of its straight ramps."""

import math
from bisect import bisect_right

import numpy as np

from dlpc_host._inputs.units import PS_PER_MS
from dlpc_host._sim.design import DECAY_TAUS, Regulator
from dlpc_host._sim.faults import Fault
from dlpc_host._sim.playback import NEVER_PS
from dlpc_host._trace.signals import Analog

_READINGS_PER_RAMP = 2000
_DRIFT_PS = 5 * PS_PER_MS  # Assumed: the way up to a plateau.
_DECAY_CORNERS = 24


class Rail:
    def __init__(self, regulator: Regulator) -> None:
        self.regulator = regulator
        self._times_ps, self._volts = [0], [0.0]
        self.still_from_ps = 0  # The last corner.

    def volts(self, time_ps: int) -> float:
        times_ps, volts = self._times_ps, self._volts
        if time_ps >= times_ps[-1]:
            return volts[-1]
        after = bisect_right(times_ps, time_ps)
        share = (time_ps - times_ps[after - 1]) / (times_ps[after] - times_ps[after - 1])
        return volts[after - 1] + (volts[after] - volts[after - 1]) * share

    def drive(self, now_ps: int, on: bool, faults: list[Fault], rest_v: float = 0) -> None:
        """Head for wherever the enable and this rail's faults now say."""
        regulator = self.regulator
        by_kind = {fault.kind: fault for fault in faults}
        sag = by_kind.get("rail_sags") if on else None
        target_v = (
            0.0 if "rail_dead" in by_kind else sag.value if sag else regulator.level_v if on else rest_v
        )
        if target_v == self._volts[-1] and "slow_discharge" not in by_kind:
            return
        from_v = self.volts(now_ps)
        rising = abs(target_v) > abs(from_v)
        if rising:
            full_ps = regulator.ramp_ps
        elif "slow_discharge" in by_kind:
            full_ps = by_kind["slow_discharge"].duration_ps
        else:
            full_ps = regulator.discharge_ps
        lasts_ps = round(full_ps * abs((target_v - from_v) / regulator.level_v))
        if sag and not rising:
            lasts_ps = sag.duration_ps
        elif rising and not on:
            lasts_ps = _DRIFT_PS
        start_ps = now_ps + (regulator.delay_ps if rising else 0)
        past = bisect_right(self._times_ps, now_ps)
        self._times_ps[past:] = [now_ps, start_ps, start_ps + max(lasts_ps, 1)]
        self._volts[past:] = [from_v, from_v, target_v]
        if regulator.decays and not rising and not on and "slow_discharge" not in by_kind:
            shares = [step / _DECAY_CORNERS for step in range(1, _DECAY_CORNERS)]
            self._times_ps[-1:] = [now_ps + round(share * full_ps) for share in (*shares, 1)]
            self._volts[-1:-1] = [
                target_v + (from_v - target_v) * math.exp(-DECAY_TAUS * share) for share in shares
            ]
        self.still_from_ps = self._times_ps[-1]

    def moved_by_ps(self, now_ps: int) -> int:
        """When it will have moved enough to be worth measuring again, however slow its ramp is."""
        after = bisect_right(self._times_ps, now_ps)
        if after == len(self._times_ps):
            return NEVER_PS
        from_ps, until_ps = self._times_ps[after - 1 : after + 1]
        return min(now_ps + (until_ps - from_ps) // _READINGS_PER_RAMP, until_ps)

    def passes_ps(self, level_v: float) -> int | None:
        """When the ramp that is now planned passes a level, if it does."""
        if len(self._volts) < 2 or (self._volts[-2] < level_v) == (self._volts[-1] < level_v):
            return None
        share = (level_v - self._volts[-2]) / (self._volts[-1] - self._volts[-2])
        return self._times_ps[-2] + round(share * (self._times_ps[-1] - self._times_ps[-2]))

    def signal(self, end_ps: int) -> Analog:
        past = bisect_right(self._times_ps, end_ps)
        times_ps, volts = [*self._times_ps[:past], end_ps], [*self._volts[:past], self.volts(end_ps)]
        return Analog(np.array(times_ps), np.array(volts))
