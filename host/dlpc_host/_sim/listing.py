"""A run of a host's patterns. However long it lasts, it is one record, and arithmetic says where it is."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from copy import copy
from itertools import accumulate
from typing import TYPE_CHECKING

from dlpc.hal import FOREVER
from dlpc.playlist import Playlist
from dlpc.program import TRIGGER, Program
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._sim.flash import Flash
from dlpc_host._sim.playback import NEVER_PS, Playback

if TYPE_CHECKING:
    from dlpc.playlist import Shape


class Listing:
    """Patterns are numbered from the start of the first pass, which need not be where the run begins."""

    def __init__(
        self,
        playlist: Playlist,
        first: int,
        count: int,
        program_of: Callable[["Shape"], Program],
        flash: Flash,
    ) -> None:
        self.playlist, self.first, self.flash = copy(playlist), first, flash
        runs = list(playlist.runs())
        self.programs = [program_of(shape) for _, shape in runs]
        lengths = [length for length, _ in runs]
        periods_ps = [program.period_ns * PS_PER_NS for program in self.programs]
        self._firsts = [0, *accumulate(lengths)]
        self._offsets_ps = [0, *accumulate(map(int.__mul__, lengths, periods_ps))]
        self.period_ps = self._offsets_ps[-1]
        self.start_ps = 0
        self.end_ps = NEVER_PS if count == FOREVER else self.time_ps(first + count)

    def begin_at(self, start_ps: int) -> None:
        self.start_ps, self.end_ps = start_ps, min(self.end_ps + start_ps, NEVER_PS)

    def _run_of(self, number: int) -> int:
        return bisect_right(self._firsts, number % self._firsts[-1]) - 1

    def _offset_ps(self, number: int) -> int:
        (passes, within), run = divmod(number, self._firsts[-1]), self._run_of(number)
        into_run_ps = (within - self._firsts[run]) * self.programs[run].period_ns * PS_PER_NS
        return passes * self.period_ps + self._offsets_ps[run] + into_run_ps

    def time_ps(self, number: int) -> int:
        return self.start_ps + self._offset_ps(number) - self._offset_ps(self.first)

    def number_at(self, time_ps: int) -> int:
        """The pattern that is under way then, or the next if none is."""
        since_ps = max(min(time_ps, self.end_ps) - self.start_ps, 0)
        passes, within_ps = divmod(since_ps + self._offset_ps(self.first), self.period_ps)
        run = bisect_right(self._offsets_ps, within_ps) - 1
        in_run = (within_ps - self._offsets_ps[run]) // (self.programs[run].period_ns * PS_PER_NS)
        return passes * self._firsts[-1] + self._firsts[run] + in_run

    def playback_of(self, number: int, alike: int = 1) -> Playback:
        """That pattern, as the first of so many of its shape."""
        end_ps = min(self.time_ps(number + alike), self.end_ps)
        return Playback(self.programs[self._run_of(number)], self.time_ps(number), end_ps)

    def boundary_ps(self, now_ps: int) -> int:
        return self.time_ps(self.number_at(now_ps) + 1)

    def quiet_from_ps(self) -> int:
        return self.playback_of(self.number_at(self.end_ps)).quiet_from_ps()

    def steps(self, until_ps: int) -> int:
        return (self.number_at(until_ps) - self.first) * max(len(program.codes) for program in self.programs)

    def playbacks(self, until_ps: int, every_pass: bool) -> Iterator[Playback]:
        """Passes repeat exactly, so unless `every_pass` is set, only the first two and the last two."""
        number, length = self.first, self._firsts[-1]
        last = self.number_at(min(until_ps, self.end_ps) - 1)
        while number <= last:
            if not every_pass and number >= self.first + 2 * length:
                number = max(number, last - 2 * length)
            alike = min(self._firsts[self._run_of(number) + 1] - number % length, last + 1 - number)
            yield self.playback_of(number, alike)
            number += alike

    def toggles_ps(self, output: int, from_ps: int) -> Iterator[int]:
        """Each time that a trigger leaves its resting level or returns, from the pattern at `from_ps` on."""
        pulses_ps = {program: _toggles_ps(program, output) for program in self.programs}
        number = self.number_at(from_ps)
        while any(pulses_ps.values()) and (start_ps := self.time_ps(number)) < self.end_ps:
            toggles_ps = pulses_ps[self.programs[self._run_of(number)]]
            for away_ps, back_ps in zip(toggles_ps[::2], toggles_ps[1::2], strict=False):
                if start_ps + away_ps < self.end_ps:
                    yield from (start_ps + away_ps, min(start_ps + back_ps, self.end_ps))
            number += 1


def _toggles_ps(program: Program, output: int) -> list[int]:
    toggles_ps: list[int] = []
    for time_ns, kind, active in map(program.step, range(len(program.codes))):
        if kind == TRIGGER and active >> output & 1 != len(toggles_ps) % 2:
            toggles_ps.append(time_ns * PS_PER_NS)
    return toggles_ps
