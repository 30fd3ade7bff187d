"""One rail's story in a trace: when it was off, when it started, and when it was in its range."""

from functools import cached_property

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_MS
from dlpc_host._rules.spans import Spans, listed, while_beyond
from dlpc_host._trace.bounds import AFTER, BEFORE, Bounded, joined
from dlpc_host._trace.crossings import crossings
from dlpc_host._trace.peaks import furthest, ripple_v
from dlpc_host._trace.signals import Analog

MOST_CYCLES = 5000

# All assumed.
BRIEF_PS = PS_PER_MS  # A shorter stay is a soft start's step, or ripple, and no rest.
_CORE_OFF_V = 1.0
_REST_DRIFT_V = 0.5  # The most that a rail at rest moves outwards in that time.
_CELLS_PER_REST = 8
_RIPPLE_ROWS, _RIPPLE_SAMPLES = 12, 4096


class Supply:
    def __init__(self, device: Device, name: str, signal: Analog) -> None:
        self.name, self.signal = name, signal
        self.near_v, self.nominal_v, self.far_v = sorted((mv / 1000 for mv in device.range_mv(name)), key=abs)
        self.outward = 1 if self.nominal_v > 0 else -1
        self._off_v = device.discharged_mv / 1000 if name in device.high_rails else _CORE_OFF_V
        self._started_v = device.started_mv / 1000
        self._spans: dict[float, Spans] = {}

    def outside(self, distance_v: float) -> Spans:
        """While it is at least this far from ground."""
        if distance_v not in self._spans:
            self._spans[distance_v] = while_beyond(self.signal, self.outward * distance_v)
        return self._spans[distance_v]

    @property
    def on(self) -> Spans:
        return self.outside(self._off_v)

    @property
    def settled(self) -> Spans:
        return self.outside(abs(self.near_v))

    @property
    def wavers(self) -> bool:
        """Whether it stayed too near a level to tell on which side."""
        return any(spans.doubtful is not None for spans in self._spans.values())

    @cached_property
    def ripples_out(self) -> bool:
        """Whether it runs so near its limit that its ripple, which a slow sample rate hides, may cross it."""
        starts_ps, ends_ps = self.on.likely
        instrument = self.signal.instrument
        if not (instrument.noise_v or instrument.clipped) or not len(starts_ps):
            return False
        longest = int((np.minimum(ends_ps, self.signal.end_ps) - starts_ps).argmax())
        volts = self.signal.within(starts_ps.item(longest), ends_ps.item(longest)).volts
        rows_v = self.outward * volts[: len(volts) // _RIPPLE_ROWS * _RIPPLE_ROWS].reshape(_RIPPLE_ROWS, -1)
        rows_v = rows_v[:, :_RIPPLE_SAMPLES]
        if not rows_v.size:
            return False
        levels_v = np.median(rows_v, axis=1)
        # The screen's edge may hide its ripple, and a rail that reads too high may be sampled at its crests.
        edge_v = self.outward * instrument.screen_v[self.outward > 0] - instrument.luck_v()
        if np.count_nonzero(levels_v >= min(edge_v, abs(self.far_v) + instrument.step_v)) > 2:
            return True
        spare_v = levels_v - abs(self.near_v)
        peak_v = ripple_v(instrument, rows_v)
        peak_v += instrument.step_v if peak_v else 0
        return int(np.sum(abs(spare_v) < peak_v)) > 2  # The way in and the way out may each be one.

    @cached_property
    def outermost(self) -> Bounded:
        return furthest(self.signal, self.outward)

    @cached_property
    def innermost(self) -> Bounded:
        return furthest(self.signal, -self.outward)

    @cached_property
    def leaves(self) -> Bounded:
        """When it left its range. Ripple that crosses the limit back and forth leaves it once."""
        settled = self.settled
        starts_ps, ends_ps = settled.likely
        stays_ps, aways_ps = ends_ps - starts_ps, np.append(starts_ps[1:], AFTER) - ends_ps
        counts = (stays_ps >= BRIEF_PS) | (aways_ps >= BRIEF_PS)
        return settled.ends[counts[: len(settled.ends)]]

    def level(self, from_ps: int, until_ps: int) -> Bounded:
        """Where it mostly stood in a stretch."""
        levels_v, noise_v = self.signal.levels(from_ps, until_ps, 33)
        level_v, instrument = float(np.sort(levels_v)[16]), self.signal.instrument
        samples = (until_ps - from_ps) / (instrument.interval_ps or 1)
        doubt_v = instrument.sure_sigmas * noise_v * 1.25 / max(min(samples, 33), 1) ** 0.5
        low_v, high_v = instrument.truth_v(level_v)
        low_v = -np.inf if level_v <= instrument.screen_v[0] + instrument.luck_v() else low_v - doubt_v
        high_v = np.inf if level_v >= instrument.screen_v[1] - instrument.luck_v() else high_v + doubt_v
        return Bounded.one(level_v, low_v, high_v, from_ps)

    @cached_property
    def starts(self) -> Bounded:
        """Each time that it set out for its range, dated a little way into the rise from where it rested."""
        passes, offs_ps = self.on.starts[:MOST_CYCLES], self.on.inverse().likely[0]
        return joined([self._start(passes[n : n + 1], offs_ps.item(n)) for n in range(len(passes))])

    def _start(self, passed: Bounded, off_ps: int) -> Bounded:
        """`passed` is when it no longer counted as off, which is the latest that it can have started."""
        signal, passed_ps = self.signal, passed.value.item()
        rest_ps = self._last_rest_ps(off_ps, passed_ps)
        rise = signal.around(off_ps if rest_ps is None else rest_ps, min(passed.high.item(), signal.end_ps))
        rest = furthest(rise, -self.outward) * self.outward
        rest_v, doubt_v = rest.value.item(), min(rest.value - rest.low, rest.high - rest.value).item()
        on_its_way = rest_ps is None and off_ps == signal.start_ps and rest_v > doubt_v + _REST_DRIFT_V / 2
        start = passed
        if rest_v + self._started_v < self._off_v:
            times, _, _ = crossings(rise, self.outward * (rest_v + self._started_v), self.outward, doubt_v)
            start = times[-1:] if len(times) else passed
        low_ps = BEFORE if on_its_way else min(start.low.item(), passed.low.item())
        high_ps = AFTER if passed.high.item() == AFTER else min(start.high.item(), passed.high.item())
        best_ps = min(start.value.item(), passed_ps)
        return Bounded.one(best_ps, low_ps, high_ps, best_ps)

    def _last_rest_ps(self, off_ps: int, passed_ps: int) -> int | None:
        """The start of the last stretch before a rise in which it hardly moved: longer for a slow rise."""
        further_ps = self.outside(self._off_v + 1).starts.value
        further_ps = further_ps[further_ps >= passed_ps][:1]
        rest_ps = max(BRIEF_PS, 2 * (further_ps.item() - passed_ps) if len(further_ps) else 0)
        rest_ps = max(rest_ps, _CELLS_PER_REST * self.signal.instrument.interval_ps // 2)
        cell_ps = rest_ps // _CELLS_PER_REST
        cells = min((passed_ps - off_ps) // cell_ps, 12 * _CELLS_PER_REST)
        if cells <= _CELLS_PER_REST:
            return None
        backwards_v = self.outward * self.signal.levels(passed_ps, passed_ps - cells * cell_ps, cells)[0]
        resting = backwards_v[:-_CELLS_PER_REST] - backwards_v[_CELLS_PER_REST:] < _REST_DRIFT_V
        if not resting.any():
            return None
        return max(passed_ps - (int(resting.argmax()) + 1 + _CELLS_PER_REST) * cell_ps, off_ps)

    @cached_property
    def rose_whole(self) -> bool:
        """From off into its range, and stayed there for as long again, so that an overshoot would show."""
        for on_ps, off_ps, settles in self._cycles():
            risen_ps = settles[0][0] - on_ps
            stay_ps = min(settles[-1][1], off_ps, self.signal.end_ps) - settles[0][0]
            seen = on_ps > self.signal.start_ps
            if seen and stay_ps >= max(risen_ps, 4 * self.signal.instrument.interval_ps):
                return True
        return False

    @cached_property
    def fell_whole(self) -> bool:
        return any(off_ps != AFTER for _, off_ps, _ in self._cycles())

    def _cycles(self) -> list[tuple[int, int, list[tuple[int, int]]]]:
        """Each time that it was on and settled."""
        starts_ps, ends_ps = self.settled.likely
        cycles = []
        for on_ps, off_ps in listed(self.on.likely)[:MOST_CYCLES]:
            first, last = starts_ps.searchsorted([on_ps, off_ps])
            if first < last:
                chosen = [first, last - 1]
                cycles.append((on_ps, off_ps, listed((starts_ps[chosen], ends_ps[chosen]))))
        return cycles
