"""How far apart two voltages were."""

import math
from dataclasses import replace

import numpy as np

from dlpc_host._trace.bounds import Bounded, joined
from dlpc_host._trace.instrument import Instrument
from dlpc_host._trace.peaks import highest, lowest
from dlpc_host._trace.signals import BLOCK_SAMPLES, Analog, Floats, Ints, counting


def difference(one: Analog, other: Analog) -> Analog:
    """One voltage less another, while both were seen."""
    if _together(one, other):
        return Analog(one.times_ps, one.volts - other.volts, _both(one, other, len(one.volts)))
    times_ps = np.sort(np.concatenate([one.times_ps, other.times_ps]))
    from_ps, until_ps = max(one.start_ps, other.start_ps), min(one.end_ps, other.end_ps)
    times_ps = times_ps[(times_ps >= from_ps) & (times_ps <= until_ps)]
    return Analog(times_ps, one.at(times_ps) - other.at(times_ps), _both(one, other, len(times_ps)))


def _together(one: Analog, other: Analog) -> bool:
    return one.times_ps is other.times_ps or np.array_equal(one.times_ps, other.times_ps)


def most_above(one: Analog, other: Analog, either_way: bool = False) -> Bounded | None:
    """How far one voltage was ever above another, or from it. None if they were never seen together."""
    if one is other:
        return Bounded.one(0.0, 0.0, 0.0, one.start_ps)
    gap = difference(one, other)
    if not len(gap.volts):
        return None
    found = highest(gap)
    if either_way:
        found = joined([found, -lowest(gap)]).greatest()
    if gap.instrument.interval_ps:
        _allow_for_sampling(found, gap, (one, other), either_way)
    return found


def _both(one: Analog, other: Analog, count: int) -> Instrument:
    """The instrument that their difference seems to come from."""
    a, b = one.instrument, other.instrument
    gain_v = sum(s.instrument.gain_error * float(abs(s.volts).max()) for s in (one, other) if a.gain_error)
    return replace(
        a,
        interval_ps=max(a.interval_ps, b.interval_ps),
        step_v=a.step_v + b.step_v,
        noise_v=math.hypot(a.noise_v, b.noise_v),
        sure_sigmas=max(a.sure_sigmas, b.sure_sigmas),
        alike_samples=max(s.instrument.alike_samples * max(count / len(s.volts), 1) for s in (one, other)),
        own_noise_v=math.hypot(a.own_noise_v, b.own_noise_v),
        offset_v=(a.offset_v[0] - b.offset_v[1] - gain_v, a.offset_v[1] - b.offset_v[0] + gain_v),
        gain_error=0,
        screen_v=(-math.inf, math.inf),
    )


def _allow_for_sampling(found: Bounded, gap: Analog, pair: tuple[Analog, Analog], either_way: bool) -> None:
    """Between two samples, either voltage may have made its whole move before the other."""
    together = _together(*pair)
    if together:
        places = [_moving(*pair)] * 2
    else:
        places = [signal.times_ps.searchsorted(gap.times_ps, "right") - 1 for signal in pair]
    luck_v, (least_v, most_v) = gap.instrument.luck_v(), gap.instrument.truth_v(0)
    if len(places[0]):
        (a_low, a_high), (b_low, b_high) = map(_brackets, pair, places)
        possible_v = np.maximum(a_high - b_low, b_high - a_low) if either_way else a_high - b_low
        # Where neither moved, the brackets hold only noise.
        possible_v = possible_v - 0.7 * luck_v * (np.maximum(a_high - a_low, b_high - b_low) < 2 * luck_v)
        found.high[0] = max(found.high[0], float(possible_v.max()) + most_v)
        if not together:
            certain_v = max((a_low - b_high).max(), (b_low - a_high).max() if either_way else -math.inf)
            found.low[0] = min(found.low[0], certain_v + least_v)
            # A gap that only the lines between samples show is no reading.
            found.value[0] = min(found.value[0], max(certain_v, 0) if either_way else certain_v)
    for signal in pair:
        if signal.instrument.clipped:
            found.high[0] = math.inf
            near_v = signal.around(found.at_ps[0], found.at_ps[0]).volts
            at_edge = (near_v <= signal.instrument.screen_v[0]) | (near_v >= signal.instrument.screen_v[1])
            found.low[0] = -math.inf if at_edge.any() else found.low[0]


def _moving(*signals: Analog) -> Ints:
    """The samples of those blocks in which any does more than noise would, and the last of every block."""
    spans_v = [(np.subtract(*s.block_bounds_v[::-1]), s.instrument.luck_v()) for s in signals]
    firsts = np.any([span_v > 2 * luck_v for span_v, luck_v in spans_v], axis=0).nonzero()[0] * BLOCK_SAMPLES
    seams = np.arange(BLOCK_SAMPLES - 1, len(signals[0].volts), BLOCK_SAMPLES)
    sizes = np.minimum(len(signals[0].volts) - firsts, BLOCK_SAMPLES)
    return np.concatenate((firsts.repeat(sizes) + counting(sizes), seams))


def _brackets(signal: Analog, samples: Ints) -> tuple[Floats, Floats]:
    """From each of these samples to the next, a voltage is known only to lie between their own."""
    before_v, after_v = signal.volts[samples], signal.volts.take(samples + 1, mode="clip")
    return np.minimum(before_v, after_v), np.maximum(before_v, after_v)
