"""A run of patterns: which must be shown, how many, with what light and triggers, and when."""

import math
from typing import NamedTuple

from dlpc.hal import FOREVER
from dlpc_host._fuzz.oracles import light
from dlpc_host._fuzz.oracles.film import Mirrors
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.wishes import Patterns
from dlpc_host._fuzz.outcome import WRONG, expect
from dlpc_host._sim.faults import PROGRAM_FAULTS
from dlpc_host._sim.listing import Listing

MARK_NS = 20_000  # TRIG_OUT_1's pulse.


class Series(NamedTuple):
    """An entry of the order table: so many patterns that are alike but for their pixels."""

    length: int
    wish: Patterns


class Run:
    """A delay is None where a trigger is off. With `frame_ns`, a pass is filled to whole frames."""

    def __init__(
        self, past: Past, table: list[Series], delays_ns: list[int | None], passes: float, frame_ns: int = 0
    ) -> None:
        self.length, self.is_streamed = sum(series.length for series in table), bool(frame_ns)
        self.total = self.goal = passes * self.length
        self._past, self._table, self._delays_ns, self._frame_ns = past, table, delays_ns, frame_ns
        self._listings: list[Listing] = []
        self._reach: float = 0  # Where the last of them was meant to end.

    def shown(self) -> int:
        return sum(listing.number_at(self._past.now_ps) - listing.first for listing in self._listings)

    def is_playing(self) -> bool:
        """One that was stopped before its turn came ends where it was to begin."""
        return any(last.end_ps > max(self._past.now_ps, last.start_ps) for last in self._listings[-1:])

    def place(self) -> tuple[int, int]:
        """The entry and the pattern in it that are under way, or next."""
        places = [(entry, at) for entry, series in enumerate(self._table) for at in range(series.length)]
        return places[self.shown() % self.length]

    def hear(self, mirrors: Mirrors, listing: Listing, count: int, paced: bool, leds: int) -> None:
        shown, asked = self.shown(), math.inf if count == FOREVER else count
        require(not self.is_playing(), "began again while it was playing")
        require(listing.first == shown % self.length, f"went on from {listing.first}, after {shown} patterns")
        due = min(self.goal - shown, 1) if paced else self.goal - shown
        require(asked == due and due, f"went on for {asked} patterns, where {due} were due")
        self._listings.append(listing)
        self._reach = shown + asked
        if not self._past.had(*PROGRAM_FAULTS):
            self._judge_light(mirrors, listing, leds)

    def audit(self, held: bool) -> None:
        if self.is_playing():
            require(not held and self._reach <= self.goal, "goes on, though it was paused or locked")

    def _judge_light(self, mirrors: Mirrors, listing: Listing, leds: int) -> None:
        first, pass_ns = 0, 0
        for length, wish in self._table:
            period_ns = int(wish.period_ns)
            rest_ns = -length * period_ns % self._frame_ns if self._frame_ns else 0
            for at in {0, min(1, length - 1), max(length - 2, 0), length - 1}:
                program, ends = listing.playback_of(first + at).program, at == length - 1
                light.judge(
                    mirrors, program, wish, leds, rest_ns if ends else 0, self._triggers(wish, not at)
                )
            first, pass_ns = first + length, pass_ns + length * period_ns + rest_ns
        require(listing.period_ps == 1000 * pass_ns, f"takes {listing.period_ps} ps a pass, not {pass_ns} ns")

    def _triggers(self, wish: Patterns, opens: bool) -> light.Triggers:
        marks: tuple[tuple[int, int], ...] = ()
        windows: tuple[tuple[int, int], ...] = ()
        mark_ns, delay_ns = self._delays_ns
        if opens and mark_ns is not None:
            marks = ((mark_ns, mark_ns + MARK_NS),)
        if delay_ns is not None:
            from_ns = wish.pre_dark_ns + delay_ns
            windows = ((from_ns, min(from_ns + wish.exposure_ns, int(wish.period_ns) - 1000)),)
        return marks, windows


def require(holds: object, otherwise: str) -> None:
    expect(holds, WRONG, "patterns", "the run of patterns " + otherwise)
