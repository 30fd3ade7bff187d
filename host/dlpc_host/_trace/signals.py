"""The two kinds of signal, and the trace that holds them. Time is integer picoseconds."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.floating[Any]]

UNKNOWN = -1
BLOCK_SAMPLES = 1 << 12
_SEARCHED_TIMES = 500
_FEW_SAMPLES = 1000
_EXACT_IN_FLOATS_PS = 1 << 53


def counting(lengths: Ints) -> Ints:
    """0, 1, ... up to each length in turn."""
    return np.arange(int(lengths.sum())) - np.repeat(np.cumsum(lengths) - lengths, lengths)


@dataclass(eq=False)
class Logic:
    """A wire or a bus. The first entry is its initial value, and each later one is a change."""

    times_ps: Ints
    values: Ints
    end_ps: int
    resolution_ps: int = 0  # How far an edge may be from its time stamp; 0 is exact.
    has_gaps: bool = False  # Some of its values are UNKNOWN.

    @classmethod
    def from_samples(
        cls, times_ps: ArrayLike, values: ArrayLike, end_ps: int, resolution_ps: int = 0
    ) -> Self:
        """Keep only the changes. Times ascend, and of samples that share a time the last counts."""
        times, levels = np.asarray(times_ps, np.int64), np.asarray(values)
        keep = np.empty(len(times), bool)
        keep[-1:] = True
        np.not_equal(times[:-1], times[1:], out=keep[:-1])
        if np.count_nonzero(keep) < len(keep):
            times, levels = times[keep], levels[keep]
            keep = keep[: len(times)]
        keep[:1] = True
        np.not_equal(levels[1:], levels[:-1], out=keep[1:])
        return cls(times[keep], levels[keep].astype(np.int64, copy=False), end_ps, resolution_ps)

    def wires(self, count: int) -> list["Logic"]:
        """Each bit of a bus, from the lowest."""
        levels = self.values >> np.arange(count)[:, None] & 1
        changed = np.ones(levels.shape, bool)
        np.not_equal(levels[:, 1:], levels[:, :-1], out=changed[:, 1:])
        return [
            Logic(self.times_ps[keep], values[keep], self.end_ps, self.resolution_ps)
            for values, keep in zip(levels, changed, strict=True)
        ]

    @property
    def start_ps(self) -> int:
        return self.times_ps.item(0)

    @property
    def edges_ps(self) -> Ints:
        return self.times_ps[1:]

    @cached_property
    def rises_ps(self) -> Ints:
        return self._edges_ps(0, 1)

    @cached_property
    def falls_ps(self) -> Ints:
        return self._edges_ps(1, 0)

    @property
    def alternates(self) -> bool:
        """Whether it is only ever 0 or 1."""
        return not self.has_gaps and self.values.item(self.values.argmax()) <= 1

    def _edges_ps(self, before: int, after: int) -> Ints:
        if self.alternates:
            return np.ascontiguousarray(self.times_ps[1 if self.values[0] == before else 2 :: 2])
        edges_ps: Ints = self.edges_ps[(self.values[:-1] == before) & (self.values[1:] == after)]
        return edges_ps

    def at(self, times_ps: Ints) -> Ints:
        """The value at each ascending time, an edge at that time included; UNKNOWN outside the span."""
        count = len(times_ps)
        if count > _SEARCHED_TIMES and count > len(self.times_ps):  # Search for the fewer among the more.
            firsts = np.concatenate(((0,), times_ps.searchsorted(self.times_ps[1:]), (count,)))
            values = self.values.repeat(firsts[1:] - firsts[:-1])
        else:
            values = self.values[self.times_ps[1:].searchsorted(times_ps, "right")]
        if count and (times_ps.item(0) < self.times_ps.item(0) or times_ps.item(-1) > self.end_ps):
            values[(times_ps < self.start_ps) | (times_ps > self.end_ps)] = UNKNOWN
        return values

    def value_at(self, time_ps: int) -> int:
        index = bisect_right(self.times_ps.data, time_ps) - 1
        return UNKNOWN if index < 0 or time_ps > self.end_ps else self.values.item(index)


@dataclass(eq=False)
class Analog:
    """A voltage, straight between its samples. Times ascend, and may repeat to draw a step."""

    times_ps: Ints
    volts: Floats
    resolution_ps: int = 0  # The sample interval; 0 means that the lines between samples are exact.
    noise_v: float = 0.0  # The peak by which a sample may differ from the true voltage.
    over_range: bool = False  # Some samples stand in for values that the instrument could not show.

    @property
    def start_ps(self) -> int:
        return self.times_ps.item(0)

    @property
    def end_ps(self) -> int:
        return self.times_ps.item(-1)

    def at(self, times_ps: Ints) -> Floats:
        """The voltage at each time; NaN outside the signal's span."""
        if len(self.times_ps) <= _FEW_SAMPLES and self.end_ps - self.start_ps < _EXACT_IN_FLOATS_PS:
            start_ps = self.start_ps
            return np.interp(times_ps - start_ps, self.times_ps - start_ps, self.volts, np.nan, np.nan)
        # np.interp would copy every sample to floats first, which is slow on a long capture.
        after = np.minimum(self.times_ps.searchsorted(times_ps, "right"), len(self.times_ps) - 1)
        before = np.maximum(after - 1, 0)
        from_ps, from_v = self.times_ps[before], self.volts[before]
        share = (times_ps - from_ps) / np.maximum(self.times_ps[after] - from_ps, 1)
        volts = from_v + (self.volts[after] - from_v) * share
        return np.where((times_ps < self.start_ps) | (times_ps > self.end_ps), np.nan, volts)

    def deciding(self, one_v: float, other_v: float, begin: int, end: int) -> Ints:
        """Ascending indices, enough to tell where the voltage enters and leaves the band between two levels.

        Of a block that lies clear of the band, only the ends are kept. A long capture is mostly such blocks.
        """
        if end - begin <= BLOCK_SAMPLES:
            return np.arange(begin, end)
        blocks = slice(begin // BLOCK_SAMPLES, (end - 1) // BLOCK_SAMPLES + 1)
        lows_v, highs_v = (bounds_v[blocks] for bounds_v in self._block_bounds_v)
        clear = (lows_v > max(one_v, other_v)) | (highs_v < min(one_v, other_v))
        firsts = np.maximum(np.arange(blocks.start, blocks.stop) * BLOCK_SAMPLES, begin)
        sizes = np.diff(firsts, append=end)
        kept = np.where(clear, np.minimum(sizes, 2), sizes)
        indices: Ints = np.repeat(firsts, kept) + counting(kept)
        indices[np.cumsum(kept) - 1] = firsts + sizes - 1
        return indices

    def extremes(self, begin: int, end: int) -> tuple[int, int]:
        """The indices of the first lowest and the first highest sample."""
        if end - begin <= 2 * BLOCK_SAMPLES:
            volts = self.volts[begin:end]
            return begin + int(volts.argmin()), begin + int(volts.argmax())
        whole = slice(begin // BLOCK_SAMPLES + 1, end // BLOCK_SAMPLES)
        lows_v, highs_v = (bounds_v[whole] for bounds_v in self._block_bounds_v)
        blocks = [
            whole.start - 1,
            *sorted(whole.start + np.array([lows_v.argmin(), highs_v.argmax()])),
            whole.stop,
        ]
        indices = (np.array(blocks)[:, None] * BLOCK_SAMPLES + np.arange(BLOCK_SAMPLES)).ravel()
        indices = indices[(indices >= begin) & (indices < end)]
        volts = self.volts[indices]
        return indices.item(volts.argmin()), indices.item(volts.argmax())

    @cached_property
    def _block_bounds_v(self) -> tuple[Floats, Floats]:
        firsts = np.arange(0, len(self.volts), BLOCK_SAMPLES)
        return np.minimum.reduceat(self.volts, firsts), np.maximum.reduceat(self.volts, firsts)


@dataclass(frozen=True)
class Trace:
    """Signals by their datasheet names. Rails and MBRST lines are analog; all else is logic."""

    logic: dict[str, Logic]
    analog: dict[str, Analog]
    start_ps: int
    end_ps: int
