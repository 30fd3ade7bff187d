"""Rules on the order in which rails and pins come up and go down."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dlpc_host._inputs.units import PS_PER_NS, PS_PER_US
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import FAIL, Finding, Measured, Readings
from dlpc_host._rules.spans import AFTER, Moments, Spans
from dlpc_host._trace.names import LOAD_GROUPS, dmd_inputs


def _must_follow(first: Spans, then: Spans, least_ps: int, figure: str, text: str) -> Iterator[Finding]:
    """Each of `then` starts at least so long into one of `first`."""
    yield from first.lasted(then.starts).at_least(least_ps, figure, text)
    if then.under_way:
        # It began before the capture did: too late to pass, but not to fail.
        opening = first.lasted(Moments([then.first_ps], 0))
        yield from (found for found in opening.at_least(least_ps, figure, text) if found.status == FAIL)


def core_first(evidence: Evidence) -> Iterator[Finding]:
    for core in evidence.each(evidence.device.core_rails):
        for high in evidence.present(evidence.device.high_rails):
            text = f"{high} started {{}} after {core} settled"
            yield from _must_follow(evidence.settled(core), evidence.started(high), 0, "power_up_order", text)


def bias_delay(evidence: Evidence) -> Iterator[Finding]:
    offset, bias, *_ = evidence.device.high_rails
    least_ps = evidence.figure("bias_delay_us") * PS_PER_US
    if evidence.device.has("bias_delay_level_mv"):
        evidence.require([offset, bias])
        level_mv = evidence.figure("bias_delay_level_mv")
        first, then = evidence.outside(offset, level_mv), evidence.outside(bias, level_mv)
        text = f"{bias} passed {level_mv / 1000:g} V {{}} after {offset}"
        yield from _must_follow(first, then, least_ps, "bias_delay_us", text)
        return
    for rail in evidence.each(evidence.device.high_rails[1:]):
        text = f"{rail} started {{}} after {offset} settled"
        yield from _must_follow(
            evidence.settled(offset), evidence.started(rail), least_ps, "bias_delay_us", text
        )


def inputs_low_on_the_way_up(evidence: Evidence) -> Iterator[Finding]:
    for core in evidence.each(evidence.device.core_rails):
        settled = evidence.settled(core)
        for pin in evidence.present(dmd_inputs(evidence.device)):
            text = f"{pin} rose {{}} after {core} settled"
            yield from _must_follow(settled, evidence.at_level(pin, 1), 0, "power_up_order", text)


def core_last(evidence: Evidence) -> Iterator[Finding]:
    for core in evidence.each(evidence.device.core_rails):
        for high in evidence.each(evidence.device.high_rails):
            signal = evidence.analog(high)
            leaves = evidence.settled(core).ends.between(signal.start_ps, signal.end_ps)
            times_ps = np.array(leaves.times_ps, np.int64)
            volts = least_v = most_v = abs(signal.at(times_ps))
            if signal.resolution_ps or leaves.doubts_ps:
                reach_ps = np.array(leaves.doubts_ps, np.int64) + signal.resolution_ps
                around_ps = np.clip(
                    [times_ps - reach_ps, times_ps + reach_ps], signal.start_ps, signal.end_ps
                )
                least_v, most_v = np.sort(abs(signal.at(around_ps)), 0)
            left = Measured(volts, times_ps, least_v - signal.noise_v, most_v, "V")
            text = f"{high} was {{}} from ground when {core} left its range"
            limit_v = evidence.device.discharged_mv / 1000
            yield from left.at_most(limit_v, "discharged_mv", text)


def core_hold(evidence: Evidence) -> Iterator[Finding]:
    device = evidence.device
    for core in evidence.each(device.core_rails):
        for high in evidence.each(device.high_rails):
            discharged = evidence.outside(high, device.discharged_mv).inverse()
            held = discharged.lasted(evidence.settled(core).ends)
            text = f"{core} left its range {{}} after {high} had discharged"
            yield from held.at_least(device.core_hold_us * PS_PER_US, "core_hold_us", text)


def inputs_low_on_the_way_down(evidence: Evidence) -> Iterator[Finding]:
    for core in evidence.each(evidence.device.core_rails):
        leaves = evidence.settled(core).ends
        for pin in evidence.present(dmd_inputs(evidence.device)):
            low = evidence.at_level(pin, 0).lasted(leaves)
            yield from low.at_least(
                0, "inputs_before_core", f"{core} left its range {{}} after {pin} went low"
            )


def oez_first(evidence: Evidence) -> Iterator[Finding]:
    disabled = evidence.at_level("RESET_OEZ", 1)
    for name in evidence.present([*evidence.device.high_rails, "PG_OFFSET"]):
        if name == "PG_OFFSET":
            events, verb = _falls(evidence, name), "fell"
        else:
            events, verb = evidence.started(name).starts, "started"
        yield from disabled.lasted(events).at_least(
            0, "offset_order", f"{name} {verb} {{}} after RESET_OEZ rose"
        )


def pg_hold(evidence: Evidence) -> Iterator[Finding]:
    evidence.require(["EN_OFFSET", "PG_OFFSET"])
    disabled, falls = evidence.at_level("EN_OFFSET", 0), _falls(evidence, "PG_OFFSET")
    if evidence.has(evidence.device.warning_pin):
        warning = evidence.logic(evidence.device.warning_pin)
        held = disabled.lasted(falls.where(lambda time_ps: warning.value_at(time_ps) != 0))
    else:  # The wrong order is allowed in an emergency, and nothing here says whether it was one.
        each = disabled.lasted(falls).each
        held = Readings([replace(one, upper=AFTER) if one.value < 0 else one for one in each], "s")
    least_ps = evidence.figure("pg_hold_ns") * PS_PER_NS
    return held.at_least(least_ps, "pg_hold_ns", "PG_OFFSET fell {} after EN_OFFSET")


def pwrdnz_release(evidence: Evidence) -> Iterator[Finding]:
    rails = evidence.device.core_rails[0], evidence.device.high_rails[0]
    evidence.require([*rails, "PWRDNZ"])
    low = evidence.at_level("PWRDNZ", 0)
    for last, other in (rails, rails[::-1]):
        settles = evidence.settled(last).starts
        waited = low.awaited(settles.where(evidence.settled(other).contain))
        most_ps = evidence.figure("pwrdnz_release_us") * PS_PER_US
        yield from waited.at_most(most_ps, "pwrdnz_release_us", f"PWRDNZ was low {{}} after {last} settled")


def pwrdnz_pulse(evidence: Evidence) -> Iterator[Finding]:
    signal = evidence.logic("PWRDNZ")
    ends = np.flatnonzero((signal.values[:-1] == 0) & (signal.values[1:] == 1)) + 1
    widths_ps, doubt_ps = signal.times_ps[ends] - signal.times_ps[ends - 1], signal.resolution_ps
    upper_ps = np.where(ends == 1, AFTER, widths_ps + doubt_ps)
    pulses = Measured(widths_ps, signal.times_ps[ends], widths_ps - doubt_ps, upper_ps, "s")
    return pulses.at_least(
        evidence.figure("pwrdnz_pulse_ns") * PS_PER_NS, "pwrdnz_pulse_ns", "PWRDNZ was low for {}"
    )


def pwrdnz_recovery(evidence: Evidence) -> Iterator[Finding]:
    loads = evidence.at_level(LOAD_GROUPS, 0).ends
    waited = evidence.at_level("PWRDNZ", 1).lasted(loads)
    least_ps = evidence.device.receiver_recovery_ns * PS_PER_NS
    return waited.at_least(least_ps, "receiver_recovery_ns", "pixel data came {} after PWRDNZ rose")


def _falls(evidence: Evidence, pin: str) -> Moments:
    return evidence.at_level(pin, 0).starts
