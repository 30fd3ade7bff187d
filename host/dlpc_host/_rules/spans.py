"""Stretches of time in which something holds. Most sequencing rules ask how long one has lasted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.bounds import AFTER, BEFORE, Bounded
from dlpc_host._trace.crossings import crossings
from dlpc_host._trace.signals import Analog, Ints, Logic


@dataclass
class Spans:
    """Starts and ends, in turn. Nothing is known before `first_ps` or after `last_ps`."""

    changes: Bounded
    under_way: bool  # The first span began before the capture did.
    first_ps: int
    last_ps: int
    doubtful: NDArray[np.bool_] | None = None  # Changes that may not have happened at all.

    def __bool__(self) -> bool:
        return self.under_way or len(self.changes) > 0

    @cached_property
    def starts(self) -> Bounded:
        return self._events(int(self.under_way))

    @cached_property
    def ends(self) -> Bounded:
        return self._events(int(not self.under_way))

    def _events(self, first: int) -> Bounded:
        events = self.changes[first::2]
        return events if self.doubtful is None else events.unbounded_above(self.doubtful[first::2])

    def inverse(self) -> "Spans":
        return Spans(self.changes, not self.under_way, self.first_ps, self.last_ps, self.doubtful)

    def _limits_ps(self, starts_ps: Ints, ends_ps: Ints, opening_ps: int) -> tuple[Ints, Ints]:
        """Every span's start and end, from two views of the changes."""
        if self.under_way:
            starts_ps, ends_ps = np.concatenate(((opening_ps,), starts_ps[1::2])), ends_ps[::2]
        else:
            starts_ps, ends_ps = starts_ps[::2], ends_ps[1::2]
        return starts_ps, ends_ps if len(ends_ps) == len(starts_ps) else np.concatenate((ends_ps, (AFTER,)))

    @cached_property
    def likely(self) -> tuple[Ints, Ints]:
        return self._limits_ps(self.changes.value, self.changes.value, self.first_ps)

    @cached_property
    def sure(self) -> tuple[Ints, Ints]:
        starts_ps, ends_ps = self._limits_ps(self.changes.high, self.changes.low, self.first_ps)
        return starts_ps[starts_ps <= ends_ps], ends_ps[starts_ps <= ends_ps]

    @cached_property
    def possible(self) -> tuple[Ints, Ints]:
        starts_ps, ends_ps = self._limits_ps(self.changes.low, self.changes.high, BEFORE)
        if self.doubtful is not None:  # What may be so in the first sample may have been so before it.
            starts_ps = np.where(starts_ps <= self.first_ps, BEFORE, starts_ps)
        kept = np.ones(len(starts_ps) + 1, bool)
        kept[1:-1] = ends_ps[:-1] <= starts_ps[1:]
        return starts_ps[kept[:-1]], ends_ps[kept[1:]]

    def contain(self, times_ps: Ints) -> NDArray[np.bool_]:
        starts_ps, ends_ps = self.likely
        begun = starts_ps.searchsorted(times_ps, "right") > ends_ps.searchsorted(times_ps, "right")
        return begun & (times_ps <= self.last_ps)

    def lasted(self, events: Bounded) -> Bounded:
        """How long each event's span had lasted. Outside a span it is negative: the wait for the next."""
        events = events[(events.value >= self.first_ps) & (events.value <= self.last_ps)]

        def start_ps(spans_ps: tuple[Ints, Ints], times_ps: Ints, none_ps: int) -> Ints:
            """Of the first span that has not ended by then."""
            return np.concatenate((spans_ps[0], (none_ps,)))[spans_ps[1].searchsorted(times_ps, "right")]

        return Bounded(
            events.value - start_ps(self.likely, events.value, self.last_ps + 1),
            events.low - start_ps(self.sure, events.high, AFTER),
            events.high - start_ps(self.possible, events.low, self.last_ps + 1),
            events.at_ps,
        )

    def awaited(self, events: Bounded) -> Bounded:
        """How long after each event a span began; 0 for an event inside one."""
        waits = -self.lasted(events)
        return Bounded(waits.value.clip(0), waits.low.clip(0), waits.high.clip(0), waits.at_ps)

    def opening(self) -> Bounded:
        """The capture's first instant if a span is under way then, and otherwise nothing."""
        times_ps = np.full(int(self.under_way), self.first_ps)
        return Bounded.exact(times_ps, times_ps)


def listed(spans_ps: tuple[Ints, Ints]) -> list[tuple[int, int]]:
    return list(zip(spans_ps[0].tolist(), spans_ps[1].tolist(), strict=True))


def while_level(signal: Logic, level: int) -> Spans:
    holds = signal.values == level
    changes_ps = signal.edges_ps[holds[1:] != holds[:-1]]
    return Spans(signal.when(changes_ps), holds.item(0), signal.start_ps, signal.end_ps)


def while_beyond(signal: Analog, level_v: float) -> Spans:
    """While a voltage is at least as far from ground as `level_v`, on the same side."""
    times, starts_beyond, doubtful = crossings(signal, level_v, 1 if level_v > 0 else -1)
    return Spans(times, starts_beyond, signal.start_ps, signal.end_ps, doubtful if doubtful.any() else None)
