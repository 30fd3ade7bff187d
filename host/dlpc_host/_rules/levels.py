"""Rules on voltages: each rail's own limits, and the differences between rails."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from dlpc_host._inputs.units import PS_PER_MS
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import (
    FAIL,
    Finding,
    Measured,
    Reading,
    Readings,
    Unchecked,
    measured,
    peak_within,
)
from dlpc_host._rules.spans import AFTER, BEFORE
from dlpc_host._trace.names import enable_pin, mbrst_lines
from dlpc_host._trace.signals import Analog, Floats, Ints

MOST_CYCLES = 5000

# A rail has stalled, and is not ramping, if it spends this long and this share of a stretch in one band.
_STALL_PS, _STALL_SHARE, _STALL_BAND = PS_PER_MS, 0.25, 0.01
_CHUNK_SAMPLES = 1 << 16  # Small enough to stay in the processor's cache.


def absolute_maximum(evidence: Evidence) -> Iterator[Finding]:
    for rail in evidence.present(evidence.device.rails):
        signal, figure = evidence.analog(rail), rail + ".absolute_mv"
        # A rail that stays at ground may only be a loose probe, unless its enable explains it.
        believed = evidence.has(enable_pin(evidence.device, rail)) or evidence.started(rail)
        for finding in _within(evidence, signal, 0, len(signal.volts), rail, figure):
            if finding.status == FAIL or believed:
                yield finding


def mbrst_range(evidence: Evidence) -> Iterator[Finding]:
    # Lines that always move together may share one signal.
    lines = {evidence.analog(line): line for line in reversed(evidence.present(mbrst_lines(evidence.device)))}
    for signal, line in reversed(lines.items()):
        if np.ptp(signal.volts) > 1 or abs(signal.volts[0]) > 1:
            yield from _within(evidence, signal, 0, len(signal.volts), line, "mbrst_range_mv")


def _within(
    evidence: Evidence, signal: Analog, first: int, last: int, name: str, figure: str
) -> Iterator[Finding]:
    limits_mv, (lowest, highest) = evidence.figure(figure), signal.extremes(first, last)
    for sign, index, limit_mv, text in (
        (1, lowest, limits_mv[0], " was as low as {}"),
        (-1, highest, limits_mv[-1], " was as high as {}"),
    ):
        time_ps = signal.times_ps.item(index)
        yield peak_within(
            sign, signal.volts.item(index), time_ps, signal.noise_v, limit_mv / 1000, figure, name + text
        )


def recommended_range(evidence: Evidence) -> Iterator[Finding]:
    for rail in evidence.present(evidence.device.rails):
        ons_ps, offs_ps = evidence.started(rail).bounds_ps()
        if len(ons_ps) > MOST_CYCLES:
            raise Unchecked(f"{rail} switches more than {MOST_CYCLES} times: is it really that supply?")
        settles_ps, leaves_ps = evidence.settled(rail).bounds_ps()
        for on_ps, off_ps in zip(ons_ps, offs_ps, strict=True):
            first, last = bisect_left(settles_ps, on_ps), bisect_left(settles_ps, off_ps)
            if first == last:
                yield from _stalled(evidence, rail, on_ps, off_ps)
            else:
                yield from _one_cycle(evidence, rail, settles_ps[first], leaves_ps[last - 1], off_ps)


def _one_cycle(evidence: Evidence, rail: str, from_ps: int, until_ps: int, off_ps: int) -> Iterator[Finding]:
    """From first settling to last leaving, a rail must be in range. After that, it must be on the move."""
    signal, figure = evidence.analog(rail), rail + ".range_mv"
    enable = evidence.trace.logic.get(enable_pin(evidence.device, rail))
    if enable and until_ps != AFTER and enable.value_at(until_ps) == 1:
        # It left its range without being turned off.
        later_ps = enable.falls_ps[enable.falls_ps > until_ps]
        until_ps = int(later_ps[0]) if len(later_ps) else AFTER
        volts = signal.at(np.array([min(until_ps, signal.end_ps)]))
        yield from _reaches(
            evidence, rail, measured(volts, np.array([min(until_ps, signal.end_ps)]), signal.noise_v, "V")
        )
    else:
        yield from _stalled(evidence, rail, until_ps, off_ps)
    # Where two samples share a time, they are a step, and only the inner one is within the stretch.
    times_ps = signal.times_ps.data
    begin = max(bisect_left(times_ps, from_ps), bisect_right(times_ps, from_ps) - 1)
    end = min(bisect_right(times_ps, until_ps), bisect_left(times_ps, until_ps) + 1)
    begin, end = _without_edges(
        signal, begin, end, evidence.range_v(rail)[0], from_ps != BEFORE, until_ps != AFTER
    )
    if begin < end:
        yield from _within(evidence, signal, begin, end, rail, figure)


def _without_edges(
    signal: Analog, begin: int, end: int, near_v: float, rose: bool, fell: bool
) -> tuple[int, int]:
    """Drop the samples on the way into and out of the range, which would always show a margin near zero."""
    if begin >= end:
        return begin, end
    outward, deeper = (1, np.greater_equal) if near_v > 0 else (-1, np.less_equal)
    inside_v = near_v + outward * max(2 * signal.noise_v, 0.02 * abs(near_v))
    dip_v = near_v - outward * (2 * signal.noise_v + 1e-5)  # A dip deeper than noise is no part of a ramp.
    indices = signal.deciding(inside_v, dip_v, begin, end)
    volts = signal.volts[indices]
    well_inside = deeper(volts, inside_v)
    if not np.count_nonzero(well_inside):
        well_inside = volts == (volts.max() if near_v > 0 else volts.min())
    kept = indices[well_inside | ~deeper(volts, dip_v)]
    return kept.item(0) if rose else begin, kept.item(-1) + 1 if fell else end


def _stalled(evidence: Evidence, rail: str, from_ps: int, until_ps: int) -> Iterator[Finding]:
    signal, nominal_v = evidence.analog(rail), evidence.range_v(rail)[1]
    from_ps, until_ps = max(from_ps, signal.start_ps), min(until_ps, signal.end_ps)
    if until_ps - from_ps < _STALL_PS or _is_one_ramp(signal, from_ps, until_ps, nominal_v):
        return
    times_ps = from_ps + (until_ps - from_ps) // 256 * np.arange(256)
    volts = signal.at(times_ps)
    # A rail that lingers where it counts as discharged is off, however slowly it goes on.
    charged = np.sort(volts[abs(volts) > min(evidence.device.discharged_mv / 1000, 0.7 * abs(nominal_v))])
    band_v = max(_STALL_BAND * abs(nominal_v), signal.noise_v)
    counts = charged.searchsorted(charged + band_v, "right") - np.arange(len(charged))
    share = counts.max(initial=0) / len(times_ps)
    if share >= _STALL_SHARE and share * (until_ps - from_ps) >= _STALL_PS:
        level_v = charged[counts.argmax() + counts.max() // 2]
        # The stall is the longest stay in the band, which the rail may have passed through before.
        bounds = np.flatnonzero(np.diff(abs(volts - level_v) <= band_v, prepend=False, append=False))
        when_ps = times_ps[bounds[::2][[np.diff(bounds)[::2].argmax()]]]
        yield from _reaches(evidence, rail, measured(np.array([level_v]), when_ps, signal.noise_v / 2, "V"))


def _is_one_ramp(signal: Analog, from_ps: int, until_ps: int, nominal_v: float) -> bool:
    """A straight line across ten bands cannot spend a quarter of its time in one."""
    after = bisect_right(signal.times_ps.data, from_ps)
    if signal.noise_v or signal.times_ps.item(after) < until_ps:
        return False
    share = (until_ps - from_ps) / (signal.times_ps.item(after) - signal.times_ps.item(after - 1))
    return share * abs(signal.volts.item(after) - signal.volts.item(after - 1)) > 10 * _STALL_BAND * abs(
        nominal_v
    )


def _reaches(evidence: Evidence, rail: str, level: Measured) -> Iterator[Finding]:
    near_v = evidence.range_v(rail)[0]
    compare = level.at_least if near_v > 0 else level.at_most
    return compare(near_v, rail + ".range_mv", f"{rail} stayed at {{}}")


def core_delta(evidence: Evidence) -> Iterator[Finding]:
    return _apart(evidence, "VDDI", "VDD", "core_delta_mv")


def bias_offset_delta(evidence: Evidence) -> Iterator[Finding]:
    return _apart(evidence, "VBIAS", "VOFFSET", "bias_offset_delta_mv")


def bias_reset_delta(evidence: Evidence) -> Iterator[Finding]:
    return _apart(evidence, "VBIAS", "VRESET", "bias_reset_delta_mv")


def _apart(evidence: Evidence, one: str, other: str, figure: str) -> Iterator[Finding]:
    evidence.require([one, other])
    a, b = evidence.analog(one), evidence.analog(other)
    sampled, limit_v = bool(a.resolution_ps or b.resolution_ps), evidence.figure(figure) / 1000
    times_ps, a_v, b_v = a.times_ps, a.volts, b.volts
    together = a.times_ps is b.times_ps or np.array_equal(a.times_ps, b.times_ps)
    if not together:
        times_ps = np.sort(np.concatenate([a.times_ps, b.times_ps]))
        times_ps = times_ps[(times_ps >= max(a.start_ps, b.start_ps)) & (times_ps <= min(a.end_ps, b.end_ps))]
        a_v, b_v = a.at(times_ps), b.at(times_ps)
    if not len(times_ps):
        return
    index, seen_v, possible_v = _widest(a_v, b_v, sampled)
    certain_v = seen_v
    if sampled and not together:
        (a_low, a_high), (b_low, b_high) = _brackets(a, times_ps), _brackets(b, times_ps)
        certain_v = max((a_low - b_high).max(), (b_low - a_high).max())
        possible_v = max((a_high - b_low).max(), (b_high - a_low).max())
    if possible_v > limit_v or evidence.started(one) or evidence.started(other):
        widest = Reading(
            seen_v, times_ps.item(index), certain_v - math.hypot(a.noise_v, b.noise_v), possible_v
        )
        yield from Readings([widest], "V").at_most(limit_v, figure, f"{one} was {{}} from {other}")


def _brackets(signal: Analog, times_ps: Ints) -> tuple[Floats, Floats]:
    """Between two samples, a voltage is known only to lie between theirs."""
    before = signal.volts[signal.times_ps.searchsorted(times_ps, "right") - 1]
    after = signal.volts[signal.times_ps.searchsorted(times_ps)]
    return np.minimum(before, after), np.maximum(before, after)


def _widest(a_v: Floats, b_v: Floats, sampled: bool) -> tuple[int, float, float]:
    """Where two voltages were furthest apart, by how much, and how much is possible between samples."""
    index, seen_v, possible_v = 0, 0.0, 0.0
    for start in range(0, len(a_v), _CHUNK_SAMPLES):
        a, b = a_v[start : start + _CHUNK_SAMPLES + 1], b_v[start : start + _CHUNK_SAMPLES + 1]
        gaps_v = abs(a - b)
        widest = int(gaps_v.argmax())
        if gaps_v[widest] > seen_v:
            index, seen_v = start + widest, float(gaps_v[widest])
        if sampled and len(a) > 1:  # Either may have made its whole move before the other.
            possible_v = max(possible_v, float(abs(a[1:] - b[:-1]).max()), float(abs(a[:-1] - b[1:]).max()))
    return index, seen_v, max(seen_v, possible_v)
