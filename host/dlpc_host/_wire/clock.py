"""A gated clock, cycle by cycle."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.signals import Ints, Logic

PAUSE_RATIO = 4  # A low phase this many times the high phase before it is a pause.


class Clock:
    """Whole pulses, each a rise and its fall. With an active-low enable, only those that it lets through."""

    def __init__(self, signal: Logic, enable: Logic | None = None) -> None:
        self.signal = signal
        self.resolution_ps = signal.resolution_ps
        pulses = (signal.values[1:-1] == 1).nonzero()[0]
        rises_ps, falls_ps = signal.times_ps[1:][pulses], signal.times_ps[2:][pulses]
        if enable:
            selected = (enable.at(rises_ps) == 0) | (enable.at(falls_ps) == 0)
            if np.count_nonzero(selected) < len(selected):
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
        pauses: NDArray[np.bool_] = self.periods_ps > (PAUSE_RATIO + 1) * self.highs_ps[:-1]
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
