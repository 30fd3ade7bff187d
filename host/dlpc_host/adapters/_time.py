"""Clocks and sleeps that follow the bench."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from dlpc.hal import LAST_TICK
from dlpc_host._bench.bench import Bench

_CLOCK_READ_S = 10e-6  # Reading takes time, or a driver that spins on the clock would spin for ever.


def _overlay(real: ModuleType, **replacements: object) -> ModuleType:
    module = ModuleType(real.__name__)
    vars(module).update(vars(real), **replacements)
    return module


def time_module(bench: Bench) -> ModuleType:
    """A `time` on the bench's clock, with MicroPython's `sleep_ms` and `ticks_ms` families as well."""

    def now_s() -> float:
        bench.advance(_CLOCK_READ_S)
        return bench.now

    def sleeper(unit_s: float) -> Callable[[float], None]:
        return lambda count: bench.advance(max(count, 0) * unit_s)

    half_ticks = (LAST_TICK + 1) // 2
    clocks = ("time", "monotonic", "perf_counter")
    return _overlay(
        time,
        **dict.fromkeys(clocks, now_s),
        **{f"{clock}_ns": lambda: round(now_s() * 1e9) for clock in clocks},
        sleep=sleeper(1),
        sleep_ms=sleeper(1e-3),
        sleep_us=sleeper(1e-6),
        ticks_ms=lambda: int(now_s() * 1e3) & LAST_TICK,
        ticks_us=lambda: int(now_s() * 1e6) & LAST_TICK,
        ticks_add=lambda ticks, delta: (ticks + delta) & LAST_TICK,
        ticks_diff=lambda later, earlier: ((later - earlier + half_ticks) & LAST_TICK) - half_ticks,
    )


def _asyncio_module(bench: Bench) -> ModuleType:
    async def sleep(delay: float, result: Any = None) -> Any:
        bench.advance(max(delay, 0))
        return await asyncio.sleep(0, result)

    return _overlay(asyncio, sleep=sleep, sleep_ms=lambda delay_ms: sleep(delay_ms / 1000))


@contextmanager
def virtual_time(bench: Bench, *modules: ModuleType) -> Iterator[None]:
    """Put these modules' sleeps and clocks on the bench's time, however they were imported.

    All other code keeps real time, so pytest and the event loop are not disturbed.
    """
    swaps: dict[int, object] = {}
    for real, fake in ((time, time_module(bench)), (asyncio, _asyncio_module(bench))):
        swaps[id(real)] = fake
        swaps |= {
            id(old): vars(fake)[name] for name, old in vars(real).items() if vars(fake)[name] is not old
        }
    with swapping(modules, swaps):
        yield


@contextmanager
def swapping(modules: Iterable[object], swaps: dict[int, object]) -> Iterator[None]:
    """Replace objects, which are known by their ids, under whatever names these modules have for them."""
    replaced = [
        (module, name, old)
        for module in modules
        if isinstance(module, ModuleType)
        for name, old in list(vars(module).items())
        if id(old) in swaps
    ]
    for module, name, old in replaced:
        setattr(module, name, swaps[id(old)])
    try:
        yield
    finally:
        for module, name, old in replaced:
            setattr(module, name, old)
