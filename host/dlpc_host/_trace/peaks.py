"""How far a voltage went.

The highest sample is mostly noise. So runs of 1, 2, 4... samples compete, each with its mean less the noise
that such a mean can have: a spike wins if it stands clear of the noise, and otherwise the longest level does.
"""

import math
from typing import NamedTuple

import numpy as np

from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.instrument import Instrument
from dlpc_host._trace.signals import Analog, Floats

# Assumed, and tried by `make scopes`.
_HIDING_SIGMAS = 3.5  # By how much noise can hide a peak that was seen once.
_BRIEF_SAMPLES = 8  # A run this long that reads past a limit never passes, though noise could explain it.
_RIPPLE_SAMPLES = 128
_MOST_WEIGHED_SAMPLES = 1 << 16


class _Run(NamedTuple):
    proven_v: float
    first: int
    width: int
    mean_v: float
    rivals_v: Floats  # The means of all runs of this width.


def lowest(signal: Analog) -> Bounded:
    return furthest(signal, -1)


def highest(signal: Analog) -> Bounded:
    return furthest(signal, 1)


def furthest(signal: Analog, outward: int) -> Bounded:
    """The highest voltage, or with an `outward` of -1, the lowest."""
    instrument, volts = signal.instrument, signal.volts
    index = int(volts.argmax() if outward > 0 else volts.argmin())
    top_v = outward * volts.item(index)
    value_v = low_v = high_v = top_v
    if instrument.noise_v:
        index, value_v, low_v, high_v = _through_noise(signal, outward, index)
    if instrument.interval_ps:
        high_v = max(high_v, _between_samples_v(signal, outward, index))
    if top_v >= outward * instrument.screen_v[outward > 0]:
        high_v = math.inf
    if outward * volts.item(index) <= outward * instrument.screen_v[outward < 0]:
        low_v = -math.inf
    low_v, high_v = sorted((outward * low_v, outward * high_v))
    value_v *= outward
    least_v, most_v = instrument.truth_v(value_v)
    at_ps = signal.times_ps.item(index)
    return Bounded.one(value_v, low_v + least_v - value_v, high_v + most_v - value_v, at_ps)


def _through_noise(signal: Analog, outward: int, top: int) -> tuple[int, float, float, float]:
    """The place, the best reading and its bounds, all counted outwards."""
    instrument, (width, means_v) = signal.instrument, signal.groups
    top_v, means_v = outward * signal.volts.item(top), outward * means_v
    nearby = slice(max(top - _MOST_WEIGHED_SAMPLES, 0), top + _MOST_WEIGHED_SAMPLES)
    best = _Run(top_v - instrument.luck_v(), top, 1, top_v, outward * signal.volts[nearby])
    brief_v = -math.inf
    while len(means_v) > 1:
        pairs_v = (means_v[:-1] + means_v[1:]) / 2
        index = int(pairs_v.argmax())
        mean_v = pairs_v.item(index)
        run = _Run(mean_v - instrument.luck_v(2 * width), index * width, 2 * width, mean_v, pairs_v)
        best = run if run.proven_v > best.proven_v else best
        if run.width >= _BRIEF_SAMPLES * instrument.alike_samples:
            brief_v = max(brief_v, mean_v)
        if run.width == _RIPPLE_SAMPLES:  # The winner may be too short to show a ripple.
            rows_v = signal.volts[run.first : run.first + run.width].reshape(4, -1)
            brief_v = max(brief_v, min(mean_v + ripple_v(instrument, rows_v), top_v))
        means_v, width = pairs_v[::2], 2 * width

    # The more rivals come close to the winner, the more of its lead is luck, and the less can be hidden.
    noise_v = instrument.mean_noise_v(best.width)
    crowd = math.log(np.count_nonzero(best.rivals_v >= best.mean_v - 2 * noise_v))
    hidden_v = noise_v * max(_HIDING_SIGMAS - crowd, 0)
    samples_v = signal.volts[best.first : best.first + best.width : -(-best.width // _MOST_WEIGHED_SAMPLES)]
    high_v = max(best.mean_v + hidden_v + ripple_v(instrument, samples_v[None]), brief_v)
    middle = best.first + best.width // 2
    return middle, best.mean_v - noise_v * min(crowd / 2, 2), best.proven_v, high_v


def ripple_v(instrument: Instrument, rows_v: Floats) -> float:
    """The peak of a sawtooth that could lie in most rows, beyond the half step that is always allowed."""
    if rows_v.shape[1] < _BRIEF_SAMPLES:
        return 0
    spread = 1 + math.sqrt(2 * instrument.alike_samples / rows_v.size)
    power = float(np.median(rows_v.var(axis=1, dtype=float, ddof=1))) * spread - instrument.own_noise_v**2
    return max(math.sqrt(3 * max(power, 0)) - instrument.step_v / 2, 0)


def _between_samples_v(signal: Analog, outward: int, index: int) -> float:
    """A peak that shows as one has its true top between two samples."""
    at_ps, reach_ps = signal.times_ps.item(index), 5 * signal.instrument.interval_ps // 2
    first, end = signal.times_ps.searchsorted([at_ps - reach_ps, at_ps + reach_ps])
    before_v, after_v = outward * signal.volts[first:index], outward * signal.volts[index + 1 : end]
    if not len(before_v) or not len(after_v):
        return -math.inf
    top_v = outward * signal.volts.item(index)
    drop_v = top_v - max(float(before_v.min()), float(after_v.min()))
    return top_v + drop_v / 2 if drop_v > signal.instrument.luck_v() * 2 else -math.inf
