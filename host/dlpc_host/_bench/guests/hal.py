"""The HAL and the event loop for a user's firmware: its mistakes are named, and polling takes time."""

import asyncio
from collections.abc import Callable, Collection

from dlpc import parts
from dlpc.hal import DMD, FOREVER, MIRROR_DRIVER
from dlpc_host._bench.guests.watchdog import Stuck, guarded
from dlpc_host._inputs.errors import choose
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_US, format_time
from dlpc_host._sim.board import Board
from dlpc_host._sim.clock import VirtualClock, VirtualLoop, nothing
from dlpc_host._sim.hal import SimulatedHal
from dlpc_host._wire.profile import Profile

# All assumed.
CALL_PS = PS_PER_US  # What reading a pin, a rail or the clock takes.
_TURN_US = 50  # The shortest sleep.
_POLL_US = 1000
_LONGEST_BUSY_PS = 200 * PS_PER_MS
_FREE_TURNS = 20


class GuestLoop(VirtualLoop):
    """A task that only ever yields would stop the clock, so a long run of turns takes time too."""

    def __init__(self, clock: VirtualClock) -> None:
        super().__init__(clock)
        self.turned_ps = 0
        self._busy_turns = 0

    def run_forever(self) -> None:
        self.turned_ps = self._clock.now_ps
        with guarded(self._clock):
            super().run_forever()

    def is_finished(self) -> bool:
        """Whether the bench is about to take over."""
        return self._finished()

    def select(self, timeout_s: float | None) -> None:
        self._busy_turns = self._busy_turns + 1 if timeout_s == 0 else 0
        super().select(_TURN_US / 1e6 if self._busy_turns > _FREE_TURNS else timeout_s)
        self.turned_ps = self._clock.now_ps


class GuestHal(SimulatedHal):
    _loop: GuestLoop

    def __init__(self, board: Board, loop: GuestLoop, profile: Profile) -> None:
        super().__init__(board, loop, profile, [])
        self.board = board
        self.on_change: Callable[[], object] = nothing
        self.reached: dict[int, None] = {}  # The branches of firmware in C.
        self._changed_ps = board.clock.now_ps
        self._outputs = [*board.outputs, *board.device.pins(parts.OUTPUT)]

    def _changed(self, name: str) -> None:
        self._changed_ps = self._clock.now_ps
        super()._changed(name)
        self.on_change()

    def _spend(self, until_ps: int) -> None:
        super()._spend(until_ps)
        if until_ps - self._loop.turned_ps > _LONGEST_BUSY_PS:
            raise Stuck(f"it ran for {format_time(_LONGEST_BUSY_PS)} without an await")

    def _poll(self) -> None:
        self._spend(self._clock.now_ps + CALL_PS)

    async def idle(self, timeout_us: int) -> None:
        """What changed just after the firmware last looked must not be slept through."""
        quiet_us = (self._clock.now_ps - max(self._changed_ps, self.board.still_from_ps)) // PS_PER_US
        longest_us = max(_POLL_US, quiet_us // 4)
        await super().idle(
            longest_us if timeout_us == FOREVER else min(max(int(timeout_us), _TURN_US), longest_us)
        )
        self._loop.turned_ps = self._clock.now_ps

    async def sleep_until(self, time_ps: int) -> None:
        """Whatever changes meanwhile."""
        while (until_ps := max(time_ps, self.paused_until_ps)) > self._clock.now_ps:
            if not self._loop.skip_to(until_ps):
                waiter = self._loop.create_future()
                timer = self._clock.call_at(until_ps, lambda waiter=waiter: _release(waiter))  # type: ignore[misc]
                try:
                    await waiter
                finally:
                    timer.cancel()
        self._loop.turned_ps = self._clock.now_ps

    def quiet_until_ps(self) -> int:
        """Nothing but the firmware can change a pin before this."""
        return (
            self._clock.now_ps
            if self._loop.is_finished()
            else int(min(self._clock.next_ps(), self._loop.deadline_ps))
        )

    def take_falls(self) -> set[str]:
        fallen, self._fallen = self._fallen, set()
        return fallen

    def level(self, name: str) -> bool:
        return super().read_pin(name)

    def ticks_us(self) -> int:
        self._poll()
        return super().ticks_us()

    def read_pin(self, name: str) -> bool:
        self._poll()
        return super().read_pin(_exactly(name, self.board.levels, "pin"))

    def pin_fell(self, name: str) -> bool:
        self._poll()
        return super().pin_fell(_exactly(name, self.board.levels, "pin"))

    def rail_mv(self, rail: str) -> int:
        self._poll()
        return super().rail_mv(_exactly(rail, self.board.rails, "rail"))

    def playing(self) -> bool:
        self._poll()
        return super().playing()

    def write_pin(self, name: str, level: bool) -> None:
        super().write_pin(_exactly(name, self._outputs, "output"), bool(level))

    def pull_pin(self, name: str, level: bool) -> None:
        raise ValueError("pull_pin is the bench's, for moving the firmware's inputs")

    def switch_rails(self, rails: tuple[str, ...], on: bool) -> None:
        if isinstance(rails, str):
            raise TypeError(f"switch_rails takes a tuple, such as ({rails!r},)")
        device = self.board.device
        for rail in rails:
            if "EN_" + _exactly(rail, device.rails, "rail") not in self._outputs:
                way = (
                    "write its registers over spi"
                    if device.pins(parts.SPI)
                    else "write the DMD's offset_enable"
                )
                raise ValueError(f"{rail} has no enable pin on this board: {way}")
        on_change, self.on_change = self.on_change, nothing  # The bench must not act between two of them.
        super().switch_rails(rails, bool(on))
        self.on_change = on_change
        on_change()

    def transfer(self, target: int, frame: bytes) -> list[bytes]:
        if target not in (DMD, MIRROR_DRIVER)[: len(self.board.device.pins(parts.SELECT)) or 1]:
            raise ValueError(f"this board has no chip {target!r} on its bus")
        return super().transfer(target, _some_bytes(frame))

    def spi(self, frame: bytes) -> bytes:
        if not self.board.device.pins(parts.SPI):
            raise ValueError("this board has no PMIC on SPI; name one with --pmic")
        return super().spi(_some_bytes(frame))

    def report(self, state: str, cause: str) -> None:
        """It is judged by its pins and rails, whatever it says."""


def _release(waiter: asyncio.Future[None]) -> None:
    if not waiter.done():
        waiter.set_result(None)


def _exactly(name: str, names: Collection[str], what: str) -> str:
    """A jig would not forgive another letter case either."""
    if name not in names:
        raise ValueError(f"the {what} {name!r} is spelt {choose(str(name), dict.fromkeys(names), what)!r}")
    return name


def _some_bytes(frame: bytes) -> bytes:
    if not 0 < len(frame) <= 64:
        raise ValueError(f"a frame has 1 to 64 bytes, not {len(frame)}")
    return bytes(frame)
