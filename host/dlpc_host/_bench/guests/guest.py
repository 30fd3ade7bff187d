"""A user's firmware on the simulated board. It is judged by its pins and rails alone."""

import asyncio
from dataclasses import replace
from itertools import pairwise
from typing import Any

from dlpc import faults, parts, states
from dlpc.devices.description import Device
from dlpc.standing import Standing
from dlpc_host._bench.display import Display, is_default
from dlpc_host._bench.guests.hal import GuestHal, GuestLoop
from dlpc_host._bench.guests.library import Crash
from dlpc_host._bench.guests.loading import Firmware
from dlpc_host._bench.guests.mends import mend_for
from dlpc_host._bench.rig import UNPOWERED, NeedsOurController, Status
from dlpc_host._bench.simulation import Simulation
from dlpc_host._inputs.code import described
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._rules.report import Expectation, Report, Transition
from dlpc_host._sim.design import Design
from dlpc_host._wire.profile import Profile

_FAIR_CHANCE_PS = 5 * PS_PER_S  # Assumed: firmware that was given this long, and is not up, has failed.


class Guest(Simulation):
    hal: GuestHal
    _loop: GuestLoop
    _loop_type = GuestLoop
    is_guest = True

    def __init__(self, device: Device, design: Design, profile: Profile, firmware: Firmware) -> None:
        if device.pmic and not device.pins(parts.SPI):
            raise InputError(
                f"with the {device.pmic}, a stop is a request that the HAL does not carry, so it cannot "
                "be used with your own firmware"
            )
        self.crash: BaseException | None = None  # After one, the firmware is not run again.
        self.returned = False
        self._firmware, self._standing = firmware, Standing(device)
        self._reviews_ps: set[int] = set()
        self._hindered = False  # By a fault of the board's.
        super().__init__(device, design, profile)
        self._review()

    def _boot(self) -> None:
        self.hal = GuestHal(self.board, self._loop, self._profile)
        self.hal.on_change, self.returned = self._review, False
        self._loop.set_exception_handler(self._note_lost_error)
        self._loop.create_task(self._live(self.hal))

    async def _live(self, hal: GuestHal) -> None:
        try:
            if not self.crash:
                await self._firmware(hal, self._device)
                self.returned = True
        except (asyncio.CancelledError, KeyboardInterrupt, GeneratorExit):
            raise
        except BaseException as error:
            if hal.powered:
                self._note_crash(error)

    def _note_lost_error(self, loop: object, context: dict[str, Any]) -> None:
        """From a task that the firmware started and never awaited."""
        if error := context.get("exception"):
            self._note_crash(error)

    def _note_crash(self, error: BaseException) -> None:
        self.crash = self.crash or error
        self._cancel_tasks()
        self._review()

    def _halt(self) -> None:
        if self.hal.powered:
            self.hal.powered = False
            self._cancel_tasks()

    def _cancel_tasks(self) -> None:
        for task in asyncio.all_tasks(self._loop):
            task.cancel()

    def _follow_reset(self) -> None:
        super()._follow_reset()
        self._review()

    def raise_firmware_errors(self) -> None:
        """A crash is a finding, and goes in the report."""

    def _review(self) -> None:
        """Something has changed, or the rails have come to rest."""
        board, device, now_ps = self.board, self._device, self.now_ps
        self._hindered = self._hindered or bool(board.faults)
        self._standing.update(
            [rail for rail in device.rails if board.power.is_on(rail)],
            {name: round(1000 * rail.volts(now_ps)) for name, rail in board.rails.items()},
            board.levels[device.run_pin],
            board.levels[device.warning_pin],
        )
        if board.still_from_ps > now_ps and board.still_from_ps not in self._reviews_ps:
            self._reviews_ps.add(board.still_from_ps)
            self.call_at(board.still_from_ps, self._review)
        state, cause, _ = self.status()
        if self._supplied and not (self.timeline and self.timeline[-1].state == state):
            self.timeline.append(Transition(now_ps / PS_PER_S, state, cause))
            self._on_report()

    def status(self) -> Status:
        if not self._supplied:
            return Status(UNPOWERED, self._standing.cause, "")
        if self.crash:
            return Status(states.FAULTED, faults.INTERNAL, self._crash_text())
        return Status(
            self._standing.state, self._standing.cause, "the firmware has returned" if self.returned else ""
        )

    def _crash_text(self) -> str:
        assert self.crash
        return str(self.crash) if isinstance(self.crash, Crash) else described(self.crash)

    def qualify(self, report: Report) -> Report:
        rules = tuple(
            replace(rule, advice=mend_for(rule.id, self._device)) if rule in report.failures else rule
            for rule in report.rules
        )
        report = replace(report, rules=rules)
        if self.crash:
            return replace(
                report, expectations=(Expectation("the firmware keeps running", False, self._crash_text()),)
            )
        if any(state == states.DISPLAY for _, state, _ in self.timeline):
            return report
        if self._hindered or self._longest_chance_ps() < _FAIR_CHANCE_PS:
            warning = "the rails never all came up, so this cannot pass"
            return replace(report, required=("power-up",), warnings=(*report.warnings, warning))
        return replace(report, expectations=(Expectation("every rail comes up", False, self.shortfall()),))

    def shortfall(self) -> str:
        """The rails that it never switched on."""
        missing = [name for name, rail in self.board.rails.items() if not rail.still_from_ps]
        return f"{', '.join(missing)} never left 0 V" if missing else "they were never all in range at once"

    def _longest_chance_ps(self) -> int:
        """How long the run pin was high at a stretch, if there was never a warning."""
        history = self.board.history
        if any(not level for _, level in history[self._device.warning_pin][1:]) and not self._device.pmic:
            return 0
        changes = pairwise([*history[self._device.run_pin], (self.now_ps, False)])
        return max((until_ps - from_ps for (from_ps, high), (until_ps, _) in changes if high), default=0)

    # What only our own controller offers

    def show(self, display: Display) -> None:
        if not is_default(display, self._device, self._profile):
            raise NeedsOurController("choosing what to display")

    def access(self, target: int, address: int, value: int | None) -> list[int]:
        raise NeedsOurController("a register access")

    def i2c_write(self, address: int, data: bytes) -> bool:
        raise NeedsOurController("the host's I2C bus")

    def i2c_read(self, address: int, count: int) -> bytes | None:
        raise NeedsOurController("the host's I2C bus")
