"""Rules on how far voltages go: each rail's absolute limits, and the differences between rails."""

from itertools import chain

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import Findings, failures
from dlpc_host._trace.differences import most_above
from dlpc_host._trace.peaks import highest, lowest


def absolute_maximum(evidence: Evidence, rail: str) -> Findings:
    supply, limit = evidence.supplies[rail], evidence.limit(rail + ".absolute_mv")
    least, most = supply.innermost, supply.outermost
    if supply.outward < 0:
        least, most = most, least
    # A rail that stays at ground may only be a loose probe, unless its enable explains it, and pins do move.
    explained = evidence.enable(rail) and any(len(pin.edges_ps) for pin in evidence.trace.logic.values())
    found = chain(
        limit.at_least(least, rail + " was as low as {}"), limit.at_most(most, rail + " was as high as {}")
    )
    return found if supply.on or explained else failures(found)


def mbrst_range(evidence: Evidence, line: str) -> Findings:
    signal, limit = evidence.analog(line), evidence.limit("mbrst_range_mv")
    if np.ptp(signal.volts) > 1 + 2 * signal.instrument.luck_v() or abs(signal.volts[0]) > 4:
        yield from limit.at_least(lowest(signal), line + " was as low as {}")
        yield from limit.at_most(highest(signal), line + " was as high as {}")


def apart(figure: str, evidence: Evidence, one: str, other: str) -> Findings:
    pair = evidence.supplies[one], evidence.supplies[other]
    if widest := most_above(pair[0].signal, pair[1].signal, either_way=True):
        found = evidence.limit(figure).at_most(widest, f"{one} was {{}} from {other}")
        yield from found if any(supply.on for supply in pair) else failures(found)
