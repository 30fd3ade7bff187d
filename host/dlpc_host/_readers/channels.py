"""What a file holds, before anything is known about the DMD."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._trace.signals import Floats, Ints

LARGEST_FILE_BYTES = 8 << 30  # Also what a zip may expand to.
MOST_SAMPLES = 500_000_000  # Over all channels. A logic channel counts only its changes.
LONGEST_SPAN_S = 1_000_000
_MOST_DOUBLE_SAMPLES = 1 << 20
_CHUNK_SAMPLES = 1 << 15

LOGIC = "logic"  # The unit of a channel of levels, in which UNKNOWN stands for x and z.

# Told what share of a file has been read.
OnProgress = Callable[[float], None]


@dataclass(eq=False)
class Channel:
    """An analog value beyond the instrument's range is infinite."""

    name: str
    unit: str
    times_ps: Ints
    values: NDArray[Any]
    resolution_ps: int  # 0 for a simulator's, whose values are exact.
    aliases: tuple[str, ...] = ()
    bits: int = 1
    held: bool = False  # Each value lasts until the next, where a scope's would be joined by lines.
    step_v: float = 0  # The converter's, if the file gives it.
    clipped_v: tuple[float, float] = (-math.inf, math.inf)  # Readings at which the converter ran out.

    def known(self) -> NDArray[np.bool_]:
        return self.values >= 0 if self.unit == LOGIC else np.isfinite(self.values)

    def any_known(self) -> bool:
        return bool(replace(self, values=self.values[:1]).known().any() or self.known().any())

    def extremes(self) -> tuple[float, float] | None:
        known = self.values[self.known()]
        return (float(str(known.min())), float(str(known.max()))) if len(known) else None


@dataclass(eq=False)
class Capture:
    path: Path
    format: str
    channels: list[Channel]
    start_ps: int
    end_ps: int
    origin_ns: int = 0  # Where times are wall-clock, the instant that they count from.
    warnings: list[str] = field(default_factory=list)


def capture_of(
    path: Path, format: str, channels: list[Channel], warnings: list[str] | None = None
) -> Capture:
    """One that spans its channels."""
    spans_ps = [
        (int(each.times_ps[0]), int(each.times_ps[-1])) for each in channels if len(each.times_ps) > 1
    ]
    if not spans_ps:
        raise InputError("holds no channel of two samples or more, so it is not a waveform")
    if sum(len(channel.values) for channel in channels) > MOST_SAMPLES:
        raise InputError(f"has more than the limit of {MOST_SAMPLES:,} samples")
    starts_ps, ends_ps = zip(*spans_ps, strict=True)
    return Capture(path, format, channels, min(starts_ps), max(ends_ps), warnings=warnings or [])


def picoseconds(times_s: Floats) -> Ints:
    if not -LONGEST_SPAN_S <= times_s.min(initial=0) <= times_s.max(initial=0) <= LONGEST_SPAN_S:
        raise InputError(f"its times are damaged, or beyond the limit of {LONGEST_SPAN_S:,} s")
    times_ps = in_place_as_ps(np.array(times_s, float))
    if len(times_ps) > 1 and (times_ps[0] == times_ps[-1] or (times_ps[1:] < times_ps[:-1]).any()):
        raise InputError("its times do not go forwards; save each segment or run as a file of its own")
    return times_ps


def in_place_as_ps(times_s: Floats) -> Ints:
    """For a long capture, fresh memory costs more than the sums."""
    times_ps = times_s.view(np.int64)
    for start in range(0, len(times_s), _CHUNK_SAMPLES):
        chunk = slice(start, start + _CHUNK_SAMPLES)
        times_ps[chunk] = np.rint(times_s[chunk] * PS_PER_S)
    return times_ps


def precision_for(count: int) -> type[np.floating[Any]]:
    """Seven digits are more than any instrument measures, and a long capture is judged sooner in them."""
    return np.float32 if count > _MOST_DOUBLE_SAMPLES else np.float64


def sampled(name: str, unit: str, times_ps: Ints, values: NDArray[Any]) -> Channel:
    """An instrument's even samples."""
    if len(times_ps) != len(values):
        raise InputError(f"is damaged: {name} has {len(values):,} samples for {len(times_ps):,} times")
    interval_ps = max(round(float(np.median(np.diff(times_ps[:1000])))), 1) if len(values) > 1 else 1
    if unit == LOGIC:
        return Channel(name, unit, times_ps, values.astype(np.int8), interval_ps)
    with np.errstate(over="ignore"):  # Beyond its range is beyond the instrument's too.
        values = values.astype(precision_for(len(values)), copy=False)
    if np.isnan(values.min(initial=0)):
        values = np.where(np.isnan(values), np.inf, values)
    return Channel(name, unit, times_ps, values, interval_ps)


def envelope(lows: Floats, highs: Floats) -> Floats:
    """Both ends of each interval of a peak detector, in the order in which the signal was heading."""
    middles = lows + highs
    falling = np.append(middles[1:], middles[-1:]) < np.append(middles[:1], middles[:-1])
    return np.column_stack((np.where(falling, highs, lows), np.where(falling, lows, highs))).ravel()
