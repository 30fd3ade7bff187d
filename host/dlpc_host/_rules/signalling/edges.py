"""How quickly a pin that was captured as volts moves between two levels."""

from collections.abc import Callable, Iterator

import numpy as np

from dlpc_host._inputs.units import PS_PER_NS, PS_PER_S, format_quantity, format_time
from dlpc_host._rules.findings import PASS, SAMPLE_RATE, Finding, Findings, Limit, Obstacle
from dlpc_host._trace.bounds import AFTER, BEFORE, Bounded, joined
from dlpc_host._trace.crossings import crossings
from dlpc_host._trace.signals import Analog, Logic

Levels = tuple[float, float]  # An edge is timed from one voltage to the other.

_SAMPLES_ON_AN_EDGE = 5  # What is advised.


def edge_times(volts: Analog, wire: Logic, rise_v: Levels, fall_v: Levels) -> Bounded:
    """Of those edges that go the whole way."""
    return joined([_times(volts, wire, rise_v, 1), _times(volts, wire, fall_v, 0)])


def _times(volts: Analog, wire: Logic, levels_v: Levels, level: int) -> Bounded:
    passes = []
    for level_v in levels_v:
        times, starts_beyond, doubtful = crossings(volts, level_v, 1 if level else -1)
        passes.append(times[int(starts_beyond) :: 2][~doubtful[int(starts_beyond) :: 2]])
    index = (wire.values[1:] == level).nonzero()[0] + 1
    neighbours_ps = np.concatenate(([BEFORE], wire.times_ps[1:], [AFTER]))
    firsts = passes[0].value.searchsorted(wire.times_ps[index], "right") - 1
    lasts = passes[1].value.searchsorted(wire.times_ps[index])
    seen = (firsts >= 0) & (lasts < len(passes[1]))
    starts, ends, index = passes[0][firsts[seen]], passes[1][lasts[seen]], index[seen]
    own = (starts.value >= neighbours_ps[index - 1]) & (ends.value <= neighbours_ps[index + 1])
    return (ends - starts)[own]


def slews(times: Bounded, swing_v: float) -> Bounded:
    return times.into(swing_v * PS_PER_NS)


def judge_times(name: str, volts: Analog, times: Bounded, limit: Limit) -> Findings:
    text = f"an edge of {name} took {{}}"
    return _if_resolved(name, volts, times, limit.most, lambda some: limit.at_most(some, text))


def judge_slews(name: str, volts: Analog, times: Bounded, swing_v: float, limit: Limit) -> Findings:
    """A figure of one number is a least slew."""
    compare = limit.within if limit.most > limit.least else limit.at_least
    quickest_ps, text = swing_v / limit.most * PS_PER_NS, f"{name} moved at {{}}"
    return _if_resolved(name, volts, times, quickest_ps, lambda some: compare(slews(some, swing_v), text))


def _if_resolved(
    name: str, volts: Analog, times: Bounded, needed_ps: float, judge: Callable[[Bounded], Iterator[Finding]]
) -> Findings:
    """An edge within one sample reads as long as the interval. That can show it quick enough, and no more."""
    interval_ps = volts.instrument.interval_ps
    resolved = times.value > 1.5 * interval_ps
    yield from judge(times[resolved])
    for found in judge(times[~resolved]):
        if found.status == PASS:
            yield found
        else:
            rate = format_quantity(_SAMPLES_ON_AN_EDGE * PS_PER_S / needed_ps, "Hz")
            message = f"a sample every {format_time(interval_ps)} is too coarse for the edges of {name}"
            yield Obstacle(SAMPLE_RATE, message, f"sample at {rate} or more")
