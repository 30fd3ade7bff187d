"""Rules on the order in which the rails, and the pins that go with them, come up and go down."""

from collections.abc import Iterator

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import NOISE, UNCHECKED, WINDOW, Finding, Findings, Limit, Obstacle, failures
from dlpc_host._rules.power.settling import recommended_range
from dlpc_host._rules.spans import Spans, listed
from dlpc_host._rules.supply import MOST_CYCLES, Supply
from dlpc_host._trace.bounds import Bounded, joined
from dlpc_host._trace.names import DATA_LANE, LOAD_GROUPS
from dlpc_host._trace.peaks import furthest


def _must_follow(first: Spans, then: Spans, starts: Bounded, limit: Limit, text: str) -> Iterator[Finding]:
    """Each start comes at least so long into one of `first`."""
    yield from limit.at_least(first.lasted(starts), text)
    if then.under_way:  # It began before the capture did: too late to pass, but not to fail.
        yield from failures(limit.at_least(first.lasted(then.opening()), text))


def _unless_it_ripples(supply: Supply, findings: Iterator[Finding]) -> Findings:
    """For what is timed from a rail's limit."""
    for found in findings:
        yield found
        if supply.ripples_out:
            advice = "capture its ripple with a fast time base"
            yield Obstacle(NOISE, f"{supply.name}'s ripple may reach the limit of its range", advice)


def core_first(evidence: Evidence, core: str, high: str) -> Findings:
    supply, text = evidence.supplies[high], f"{high} started {{}} after {core} settled"
    settled, limit = evidence.supplies[core].settled, evidence.limit("power_up_order")
    found = _must_follow(settled, supply.on, supply.starts, limit, text)
    yield from _unless_it_ripples(evidence.supplies[core], found)
    if supply.on.under_way:
        off_ps, others = supply.on.likely[1][0], map(evidence.supplies.get, evidence.device.high_rails)
        if any((other.starts.value < off_ps).any() for other in others if other):
            yield Obstacle(WINDOW, f"{high} had started before the capture did")


def bias_delay(evidence: Evidence, first: str, then: str) -> Findings:
    offset, other, limit = evidence.supplies[first], evidence.supplies[then], evidence.limit("bias_delay_us")
    if evidence.device.has("bias_delay_level_mv"):
        level_v = evidence.limit("bias_delay_level_mv").least
        passed, text = other.outside(level_v), f"{then} passed {level_v:g} V {{}} after {first}"
        return _must_follow(offset.outside(level_v), passed, passed.starts, limit, text)
    text = f"{then} started {{}} after {first} settled"
    # One that was on from the first sample may as well be on its way down, unless it goes on to settle.
    rising = other.on if len(other.settled.starts) or other.settled.under_way else other.settled
    return _unless_it_ripples(offset, _must_follow(offset.settled, rising, other.starts, limit, text))


def core_last(evidence: Evidence, core: str, high: str) -> Findings:
    supply, leaves = evidence.supplies[high], evidence.supplies[core].leaves
    signal, limit = supply.signal, evidence.limit("discharged_mv")
    leaves = leaves[(leaves.value >= signal.start_ps) & (leaves.value <= signal.end_ps)][:MOST_CYCLES]
    left = []
    for (from_ps, until_ps), time_ps in zip(listed((leaves.low, leaves.high)), leaves.value, strict=True):
        meanwhile = signal.around(from_ps, until_ps)
        least, most = (furthest(meanwhile, way * supply.outward) * supply.outward for way in (-1, 1))
        low_v, high_v = least.low.item(), most.high.item()
        best_v = np.clip(supply.outward * signal.at(np.array([time_ps])).item(), low_v, high_v)
        left.append(Bounded.one(abs(best_v), low_v, high_v, time_ps))
    found = limit.at_most(joined(left), f"{high} was {{}} from ground when {core} left its range")
    return _unless_it_may_dip(evidence, core, found)


def _unless_it_may_dip(evidence: Evidence, core: str, findings: Iterator[Finding]) -> Findings:
    """A dip that noise or the screen's edge hides would be a departure too."""
    supply, found = evidence.supplies[core], list(findings)
    yield from _unless_it_ripples(supply, iter(found))
    if found and (supply.signal.instrument.noise_v or supply.signal.instrument.clipped):
        levels = (each for each in recommended_range(evidence, core) if isinstance(each, Finding))
        if any(level.status == UNCHECKED and level.sign > 0 for level in levels):
            yield Obstacle(
                NOISE, f"{core} may also have dipped out of its range", "take fewer volts a division"
            )


def core_hold(evidence: Evidence, core: str, high: str) -> Findings:
    held = evidence.supplies[high].on.inverse().lasted(evidence.supplies[core].leaves)
    text = f"{core} left its range {{}} after {high} had discharged"
    return _unless_it_may_dip(evidence, core, evidence.limit("core_hold_us").at_least(held, text))


def reset_asserted(evidence: Evidence, pin: str, high: str) -> Findings:
    """The datasheets give no time, so the pin has until the last high rail to go has discharged."""
    supply, enable = evidence.supplies[high], evidence.enable(high)
    offs = supply.on.ends
    offs = offs[supply.on.likely[0][: len(offs)] <= _last_settled_ps(supply.settled, offs)]
    if enable:  # A rail that fails by itself is no power-down.
        offs = offs[enable.at(offs.value) == 0]
    low = evidence.at_level(pin, 0).lasted(offs)
    text = f"{high} had discharged {{}} after {pin} went low"
    return evidence.limit("reset_at_power_down").at_least(low, text)


def _last_settled_ps(settled: Spans, events: Bounded) -> np.ndarray:
    ends_ps = np.append(settled.first_ps - 1, settled.likely[1])
    return ends_ps[np.maximum(ends_ps.searchsorted(events.value, "right") - 1, 0)]


def oez_first(evidence: Evidence, pin: str, name: str) -> Findings:
    if name in evidence.supplies:
        events, verb = evidence.supplies[name].starts, "started"
    else:
        events, verb = _offset_turned_bad(evidence), "fell"
    waited = evidence.at_level(pin, 1).lasted(events)
    return evidence.limit("offset_order").at_least(waited, f"{name} {verb} {{}} after {pin} rose")


def _offset_turned_bad(evidence: Evidence) -> Bounded:
    """PG_OFFSET also falls with the core rail that pulls it up, and that is no signal."""
    falls, core = (
        evidence.at_level("PG_OFFSET", 0).starts,
        evidence.supplies.get(evidence.device.core_rails[0]),
    )
    return falls[core.settled.contain(falls.value)] if core and core.settled else falls


def pg_hold(evidence: Evidence, enable: str, good: str) -> Findings:
    disabled, falls = evidence.at_level(enable, 0), _offset_turned_bad(evidence)
    limit, text = evidence.limit("pg_hold_ns"), f"{good} fell {{}} after {enable}"
    warning = evidence.device.warning_pin
    if evidence.has(warning):
        yield from limit.at_least(disabled.lasted(falls[evidence.logic(warning).at(falls.value) != 0]), text)
        return
    held = disabled.lasted(falls)
    yield from limit.at_least(held[held.value >= 0], text)
    if (held.value < 0).any():  # The wrong order is allowed in an emergency, and only that pin tells of one.
        evidence.require([warning])


def pwrdnz_release(evidence: Evidence, core: str, high: str, pin: str) -> Findings:
    low, limit = evidence.at_level(pin, 0), evidence.limit("pwrdnz_release_us")
    for last, other in ((core, high), (high, core)):
        settles = evidence.supplies[last].settled.starts
        waited = low.awaited(settles[evidence.supplies[other].settled.contain(settles.value)])
        yield from limit.at_most(waited, f"{pin} was low {{}} after {last} settled")


def pwrdnz_pulse(evidence: Evidence, pin: str) -> Findings:
    low = evidence.at_level(pin, 0)
    ends, starts = low.ends, joined([low.opening(), low.starts])
    widths = (ends - starts[: len(ends)]).unbounded_above(np.arange(len(ends)) < low.under_way)
    return evidence.limit("pwrdnz_pulse_ns").at_least(widths, pin + " was low for {}")


def pixel_data(evidence: Evidence) -> Bounded:
    """When it was sent: by the emulation's loads, or by any edge on a lane."""
    if evidence.has(LOAD_GROUPS):
        return evidence.at_level(LOAD_GROUPS, 0).ends
    return evidence.at_level(DATA_LANE, 0).changes


def pwrdnz_recovery(evidence: Evidence, pin: str) -> Findings:
    waited = evidence.at_level(pin, 1).lasted(pixel_data(evidence))
    return evidence.limit("receiver_recovery_ns").at_least(waited, f"pixel data came {{}} after {pin} rose")
