"""`rail.range`: a rail arrives in its range, and stays there until it is turned off."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dlpc_host._inputs.units import PS_PER_MS, PS_PER_US, format_time
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import PASS, PROBE, SIGNAL, WINDOW, Finding, Findings, Obstacle
from dlpc_host._rules.spans import Spans, listed, while_level
from dlpc_host._rules.supply import BRIEF_PS, MOST_CYCLES, Supply
from dlpc_host._trace.bounds import AFTER, Bounded
from dlpc_host._trace.peaks import furthest

# All assumed. A stall is a stay in one band of voltage that is long beside the way to it or from it.
_BAND = 0.03  # Of the nominal voltage.
_STALL_CONTRAST = 4
_NEAR = 0.8  # Of the level at which a stay begins.
_TURNED_OFF = 0.6  # Of the nominal voltage. VBIAS may rest a diode below VOFFSET on its way down.
_LATE_PS = 5 * PS_PER_MS  # A rail may be this late, and a soft start's step this long.
_LONGEST_LEAD_PS = 50 * PS_PER_MS  # By how much a rail may go down before all the others.
_RIPPLE_PS = 50 * PS_PER_US
_CELLS = 256


class _Stay(NamedTuple):
    from_ps: int
    until_ps: int
    stands_out: bool

    def level(self, supply: Supply) -> Bounded:
        """Dated in its middle, since the band's first visit may have been in passing."""
        middle_ps = np.array([(self.from_ps + self.until_ps) // 2])
        return supply.level(self.from_ps, self.until_ps).seen_at(middle_ps)


def recommended_range(evidence: Evidence, rail: str) -> Findings:
    supply = evidence.supplies[rail]
    cycles, (settles_ps, leaves_ps) = listed(supply.on.likely), supply.settled.possible
    if len(cycles) > MOST_CYCLES:
        raise Obstacle(PROBE, f"{rail} switches more than {MOST_CYCLES} times", "is it really that supply?")
    limit, end_ps = evidence.limit(rail + ".range_mv"), supply.signal.end_ps
    beyond = limit.at_most if supply.outward > 0 else limit.at_least
    text = f"{rail} was as {'high' if supply.outward > 0 else 'low'} as {{}}"
    if supply.settled:
        yield from beyond(supply.outermost, text)
    for on_ps, off_ps in cycles:
        first, last = leaves_ps.searchsorted(on_ps, "right"), settles_ps.searchsorted(off_ps)
        if first >= last:
            for from_ps, until_ps in _while_enabled(evidence, rail, on_ps, min(off_ps, end_ps)):
                yield from _fell_short(evidence, supply, from_ps, until_ps)
            continue
        yield from _stayed(
            evidence, supply, max(settles_ps.item(first), on_ps), min(leaves_ps.item(last - 1), off_ps)
        )
    yield from _kept_up(evidence, supply)
    if (
        supply.on.under_way
        and not supply.settled.under_way
        and len(settles_ps)
        and settles_ps[0] < cycles[0][1]
    ):
        yield _opened_late(supply)


def _while_enabled(evidence: Evidence, rail: str, on_ps: int, off_ps: int) -> list[tuple[int, int]]:
    """A slow discharge is no stall. If no enable accounts for the rail, all of its time counts."""
    enable = evidence.enable(rail)
    enabled = listed(while_level(enable, 1).likely) if enable else []
    inside = [(max(from_ps, on_ps), min(until_ps, off_ps)) for from_ps, until_ps in enabled]
    return [(from_ps, until_ps) for from_ps, until_ps in inside if from_ps < until_ps] or [(on_ps, off_ps)]


def _reaches(evidence: Evidence, supply: Supply, level: Bounded, text: str = "") -> Iterator[Finding]:
    limit = evidence.limit(supply.name + ".range_mv")
    compare = limit.at_least if supply.outward > 0 else limit.at_most
    return compare(level, f"{supply.name} {text or 'stayed at {}'}")


def _innermost(evidence: Evidence, supply: Supply, from_ps: int, until_ps: int) -> Iterator[Finding]:
    level = furthest(supply.signal.within(from_ps, until_ps), -supply.outward)
    return _reaches(evidence, supply, level, f"was as {'low' if supply.outward > 0 else 'high'} as {{}}")


def _stayed(evidence: Evidence, supply: Supply, from_ps: int, left_ps: int) -> Findings:
    """From arriving at its level to setting off from it. The way in and the way out both touch the limit."""
    until_ps = min(left_ps, supply.signal.end_ps)
    level = supply.level(from_ps, until_ps)
    level_v = supply.outward * level.value.item()
    spare_v = abs(level_v - abs(supply.near_v)) / 10 if supply.signal.instrument.interval_ps else 1e-6
    arrives_ps = _first_at(supply, level_v - spare_v, from_ps, until_ps)
    departs_ps = _first_at(supply, level_v - spare_v, until_ps, from_ps)
    # A rail that has been in range for a while has arrived, however far it then creeps on.
    starts_ps, ends_ps = supply.settled.sure
    long = (ends_ps - starts_ps >= BRIEF_PS) & (starts_ps >= from_ps) & (starts_ps <= until_ps)
    if np.count_nonzero(long) > 1:
        arrives_ps, departs_ps = min(arrives_ps, ends_ps[long][0]), max(departs_ps, starts_ps[long][-1])
    if arrives_ps < departs_ps and np.isfinite(level.high - level.low).all():
        yield from _innermost(evidence, supply, arrives_ps, departs_ps)
    elif until_ps - from_ps >= _LATE_PS:
        yield from (found for found in _reaches(evidence, supply, level) if found.status != PASS)
    if from_ps == supply.signal.start_ps < arrives_ps and not _holds(evidence, supply, from_ps, arrives_ps):
        yield _opened_late(supply)
    if left_ps != AFTER or not _holds(evidence, supply, departs_ps, until_ps):
        yield from _left(evidence, supply, departs_ps, until_ps)


def _holds(evidence: Evidence, supply: Supply, from_ps: int, until_ps: int) -> bool:
    """For the few samples at either end of a capture, of which only the best reading can be asked."""
    return all(found.margin >= 0 for found in _innermost(evidence, supply, from_ps, until_ps))


def _opened_late(supply: Supply) -> Obstacle:
    return Obstacle(WINDOW, f"the capture begins too late to tell if {supply.name} was rising or had sagged")


def _first_at(supply: Supply, level_v: float, from_ps: int, until_ps: int) -> int:
    """When it first stood that far out, ripple aside. The search may run backwards."""
    while True:
        reached = supply.outward * supply.signal.levels(from_ps, until_ps, 64)[0] >= level_v
        cells = int(reached.argmax()) + 1 if reached.any() else 64
        cell_ps = (until_ps - from_ps) / 64
        until_ps = from_ps + round(cells * cell_ps)
        if cells > 8 or abs(cell_ps) <= max(_RIPPLE_PS, 4 * supply.signal.instrument.interval_ps):
            return until_ps


def _longest_stay(supply: Supply, from_ps: int, until_ps: int) -> _Stay | None:
    """In the band where it spent most time, if more than a moment. A discharge's tail is left out."""
    if until_ps - from_ps < BRIEF_PS:
        return None
    levels_v, noise_v = supply.signal.levels(from_ps, until_ps, _CELLS)
    levels_v, cell_ps = supply.outward * levels_v, (until_ps - from_ps) / _CELLS
    band_v = max(_BAND * abs(supply.nominal_v), 4 * noise_v + 1.1 * supply.signal.instrument.step_v)
    upper_v = np.sort(levels_v[levels_v >= _TURNED_OFF * levels_v.max()])
    counts = upper_v.searchsorted(upper_v + band_v, "right") - np.arange(len(upper_v))
    if not len(counts) or counts.max() * cell_ps < max(BRIEF_PS, 4 * supply.signal.instrument.interval_ps):
        return None
    middle_v = upper_v[counts.argmax() + counts.max() // 2]
    inside = (abs(levels_v - middle_v) <= band_v / 2).nonzero()[0]
    below = np.count_nonzero(abs(levels_v - middle_v + band_v) < band_v / 2)
    first_ps, last_ps = (from_ps + round(cell * cell_ps) for cell in (inside[0], inside[-1] + 1))
    steady = len(inside) >= max(_STALL_CONTRAST * below, (inside[-1] + 1 - inside[0]) / 2 + 1)
    return _Stay(first_ps, last_ps, bool(steady))


def _fell_short(evidence: Evidence, supply: Supply, on_ps: int, until_ps: int) -> Findings:
    """It never reached its range. That is a fault if it stalled, and none if its ramp was abandoned."""
    stay = _longest_stay(supply, on_ps, until_ps)
    if stay and stay.stands_out:
        lasted_ps, cut_off = stay.until_ps - stay.from_ps, until_ps == supply.signal.end_ps
        under_way = on_ps == supply.signal.start_ps
        approach_ps = stay.from_ps - min(on_ps, _neared_ps(supply, stay))
        long = lasted_ps >= max(2 * approach_ps, _LATE_PS if cut_off or under_way else 0)
        if long and not (under_way and _may_be_off(evidence, supply, stay)):
            yield from _reaches(evidence, supply, stay.level(supply))
            return
    if stay and not evidence.enable(supply.name) and until_ps == supply.signal.end_ps:
        yield Obstacle(WINDOW, f"{supply.name} was outside its range when the capture ended")


def _neared_ps(supply: Supply, stay: _Stay) -> int:
    """A slow ramp that is abandoned just after the rail counts as on has its whole approach before that."""
    first = supply.level(stay.from_ps, stay.from_ps + (stay.until_ps - stay.from_ps) // 8)
    nears_ps = supply.outside(_NEAR * abs(first.value.item())).likely[0]
    earlier_ps = nears_ps[(nears_ps <= stay.from_ps) & (nears_ps > supply.signal.start_ps)]
    return earlier_ps.item(-1) if len(earlier_ps) else stay.from_ps


def _may_be_off(evidence: Evidence, supply: Supply, stay: _Stay) -> bool:
    """If it was never seen to rise, a slow discharge, or a rest on the way down, looks like a stall."""
    third_ps = (stay.until_ps - stay.from_ps) // 3
    early, late = (
        supply.level(at_ps, at_ps + third_ps) for at_ps in (stay.from_ps, stay.until_ps - third_ps)
    )
    others = [other for other in evidence.supplies.values() if other.name in evidence.device.high_rails]
    others_run = all(other.settled for other in others if other is not supply)
    sinks = supply.outward * (early - late).value.item() > _BAND * abs(supply.nominal_v) / 4
    return sinks or not others_run or abs(late.value.item()) < _TURNED_OFF * abs(supply.nominal_v)


def _left(evidence: Evidence, supply: Supply, departs_ps: int, left_ps: int) -> Findings:
    """Out of its range, it must have been turned off. Without its enable, that shows as a steady fall."""
    signal, enable = supply.signal, evidence.enable(supply.name)
    if enable and enable.value_at(left_ps) == 1:
        later_ps = enable.falls_ps[enable.falls_ps > left_ps]
        off_ps = min(later_ps.item(0) if len(later_ps) else AFTER, signal.end_ps)
        yield from _reaches(evidence, supply, furthest(signal.within(left_ps, off_ps), -supply.outward))
        return
    if enable:
        return
    gone_ps = supply.outside(_TURNED_OFF * abs(supply.nominal_v)).possible[1]
    until_ps = min(gone_ps[gone_ps >= left_ps].min(initial=AFTER), signal.end_ps)
    stay, cut_off = _longest_stay(supply, departs_ps, int(until_ps)), until_ps == signal.end_ps
    if stay and stay.stands_out and (not cut_off or _dropped_to(supply, departs_ps, stay)):
        level = stay.level(supply)
        # Just inside its range, it is the ripple that decides, up to where the rail sets off again.
        level_v = supply.outward * level.value.item() - 1e-6
        ends_ps = max(_first_at(supply, level_v, stay.until_ps, stay.from_ps), stay.from_ps + 1)
        for found in _reaches(evidence, supply, level):
            yield from (
                _innermost(evidence, supply, stay.from_ps, ends_ps) if found.status == PASS else [found]
            )
    elif cut_off:
        yield Obstacle(WINDOW, f"the capture ends too soon to tell if {supply.name} sagged or was turned off")


def _dropped_to(supply: Supply, left_ps: int, stay: _Stay) -> bool:
    """Whether it fell much further, and much faster, on the way to a stay than it did during it."""
    quarter_ps = (stay.until_ps - stay.from_ps) // 4
    before_ps = max(left_ps - quarter_ps, supply.signal.start_ps)
    before = supply.level(before_ps, (before_ps + left_ps) // 2)
    early, late = (supply.level(t, t + quarter_ps) for t in (stay.from_ps, stay.until_ps - quarter_ps))
    drop_v, drift_v = (supply.outward * pair.value.item() for pair in (before - early, early - late))
    longer = max((stay.from_ps - left_ps) / max(3 * quarter_ps, 1), 1)
    return bool(drop_v > 3 * (longer * abs(drift_v) + supply.signal.instrument.step_v / 2))


def _kept_up(evidence: Evidence, supply: Supply) -> Findings:
    """Every supply is needed, so none may be missing while the high rails run."""
    name, enable, (starts_ps, ends_ps) = supply.name, evidence.enable(supply.name), supply.settled.possible
    wanted = [rail for rail in evidence.device.high_rails if rail != name]
    others = [evidence.supplies[rail] for rail in wanted if rail in evidence.supplies]
    all_seen = len(others) == len(wanted)
    for from_ps, until_ps in _all_settled(others)[:MOST_CYCLES]:
        end_ps = min(until_ps, supply.signal.end_ps)
        first, last = int(ends_ps.searchsorted(from_ps, "right")), int(starts_ps.searchsorted(until_ps))
        if first >= last and end_ps - from_ps >= _LATE_PS and (not enable or len(enable.rises_ps)):
            ran = f"{name} never reached its range in the {format_time(end_ps - from_ps)} that the others ran"
            whole = all_seen and until_ps != AFTER and from_ps > supply.signal.start_ps
            advice = "find out why, or capture for longer if it is only late"
            yield Obstacle(WINDOW, ran, advice, whole and bool(supply.signal.instrument.interval_ps))
        elif first < last and not enable:
            yield from _dropped_out(evidence, supply, max(from_ps, starts_ps.item(first)), until_ps, all_seen)
            if (early_ps := end_ps - ends_ps.item(last - 1)) > _LONGEST_LEAD_PS or (
                early_ps > 0 and until_ps == AFTER and all_seen
            ):
                ran = f"the others ran on for {format_time(early_ps)} after {name} left its range"
                yield Obstacle(WINDOW, ran, "capture the rest of the power-down", early_ps > _LONGEST_LEAD_PS)
    if not wanted and not enable and not _was_reset(evidence, supply.on.inverse()):
        yield Obstacle(
            SIGNAL,
            f"{name} went off and on, which may be a restart or a dropout",
            f"add {evidence.device.release_pin}",
        )
    if not supply.settled and not enable and any(other.settled for other in evidence.supplies.values()):
        yield Obstacle(WINDOW, f"{name} never reached its range")


def _was_reset(evidence: Evidence, offs: Spans) -> bool:
    """Whether the DMD or its core rail was down each time that a rail went off and came back."""
    between_ps = [
        (from_ps, until_ps)
        for from_ps, until_ps in listed(offs.likely)
        if offs.first_ps < from_ps <= until_ps < AFTER
    ]
    downs = [
        supply.settled for name, supply in evidence.supplies.items() if name in evidence.device.core_rails
    ]
    if evidence.has(evidence.device.release_pin):
        downs.append(evidence.at_level(evidence.device.release_pin, 1))
    return all(any(not up.contain(np.array([(a + b) // 2])).all() for up in downs) for a, b in between_ps)


def _dropped_out(evidence: Evidence, supply: Supply, from_ps: int, until_ps: int, all_seen: bool) -> Findings:
    """It went right off, and came back. Beside only some of the others, that may be a restart."""
    offs, settles_ps = supply.on.inverse(), supply.settled.likely[0]
    # Noise may hide whether a dip went right off. If the rail settles again, it was no discharge's tail.
    last_settled_ps = settles_ps[settles_ps < until_ps].max(initial=from_ps)
    dips = [(off_ps, back_ps) for off_ps, back_ps in listed(offs.likely) if back_ps <= last_settled_ps]
    for off_ps, back_ps in [*listed(offs.sure), *dips]:
        if from_ps < off_ps and back_ps < until_ps:
            if not all_seen:
                yield Obstacle(
                    SIGNAL, f"{supply.name} went off and on while others ran", "probe every rail", True
                )
                return
            level = furthest(supply.signal.within(off_ps, back_ps), -supply.outward)
            yield from _reaches(evidence, supply, level, "dropped to {} while the other rails ran")


def _all_settled(supplies: list[Supply]) -> list[tuple[int, int]]:
    if not supplies:
        return []
    starts_ps, ends_ps = (
        np.sort(np.concatenate([s.settled.likely[side] for s in supplies])) for side in (0, 1)
    )
    # All are settled from the start that brings the count to all, until the next end.
    nexts = ends_ps.searchsorted(starts_ps, "right")
    every = np.arange(1, len(starts_ps) + 1) - nexts == len(supplies)
    return listed((starts_ps[every], ends_ps[nexts[every]]))
