"""Rules on the differential pairs that carry pixels. None of them needs to understand the data."""

from dataclasses import replace

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import Findings
from dlpc_host._rules.signalling import clocks, edges
from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.differences import difference
from dlpc_host._trace.names import DATA_CONTROL, legs
from dlpc_host._trace.peaks import highest, lowest
from dlpc_host._trace.signals import Analog, Logic
from dlpc_host._wire.clock import Clock


def _resolved(evidence: Evidence, pair: str) -> Logic:
    clocks.refuse_coarse(pair, evidence.logic(pair), evidence.device.data_clock_hz)
    return evidence.logic(pair)


def _running(evidence: Evidence, pair: str, name: str) -> Analog | None:
    """One of a pair's voltages from its first edge to its last. An idle pair may rest anywhere."""
    edges_ps = _resolved(evidence, pair).edges_ps
    return evidence.analog(name).within(edges_ps.item(0), edges_ps.item(-1)) if len(edges_ps) > 1 else None


def clock_rate(evidence: Evidence, pair: str) -> Findings:
    return clocks.rate(Clock(_resolved(evidence, pair)), pair, evidence.limit("dclk_hz"))


def duty(evidence: Evidence, pair: str) -> Findings:
    return clocks.duty(Clock(_resolved(evidence, pair)), pair, evidence.limit("dclk_duty_percent"))


def pulse_width(evidence: Evidence, pair: str) -> Findings:
    return clocks.pulse(_resolved(evidence, pair), pair, evidence.limit("dclk_pulse_ps"))


def _middles(volts: Analog, wire: Logic) -> Bounded:
    """The size of the voltage in the middle of each phase."""
    times_ps = (wire.edges_ps[:-1] + wire.edges_ps[1:]) // 2
    sizes_v, instrument = abs(volts.at(times_ps)), volts.instrument
    doubts_v = instrument.luck_v() + instrument.step_v / 2 + instrument.gain_error * sizes_v
    return Bounded(sizes_v, sizes_v - doubts_v, sizes_v + doubts_v, times_ps)


def swing(evidence: Evidence, pair: str) -> Findings:
    if volts := _running(evidence, pair, pair):
        limit, text = evidence.limit("data_swing_mv"), pair + " swung {} from zero"
        yield from limit.at_least(_middles(evidence.analog(pair), evidence.logic(pair)), text)
        yield from limit.at_most(highest(volts), text)
        yield from limit.at_most(-lowest(volts), text)


def common_mode(evidence: Evidence, pair: str) -> Findings:
    one, other = (_running(evidence, pair, leg) for leg in legs(pair))
    if one and other:
        total = difference(one, replace(other, volts=-other.volts))
        limit, text = evidence.limit("data_common_mv"), pair + "'s common mode was {}"
        yield from limit.at_least(lowest(total) * 0.5, text)
        yield from limit.at_most(highest(total) * 0.5, text)


def pin_voltage(evidence: Evidence, pair: str) -> Findings:
    limit = evidence.limit("data_pin_mv")
    for leg in legs(pair):
        if volts := _running(evidence, pair, leg):
            yield from limit.at_least(lowest(volts), leg + " was as low as {}")
            yield from limit.at_most(highest(volts), leg + " was as high as {}")


def edge_rate(evidence: Evidence, pair: str) -> Findings:
    """From 20 % to 80 % of the usual swing."""
    volts, wire = evidence.analog(pair), _resolved(evidence, pair)
    if len(wire.edges_ps) < 2:
        return
    level_v = 0.6 * float(np.median(_middles(volts, wire).value))
    times = edges.edge_times(volts, wire, (-level_v, level_v), (level_v, -level_v))
    if evidence.device.has("data_edge_ps"):
        yield from edges.judge_times(pair, volts, times, evidence.limit("data_edge_ps"))
    else:
        yield from edges.judge_slews(pair, volts, times, 2 * level_v, evidence.limit("data_slew_v_per_ns"))


def _figure(pair: str, which: str) -> str:
    return f"{'sctrl' if pair == DATA_CONTROL else 'data'}_{which}_ps"


def setup(evidence: Evidence, name: str, pair: str) -> Findings:
    clock = _resolved(evidence, name)
    steady = clocks.setup_times(_resolved(evidence, pair), clock, clock.edges_ps)
    return evidence.limit(_figure(pair, "setup")).at_least(
        steady, f"{pair} changed {{}} before an edge of {name}"
    )


def hold(evidence: Evidence, name: str, pair: str) -> Findings:
    clock = _resolved(evidence, name)
    steady = clocks.hold_times(_resolved(evidence, pair), clock, clock.edges_ps)
    return evidence.limit(_figure(pair, "hold")).at_least(
        steady, f"{pair} changed {{}} after an edge of {name}"
    )


def window(evidence: Evidence, name: str, pair: str) -> Findings:
    """Training moves the instant of sampling, so the eye counts wherever it lies in the bit."""
    clock = _resolved(evidence, name)
    phases = clocks.hold_times(_resolved(evidence, pair), clock, clock.edges_ps)
    if len(clock.edges_ps) < 3:
        return
    bit_ps = int(np.median(clock.edges_ps[2:] - clock.edges_ps[:-2])) // 2
    phases = phases[phases.value < 2 * bit_ps]
    if len(phases):
        places_ps = np.sort(phases.value % bit_ps)
        eye_ps = int(np.diff(places_ps, append=places_ps[0] + bit_ps).max())
        doubt_ps = int((phases.high - phases.low).max())
        eye = Bounded.one(eye_ps, eye_ps - doubt_ps, eye_ps + doubt_ps, phases.at_ps.item(0))
        yield from evidence.limit("data_window_ps").at_least(eye, f"the eye of {pair} was open for {{}}")
