"""Works out an instrument's step, noise, clipping and offset from its samples. docs/measuring.md says how."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._captures.clipping import Range, screen_v
from dlpc_host._trace.instrument import Instrument
from dlpc_host._trace.signals import Analog, Floats

_MOST_SAMPLES = 1 << 17  # Of a longer record, this many are looked at, in windows spread over it.
_COARSEST_STEP_V = 0.45  # 25 steps a division at 10 V/div, and a little.
_LEAST_NOISE_STEPS = 0.2  # Less cannot be told from none, so this much is always allowed for.
_UNKNOWN_STEPS = 128  # With too few levels to show a step: 8 bits, and a trace that fills half the screen.
_LARGEST_OFFSET = 0.04  # Of a rail's nominal voltage. A rest further from ground is the board's own.


class _Noise(NamedTuple):
    sigma_v: float
    samples: int  # How many it was worked out from.
    alike_samples: float = 1
    quiet_v: Floats | None = None  # The windows that show nothing else.
    steady: bool = False  # Some of them are level, so this is not just the bend of a curve.


def estimate(signal: Analog, range_v: Range | None = None) -> Instrument:
    """Complete what a file says of its instrument. A rail's range lets its rests and its top be told."""
    stated, windows_v, count = signal.instrument, _windows(signal.volts), len(signal.volts)
    ends_v = float(signal.block_bounds_v[0].min()), float(signal.block_bounds_v[1].max())
    step_v = max(stated.step_v, _step_v(windows_v if count > _MOST_SAMPLES else signal.volts[None]))
    # A window that keeps to the furthest value may be cut off there, and would hide the noise.
    stuck = np.isin(windows_v, [end_v for end_v in ends_v if abs(end_v) > 2 * step_v]).mean(axis=1) > 0.3
    noise, own_v = _channel_noise(windows_v, stuck, step_v, abs(range_v[1]) if range_v else math.inf)
    if noise.quiet_v is None or noise.sigma_v > 0.04 * (ends_v[1] - ends_v[0]):
        free_v = windows_v[~stuck] if range_v and not stuck.all() else windows_v
        busy = _noise_between_edges(free_v if count > 64 else signal.volts[None], step_v)
        if noise.quiet_v is None or busy.sigma_v < noise.sigma_v / 2:
            noise, own_v = busy, busy.sigma_v if own_v else 0
    floor_v, ceiling_v = screen_v(signal, step_v, _least_flicker(noise, step_v), noise.alike_samples, range_v)
    luck = 1 + 2 / math.sqrt(2 * max(noise.samples / noise.alike_samples, 2))
    instrument = replace(
        stated,
        step_v=step_v or (0 if noise.sigma_v else _unknown_step_v(signal)),
        noise_v=max(noise.sigma_v, _LEAST_NOISE_STEPS * step_v),
        sure_sigmas=luck * (math.sqrt(2 * math.log(count + 10)) + 1.3),
        alike_samples=noise.alike_samples,
        own_noise_v=own_v,
        screen_v=(max(floor_v, stated.screen_v[0]), min(ceiling_v, stated.screen_v[1])),
    )
    return (
        replace(instrument, offset_v=_offset_v(windows_v, instrument, range_v[1])) if range_v else instrument
    )


def _channel_noise(
    windows_v: Floats, stuck: NDArray[np.bool_], step_v: float, nominal_v: float
) -> tuple[_Noise, float]:
    """The noise, and how much of it is known to be the instrument's: a rail that is on has ripple too."""
    off = abs(windows_v).mean(axis=1) < 0.45 * nominal_v
    resting, anywhere = _noise(windows_v[off & ~stuck], step_v), _noise(windows_v[~stuck], step_v)
    cut_off = stuck.any() and math.isfinite(nominal_v)
    if resting.steady and resting.samples >= 32 and (cut_off or anywhere.sigma_v > 0.7 * resting.sigma_v):
        return resting, resting.sigma_v
    noise = anywhere if anywhere.steady else _noise(windows_v, step_v)
    own_v = _noise_between_edges(windows_v[off], step_v).sigma_v
    return noise, own_v if own_v < noise.sigma_v / 2 else noise.sigma_v


def _windows(volts: Floats) -> Floats:
    size = min(max(len(volts) // 64, 16), 1024, len(volts))
    starts = np.linspace(0, len(volts) - size, min(len(volts), _MOST_SAMPLES) // size).astype(np.int64)
    windows_v: Floats = volts[starts[:, None] + np.arange(size)].astype(float)
    return windows_v


def _step_v(rows_v: Floats) -> float:
    """0 if the samples show none."""
    rows_v = rows_v.astype(float)
    levels_v, moves_v = np.unique(rows_v), np.diff(rows_v)
    if len(levels_v) < 2:
        return 0
    # The last bit flickers: to the next level that is ever seen, and straight back.
    flickers = (moves_v[:, :-1] != 0) & (rows_v[:, :-2] == rows_v[:, 2:])
    there, back = (levels_v.searchsorted(part[flickers][:2000]) for part in (rows_v[:, 1:-1], rows_v[:, :-2]))
    sizes_v = abs(levels_v[there] - levels_v[back])[abs(there - back) == 1]
    if len(sizes_v) >= (1 if len(levels_v) == 2 else 4) and np.median(sizes_v) <= _COARSEST_STEP_V:
        return float(np.median(sizes_v))
    # A drawn ramp moves by the same amount each time, and that is no step.
    lone = (moves_v[:, 1:-1] != 0) & ~np.isclose(moves_v[:, 1:-1], moves_v[:, :-2], 1e-3)
    lone &= ~np.isclose(moves_v[:, 1:-1], moves_v[:, 2:], 1e-3)
    if len(levels_v) < 3 or not lone.any():
        return 0
    gaps_v = np.sort(np.diff(levels_v))[:200]
    for parts in range(1, 4097):
        steps = gaps_v[gaps_v < 40 * gaps_v[0]] / (gaps_v[0] / parts)
        if gaps_v[0] / parts < 2e-4:
            break
        if gaps_v[0] / parts <= _COARSEST_STEP_V and abs(steps - steps.round()).max() < 0.02:
            return float(gaps_v[0] / parts)
    return 0


def _unknown_step_v(signal: Analog) -> float:
    levels_v = np.unique(signal.volts[:_MOST_SAMPLES])
    return float(np.ptp(levels_v)) / _UNKNOWN_STEPS if len(levels_v) < 4 else 0


def _noise(windows_v: Floats, step_v: float) -> _Noise:
    """From the quietest windows, each less its slope."""
    count, size = windows_v.shape
    if not count or size < 16:
        return _Noise(0, 0)
    ramp = np.arange(size) - (size - 1) / 2
    slopes_v = windows_v @ ramp / (ramp @ ramp)
    rest_v = windows_v - windows_v.mean(axis=1, keepdims=True) - slopes_v[:, None] * ramp
    sigmas_v = np.sqrt((rest_v**2).sum(axis=1) / (size - 2))
    quietest_v = float(np.sort(sigmas_v)[count // 5])
    quiet = sigmas_v <= max(quietest_v * (1.2 + 5 / math.sqrt(size)), 0.55 * step_v)
    sigma_v = float(np.sqrt(np.mean(sigmas_v[quiet] ** 2)))
    steady = bool((abs(slopes_v[quiet]) * size <= 3 * sigma_v + step_v / 2 + 1e-7).any())
    if sigma_v < 1e-7:
        return _Noise(0, int(quiet.sum()) * size, 1, windows_v[quiet], steady)
    # Noise that has passed a filter averages away as if there were fewer samples.
    run = size // 8
    means_v = rest_v[quiet][:, : 8 * run].reshape(-1, 8, run).mean(axis=2)
    alike = float(np.median((means_v**2).sum(axis=1)) / 5.35 * run / sigma_v**2)
    alike = 1 if alike < 1.3 else alike * (2 if alike > run / 2 else 1)
    return _Noise(sigma_v, int(quiet.sum()) * size, alike, windows_v[quiet], steady)


def _noise_between_edges(rows_v: Floats, step_v: float) -> _Noise:
    """For a signal that never rests. Second differences cancel ramps, and edges stand out."""
    bends_v = abs(np.diff(rows_v.astype(float), 2)).ravel()
    if len(bends_v) < 8:
        return _Noise(0, 0)
    small_v = bends_v[bends_v <= max(8 * float(np.sort(bends_v)[len(bends_v) // 4]), 2.5 * step_v)]
    sigma_v = float(np.sqrt(np.mean(small_v**2) / 6))
    # Where most samples are beside an edge, the outer sides of the two levels still show the noise alone.
    middle_v = (rows_v.min() + rows_v.max()) / 2
    if sigma_v > np.ptp(rows_v) / 25:
        sides_v = (rows_v[rows_v >= middle_v], -rows_v[rows_v < middle_v])
        sigma_v = min(sigma_v, max(float(np.ptp(np.quantile(v, (0.6, 0.95)))) / 1.3 for v in sides_v))
    return _Noise(sigma_v if sigma_v > 1e-7 else 0, len(small_v))


def _least_flicker(noise: _Noise, step_v: float) -> float:
    """The least share of samples that noise takes away from a level, wherever it lies between two steps."""
    if noise.quiet_v is None or not noise.sigma_v:
        return 0
    quiet_v, half = noise.quiet_v, noise.quiet_v.shape[1] // 2
    drifts_v = abs(quiet_v[:, :half].mean(axis=1) - quiet_v[:, half:].mean(axis=1))
    quiet_v = quiet_v[
        drifts_v < max(step_v / 4, 3 * noise.sigma_v * math.sqrt(2 * noise.alike_samples / half))
    ]
    quiet_v = quiet_v[np.ptp(quiet_v, axis=1) > 0]
    if not len(quiet_v):
        return 0
    middles_v = np.sort(quiet_v, axis=1)[:, half, None]
    fewer, more = np.sort([(quiet_v < middles_v).sum(axis=1), (quiet_v > middles_v).sum(axis=1)], axis=0)
    return min(2 * math.sqrt(max(fewer.sum() - 1, 0) * more.sum()) / quiet_v.size, 0.9)


def _offset_v(windows_v: Floats, instrument: Instrument, nominal_v: float) -> tuple[float, float]:
    """A rail that rests near ground, but not at it, may show the probe's offset, or a little charge."""
    means_v, half = windows_v.mean(axis=1), windows_v.shape[1] // 2
    if not instrument.noise_v or not half:
        return 0, 0
    drifts_v = abs(windows_v[:, :half].mean(axis=1) - windows_v[:, half:].mean(axis=1))
    near = abs(means_v) < max(_LARGEST_OFFSET * abs(nominal_v), 3 * instrument.step_v)
    resting_v = means_v[near & (drifts_v <= 4 * instrument.mean_noise_v(half))]
    if len(resting_v) < 2:
        return 0, 0
    # The tail of a discharge is no rest, so the side furthest from the rail's range counts.
    rest_v = float(np.quantile(resting_v, 0.25 if nominal_v > 0 else 0.75))
    if abs(rest_v) <= instrument.step_v / 2 + 3 * instrument.mean_noise_v(2 * half):
        return 0, 0
    return min(rest_v, 0), max(rest_v, 0)
