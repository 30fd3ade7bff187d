"""Virtual time for programs that know nothing of it.

It jumps to the end of the next wait when no thread can run. While one can, or while all wait for something
from outside, waits run down at the real rate. Computing alone takes no time.
"""

import time
from collections.abc import Callable, Collection
from typing import NamedTuple

from dlpc_host._bench.emulation import Emulation
from dlpc_host._exec import threads
from dlpc_host._exec.gpio_chip import Chip
from dlpc_host._inputs.units import LONGEST_S, PS_PER_MS, PS_PER_NS, PS_PER_S, PS_PER_US

SLEEPING, WAITING, WAITING_IN_REAL_TIME = range(3)

_LOOK_S, _REST_S = 0.0002, 0.01
_GRACE_S = 0.02  # For which a thread may compute before the others' waits begin to run down.
_WATCH_PS = 100 * PS_PER_MS  # The longest jump towards an edge that may never come.
_LAST_JUMP_PS = 7 * LONGEST_S * PS_PER_S
_READS_PER_DOUBLING = 8


class Wait(NamedTuple):
    thread: int
    until_ps: int
    how: int
    end: Callable[[], object]


class Timekeeper:
    def __init__(self, emulation: Emulation, chip: Chip) -> None:
        self.waits: dict[object, Wait] = {}
        self._emulation, self._chip = emulation, chip
        self._ended: dict[object, float] = {}  # Waits whose threads have yet to notice, and since when.
        self._noticed_ps = emulation.now_ps
        self._paced_s = self._heard_s = time.monotonic()
        self._spins = 0

    def forget(self, owner: object) -> None:
        self.waits.pop(owner, None)
        self._ended.pop(owner, None)

    def progress(self) -> None:
        """The program has done something other than poll."""
        self._spins = 0

    def poll(self, longest_ns: int) -> None:
        """Reading a clock or a pin takes the longer, the more often it has been read in a row."""
        if longest_ns:
            step_ps = min(PS_PER_US << min(self._spins // _READS_PER_DOUBLING, 20), longest_ns * PS_PER_NS)
            self._spins += 1
            self._advance(min(self._emulation.now_ps + step_ps, self._next_ps()))

    def catch_up(self) -> None:
        """Tell the program of the edges and the time-outs that have come."""
        now_ps, board = self._emulation.now_ps, self._emulation.board
        since_ps, self._noticed_ps = self._noticed_ps, now_ps
        edges = [
            (time_ps, line, level)
            for line, pin in self._watched().items()
            for time_ps, level in board.edges(pin, since_ps, now_ps)
        ]
        for time_ps, line, level in sorted(edges):
            self._chip.owners[line].notice(line, time_ps, level)
        for owner, wait in list(self.waits.items()):
            if wait.until_ps <= now_ps:
                self._ended[owner] = time.monotonic()
                self.waits.pop(owner).end()
        self._heard_s = time.monotonic()

    def pass_time(self, processes: Collection[int], is_quiet: Callable[[], bool]) -> float:
        """Call this when no request waits. It returns the seconds after which to call it again."""
        now_s, now_ps = time.monotonic(), self._emulation.now_ps
        real_ps, self._paced_s = round((now_s - max(self._paced_s, self._heard_s)) * PS_PER_S), now_s
        sleepers = {wait.thread for wait in self.waits.values() if wait.how == SLEEPING}
        waking = any(now_s < since_s + 1 for since_s in self._ended.values())
        idle = not waking and threads.all_wait(processes, sleepers)
        if not is_quiet():
            return 0
        expects = bool(self.waits or self._watched())
        held_back = now_ps > _LAST_JUMP_PS or any(w.how == WAITING_IN_REAL_TIME for w in self.waits.values())
        if idle and expects and not held_back:
            self._advance(min(self._next_ps(), now_ps + (LONGEST_S * PS_PER_S if self.waits else _WATCH_PS)))
            return 0 if self._ended else _LOOK_S
        if (idle or self.waits) and (held_back or now_s > self._heard_s + _GRACE_S):
            heard_s = self._heard_s
            self._advance(min(now_ps + real_ps, self._next_ps()))
            self._heard_s = heard_s
        if not expects:
            return _REST_S
        return _LOOK_S if now_s < self._heard_s + _GRACE_S else _REST_S / 5

    def _watched(self) -> dict[int, str]:
        pins = self._chip.header.pins
        return {line: pins[line] for line in self._chip.watched() if line in pins}

    def _next_ps(self) -> int:
        return min((wait.until_ps for wait in self.waits.values()), default=1 << 62)

    def _advance(self, until_ps: int) -> None:
        self._emulation.advance_to_edge(until_ps, self._watched().values())
        self.catch_up()
