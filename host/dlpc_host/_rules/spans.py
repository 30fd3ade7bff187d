"""Stretches of time in which something holds. Most sequencing rules ask how long one has lasted.

numpy finds the spans among the samples. They and their events are then few, and plain integers are quicker.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dlpc_host._rules.findings import Reading, Readings
from dlpc_host._trace.signals import BLOCK_SAMPLES, Analog, Ints, Logic

BEFORE, AFTER = -(1 << 61), 1 << 61  # The start or end of a span that reaches out of the capture.


@dataclass(slots=True)
class Moments:
    """In order of time. The doubt is one number for all, or one for each."""

    times_ps: Sequence[int]
    doubts_ps: list[int] | int

    def doubt_ps(self, index: int) -> int:
        """0 beyond either end."""
        if not 0 <= index < len(self.times_ps):
            return 0
        return self.doubts_ps if isinstance(self.doubts_ps, int) else self.doubts_ps[index]

    @property
    def most_doubt_ps(self) -> int:
        return self.doubts_ps if isinstance(self.doubts_ps, int) else max(self.doubts_ps, default=0)

    def between(self, first_ps: int, last_ps: int) -> "Moments":
        times_ps, doubts_ps = self.times_ps, self.doubts_ps
        chosen = slice(bisect_left(times_ps, first_ps), bisect_right(times_ps, last_ps))
        return Moments(times_ps[chosen], doubts_ps if isinstance(doubts_ps, int) else doubts_ps[chosen])

    def where(self, wanted: Callable[[int], bool]) -> "Moments":
        chosen = [index for index, time_ps in enumerate(self.times_ps) if wanted(time_ps)]
        return Moments([self.times_ps[index] for index in chosen], [self.doubt_ps(index) for index in chosen])


@dataclass(slots=True)
class Spans:
    """The starts and ends that were seen. Nothing is known before `first_ps` or after `last_ps`."""

    starts: Moments
    ends: Moments
    under_way: bool  # The first span began before the capture did.
    first_ps: int
    last_ps: int

    def __bool__(self) -> bool:
        return self.under_way or len(self.starts.times_ps) > 0

    def bounds_ps(self) -> tuple[list[int], list[int]]:
        """Every span's start, and every span's end."""
        starts_ps, ends_ps = [*[BEFORE] * self.under_way, *self.starts.times_ps], [*self.ends.times_ps]
        return starts_ps, ends_ps + [AFTER] * (len(starts_ps) - len(ends_ps))

    def contain(self, time_ps: int) -> bool:
        begun = self.under_way + bisect_right(self.starts.times_ps, time_ps)
        return begun > bisect_right(self.ends.times_ps, time_ps) and self.first_ps <= time_ps <= self.last_ps

    def inverse(self) -> "Spans":
        return Spans(self.ends, self.starts, not self.under_way, self.first_ps, self.last_ps)

    def lasted(self, events: Moments) -> Readings:
        """How long each event's span had lasted. Outside a span it is negative: the wait for the next.

        That only grows from one start or end to the next, so events that are clear of both are left out.
        """
        times_ps, readings, blur_ps = events.times_ps, [], 0
        if events.doubts_ps or self.starts.doubts_ps or self.ends.doubts_ps:
            blur_ps = events.most_doubt_ps + max(self.starts.most_doubt_ps, self.ends.most_doubt_ps)
        index, stop = bisect_left(times_ps, self.first_ps), bisect_right(times_ps, self.last_ps)
        change_ps = clear_from_ps = BEFORE
        while index < stop:
            time_ps = times_ps[index]
            reading, next_change_ps = self._read(time_ps, events.doubt_ps(index) if blur_ps else None)
            readings.append(reading)
            if time_ps >= change_ps:
                change_ps, clear_from_ps = next_change_ps, time_ps + 2 * blur_ps
            index += 1
            if time_ps >= clear_from_ps:
                index = bisect_left(times_ps, change_ps - blur_ps, index, stop)
        return Readings(readings, "s")

    def _read(self, time_ps: int, doubt_ps: int | None) -> tuple[Reading, int]:
        """One event's reading, and the next start or end. The doubt is None where all is exact."""
        starts_ps, ends_ps = self.starts.times_ps, self.ends.times_ps
        ended = bisect_right(ends_ps, time_ps)
        begun = ended - self.under_way
        if begun < 0:
            start_ps = self.first_ps
        else:
            start_ps = starts_ps[begun] if begun < len(starts_ps) else self.last_ps + 1
        end_ps = ends_ps[ended] if ended < len(ends_ps) else AFTER
        lower = upper = value = time_ps - start_ps
        if doubt_ps is not None:
            both_ps = doubt_ps + self.starts.doubt_ps(begun)
            lower, upper = value - both_ps, value + both_ps
            # An event close to a span's end may really have been on its other side.
            if ended and time_ps - ends_ps[ended - 1] < doubt_ps + self.ends.doubt_ps(ended - 1):
                upper = AFTER
            if end_ps - time_ps < doubt_ps + self.ends.doubt_ps(ended):
                lower = BEFORE
        reading = Reading(value, time_ps, lower, AFTER if begun < 0 else upper)
        return reading, start_ps if time_ps < start_ps < end_ps else end_ps

    def awaited(self, events: Moments) -> Readings:
        """How long after each event a span began; 0 for an event inside one."""
        readings = []
        for one in self.lasted(events).each:
            upper = AFTER if one.time_ps - one.value > self.last_ps else max(-one.lower, 0)
            readings.append(Reading(max(-one.value, 0), one.time_ps, max(-one.upper, 0), upper))
        return Readings(readings, "s")


def moments(times_ps: Ints, doubt_ps: int) -> Moments:
    """A view, not a copy: a clock has millions of edges, of which few will be looked at."""
    return Moments(times_ps.data, doubt_ps)


def _alternating(
    times_ps: Sequence[int], doubts_ps: list[int] | int, under_way: bool, signal: Analog | Logic
) -> Spans:
    if isinstance(doubts_ps, int):
        even, odd = Moments(times_ps[::2], doubts_ps), Moments(times_ps[1::2], doubts_ps)
    else:
        even, odd = Moments(times_ps[::2], doubts_ps[::2]), Moments(times_ps[1::2], doubts_ps[1::2])
    starts, ends = (odd, even) if under_way else (even, odd)
    return Spans(starts, ends, under_way, signal.start_ps, signal.end_ps)


def while_level(signal: Logic, level: int) -> Spans:
    changes_ps = signal.edges_ps
    if not signal.alternates:
        holds = signal.values == level
        changes_ps = changes_ps[holds[1:] != holds[:-1]]
    return _alternating(changes_ps.data, signal.resolution_ps, signal.values.item(0) == level, signal)


def while_beyond(signal: Analog, level_v: float) -> Spans:
    """While a voltage is at least as far from ground as `level_v`, on the same side.

    A span starts at the first crossing. It ends only if the voltage then falls back by more than the
    noise can explain, so chatter at the threshold is no event.
    """
    beyond = np.greater_equal if level_v > 0 else np.less_equal
    outward = 1 if level_v > 0 else -1
    reached_v, left_v = level_v - outward * 1e-6, level_v - outward * 2 * signal.noise_v
    if len(signal.volts) > BLOCK_SAMPLES:
        kept = signal.deciding(reached_v, left_v, 0, len(signal.volts))
        signal = replace(signal, times_ps=signal.times_ps[kept], volts=signal.volts[kept])
    volts = signal.volts
    inside = np.zeros(len(volts) + 2, bool)
    beyond(volts, reached_v, out=inside[1:-1])
    crossings = (inside[1:] != inside[:-1]).nonzero()[0]
    if signal.noise_v and len(crossings):
        ups, downs = crossings[0::2], crossings[1::2]
        near = beyond(volts, left_v)
        left = ~np.logical_and.reduceat(near, ups)
        if near[: ups[0]].all():
            ups[0] = 0
        ups, downs = ups[np.append(True, left[:-1])], downs[left]
        crossings = np.stack([ups, np.append(downs, len(volts))[: len(ups)]], 1).ravel()
    opens = len(crossings) > 0 and crossings.item(0) == 0
    closes = len(crossings) > 0 and crossings.item(-1) == len(volts)
    return _alternating(*_crossed(signal, crossings[opens : len(crossings) - closes], level_v), opens, signal)


def _crossed(signal: Analog, after: Ints, level_v: float) -> tuple[list[int], list[int] | int]:
    """When the level was crossed on the way to each of these samples, and how doubtful that is."""
    before = after - 1
    from_v, from_ps = signal.volts[before], signal.times_ps[before]
    gaps_ps = signal.times_ps[after] - from_ps
    share = np.minimum(abs((level_v - from_v) / (signal.volts[after] - from_v)), 1)
    times_ps = from_ps + (share * gaps_ps).astype(np.int64)
    return times_ps.tolist(), gaps_ps.tolist() if signal.resolution_ps else 0
