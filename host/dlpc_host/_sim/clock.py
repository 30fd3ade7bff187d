"""Virtual time, and a real asyncio loop that runs on it.

Time is integer picoseconds, and moves only when nothing is ready to run or a bus transfer takes it.
Of things that happen at one instant, the board's events come first, in the order in which they were
scheduled. The firmware then runs until it waits, and the bench gets control last.
"""

import asyncio
import heapq
import math
from collections.abc import Callable, Sized
from concurrent.futures import ThreadPoolExecutor

from dlpc_host._inputs.units import PS_PER_S


def nothing(*anything: object) -> None:
    """Stands in for a callback."""


def never() -> bool:
    return False


class Timer:
    def __init__(self, action: Callable[[], object]) -> None:
        self.action: Callable[[], object] | None = action

    def cancel(self) -> None:
        self.action = None


class VirtualClock:
    def __init__(self) -> None:
        self.now_ps = 0
        self._timers: list[tuple[int, int, Timer]] = []
        self._scheduled = 0

    def call_at(self, time_ps: int, action: Callable[[], object]) -> Timer:
        timer = Timer(action)
        self._scheduled += 1
        heapq.heappush(self._timers, (max(time_ps, self.now_ps), self._scheduled, timer))
        return timer

    def next_ps(self) -> float:
        while self._timers and not self._timers[0][2].action:
            heapq.heappop(self._timers)
        return self._timers[0][0] if self._timers else math.inf

    def move_to(self, time_ps: int) -> None:
        while self._timers and self._timers[0][0] <= time_ps:
            self.now_ps, _, timer = heapq.heappop(self._timers)
            if timer.action:
                timer.action()
        if time_ps > self.now_ps:
            self.now_ps = time_ps


class VirtualLoop(asyncio.BaseEventLoop):
    """It has no sockets, so nothing but the clock can wake it."""

    _ready: Sized
    _scheduled: Sized
    _stopping: bool

    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self.deadline_ps = 0
        self._finished: Callable[[], bool] = never
        super().__init__()
        self._selector = self
        self.set_debug(False)

    def select(self, timeout_s: float | None) -> None:
        """Where a real loop would sleep."""
        if timeout_s != 0:
            self._wait(timeout_s)

    def _process_events(self, events: None) -> None:
        pass

    def _write_to_self(self) -> None:
        pass

    def time(self) -> float:
        return self._clock.now_ps / PS_PER_S

    def run_to(self, deadline_ps: int, finished: Callable[[], bool] = never) -> None:
        """Run until the deadline or until `finished`, and then until nothing is ready to run."""
        self.deadline_ps, self._finished = deadline_ps, finished
        while not self._has_work():  # Starting the loop is dear, and the board's own events do not need it.
            if self._clock.now_ps >= deadline_ps or finished():
                return
            self._clock.move_to(int(min(self._clock.next_ps(), deadline_ps)))
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            self.run_forever()
        else:  # An async test may call a synchronous driver, and a thread can run only one loop.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(self.run_forever).result()

    def skip_to(self, time_ps: int) -> bool:
        """Let the running task's sleep pass on the spot, if nothing else could have happened during it."""
        clock = self._clock
        if self._has_work() or time_ps >= self.deadline_ps or time_ps >= clock.next_ps() or self._finished():
            return False
        if time_ps > clock.now_ps:
            clock.now_ps = time_ps
        return True

    def _has_work(self) -> bool:
        return bool(self._ready or self._scheduled or self._stopping)

    def _wait(self, timeout_s: float | None) -> None:
        clock = self._clock
        next_ps = clock.next_ps()
        if self._finished() or clock.now_ps >= self.deadline_ps:
            self.stop()
            return
        if timeout_s is not None:
            next_ps = min(next_ps, clock.now_ps + math.ceil(timeout_s * PS_PER_S))
        clock.move_to(int(min(next_ps, self.deadline_ps)))
