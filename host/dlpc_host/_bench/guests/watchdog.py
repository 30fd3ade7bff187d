"""Breaks into Python that loops without ever calling the HAL."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from dlpc_host._sim.clock import VirtualClock

PATIENCE_S = 5  # Of the processor's time, so that a breakpoint or a busy machine does not count.

_running: dict[int, VirtualClock] = {}  # By thread.


class Stuck(BaseException):
    """It is no Exception, since the firmware would catch that and carry on."""


class _Spinning(Stuck):
    def __str__(self) -> str:
        return f"it computed for {PATIENCE_S} s without waiting, or reading a pin, a rail or the clock"


@contextmanager
def guarded(clock: VirtualClock) -> Iterator[None]:
    """Raises `Stuck` in this thread if the clock stands still for too long."""
    _start()
    _running[threading.get_ident()] = clock
    try:
        yield
    finally:
        del _running[threading.get_ident()]


@cache
def _start() -> None:
    threading.Thread(target=_watch, name="dlpc watchdog", daemon=True).start()


def _watch() -> None:
    since_s: dict[tuple[int, VirtualClock, int], float] = {}
    while True:
        time.sleep(0.25)
        used_s = time.process_time()
        looks = [(thread, clock, clock.now_ps) for thread, clock in _running.copy().items()]
        since_s = {look: since_s.get(look, used_s) for look in looks}
        for look in looks:
            if used_s - since_s[look] > PATIENCE_S:
                del since_s[look]
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(look[0]), ctypes.py_object(_Spinning)
                )
