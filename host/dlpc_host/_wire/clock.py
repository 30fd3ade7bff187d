"""A gated clock, cycle by cycle."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.signals import Ints, Logic

# A low phase is a pause if it is so many times those beside it. One that repeats is the clock's duty cycle.
_PAUSE_RATIO = 1.8
_LONE_PAUSE_RATIO = 4  # Of the high phase before it, where too few pulses are near to compare with.


class Clock:
    """Whole pulses, each a rise and its fall. With an active-low enable, only those that it lets through."""

    def __init__(self, signal: Logic, enable: Logic | None = None) -> None:
        self.signal = signal
        self.resolution_ps = signal.resolution_ps
        pulses = (signal.values[1:-1] == 1).nonzero()[0]
        rises_ps, falls_ps = signal.times_ps[1:][pulses], signal.times_ps[2:][pulses]
        if enable:
            selected = (enable.at(rises_ps) == 0) | (enable.at(falls_ps) == 0)
            if not selected.all():
                rises_ps, falls_ps = rises_ps[selected], falls_ps[selected]
        self.rises_ps: Ints = rises_ps
        self.falls_ps: Ints = falls_ps
        self._enable = enable

    @cached_property
    def highs_ps(self) -> Ints:
        return self.falls_ps - self.rises_ps

    @cached_property
    def periods_ps(self) -> Ints:
        """From each rise to the next."""
        return self.rises_ps[1:] - self.rises_ps[:-1]

    @cached_property
    def pauses(self) -> NDArray[np.bool_]:
        """Which of `periods_ps` hold a pause or the start of a frame, and so are not cycles."""
        lows_ps = self.rises_ps[1:] - self.falls_ps[:-1]
        padded_ps = np.concatenate(((np.inf, np.inf), lows_ps, (np.inf, np.inf)))
        pairs_ps = np.maximum(padded_ps[:-1], padded_ps[1:])
        longest_ps = np.minimum(pairs_ps[:-3], pairs_ps[3:], out=padded_ps[2:-2])
        longest_ps *= _PAUSE_RATIO
        lone = np.flatnonzero(np.isinf(longest_ps))
        longest_ps[lone] = _LONE_PAUSE_RATIO * (self.falls_ps[lone] - self.rises_ps[lone])
        longest_ps += 2 * self.resolution_ps
        pauses: NDArray[np.bool_] = lows_ps > longest_ps
        if self._enable:
            firsts = self.falls_ps.searchsorted(self._enable.falls_ps)
            pauses[firsts[(firsts > 0) & (firsts <= len(pauses))] - 1] = True
        return pauses

    @cached_property
    def cycles(self) -> Ints:
        """The indices of the other periods."""
        return (~self.pauses).nonzero()[0]

    @cached_property
    def run_ends(self) -> Ints:
        """The last pulse of each unbroken run."""
        return np.append(np.flatnonzero(self.pauses), len(self.rises_ps) - 1)
