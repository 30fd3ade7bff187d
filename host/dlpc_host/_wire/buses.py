"""From a clock and a data line to words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.signals import Ints, Logic, counting
from dlpc_host._wire.clock import Clock
from dlpc_host._wire.frames import FrameFormat


class Words(NamedTuple):
    """Runs of bits on a bus. Word n is sampled at `samples_ps[firsts[n] : firsts[n] + lengths[n]]`."""

    samples_ps: Ints
    firsts: Ints
    lengths: Ints
    starts_ps: Ints

    @property
    def ends_ps(self) -> Ints:
        """When each word's last bit was sampled."""
        return self.samples_ps[self.firsts + self.lengths - 1]

    def read(self, line: Logic, delay_bits: int = 0) -> list[bytes]:
        """Each word as a line carried it, padded with zeros to whole bytes."""
        sizes = (self.lengths + 7) // 8
        offsets = np.cumsum(sizes) - sizes
        within = counting(self.lengths)
        samples = np.repeat(self.firsts + delay_bits, self.lengths) + within
        seen = samples < len(self.samples_ps)
        bits = np.zeros(8 * int(sizes.sum()), bool)
        bits[(np.repeat(8 * offsets, self.lengths) + within)[seen]] = (
            line.at(self.samples_ps[samples[seen]]) == 1
        )
        packed = np.packbits(bits).tobytes()
        return [packed[at : at + size] for at, size in zip(offsets.tolist(), sizes.tolist(), strict=True)]


def framed_words(samples_ps: Ints, enable: Logic) -> Words:
    """One word for each time that an active-low enable lets clock edges through."""
    low = np.flatnonzero(enable.values == 0)
    starts_ps = enable.times_ps[low]
    ends_ps = np.append(enable.times_ps, enable.end_ps + 1)[low + 1]
    firsts = samples_ps.searchsorted(starts_ps)
    lengths = samples_ps.searchsorted(ends_ps) - firsts
    clocked = lengths > 0
    return Words(samples_ps, firsts[clocked], lengths[clocked], starts_ps[clocked])


def lsif_words(clock: Clock, data: Logic, frames: FrameFormat) -> Words:
    """LS_WDATA rests low, so a 1 starts a frame. An invalid one ends at a pause, to regain step."""
    samples_ps, firsts, lengths = clock.rises_ps, [], []
    # The first sample of every stretch in which the line is high, and the first sample after it.
    bounds = samples_ps.searchsorted(np.append(data.times_ps, data.end_ps + 1))
    bits: NDArray[np.uint8] = np.zeros(len(samples_ps), np.uint8)
    bits[bounds[0] : bounds[-1]] = np.repeat(data.values == 1, np.diff(bounds))
    stream = bits.tobytes()
    first = stream.find(1)
    while first >= 0:
        length = min(frames.bits, len(stream) - first)
        if isinstance(frames.parse(np.packbits(bits[first : first + length]).tobytes()), str):
            length = min(length, int(clock.run_ends[clock.run_ends.searchsorted(first)]) + 1 - first)
        firsts.append(first)
        lengths.append(length)
        first = stream.find(1, first + length)
    return Words(samples_ps, np.array(firsts, np.int64), np.array(lengths, np.int64), samples_ps[firsts])
