"""Our own controller on a simulated board, with its host's bus."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from dlpc import faults, states
from dlpc.commands import host_port
from dlpc.controller import Controller
from dlpc.devices.description import Device
from dlpc.faults import Shutdown
from dlpc.hal import Hal
from dlpc_host._bench.display import Display
from dlpc_host._bench.rig import UNPOWERED, BenchError, Status
from dlpc_host._bench.simulation import Simulation
from dlpc_host._inputs.units import PS_PER_S, PS_PER_US
from dlpc_host._rules.report import Rejection, Report, Transition
from dlpc_host._sim.board import HostTransfer
from dlpc_host._sim.damage import Word
from dlpc_host._sim.design import Design
from dlpc_host._sim.faults import HOST_LINE
from dlpc_host._sim.hal import HalError, SimulatedHal
from dlpc_host._sim.timing import i2c_transfer_ps
from dlpc_host._wire.profile import Profile


class Configured(NamedTuple):
    """A DLPC34xx's settings from an instant on: those that a freeze holds back, and those in force."""

    time_ps: int
    shown: dict[str, bytes]
    now: dict[str, bytes]


class Emulation(Simulation):
    def __init__(self, device: Device, design: Design, profile: Profile, open_loop: bool = False) -> None:
        self.settings_history: list[Configured] = []
        self.display = Display()
        self._rejected: list[Rejection] = []
        self._warnings: dict[str, None] = {}
        self._open_loop = open_loop
        self._error: BaseException | None = None
        self._in_reset = Status(states.OFF, faults.NONE, "")  # What stands in for the firmware's own.
        super().__init__(device, design, profile)
        self.board.on_standby = self.stand_by

    def make_hal(self) -> SimulatedHal:
        return SimulatedHal(self.board, self._loop, self._profile, self.timeline)

    def wrap_hal(self, hal: SimulatedHal) -> Hal:
        """What the firmware is given. A subclass can put something in between."""
        return hal

    def _boot(self) -> None:
        self.hal = self.make_hal()
        self.hal.on_report = lambda: self._on_report()
        self.controller = Controller(self.wrap_hal(self.hal), self._device, self._profile, self._open_loop)
        self.controller.init_us = self.board.design.init_ps // PS_PER_US
        self.port = host_port(self.controller)
        if self.port:
            self.port.on_refusal, self.port.on_misread = self._note_rejection, self._note_misread
        self.show(self.display)
        self._task = self._loop.create_task(self.controller.run())

    def _note_rejection(self, command: bytes, reason: str) -> None:
        name = self.port.name_of(command) if self.port else ""
        self._rejected.append(Rejection(self.now_ps / PS_PER_S, command, name, reason))

    def _note_misread(self, opcode: int, offered: int, count: int) -> None:
        text = f"the reply to {opcode:02x} has {offered} bytes, and the host read {count}, which is flagged"
        self._warnings[text] = None

    def note_settings(self) -> Configured:
        """Those in force. A port replaces its tables, and never changes them."""
        if self.port:
            self.port.answers()  # After a power-up, this returns them to their defaults.
        latest = Configured(self.now_ps, getattr(self.port, "shown", {}), getattr(self.port, "settings", {}))
        if not self.settings_history or self.settings_history[-1][1:] != latest[1:]:
            self.settings_history.append(latest)
        return latest

    def status(self) -> Status:
        controller = self.controller
        if self.hal.powered:
            return Status(controller.state, controller.cause, controller.detail)
        return self._in_reset if self._supplied else Status(UNPOWERED, controller.cause, controller.detail)

    def _follow_reset(self) -> None:
        """No firmware runs in reset. The board is then off, or faulted until the run pin has fallen."""
        power, before = self.board.power, self.status()
        super()._follow_reset()
        if power.controller_runs:
            return
        _, cause, detail = before
        if power.fault and (cause in faults.ORDERLY or before.state == states.OFF):
            cause, detail = faults.PMIC, power.fault
        was_faulted = before.state not in (states.OFF, UNPOWERED) and cause not in faults.ORDERLY
        faulted = (was_faulted or power.fault) and self.board.levels[self._device.run_pin]
        faulted = faulted and self._supplied
        self._in_reset = Status(states.FAULTED if faulted else states.OFF, cause, detail)
        if self._supplied and (not self.timeline or self.timeline[-1].state != self._in_reset.state):
            self.timeline.append(Transition(self.now_ps / PS_PER_S, *self._in_reset[:2]))
            self._on_report()

    def _halt(self) -> None:
        self._keep_error()  # The next boot replaces the controller and its task.
        self.hal.powered = False
        self._task.cancel()

    def stand_by(self, wanted: bool) -> None:
        self.controller.standby = wanted
        self.hal.wake()

    def raise_firmware_errors(self) -> None:
        """The firmware survives its own bugs to protect the DMD. Here they must not go unnoticed."""
        self._keep_error()
        error, self._error = self._error, None
        if error:
            raise error

    def _keep_error(self) -> None:
        ended = self._task.exception() if self._task.done() and not self._task.cancelled() else None
        survived, self.controller.error = self.controller.error, None
        self._error = self._error or ended or (None if isinstance(survived, HalError) else survived)

    def show(self, display: Display) -> None:
        program = display.compile(self._device, self._profile, self.bus_clock_hz)
        self.display = display
        if self.hal.powered:
            with suppress(HalError):
                self.controller.show(program)

    def access(self, target: int, address: int, value: int | None) -> list[int]:
        try:
            if self.hal.powered:
                return self.controller.access(target, address, value)
        except (Shutdown, HalError) as refusal:
            raise BenchError(str(refusal)) from None
        except asyncio.CancelledError:
            pass
        raise BenchError("the board has no power")

    def i2c_write(self, address: int, data: bytes) -> bool:
        """The command takes effect when the transfer ends."""
        arrived = self._over_i2c(data) if self._answers(address) else None
        self._clock_out(bytes([address << 1]) + (arrived or b""), arrived is not None)
        return arrived is not None and self.deliver(arrived)

    def deliver(self, data: bytes) -> bool:
        heard = False
        with suppress(HalError, asyncio.CancelledError):  # The second is the supply failing meanwhile.
            heard = bool(self.port and self.hal.powered and self.port.write(data))
        self.note_settings()
        self.hal.wake()  # It may now have a run of patterns to see to its end.
        return heard

    def i2c_read(self, address: int, count: int) -> bytes | None:
        reply = self.port.read(count) if self.port and self._answers(address) else None
        reply = None if reply is None else self._over_i2c(reply)
        reply = None if reply is None else reply[:count].ljust(count, b"\xff")  # SDA is pulled up.
        self._clock_out(bytes([address << 1 | 1]) + (reply or b""), reply is not None)
        return reply

    def _over_i2c(self, data: bytes) -> bytes | None:
        """The bytes as they arrive, or None if a fault has cut off even the address."""
        for fault in self.board.faults.striking("bad_frame", HOST_LINE):
            if fault.damage.length == 0:
                return None
            data = fault.damage.done_to(Word.of(data), None).padded()
        return data

    def _answers(self, address: int) -> bool:
        self.advance(self.now_ps + 1)  # Whatever the firmware is about to do comes first.
        return bool(address == self.i2c_address and self.hal.powered and self.port and self.port.answers())

    def _clock_out(self, data: bytes, acknowledged: bool) -> None:
        self.board.host_transfers.append(HostTransfer(self.now_ps, data, acknowledged))
        self.advance(self.now_ps + i2c_transfer_ps(len(data)))

    def qualify(self, report: Report) -> Report:
        return replace(report, rejected=tuple(self._rejected), warnings=tuple(self._warnings))
