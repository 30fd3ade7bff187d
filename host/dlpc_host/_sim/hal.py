"""The HAL over the simulated board. One lasts from a boot to the next black-out."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from dlpc.hal import FOREVER, LAST_TICK, Hal
from dlpc.playlist import Playlist
from dlpc.program import Program
from dlpc.resets import ResetPath
from dlpc.states import OFF
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, PS_PER_US
from dlpc_host._rules.report import Transition
from dlpc_host._sim.board import Board
from dlpc_host._sim.clock import VirtualLoop, nothing
from dlpc_host._sim.listing import Listing
from dlpc_host._sim.playback import NEVER_PS
from dlpc_host._sim.player import damaged
from dlpc_host._sim.timing import LSIF_GAP_PS, SPI_GAP_PS, spi_frame_ps
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile

if TYPE_CHECKING:
    from dlpc.playlist import Shape

_POLL_PS = PS_PER_MS  # A moving rail is measured as often as MicroPython's asyncio would allow.


class HalError(OSError):
    """What a `hal_error` fault raises."""


class SimulatedHal(Hal):
    def __init__(self, board: Board, loop: VirtualLoop, profile: Profile, timeline: list[Transition]) -> None:
        self.bus_clock_hz = board.device.bus_clock_hz
        self.powered = True
        self._wrap_us = board.design.ticks_wrap_ps // PS_PER_US
        self.paused_until_ps = 0  # The firmware stands still, as in a garbage collection.
        self.on_report: Callable[[], object] = nothing
        self.on_transfer: Callable[[int, bytes, list[bytes], int], None] | None = None
        self._board, self._clock, self._loop = board, board.clock, loop
        self._timeline = timeline
        self._path = ResetPath(board.device, profile, self.bus_clock_hz)
        self._frames = frame_format(board.device, profile)
        self._fallen: set[str] = set()
        self._waiters: list[asyncio.Future[None]] = []
        self._armed: Program | None = None
        self._tripped = False
        self._looping: Program | None = None
        self._listing: Listing | None = None
        self._patterns: dict[object, Program] = {}
        board.on_change = self._changed
        board.boots_ps.append(board.clock.now_ps)
        self._sabotage()

    def wake(self) -> None:
        if self.paused_until_ps > self._clock.now_ps:
            self._clock.call_at(self.paused_until_ps, self.wake)
            return
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)

    def _changed(self, name: str) -> None:
        if name == "faults":
            self._sabotage()
            for fault in self._board.faults.striking("pause"):
                self.paused_until_ps = max(self.paused_until_ps, self._clock.now_ps + fault.duration_ps)
            if self._looping and self.powered:
                self._play(self._looping, FOREVER)
        elif not self._board.levels.get(name, True):
            self._fallen.add(name)
            self._trip_if_warned()
        self.wake()

    def _sabotage(self) -> None:
        """Only calls that are meant to fail are wrapped, so the others cost nothing."""

        def unreliable(name: str, *arguments: object) -> object:
            if self._board.faults.striking("hal_error", name):
                self.fail(name)
            return getattr(type(self), name)(self, *arguments)

        for fault in self._board.faults:
            if fault.kind == "hal_error":
                setattr(self, fault.names[0], partial(unreliable, fault.names[0]))

    def fail(self, name: str) -> None:
        raise HalError(f"{name} was made to fail")

    def ticks_us(self) -> int:
        return (self._clock.now_ps // PS_PER_US - self._wrap_us) & LAST_TICK

    async def idle(self, timeout_us: int) -> None:
        now_ps = self._clock.now_ps
        wake_ps = NEVER_PS if timeout_us == FOREVER else now_ps + timeout_us * PS_PER_US
        if now_ps < self._board.player.busy_until_ps < wake_ps:
            wake_ps = self._board.player.busy_until_ps
        if wake_ps > now_ps + _POLL_PS and self._board.still_from_ps > now_ps:
            moved_ps = min(rail.moved_by_ps(now_ps) for rail in self._board.rails.values())
            wake_ps = min(wake_ps, max(now_ps + _POLL_PS, moved_ps))
        if self.powered and self.paused_until_ps <= now_ps and self._loop.skip_to(wake_ps):
            return
        waiter = self._loop.create_future()
        self._waiters.append(waiter)
        timer = self._clock.call_at(wake_ps, self.wake) if wake_ps < NEVER_PS else None
        try:
            await waiter
        finally:
            self._waiters.remove(waiter)
            if timer:
                timer.cancel()

    def read_pin(self, name: str) -> bool:
        board = self._board
        # A controller that cannot boot never gets as far as acting on its run pin.
        return board.levels[name] and (name != board.device.run_pin or board.controller_boots)

    def pin_fell(self, name: str) -> bool:
        if name not in self._fallen:
            return False
        self._fallen.remove(name)
        return True

    def write_pin(self, name: str, level: bool) -> None:
        self._board.set_pin(name, level)

    def pull_pin(self, name: str, level: bool) -> None:
        self._board.set_pin(name, level)

    def switch_rails(self, rails: tuple[str, ...], on: bool) -> None:
        for rail in rails:
            self._board.set_pin("EN_" + rail, on)

    def rail_mv(self, rail: str) -> int:
        return round(1000 * self._board.rails[rail].volts(self._clock.now_ps))

    def thermistor_dc(self) -> int | None:
        return round(10 * self._board.dmd_c)

    def tmp411(self, request: bytes, count: int) -> bytes | None:
        board = self._board
        if not board.tmp411:
            return None
        return board.tmp411.exchange(request, count, board.design.temperature_c, board.dmd_c)

    def transfer(self, target: int, frame: bytes) -> list[bytes]:
        board, began_ps = self._board, self._clock.now_ps
        shared = board.device.interface.carries_resets
        while shared and board.player.busy_until_ps + LSIF_GAP_PS > self._clock.now_ps:
            if board.player.busy_until_ps == NEVER_PS:
                raise RuntimeError("an LSIF transfer would wait for ever behind a program that never ends")
            self._spend(board.player.busy_until_ps + LSIF_GAP_PS)
        replies = board.exchange(target, frame)
        self._spend(board.bus.free_from_ps)
        if self.on_transfer:
            self.on_transfer(target, frame, replies, began_ps)
        return replies

    def spi(self, frame: bytes) -> bytes:
        self._spend(self._clock.now_ps + SPI_GAP_PS + spi_frame_ps(len(frame)))
        return self._board.spi(frame)

    def _spend(self, until_ps: int) -> None:
        self._clock.move_to(until_ps)
        if not self.powered:
            raise asyncio.CancelledError

    def play(self, program: Program, passes: int) -> None:
        self._play(program, passes)

    def _play(self, program: Program, passes: int) -> None:
        if not self._tripped:
            self._looping = program if passes == FOREVER else None
            played = damaged(program, self._board.faults, self._path, self._frames)
            self._board.player.play(self._clock.now_ps, played, passes)

    def play_patterns(self, playlist: Playlist, first: int, count: int) -> None:
        def program_of(shape: "Shape") -> Program:
            key = shape, playlist.enabled_leds, *playlist.delays_us
            if key not in self._patterns:
                self._patterns[key] = playlist.compile(shape)
            return damaged(self._patterns[key], self._board.faults, self._path, self._frames)

        self._looping = self._listing = None
        if not self._tripped:
            self._listing = Listing(playlist, first, count, program_of, self._board.flash.copy())
            self._board.player.play_listing(self._clock.now_ps, self._listing)

    def patterns_played(self) -> int:
        listing = self._listing
        return listing.number_at(self._clock.now_ps) - listing.first if listing else 0

    def playing(self) -> bool:
        return self._board.player.busy_until_ps > self._clock.now_ps

    def stop(self) -> None:
        if not self._tripped:
            self._looping = None
            self._board.player.stop(self._clock.now_ps)

    def arm_park(self, program: Program | None) -> None:
        self._armed, self._tripped = program, False
        self._trip_if_warned()

    def _trip_if_warned(self) -> None:
        if self._armed and self.powered and not self._board.levels[self._board.device.warning_pin]:
            if not self._tripped:
                self._board.player.stop(self._clock.now_ps)
            self._play(self._armed, 1)
            self._tripped = True

    def read_flash(self, address: int, count: int) -> bytes:
        return self._board.flash.read(address, count)

    def write_flash(self, address: int, data: bytes) -> None:
        self._board.flash.write(address, data)

    def erase_flash(self, address: int, count: int) -> None:
        self._board.flash.erase(address, count)

    def report(self, state: str, cause: str) -> None:
        if not (self._timeline and state == OFF == self._timeline[-1].state):  # As it was, in reset.
            self._timeline.append(Transition(self._clock.now_ps / PS_PER_S, state, cause))
        self.on_report()
