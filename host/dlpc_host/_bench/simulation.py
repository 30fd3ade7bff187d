"""A simulated board in virtual time, whoever's firmware is on it."""

from collections.abc import Callable, Collection
from functools import partial
from itertools import islice

from dlpc import parts
from dlpc.devices.description import Device
from dlpc_host._bench.rig import UNPOWERED, Action, Status
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._rules.report import Transition
from dlpc_host._sim.board import Board
from dlpc_host._sim.clock import Timer, VirtualClock, VirtualLoop, never, nothing
from dlpc_host._sim.design import Design
from dlpc_host._sim.faults import Fault
from dlpc_host._sim.hal import SimulatedHal
from dlpc_host._sim.waveforms import draw
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile


class Simulation:
    """A subclass boots the firmware, halts it, and says how it stands."""

    hal: SimulatedHal
    is_guest = False
    _loop_type = VirtualLoop

    def __init__(self, device: Device, design: Design, profile: Profile) -> None:
        self.bus_clock_hz = device.bus_clock_hz
        self.i2c_address = design.i2c_address
        self.timeline: list[Transition] = []
        self.clock = VirtualClock()
        self.board = Board(device, design, profile, self.clock)
        self._device, self._profile = device, profile
        self._loop = self._loop_type(self.clock)
        self._black_out_timer: Timer | None = None
        self._on_report: Action = nothing
        for fault in design.faults:
            self.clock.call_at(fault.at_ps, partial(self.inject, fault))
        self._supplied = True
        self._boot()
        self.board.on_reset = self._follow_reset
        self._follow_reset()
        self.clock.move_to(0)
        self.advance(0)

    def status(self) -> Status:
        raise NotImplementedError

    def raise_firmware_errors(self) -> None:
        raise NotImplementedError

    def _boot(self) -> None:
        raise NotImplementedError

    def _halt(self) -> None:
        raise NotImplementedError

    def _follow_reset(self) -> None:
        """No firmware runs in reset."""
        if not self.board.power.controller_runs:
            self._halt()
        elif self._supplied and not self.hal.powered:
            self._boot()

    # Time

    @property
    def now_ps(self) -> int:
        return self.clock.now_ps

    @property
    def still_from_ps(self) -> int:
        return max(self.now_ps, self.board.still_from_ps, self.board.power.busy_until_ps)

    @property
    def may_start_ps(self) -> int:
        return self.board.power.may_start_ps

    def call_at(self, time_ps: int, action: Action) -> None:
        self.clock.call_at(time_ps, action)

    def advance(self, until_ps: int, then: Action = nothing) -> None:
        if until_ps > self.now_ps:
            self.clock.call_at(until_ps, then)
        else:
            then()
        self._run_to(until_ps)

    def wait_for(self, states: Collection[str], timeout_ps: int, then: Action = nothing) -> bool:
        reached: list[bool] = []

        def watch() -> None:
            if not reached and self.status().state in states:
                reached.append(True)
                then()

        self.advance(self.now_ps)  # A pin may just have changed, and the state is to reflect it.
        watch()
        self._on_report = watch
        try:
            self._run_to(self.now_ps + timeout_ps, lambda: bool(reached))
        finally:
            self._on_report = nothing
        return bool(reached)

    def advance_to_edge(self, until_ps: int, pins: Collection[str]) -> None:
        """Stop early if one of these pins changes."""
        board, since_ps = self.board, self.now_ps
        while self.now_ps < until_ps:
            edges = [edge for pin in pins for edge in islice(board.edges(pin, since_ps, until_ps), 1)]
            next_ps = min((time_ps for time_ps, _ in edges), default=until_ps)
            if next_ps <= self.now_ps:
                break
            self._advance_while_unchanged(
                next_ps, lambda: [len(board.player.records), *(len(board.history[pin]) for pin in pins)]
            )

    def advance_with_rail(self, until_ps: int, name: str) -> None:
        """Stop early when it has moved a little."""
        rail = self.board.rails[name]
        moved_ps = max(rail.moved_by_ps(self.now_ps), self.now_ps + 1)
        self._advance_while_unchanged(min(until_ps, moved_ps), lambda: rail.still_from_ps)

    def _advance_while_unchanged(self, until_ps: int, look: Callable[[], object]) -> None:
        before = look()
        self._run_to(until_ps, lambda: look() != before)

    def _run_to(self, until_ps: int, finished: Callable[[], bool] = never) -> None:
        self._loop.run_to(until_ps, finished)
        self.raise_firmware_errors()

    # What a bench does to the board

    def set_pin(self, name: str, level: bool) -> None:
        if name in self._device.pins(parts.TRIGGER_IN):
            self.board.set_pin(name, level)
        else:
            self.board.power.request(name, level)
        self._follow_reset()

    def switch(self, on: bool) -> None:
        self.board.power.switch(on)
        self._follow_reset()

    def read_pin(self, name: str) -> bool:
        return self.board.level(name, self.now_ps)

    def set_supply(self, present: bool) -> None:
        self.board.power.set_supply(present)
        if not present and not self._black_out_timer:
            self._black_out_timer = self.clock.call_at(
                self.now_ps + self.board.design.hold_up_ps, self._black_out
            )
        elif present and self._black_out_timer:
            self._black_out_timer.cancel()
            self._black_out_timer, self._supplied = None, True
            self._follow_reset()

    def cut_supply(self) -> None:
        self._black_out()
        self.set_supply(False)

    def _black_out(self) -> None:
        if not self._supplied:
            return
        self._supplied = False
        self._halt()
        self.board.power.black_out()
        self.timeline.append(Transition(self.now_ps / PS_PER_S, UNPOWERED, self.status().cause))
        self._on_report()

    def inject(self, fault: Fault | None) -> None:
        self.board.inject(fault)

    def send_to_link(self, data: bytes) -> bytes:
        raise InputError("a `link` step needs the jig's link: use --port, or `dlpc replay`")

    def trace(self, every_pass: bool = False, every_pin: bool = True) -> Trace:
        return draw(self.board, self._profile, every_pass, every_pin)

    def close(self) -> None:
        if not self._loop.is_closed():
            self._halt()
            self._loop.run_to(self.now_ps)
            self._loop.close()
