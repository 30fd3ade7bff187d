"""Rules on the voltages and edges of logic pins. They need a scope's channel, not a logic analyser's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import FAIL, SAMPLE_RATE, Finding, Findings, Limit, Obstacle
from dlpc_host._rules.signalling import clocks, edges
from dlpc_host._rules.signalling.buses import bus_clock
from dlpc_host._rules.spans import listed
from dlpc_host._rules.supply import MOST_CYCLES
from dlpc_host._trace.bounds import Bounded, joined
from dlpc_host._trace.differences import most_above
from dlpc_host._trace.peaks import highest, lowest
from dlpc_host._trace.signals import Analog, Floats, Ints, Logic

_LEAST_SAMPLES = 4  # A shorter phase may have its top between two samples.
_DERATED_BELOW_V_PER_NS, _DERATING_STEP_V_PER_NS = 1, 0.25  # DLPS056B 6.7.


class _Powered(NamedTuple):
    """A pin during one stretch in which the core rail is in range."""

    volts: Analog
    wire: Logic
    core: Bounded


def _assumed(evidence: Evidence, rail: str) -> Bounded:
    """A core rail that was not captured is taken to be anywhere in its range."""
    least_mv, nominal_mv, most_mv = evidence.device.range_mv(rail)
    return Bounded.one(nominal_mv / 1000, least_mv / 1000, most_mv / 1000, 0)


def _powered(evidence: Evidence, pin: str) -> Iterator[_Powered]:
    volts, wire, rail = evidence.analog(pin), evidence.logic(pin), evidence.device.core_rails[0]
    supply = evidence.supplies.get(rail)
    if not supply:
        yield _Powered(volts, wire, _assumed(evidence, rail))
        return
    for from_ps, until_ps in listed(supply.settled.sure)[:MOST_CYCLES]:
        from_ps, until_ps = max(from_ps, volts.start_ps), min(until_ps, volts.end_ps, supply.signal.end_ps)
        if until_ps - from_ps > _LEAST_SAMPLES * volts.instrument.interval_ps:
            core = supply.level(from_ps, until_ps)
            yield _Powered(volts.within(from_ps, until_ps), wire.within(from_ps, until_ps), core)


def _moved(wire: Logic) -> bool:
    """A pin that is low throughout may only be a loose probe."""
    return bool(wire.values.any())


def absolute_maximum(evidence: Evidence, pin: str) -> Findings:
    device, volts, limit = evidence.device, evidence.analog(pin), evidence.limit("input_absolute_mv")
    own = device.figures.get("input_absolute_rail")
    rail = own.value if own else device.core_rails[0]
    if rail in evidence.supplies:
        above = most_above(volts, evidence.analog(rail))
    else:
        above = highest(volts) - _assumed(evidence, rail)
    found = [*limit.at_least(lowest(volts), pin + " was as low as {}")]
    if above:
        found += limit.at_most(above, f"{pin} was {{}} above {rail}")
    return (finding for finding in found if finding.status == FAIL or _moved(evidence.logic(pin)))


def input_levels(evidence: Evidence, pin: str) -> Findings:
    """Each phase passes the AC level, never rings back through the DC level, and stays near the rails."""
    rail, beyond = evidence.device.core_rails[0], evidence.limit("input_beyond_mv")
    reached, held = evidence.limit("input_ac_percent"), evidence.limit("input_dc_percent")
    if not _moved(evidence.logic(pin)):
        return
    for powered in _powered(evidence, pin):
        yield from beyond.at_least(lowest(powered.volts), pin + " was as low as {}")
        yield from beyond.at_most(highest(powered.volts) - powered.core, f"{pin} was {{}} above {rail}")
        for level in (0, 1):
            phases = _Phases(powered, level)
            yield from phases.reach(f"{pin} {{}} of {rail}", reached)
            yield from phases.hold(f"{pin} {{}} of {rail}", reached, held)


def output_levels(evidence: Evidence, line: str) -> Findings:
    """SCPDO floats between frames, so only phases that begin in one count."""
    if not _moved(evidence.logic(line)):
        return
    for powered in _powered(evidence, line):
        for level in (0, 1):
            phases = _Phases(powered, level, evidence.trace.logic.get("SCPENZ"))
            yield from phases.reach(
                f"{line} {{}} of {evidence.device.core_rails[0]}", evidence.limit("output_percent")
            )


class _Phases:
    """A pin's high phases, or its low ones. Voltages are counted outwards from the threshold."""

    def __init__(self, powered: _Powered, level: int, enable: Logic | None = None) -> None:
        self._volts, self._core, self._level = powered.volts, powered.core, level
        self._outward = 1 if level else -1
        wire, count = powered.wire, len(powered.volts.volts)
        bounds = np.append(self._volts.times_ps.searchsorted(wire.times_ps), count)
        chosen = (wire.values == level) & (np.diff(bounds) > 0)
        chosen[[0, -1]] &= np.diff(bounds)[[0, -1]] > count / 4  # One that is cut off may be all edge.
        if enable:
            chosen &= enable.at(wire.times_ps) == 0
        self._firsts, self._ends = bounds[:-1][chosen], bounds[1:][chosen]
        self._outward_v = np.append(self._outward * self._volts.volts, 0)

    def _each(self, reduce: np.ufunc, firsts: Ints, ends: Ints) -> Floats:
        found: Floats = reduce.reduceat(self._outward_v, np.column_stack((firsts, ends)).ravel())[::2]
        return self._outward * found

    def _judge(self, readings_v: Floats, firsts: Ints, limit: Limit, text: str) -> Iterator[Finding]:
        instrument = self._volts.instrument
        text = text.format("rose only to {}" if self._level else "fell only to {}")
        ideal_v = self._core.value.item() if self._level else 0
        least_v, most_v = instrument.truth_v(ideal_v)
        low_v = readings_v - instrument.luck_v() + least_v - ideal_v
        high_v = readings_v + instrument.luck_v() + most_v - ideal_v
        low_v[readings_v <= instrument.screen_v[0]] = -np.inf
        high_v[readings_v >= instrument.screen_v[1]] = np.inf
        shares = Bounded(readings_v, low_v, high_v, self._volts.times_ps[firsts]) / self._core * 100
        limit = limit._replace(least=limit.most, most=limit.least)  # A low stays under the lower figure.
        return limit.at_least(shares, text) if self._level else limit.at_most(shares, text)

    def reach(self, text: str, limit: Limit) -> Findings:
        if not len(self._firsts):
            return
        tops_v = self._each(np.maximum, self._firsts, self._ends)
        long = (self._ends - self._firsts >= _LEAST_SAMPLES) | (not self._volts.instrument.interval_ps)
        yield from self._judge(tops_v[long], self._firsts[long], limit, text)
        if any(found.margin < 0 for found in self._judge(tops_v[~long], self._firsts[~long], limit, text)):
            message = "some pulses are too brief for their level to be seen"
            yield Obstacle(SAMPLE_RATE, message, "sample ten times as fast")

    def hold(self, text: str, reached: Limit, held: Limit) -> Findings:
        """Between the first and the last sample that are past the AC level."""
        ac_v = self._core.value.item() * (reached.most if self._level else reached.least) / 100
        past = (self._outward_v[:-1] >= self._outward * ac_v).nonzero()[0]
        firsts, lasts = past.searchsorted(self._firsts), past.searchsorted(self._ends) - 1
        firsts, lasts = past[firsts[lasts > firsts]], past[lasts[lasts > firsts]]
        if len(firsts):
            worst_v = self._each(np.minimum, firsts, lasts + 1)
            for found in self._judge(worst_v, firsts, held, text):
                found.text = text.format("rang back to {}")
                yield found


def _edge_times(
    evidence: Evidence, pin: str, rise: edges.Levels, fall: edges.Levels
) -> tuple[Bounded, float]:
    """Between shares of the core rail, and the swing that they span."""
    times, levels_v = [], []
    for volts, wire, core in _powered(evidence, pin):
        levels_v.append(core_v := core.value.item())
        rise_v, fall_v = ((core_v * first, core_v * last) for first, last in (rise, fall))
        times.append(edges.edge_times(volts, wire, rise_v, fall_v))
    return joined(times), float(np.median(levels_v or [0])) * (rise[1] - rise[0])


_USUAL = (0.2, 0.8), (0.8, 0.2)
_LPSDR = (0.3, 0.8), (0.7, 0.2)


def slew(figure: str, evidence: Evidence, pin: str) -> Findings:
    times, swing_v = _edge_times(evidence, pin, *(_LPSDR if figure == "ls_slew_v_per_ns" else _USUAL))
    return edges.judge_slews(pin, evidence.analog(pin), times, swing_v, evidence.limit(figure))


def scp_edges(evidence: Evidence, pin: str) -> Findings:
    times, _ = _edge_times(evidence, pin, *_USUAL)
    return edges.judge_times(pin, evidence.analog(pin), times, evidence.limit("scp_edge_ns"))


def window(evidence: Evidence, clock: str, data: str) -> Findings:
    """The least setup and the least hold together, less what the slowest edge takes from them."""
    wires, samples_ps = (evidence.logic(data), evidence.logic(clock)), bus_clock(evidence).rises_ps
    setups, holds = clocks.setup_times(*wires, samples_ps), clocks.hold_times(*wires, samples_ps)
    slews = joined([edges.slews(*_edge_times(evidence, pin, *_LPSDR)) for pin in (clock, data)])
    if len(setups) and len(holds) and len(slews):
        slowest, each_ps = slews.least(), evidence.limit("ls_window_derating_ps").least
        value_ps, low_ps, high_ps = (
            (_DERATED_BELOW_V_PER_NS - bound).clip(0) / _DERATING_STEP_V_PER_NS * each_ps
            for bound in (slowest.value, slowest.high, slowest.low)
        )
        steady = setups.least() + holds.least() - Bounded(value_ps, low_ps, high_ps, slowest.at_ps)
        text = f"{data} was steady for {{}} around the rises of {clock}, after derating for slow edges"
        yield from evidence.limit("ls_window_ps").at_least(steady, text)
