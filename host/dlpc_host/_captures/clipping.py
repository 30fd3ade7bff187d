"""Finds the edge of a scope's screen, at which most scopes cut a trace off without marking it."""

import math
from dataclasses import replace

import numpy as np

from dlpc_host._trace.instrument import Instrument
from dlpc_host._trace.signals import BLOCK_SAMPLES, Analog

Range = tuple[float, float]  # A rail's limit that is nearer ground, and its nominal voltage.

_MOST_BLOCKS = 32
_FLAT_SAMPLES = 16
_LEAST_SHARE = 0.4  # Of its nominal voltage. A flat top below this is a rest.


def screen_v(
    signal: Analog, step_v: float, flicker: float, alike_samples: float, range_v: Range | None
) -> tuple[float, float]:
    """The floor and the ceiling; infinite if not met. `flicker` is the share of samples that noise moves."""
    edges_v = [-math.inf, math.inf]
    for side, ends_v in enumerate(signal.block_bounds_v):
        end_v = float(ends_v.max() if side else ends_v.min())
        blocks = (ends_v == end_v).nonzero()[0]
        blocks = blocks[np.linspace(0, len(blocks) - 1, min(len(blocks), _MOST_BLOCKS)).astype(np.int64)]
        volts = np.concatenate([signal.volts[block * BLOCK_SAMPLES :][:BLOCK_SAMPLES] for block in blocks])
        stays, next_stays = _stays(volts == end_v), _stays(np.isclose(abs(volts - end_v), step_v, 0.3))
        # It has no noise on it, though the rest has.
        held = (stays.max() / alike_samples - 1) * -math.log(1 - flicker) > math.log(len(volts)) + 4
        # Noise or ripple that only just reaches the edge piles up there.
        piled = flicker > 0.4 and step_v > 0 and _outnumbers(int(stays.sum()), int(next_stays.sum()))
        flat = False
        if range_v and step_v:
            piled |= _outnumbers(len(stays), len(next_stays))
            # With no noise to tell by, a flat top short of the range is more likely the screen's.
            flat = (
                _is_short(end_v, range_v) and stays.max() >= _FLAT_SAMPLES and stays.sum() > 10 * len(stays)
            )
        if held or piled or flat:
            edges_v[side] = end_v
    return edges_v[0], edges_v[1]


def beside_others(signal: Analog, range_v: Range, others: list[Instrument]) -> Instrument:
    """A trace that is off the screen throughout has no noise or step of its own to tell by."""
    instrument, outward = signal.instrument, range_v[1] > 0
    if instrument.noise_v or not instrument.interval_ps or not any(other.noise_v for other in others):
        return instrument
    end_v = float(signal.volts.max() if outward else signal.volts.min())
    noisy = any(0 < 0.45 * other.step_v < other.noise_v for other in others)
    up = end_v / range_v[1] > _LEAST_SHARE
    if up and (noisy or _is_short(end_v, range_v)) and _stays(signal.volts == end_v).max() >= _FLAT_SAMPLES:
        return replace(instrument, screen_v=(-math.inf, end_v) if outward else (end_v, math.inf))
    return instrument


def _is_short(end_v: float, range_v: Range) -> bool:
    return _LEAST_SHARE < end_v / range_v[1] < range_v[0] / range_v[1]


def _stays(there: np.ndarray) -> np.ndarray:
    """The length of each run of samples."""
    return np.diff(np.diff(there, prepend=False, append=False).nonzero()[0])[::2]


def _outnumbers(count: int, other: int) -> bool:
    return count > 1.2 * other + 4 * math.sqrt(other + 4)
