"""The two kinds of signal, and the trace that holds them. Time is integer picoseconds."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.instrument import EXACT, Instrument

Ints = NDArray[np.int64]
Floats = NDArray[np.floating[Any]]

UNKNOWN = -1
BLOCK_SAMPLES = 1 << 12
_FEW_SAMPLES = 1000
_EXACT_IN_FLOATS_PS = 1 << 53
_MOST_GROUPS = 1 << 17
_PICKS_PER_CELL = 16


def counting(lengths: Ints) -> Ints:
    """0, 1, ... up to each length in turn."""
    return np.arange(int(lengths.sum())) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def stamped(times_ps: Ints, resolution_ps: int) -> Bounded:
    """Events that came at most so long before they were noted."""
    return Bounded(times_ps, times_ps - resolution_ps if resolution_ps else times_ps, times_ps, times_ps)


@dataclass(eq=False)
class Logic:
    """A wire or a bus. The first entry is its initial value, and each later one is a change."""

    times_ps: Ints
    values: Ints
    end_ps: int
    resolution_ps: int = 0  # How long before its time stamp an edge may have come; 0 is exact.
    has_gaps: bool = False  # Some of its values are UNKNOWN, or were lost in noise.
    crossings: Bounded | None = None  # For a wire that was read from volts: each edge's own bounds.

    @classmethod
    def from_samples(
        cls, times_ps: ArrayLike, values: ArrayLike, end_ps: int, resolution_ps: int = 0
    ) -> Self:
        """Keep only the changes. Times ascend, and of samples that share a time the last counts."""
        times, levels = np.asarray(times_ps, np.int64), np.asarray(values)
        if not (lasts := times[:-1] != times[1:]).all():
            kept = np.concatenate((lasts, [True]))
            times, levels = times[kept], levels[kept]
        if not (changes := levels[:-1] != levels[1:]).all():
            kept = np.concatenate(([True], changes))
            times, levels = times[kept], levels[kept]
        return cls(times, levels.astype(np.int64, copy=False), end_ps, resolution_ps)

    @property
    def start_ps(self) -> int:
        return self.times_ps.item(0)

    @property
    def edges_ps(self) -> Ints:
        return self.times_ps[1:]

    def when(self, edges_ps: Ints) -> Bounded:
        """Some of its edges, with their bounds."""
        if self.crossings is not None:
            return self.crossings[self.crossings.value.searchsorted(edges_ps)]
        return stamped(edges_ps, self.resolution_ps)

    def within(self, from_ps: int, until_ps: int) -> "Logic":
        first = max(int(self.times_ps.searchsorted(from_ps, "right")) - 1, 0)
        chosen = slice(first, self.times_ps.searchsorted(until_ps, "right"))
        times_ps, end_ps = np.maximum(self.times_ps[chosen], from_ps), min(until_ps, self.end_ps)
        return replace(self, times_ps=times_ps, values=self.values[chosen], end_ps=end_ps)

    @cached_property
    def rises_ps(self) -> Ints:
        return self._edges_ps(0, 1)

    @cached_property
    def falls_ps(self) -> Ints:
        return self._edges_ps(1, 0)

    def _edges_ps(self, before: int, after: int) -> Ints:
        edges_ps: Ints = self.edges_ps[(self.values[:-1] == before) & (self.values[1:] == after)]
        return edges_ps

    def at(self, times_ps: Ints) -> Ints:
        """The value at each ascending time, an edge at that time included; UNKNOWN outside the span."""
        count = len(times_ps)
        if count > len(self.times_ps):  # Search for the fewer among the more: a clock has millions of edges.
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
    instrument: Instrument = EXACT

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

    def within(self, from_ps: int, until_ps: int) -> "Analog":
        """The samples of a stretch, or the one before it if it has none."""
        begin, end = int(self.times_ps.searchsorted(from_ps)), self.times_ps.searchsorted(until_ps, "right")
        return self._part(min(begin, max(int(end) - 1, 0)), max(int(end), 1), from_ps, until_ps)

    def around(self, from_ps: int, until_ps: int) -> "Analog":
        """The samples that enclose a stretch."""
        begin, end = (
            self.times_ps.searchsorted(from_ps, "right") - 1,
            self.times_ps.searchsorted(until_ps) + 1,
        )
        return self._part(max(min(int(begin), int(end) - 1), 0), int(end), from_ps, until_ps)

    def _part(self, begin: int, end: int, from_ps: int, until_ps: int) -> "Analog":
        if self.instrument.interval_ps:
            return Analog(self.times_ps[begin:end], self.volts[begin:end], self.instrument)
        # Lines that are exact can be cut anywhere.
        ends_ps = np.array([max(from_ps, self.start_ps), min(until_ps, self.end_ps)])
        inner = slice(self.times_ps.searchsorted(ends_ps[0], "right"), self.times_ps.searchsorted(ends_ps[1]))
        ends_v = self.at(ends_ps)
        if inner.stop < len(self.times_ps) and self.times_ps[inner.stop] == ends_ps[1] > ends_ps[0]:
            ends_v[1] = self.volts[inner.stop]  # The near side of a step.
        times_ps = np.concatenate((ends_ps[:1], self.times_ps[inner], ends_ps[1:]))
        return Analog(times_ps, np.concatenate((ends_v[:1], self.volts[inner], ends_v[1:])), self.instrument)

    def levels(self, from_ps: int, until_ps: int, cells: int) -> tuple[Floats, float]:
        """The mean voltage in equal cells of a stretch, which may run backwards; and those means' noise."""
        picks = _PICKS_PER_CELL if self.instrument.interval_ps else 1
        shares = (np.arange(cells * picks) + 0.5) / (cells * picks)
        volts = self.at(from_ps + ((until_ps - from_ps) * shares).astype(np.int64))
        if picks == 1:
            return volts, 0
        samples = abs(until_ps - from_ps) / cells / self.instrument.interval_ps
        noise_v = self.instrument.mean_noise_v(min(samples, picks * self.instrument.alike_samples))
        return volts.reshape(cells, picks).mean(axis=1), noise_v

    def deciding(self, least_v: float, most_v: float) -> Ints:
        """Ascending indices, enough to tell where the voltage enters and leaves the band between two levels.

        Of a block that lies clear of the band, only the ends are kept. A long capture is mostly such blocks.
        """
        if len(self.volts) <= BLOCK_SAMPLES:
            return np.arange(len(self.volts))
        lows_v, highs_v = self.block_bounds_v
        firsts = np.arange(len(lows_v)) * BLOCK_SAMPLES
        sizes = np.diff(firsts, append=len(self.volts))
        kept = np.where((lows_v > most_v) | (highs_v < least_v), np.minimum(sizes, 2), sizes)
        indices: Ints = np.repeat(firsts, kept) + counting(kept)
        indices[np.cumsum(kept) - 1] = firsts + sizes - 1
        return indices

    @cached_property
    def groups(self) -> tuple[int, Floats]:
        """How many samples make a group, and each group's mean. Only a long capture has more than one."""
        size = 1 << (len(self.volts) // _MOST_GROUPS).bit_length()
        whole = self.volts[: len(self.volts) // size * size].reshape(-1, size)
        return size, (np.einsum("ij->i", whole) / size).astype(float)

    @cached_property
    def block_bounds_v(self) -> tuple[Floats, Floats]:
        firsts = np.arange(0, len(self.volts), BLOCK_SAMPLES)
        return np.minimum.reduceat(self.volts, firsts), np.maximum.reduceat(self.volts, firsts)


@dataclass(frozen=True)
class Trace:
    """Signals by their datasheet names. A pin that was captured as volts is both analog and logic."""

    logic: dict[str, Logic]
    analog: dict[str, Analog]
    start_ps: int
    end_ps: int
    gaps_ps: tuple[tuple[int, int], ...] = ()  # Stretches in which nothing was recorded.
    repeats_ps: tuple[tuple[int, int], ...] = ()  # An emulation's passes that repeat, and were left undrawn.
    most_i2c_bytes: int | None = None  # An emulation may draw only so many of each transfer.

    def pieces(self) -> list["Trace"]:
        """What lies between the gaps."""
        if not self.gaps_ps:
            return [self]
        bounds_ps = [self.start_ps, *(time_ps for gap in self.gaps_ps for time_ps in gap), self.end_ps]
        return [self._within(*pair) for pair in zip(bounds_ps[::2], bounds_ps[1::2], strict=True)]

    def _within(self, from_ps: int, until_ps: int) -> "Trace":
        def cut(signals: dict[str, Any]) -> dict[str, Any]:
            """Signals that were one, such as tied rails, stay one."""
            seen = [s for s in signals.values() if s.start_ps <= until_ps and s.end_ps >= from_ps]
            parts = {signal: signal.within(from_ps, until_ps) for signal in seen}
            return {name: parts[signal] for name, signal in signals.items() if signal in parts}

        return Trace(cut(self.logic), cut(self.analog), from_ps, until_ps)
