"""When a voltage passes a level.

A sample that is clear of the level by more than its doubt proves which side the voltage was on. Samples
nearer than that are averaged, in ever longer runs, until they prove it too. A crossing lies between the last
proof of one side and the first of the other, so its time is as doubtful as its voltage divided by its slope.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.instrument import Instrument
from dlpc_host._trace.signals import Analog, Floats, Ints

_ROUNDING_V = 1e-6


class Crossings(NamedTuple):
    """In turn into and out of the side beyond the level."""

    times: Bounded
    starts_beyond: bool
    doubtful: NDArray[np.bool_]  # In pairs, around a stay so near the level that it may have been crossed.


class _Proofs(NamedTuple):
    """Runs of samples that are known to be on one side, in order."""

    firsts: Ints
    lasts: Ints
    widths: Ints  # How many samples it took to know.
    beyond: NDArray[np.bool_]


def crossings(signal: Analog, level_v: float, outward: int = 1, doubt_v: float = 0) -> Crossings:
    """Beyond is above the level, or with an `outward` of -1, below. `doubt_v` is the level's own."""
    instrument = signal.instrument
    low_v, high_v = instrument.truth_v(level_v)
    centre_v, slack_v = 2 * level_v - (low_v + high_v) / 2, (high_v - low_v) / 2 + doubt_v
    band_v = slack_v + instrument.scatter_v()
    floor_v, ceiling_v = instrument.screen_v
    reach_v = band_v + _ROUNDING_V
    kept = signal.deciding(min(centre_v - reach_v, ceiling_v), max(centre_v + reach_v, floor_v))
    volts, times_ps = signal.volts[kept].astype(float), signal.times_ps[kept]
    excess_v = outward * (volts - level_v)
    if not band_v and not instrument.interval_ps:
        beyond = excess_v >= -_ROUNDING_V
        after = (beyond[1:] != beyond[:-1]).nonzero()[0] + 1
        best_ps = _interpolated(times_ps, excess_v, after)
        return Crossings(Bounded.exact(best_ps, best_ps), bool(beyond[0]), np.zeros(len(after), bool))

    centred_v = outward * (volts - centre_v) + _ROUNDING_V
    if instrument.clipped:  # A sample at the screen's edge proves nothing about a level past that edge.
        hidden = ((volts >= ceiling_v) & (level_v > ceiling_v)) | ((volts <= floor_v) & (level_v < floor_v))
        centred_v[hidden] = excess_v[hidden] = 0
    proofs = _proofs(centred_v, slack_v, instrument)
    earliest, latest, doubtful, starts_beyond = _brackets(proofs, centred_v, slack_v, instrument)
    after = _best_places(earliest, latest, doubtful, starts_beyond, excess_v >= -_ROUNDING_V)
    best_ps = _interpolated(times_ps, excess_v, after)
    reach_ps = np.where(doubtful, np.inf, _reach_on_a_straight_edge_ps(signal, kept[after], band_v - doubt_v))
    low_ps = best_ps - np.minimum(best_ps - times_ps[earliest], reach_ps).astype(np.int64)
    high_ps = best_ps + np.minimum(times_ps[latest] - best_ps, reach_ps).astype(np.int64)
    return Crossings(Bounded(best_ps, low_ps, high_ps, best_ps), starts_beyond, doubtful)


def _interpolated(times_ps: Ints, excess_v: Floats, after: Ints) -> Ints:
    before = np.maximum(after - 1, 0)
    moves_v = excess_v[before] - excess_v[after]
    shares = (excess_v[before] / np.where(moves_v, moves_v, 1)).clip(0, 1)
    into_ps: Ints = (shares * (times_ps[after] - times_ps[before])).astype(np.int64)
    return times_ps[before] + into_ps


def _proofs(excess_v: Floats, slack_v: float, instrument: Instrument) -> _Proofs:
    band_v = slack_v + instrument.scatter_v()
    sides = (excess_v >= band_v).astype(np.int8) - (excess_v < -band_v)
    firsts = np.append(0, (sides[1:] != sides[:-1]).nonzero()[0] + 1)
    lasts, clear = np.append(firsts[1:], len(sides)) - 1, sides[firsts] != 0
    found = [(firsts[clear], lasts[clear], np.ones(clear.sum(), np.int64), sides[firsts[clear]] > 0)]
    blocks = (sides == 0).nonzero()[0]
    means_v, width = excess_v[blocks], 1
    while len(blocks) > 1 and instrument.noise_v:
        left = ((blocks[:-1] & 1 == 0) & (blocks[1:] == blocks[:-1] + 1)).nonzero()[0]
        blocks, means_v, width = blocks[left] >> 1, (means_v[left] + means_v[left + 1]) / 2, 2 * width
        clear = abs(means_v) > slack_v + instrument.scatter_v(width)
        firsts = blocks[clear] * width
        found.append((firsts, firsts + width - 1, np.full(len(firsts), width), means_v[clear] > 0))
        blocks, means_v = blocks[~clear], means_v[~clear]
    columns = [np.concatenate(column) for column in zip(*found, strict=True)]
    order = columns[0].argsort()
    return _Proofs(*(column[order] for column in columns))


def _brackets(
    proofs: _Proofs, excess_v: Floats, slack_v: float, instrument: Instrument
) -> tuple[Ints, Ints, NDArray[np.bool_], bool]:
    """The samples that enclose each crossing, which are doubtful, and the side of the first sample."""
    count = len(excess_v)
    # The ends of the record count as proofs of the nearest side that is known.
    outer = proofs.beyond[[0, -1]] if len(proofs.beyond) else np.zeros(2, bool)
    beyond = np.concatenate((outer[:1], proofs.beyond, outer[1:]))
    widths = np.concatenate(([1], proofs.widths, [1]))
    opens, closes = np.append(0, proofs.lasts + 1), np.append(proofs.firsts, count)
    sums_v, lengths = np.append(0, excess_v.cumsum()), np.maximum(closes - opens, 1)
    distances_v = np.where(beyond[:-1], 1, -1) * (sums_v[closes] - sums_v[opens]) / lengths
    noise_v = instrument.noise_v / np.sqrt(np.maximum(lengths / instrument.alike_samples, 1))
    # Averaging in pairs leaves scraps between proofs. Those are short, and no nearer the level than they.
    lingers = (lengths > 4 * np.maximum(widths[:-1], widths[1:])) & (distances_v <= slack_v + noise_v)
    lingers |= not len(proofs.beyond)
    each = np.where(beyond[:-1] != beyond[1:], 1, 2 * lingers)
    earliest, latest = np.maximum(opens - widths[:-1], 0), np.minimum(closes + widths[1:], count) - 1
    return earliest.repeat(each), latest.repeat(each), (each == 2).repeat(each), bool(beyond[0])


def _best_places(
    earliest: Ints, latest: Ints, doubtful: NDArray[np.bool_], starts_beyond: bool, beyond: NDArray[np.bool_]
) -> Ints:
    """The sample after each crossing, if those within its bracket were sorted by their side."""
    sums = np.append(0, beyond.cumsum())
    counts, lengths = sums[latest + 1] - sums[earliest], latest + 1 - earliest
    leaving = (np.arange(len(earliest)) & 1) != starts_beyond
    stayed = np.where(leaving, counts, lengths - counts)
    after = earliest + stayed
    # A doubtful pair spans its bracket if most samples say that it happened, and else takes no time.
    first = doubtful.nonzero()[0][::2]
    happened, middle = 2 * stayed[first] < lengths[first], (earliest[first] + latest[first]) // 2
    after[first] = np.where(happened, earliest[first], middle)
    after[first + 1] = np.where(happened, latest[first], middle)
    places: Ints = np.maximum.accumulate(np.minimum(np.maximum(after, earliest + 1), latest))
    return places


def _reach_on_a_straight_edge_ps(signal: Analog, after: Ints, doubt_v: float) -> Floats:
    """Where the samples around a crossing lie on a line, it is known to less than one interval."""
    indices = (after + np.arange(-2, 2)[:, None]).clip(0, len(signal.volts) - 1)
    moves_v = np.diff(signal.volts[indices].astype(float), axis=0)
    bends_v, move_v = abs(np.diff(moves_v, axis=0)).max(axis=0), abs(moves_v[1])
    intervals_ps = signal.times_ps[indices[2]] - signal.times_ps[indices[1]]
    reach_ps: Floats = intervals_ps * (doubt_v + bends_v) / np.maximum(move_v, _ROUNDING_V)
    return np.where(move_v > 2 * doubt_v, reach_ps, np.inf)
