"""Rules on logic inputs while the core rails come and go."""

from collections.abc import Iterator

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import SIGNAL, Finding, Findings, Obstacle, failures
from dlpc_host._rules.spans import Spans, listed
from dlpc_host._rules.supply import MOST_CYCLES
from dlpc_host._trace.bounds import AFTER, Bounded, joined
from dlpc_host._trace.differences import most_above
from dlpc_host._trace.names import pulled_up_inputs
from dlpc_host._trace.signals import Ints

_NO_HIGH_BELOW_V = 0.5  # Derived: a pin that follows a rail this low is under every low level, 0.3 x 1.65 V.


def low_on_the_way_up(evidence: Evidence, core: str, pin: str) -> Findings:
    supply, high = evidence.supplies[core], evidence.at_level(pin, 1)
    limit, text = evidence.limit("power_up_order"), f"{pin} rose {{}} after {core} settled"
    if pin in pulled_up_inputs(evidence.device):
        starts_ps, ends_ps = supply.settled.inverse().likely
        rising = (ends_ps != AFTER) | (starts_ps == supply.signal.start_ps)
        if pin not in evidence.trace.analog:
            highs = joined([high.opening(), high.starts])
            yield from _only_with(evidence, core, pin, highs, "power_up_order")
        elif high:
            yield from _follows(evidence, core, pin, (starts_ps[rising], ends_ps[rising]))
        return
    yield from limit.at_least(supply.settled.lasted(high.starts), text)
    if not high.under_way:
        return
    if high.contain(supply.settled.starts.value[:1]).any():
        yield from failures(limit.at_least(supply.settled.lasted(high.opening()), text))
    else:  # It may be following the rail down.
        yield from failures(_only_with(evidence, core, pin, high.opening(), "power_up_order"))


def _only_with(evidence: Evidence, core: str, pin: str, highs: Bounded, figure: str) -> Iterator[Finding]:
    powered = evidence.supplies[core].outside(_NO_HIGH_BELOW_V)
    text = f"{pin} was high {{}} after {core} passed {_NO_HIGH_BELOW_V} V"
    return evidence.limit(figure).at_least(powered.lasted(highs), text)


def _follows(evidence: Evidence, core: str, pin: str, spans_ps: tuple[Ints, Ints]) -> Iterator[Finding]:
    rail, wire, limit = evidence.analog(core), evidence.analog(pin), evidence.limit("input_beyond_mv")
    for from_ps, until_ps in listed(spans_ps)[:MOST_CYCLES]:
        if above := most_above(wire.within(from_ps, until_ps), rail.within(from_ps, until_ps)):
            yield from limit.at_most(above, f"{pin} was {{}} above {core}, which was out of its range")


def low_on_the_way_down(evidence: Evidence, core: str, pin: str) -> Findings:
    supply, low = evidence.supplies[core], evidence.at_level(pin, 0)
    limit, leaves = evidence.limit("inputs_before_core"), supply.leaves
    leaves = leaves[(leaves.value >= low.first_ps) & (leaves.value <= low.last_ps)]
    waited, text = low.lasted(leaves), f"{core} left its range {{}} after {pin} went low"
    # A wire that is exact is driven at its full level. One that was measured, or is pulled up, may follow.
    may_follow = bool(evidence.logic(pin).resolution_ps) or pin in pulled_up_inputs(evidence.device)
    late = (waited.low < 0) & may_follow
    yield from limit.at_least(waited[~late], text)
    if not late.any():
        return
    if pin in evidence.trace.analog:
        yield from _follows(
            evidence, core, pin, (leaves.value[late], _next_start_ps(supply.settled, leaves[late]))
        )
        return
    gone = supply.outside(_NO_HIGH_BELOW_V).ends
    found = limit.at_least(
        low.lasted(gone), f"{core} fell below {_NO_HIGH_BELOW_V} V {{}} after {pin} went low"
    )
    if pin in pulled_up_inputs(evidence.device):
        yield from found
    else:
        yield from failures(found)
        advice = f"probe {pin} as volts, to see if it only follows {core} down"
        yield Obstacle(SIGNAL, f"{pin} still read high when {core} left its range", advice)


def _next_start_ps(spans: Spans, events: Bounded) -> Ints:
    starts_ps = np.append(spans.starts.value, AFTER)
    return starts_ps[starts_ps.searchsorted(events.value, "right")]
