"""Where a board's pins are drawn, and the shapes that several of them share."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlpc_host._sim.board import Board
from dlpc_host._sim.passes import Stretch
from dlpc_host._trace.signals import Ints, Logic, counting
from dlpc_host._wire.profile import Profile

Changes = tuple[Ints, Ints]  # Times, and the value from each on.


def change(time_ps: int, value: int) -> Changes:
    return np.array([time_ps]), np.array([value])


def in_turn(parts: Iterable[Changes], initial: int = 0) -> Changes:
    times_ps, values = zip(change(0, initial), *parts, strict=True)
    return np.concatenate(times_ps), np.concatenate(values)


class Slots(NamedTuple):
    """When the bits of each frame are on a line."""

    bits: Ints
    opens_ps: Ints  # When the first appears, which may be before it is due.
    firsts_ps: Ints  # When it is due.
    periods_ps: Ints
    ends_ps: Ints

    @classmethod
    def even(cls, bits: Ints, firsts_ps: Ints, periods_ps: Ints) -> "Slots":
        return cls(bits, firsts_ps, firsts_ps, periods_ps, firsts_ps + bits * periods_ps)


class Canvas:
    """What would come after `end_ps` is left off."""

    def __init__(self, board: Board, profile: Profile, played: list[Stretch], end_ps: int) -> None:
        self.logic: dict[str, Logic] = {}
        self.board, self.device, self.profile = board, board.device, profile
        self.played, self.end_ps = played, end_ps

    def wire(self, times_ps: ArrayLike, values: ArrayLike) -> Logic:
        times_ps, values = np.asarray(times_ps), np.asarray(values)
        seen = times_ps.searchsorted(self.end_ps, "right")
        return Logic.from_samples(times_ps[:seen], values[:seen], self.end_ps)

    def add(self, name: str, times_ps: ArrayLike, values: ArrayLike) -> None:
        self.logic[name] = self.wire(times_ps, values)

    def add_bits(self, names: Sequence[str], times_ps: Ints, words: Ints) -> None:
        """A wire for each bit, from the lowest."""
        for bit, name in enumerate(names):
            self.add(name, times_ps, words >> bit & 1)

    def add_toggles(self, name: str, edges_ps: Ints, initial: int = 0) -> None:
        times_ps = np.concatenate(([0], edges_ps))
        self.add(name, times_ps, np.arange(initial, initial + len(times_ps)) & 1)

    def add_clock(self, name: str, first_rises_ps: Ints, cycles: Ints, highs_ps: Ints, lows_ps: Ints) -> None:
        """A burst of so many cycles from each first rise."""
        rises_ps = first_rises_ps.repeat(cycles) + counting(cycles) * (highs_ps + lows_ps).repeat(cycles)
        self.add_toggles(name, np.column_stack((rises_ps, rises_ps + highs_ps.repeat(cycles))).ravel())

    def add_serial(self, name: str, frames: list[bytes], slots: Slots) -> None:
        """A line rests low, as do the bits that pad a frame. So only the changes need a time."""
        stream = np.unpackbits(np.frombuffer(b"\0".join([b"", *frames, b""]), np.uint8))
        offsets = np.array([*accumulate([8 * len(frame) + 8 for frame in frames], initial=7)])
        changes = np.flatnonzero(stream[1:] != stream[:-1])
        owners = offsets[1:].searchsorted(changes, "right")
        places = changes - offsets[owners]
        edges_ps = slots.firsts_ps[owners] + places * slots.periods_ps[owners]
        edges_ps = np.where(places == 0, slots.opens_ps[owners], edges_ps)
        self.add_toggles(name, np.where(places >= slots.bits[owners], slots.ends_ps[owners], edges_ps))
