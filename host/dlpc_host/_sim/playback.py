"""One program, played pass after pass. However long it lasts, it is one record."""

from bisect import bisect_left
from dataclasses import dataclass

from dlpc.program import BURST, Program
from dlpc_host._inputs.units import PS_PER_NS

NEVER_PS = 1 << 62


@dataclass
class Playback:
    program: Program
    start_ps: int
    end_ps: int  # Steps from here on do not happen.

    @property
    def period_ps(self) -> int:
        return self.program.period_ns * PS_PER_NS

    def boundary_ps(self, now_ps: int) -> int:
        """When the pass that is under way ends."""
        return now_ps + self.period_ps - (now_ps - self.start_ps) % self.period_ps

    def steps(self, until_ps: int) -> int:
        return len(self.program.codes) * (min(self.end_ps, until_ps) - self.start_ps) // self.period_ps

    def playbacks(self, until_ps: int, every_pass: bool) -> list["Playback"]:
        return [self]

    def quiet_from_ps(self) -> int:
        """When the last burst that began before the end is over."""
        into_ps = (self.end_ps - self.start_ps) % self.period_ps
        for index in reversed(range(bisect_left(self.program.times_ns, into_ps / PS_PER_NS))):
            time_ns, kind, argument = self.program.step(index)
            if kind == BURST:
                ends_ps = (time_ns + self.program.bursts[argument].duration_ns) * PS_PER_NS
                return self.end_ps + max(ends_ps - into_ps, 0)
        return self.end_ps
