"""What the datasheets say of an exact waveform, by brute force. It shares nothing with the checker."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tools.scopes.boards import MS, NOMINAL_V, Board, Rail

_GRID_POINTS = 30_000
_LEAST_CORE_V = {"DLP4710": 1.7, "DLP390TP": 1.71}
_OFF_V = 4

Event = tuple[str, float, bool]  # A rail, a level, and whether it rises past that.


class Truth(NamedTuple):
    """One measurement of one rule."""

    rule: str
    holds: bool
    clear: bool  # By more than two converter steps and four samples.
    in_view: bool  # The whole event is in the window, and on the screen.


class View(NamedTuple):
    from_s: float
    until_s: float
    interval_s: float
    steps_v: dict[str, float]
    clipped: set[str]


def truths(board: Board, view: View) -> list[Truth]:
    return list(_Judge(board, view).all())


class _Judge:
    def __init__(self, board: Board, view: View) -> None:
        self._board, self._view = board, view
        self._times_s = np.linspace(0, board.end_s, _GRID_POINTS)
        self._seen = (self._times_s >= view.from_s) & (self._times_s <= view.until_s)
        self._volts = {name: rail.smooth_v(self._times_s) for name, rail in board.rails.items()}
        self._ripple_v = {name: rail.ripple_peak_v(self._times_s) for name, rail in board.rails.items()}
        self._blur = max(round(4 * view.interval_s / self._times_s[1]), 1)

    def all(self) -> Iterator[Truth]:
        board = self._board
        for name, rail in board.rails.items():
            yield from self._levels(name, rail)
        if len(board.cores) > 1:
            yield self._apart("delta.core", "VDDI", "VDD", 1, 0.3)
        if "VBIAS" in board.highs:
            yield self._apart("delta.bias_offset", "VBIAS", "VOFFSET", 1, 10.5)
            yield self._apart("delta.bias_reset", "VBIAS", "VRESET", -1, 33)
            yield from self._bias_delay()
        for core in board.cores:
            for high in board.highs:
                settles = (core, self._near_v(core), True)
                yield from self._order("up.core_first", settles, self._start(high), 0)
                discharged, leaves = (high, _OFF_V, False), (core, self._near_v(core), False)
                yield from self._order("down.core_last", discharged, leaves, 0)
                if board.device == "DLP390TP":
                    yield from self._order("down.core_hold", discharged, leaves, 50e-6)

    def _near_v(self, name: str) -> float:
        if name in self._board.cores:
            return _LEAST_CORE_V.get(self._board.device, 1.65)
        return abs(NOMINAL_V[name]) - 0.5

    def _start(self, name: str) -> Event:
        return name, min(self._board.highs[name].rest_v + 1, _OFF_V), True

    def _ran_s(self, rail: Rail) -> float:
        return min(rail.off_s, self._view.until_s) - max(rail.risen_s, self._view.from_s)

    def _levels(self, name: str, rail: Rail) -> Iterator[Truth]:
        core, view, times_s = name in self._board.cores, self._view, self._times_s
        two_steps_v, visible = 2 * view.steps_v[name], name not in view.clipped
        top_v = float((self._volts[name] + self._ripple_v[name])[self._seen].max())
        most_v, far_v = (2.3, 1.95) if core else (abs(NOMINAL_V[name]) + 1, abs(NOMINAL_V[name]) + 0.5)
        ran = visible and self._ran_s(rail) > 6 * MS
        yield Truth(
            "rail.abs_max", top_v <= most_v, abs(top_v - most_v) > two_steps_v and two_steps_v < 0.5, ran
        )
        # A window that opens or closes on a ramp holds only part of this rule's event.
        moving = [(rail.on_s, rail.risen_s), (rail.off_s, rail.off_s + 2 * rail.fall_s)]
        moving += [(at_s, at_s + length_s) for at_s, length_s, _ in rail.bumps]
        whole = ran and not any(a < edge_s < b for a, b in moving for edge_s in (view.from_s, view.until_s))
        yield Truth("rail.range", top_v <= far_v, abs(top_v - far_v) > two_steps_v, whole)
        running = self._seen & (times_s > rail.risen_s) & (times_s < rail.off_s)
        if running.any():
            margin_v = float((self._volts[name] - self._ripple_v[name])[running].min()) - self._near_v(name)
            yield Truth("rail.range", margin_v >= 0, abs(margin_v) > two_steps_v, whole)

    def _apart(self, rule: str, one: str, other: str, sign: int, most_v: float) -> Truth:
        a_v, b_v, view = self._volts[one], sign * self._volts[other], self._view
        ripple_v = self._ripple_v[one] + self._ripple_v[other]
        inner = slice(self._blur, -self._blur)
        gaps_v = (abs(a_v - np.roll(b_v, shift)) + ripple_v for shift in (0, -self._blur, self._blur))
        widest_v = [float(gap_v[inner][self._seen[inner]].max()) for gap_v in gaps_v]
        holds, two_steps_v = widest_v[0] <= most_v, 2 * max(view.steps_v[one], view.steps_v[other])
        clear = max(widest_v) < most_v - two_steps_v if holds else min(widest_v) > most_v + two_steps_v
        ran = all(self._ran_s(self._board.rails[name]) > 6 * MS for name in (one, other))
        return Truth(rule, holds, clear, ran and not view.clipped & {one, other})

    def _bias_delay(self) -> Iterator[Truth]:
        if self._board.device in ("DLP4710", "DLP3010LC"):
            yield from self._order("up.bias_delay", ("VOFFSET", 6, True), ("VBIAS", 6, True), 2 * MS)
            return
        least_s = (1 if self._board.device == "DLP470NE" else 2) * MS
        for name in ("VBIAS", "VRESET"):
            yield from self._order("up.bias_delay", ("VOFFSET", 9.5, True), self._start(name), least_s)

    def _passes_s(self, name: str, level_v: float, rising: bool, near_s: float) -> float:
        """When it was last wholly past a level, up to `near_s`; or else when it next is."""
        beyond = self._volts[name] - self._ripple_v[name] >= level_v
        entries_s = self._times_s[1:][beyond[1:] != beyond[:-1]][int(beyond[0] == rising) :: 2]
        already = beyond[min(int(self._times_s.searchsorted(near_s)), _GRID_POINTS - 1)] == rising
        earlier_s, later_s = entries_s[entries_s <= near_s], entries_s[entries_s > near_s]
        return float(earlier_s.max(initial=-np.inf) if already else later_s.min(initial=np.inf))

    def _order(self, rule: str, first: Event, then: Event, least_s: float) -> Iterator[Truth]:
        """Each time that `then` happens, `first` has held for so long. A dropout makes it happen again."""
        name, level_v, rising = then
        beyond = self._volts[name] - self._ripple_v[name] >= level_v
        changes_s = self._times_s[1:][beyond[1:] != beyond[:-1]][int(beyond[0] == rising) :: 2]
        for then_s in changes_s[(changes_s >= self._view.from_s) & (changes_s <= self._view.until_s)]:
            yield self._one_order(rule, first, then, least_s, then_s)
        # It may be past when the window opens, and ripple across the level makes it happen all the time.
        rippling = ~beyond & (self._volts[name] + self._ripple_v[name] >= level_v) & self._seen
        opening = self._seen & (np.cumsum(self._seen) == 1) & beyond
        times_s = self._times_s[opening if rising else rippling]
        if any(self._passes_s(*first, at_s) > at_s - least_s for at_s in times_s[:: len(times_s) // 9 + 1]):
            yield Truth(rule, False, False, False)

    def _one_order(self, rule: str, first: Event, then: Event, least_s: float, then_s: float) -> Truth:
        view, events = self._view, (first, then)
        first_s = self._passes_s(*first, then_s)
        shifted_s = [
            [self._passes_s(name, level_v + way * 2 * view.steps_v[name], rising, then_s) for way in (-1, 1)]
            for name, level_v, rising in events
        ]
        holds, blur_s = then_s - first_s >= least_s, 4 * view.interval_s
        if holds:
            clear = min(shifted_s[1]) - max(shifted_s[0]) > least_s + blur_s
        else:
            clear = max(shifted_s[1]) - min(shifted_s[0]) < least_s - blur_s
        rails = [self._board.rails[name] for name, _, _ in events]
        if first[2]:  # A start is dated from a rest, so that must be in the window too.
            whole = (
                view.from_s < min(rail.on_s for rail in rails) - MS
                and max(r.risen_s for r in rails) < view.until_s
            )
        else:
            whole = (
                view.from_s < min(rail.off_s for rail in rails) - MS
                and max(first_s, then_s) + MS < view.until_s
            )
        return Truth(
            rule,
            holds,
            clear and bool(np.isfinite(shifted_s[1]).all()),
            whole and not view.clipped & {first[0], then[0]},
        )
