"""Chooses which of a long signal's samples to draw. No peak and no pulse is lost.

Detail goes where a reader will zoom in: to where the signal moves, and to the *foci*, which are instants such
as a rule's worst case. Around a focus, the spacing of what is kept grows with the distance from it, so a
view that is centred there looks equally full at any zoom.
"""

import heapq
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.signals import Analog, Ints, Logic


class Focus(NamedTuple):
    time_ps: int
    weight: float = 1  # Its claim on the detail, beside the others'.


class Stays(NamedTuple):
    """A wire's levels in turn. A busy stay stands for several that are too short to draw."""

    starts_ps: Ints
    ends_ps: Ints
    values: Ints
    busy: NDArray[np.bool_]


def kept_samples(signal: Analog, most: int, foci: Sequence[Focus] = ()) -> Ints:
    """Ascending indices: the two ends, and the lowest and highest sample of each of many bins."""
    count, volts = len(signal.volts), signal.volts
    if count <= most:
        return np.arange(count)
    bins = most // 2 - 1
    even_ps = np.linspace(signal.start_ps, signal.end_ps, bins // 3, endpoint=False).astype(np.int64)
    cuts = [
        np.array([0, count]),
        signal.times_ps.searchsorted(even_ps),
        *_cuts_around(signal, foci, bins // 3),
    ]

    def measured(first: int, end: int) -> tuple[float, int, int, int, int, int]:
        """A bin, which sorts first if its swing is the widest, or failing that, if it is the longest."""
        lowest, highest = first + int(volts[first:end].argmin()), first + int(volts[first:end].argmax())
        swing_v = volts.item(highest) - volts.item(lowest) if end - first > 2 else -1
        return -swing_v, first - end, first, end, lowest, highest

    heap = sorted(measured(*ends) for ends in pairwise(np.unique(np.concatenate(cuts)).tolist()))
    while len(heap) < bins:
        _, _, first, end, _, _ = heapq.heappop(heap)
        middle = (first + end) // 2
        heapq.heappush(heap, measured(first, middle))
        heapq.heappush(heap, measured(middle, end))
    extremes = [index for *_, lowest, highest in heap for index in (lowest, highest)]
    whole = [index for _, _, first, end, _, _ in heap if end - first == 2 for index in (first, first + 1)]
    return np.unique([0, count - 1, *extremes, *whole])


def _cuts_around(signal: Analog, foci: Sequence[Focus], most: int) -> list[Ints]:
    count, total, cuts = len(signal.volts), sum(focus.weight for focus in foci), []
    for time_ps, weight in foci:
        reaches = 2 * np.geomspace(1, count / 2, int(most / 2 * weight / total)).astype(np.int64) - 1
        middle = signal.times_ps.searchsorted(time_ps)
        cuts.append(np.concatenate([middle - reaches, middle + reaches]).clip(0, count))
    return cuts


def kept_stays(wire: Logic, most: int, foci: Sequence[Focus] = ()) -> Stays:
    """The stays that look longest from a focus, with a busy one for each run of the others."""
    starts_ps = wire.times_ps
    ends_ps = np.append(starts_ps[1:], wire.end_ps)
    kept = np.ones(len(starts_ps), bool)
    if len(starts_ps) > most:
        lengths_ps = ends_ps - starts_ps
        far_ps = np.minimum(distances_ps(starts_ps, foci), wire.end_ps - wire.start_ps)
        kept[np.argpartition(lengths_ps / (far_ps + lengths_ps + 1), -(most // 2))[: -(most // 2)]] = False
    firsts = np.flatnonzero(kept | np.append(True, kept[:-1]))
    lasts = np.append(firsts[1:], len(kept)) - 1
    return Stays(starts_ps[firsts], ends_ps[lasts], wire.values[firsts], lasts > firsts)


def distances_ps(times_ps: Ints, foci: Sequence[Focus]) -> NDArray[np.float64]:
    """From each time to the nearest focus. A weightier one seems nearer."""
    nearest_ps = np.full(len(times_ps), np.inf)
    for weight in {focus.weight for focus in foci}:
        foci_ps = np.unique([focus.time_ps for focus in foci if focus.weight == weight])
        closest = ((foci_ps[:-1] + foci_ps[1:]) // 2).searchsorted(times_ps)
        nearest_ps = np.minimum(nearest_ps, abs(times_ps - foci_ps[closest]) / weight)
    return nearest_ps


def allowances(wanted: Sequence[int], total: int) -> list[int]:
    """Equal shares of a total, in which what one does not need goes to the others."""
    shares = [0] * len(wanted)
    for served, index in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        shares[index] = min(wanted[index], total // (len(wanted) - served))
        total -= shares[index]
    return shares
