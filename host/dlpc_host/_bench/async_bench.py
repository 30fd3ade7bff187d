"""The bench for async tests: a thin shell over the synchronous one."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from dlpc.commands.port import ADDRESS
from dlpc_host._bench.bench import Bench
from dlpc_host._inputs.devices import Named

_P = ParamSpec("_P")
_T = TypeVar("_T")


def _awaitable(
    method: Callable[Concatenate[Bench, _P], _T],
) -> Callable[Concatenate["AsyncBench", _P], Coroutine[Any, Any, _T]]:
    @wraps(method)
    async def call(self: "AsyncBench", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return await self.run(lambda: method(self.sync, *args, **kwargs))

    return call


class _AsyncHostBus:
    def __init__(self, bench: "AsyncBench") -> None:
        self._run, self._bus = bench.run, bench.sync.i2c

    async def write(self, data: Iterable[int], address: int = ADDRESS) -> None:
        await self._run(lambda: self._bus.write(data, address))

    async def read(self, count: int, address: int = ADDRESS) -> bytes:
        return await self._run(lambda: self._bus.read(count, address))


class AsyncBench:
    """`Bench` with awaitable methods. They run one at a time, in the order awaited, off the caller's loop."""

    def __init__(self, device: Named | Bench, **settings: Any) -> None:
        self.sync = device if isinstance(device, Bench) else Bench(device, **settings)
        self._turn = asyncio.Lock()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def run(self, function: Callable[[], _T]) -> _T:
        """Call synchronous code that uses the bench, such as a driver."""
        async with self._turn:
            work = asyncio.ensure_future(asyncio.to_thread(function))
            try:
                return await asyncio.shield(work)
            finally:
                await asyncio.wait([work])  # A cancelled caller must not leave a thread on the bench.

    @property
    def device(self) -> str:
        return self.sync.device

    @property
    def now(self) -> float:
        return self.sync.now

    @property
    def state(self) -> str:
        return self.sync.state

    @property
    def cause(self) -> str:
        return self.sync.cause

    @property
    def i2c(self) -> _AsyncHostBus:
        return _AsyncHostBus(self)

    advance = _awaitable(Bench.advance)
    wait_for = _awaitable(Bench.wait_for)
    power_up = _awaitable(Bench.power_up)
    power_down = _awaitable(Bench.power_down)
    lose_power = _awaitable(Bench.lose_power)
    cut_power = _awaitable(Bench.cut_power)
    restore_power = _awaitable(Bench.restore_power)
    set_pin = _awaitable(Bench.set_pin)
    read_pin = _awaitable(Bench.read_pin)
    wait_for_pin = _awaitable(Bench.wait_for_pin)
    read_rail = _awaitable(Bench.read_rail)
    wait_for_rail = _awaitable(Bench.wait_for_rail)
    edges = _awaitable(Bench.edges)
    inject = _awaitable(Bench.inject)
    clear_faults = _awaitable(Bench.clear_faults)
    show = _awaitable(Bench.show)
    send_image = _awaitable(Bench.send_image)
    perceived = _awaitable(Bench.perceived)
    exposures = _awaitable(Bench.exposures)
    read_register = _awaitable(Bench.read_register)
    write_register = _awaitable(Bench.write_register)
    check = _awaitable(Bench.check)
    write_vcd = _awaitable(Bench.write_vcd)
    close = _awaitable(Bench.close)
