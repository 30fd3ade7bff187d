"""The bench: a controller on a board, driven one call at a time."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from dlpc import faults, parts, states
from dlpc.devices.description import Device
from dlpc.hal import DMD, MIRROR_DRIVER
from dlpc_host._bench.display import parse_display
from dlpc_host._bench.emulation import Emulation
from dlpc_host._bench.i2c import HostBus, require_host_commands
from dlpc_host._bench.rig import UNPOWERED, BenchError, NeedsSimulation, Rig
from dlpc_host._inputs.devices import Named, find_device
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.tables import Settings, Table, parse_integer, settings_table
from dlpc_host._inputs.units import PS_PER_S, parse_duration_ps
from dlpc_host._rules.checker import check
from dlpc_host._rules.report import Report
from dlpc_host._sim import design
from dlpc_host._sim.faults import parse_fault
from dlpc_host._wire.profile import Profile, wire_profile

if TYPE_CHECKING:
    from dlpc_host._bench.screen import Screen

Duration = float | str

AT_REST = (*states.AT_REST, UNPOWERED)
STATES = (*states.STATES, UNPOWERED)
PATIENCE_S = 30


def input_pins(device: Device) -> list[str]:
    return device.pins(parts.REQUEST)


def readable_pins(device: Device) -> list[str]:
    return device.pins(parts.REQUEST | parts.OUTPUT | parts.INPUT | parts.BOARD, parts.CLOCKED)


def find_register(device: Device, profile: Profile, register: str | int) -> tuple[int, int]:
    """The chip and address of a register, given by name or by its address in the DMD."""
    if isinstance(register, int):
        return DMD, parse_integer(register, 0, (1 << profile[device.interface.key]["bits"]["address"]) - 1)
    known = {name: (DMD, address) for name, address in profile["registers"].items()}
    if device.has_mirror_driver:
        known |= {name: (MIRROR_DRIVER, address) for name, address in profile["driver_registers"].items()}
    return known[choose(str(register), known, "register")]


class Bench:
    """A controller and its DMD, emulated in virtual time or, given a `port`, on a jig in real time.

    `device` is a DMD's name or its TOML file. `pmic` is a PMIC's name or "auto"; without one, each rail has
    an enable pin, and the controller starts at once. `board` and `wire` are TOML files, or dictionaries of
    the same shape. Times are seconds, or text with a unit such as "2 ms".
    """

    def __init__(
        self,
        device: Named,
        *,
        pmic: str | None = None,
        board: Settings = None,
        wire: Settings = None,
        port: str | None = None,
        open_loop: bool = False,
    ) -> None:
        self._device = find_device(device, pmic)
        self._profile = wire_profile(wire, self._device)
        self._rig = self._connect(board, port, open_loop)
        self._screen_in_use: Screen | None = None

    def _connect(self, board: Settings, port: str | None, open_loop: bool) -> Rig:
        if port is None:
            plan = design.parse_design(
                settings_table(board, "board", design.KEYS), self._device, self._profile
            )
            return Emulation(self._device, plan, self._profile, open_loop)
        if board is not None:
            raise InputError("a board file describes a simulated board, so it cannot be used with a port")
        if self._device.pmic:
            raise NeedsSimulation("a PMIC")
        from dlpc_host._bench.remote import Remote

        return Remote(self._device, self._profile, port, open_loop)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the emulation or the port. A jig is powered down first."""
        self._rig.close()

    @property
    def device(self) -> str:
        return self._device.name

    @property
    def now(self) -> float:
        """Seconds since the bench was made."""
        return self._rig.now_ps / PS_PER_S

    @property
    def state(self) -> str:
        return self._rig.status().state

    @property
    def cause(self) -> str:
        """Why the controller last shut down; "none" from the next power-up on."""
        return self._rig.status().cause

    @property
    def i2c(self) -> HostBus:
        """The host's bus to the controller, with `write(data)` and `read(count)`."""
        require_host_commands(self._device)
        return HostBus(self._rig, self._after_command)

    def _after_command(self) -> None:
        if self._screen_in_use:
            self._screen_in_use.feed()

    def advance(self, duration: Duration) -> None:
        self._rig.advance(self._rig.now_ps + parse_duration_ps(duration))

    def wait_for(self, state: str, timeout: Duration = PATIENCE_S) -> None:
        """Run until the controller enters a state."""
        if not self._rig.wait_for([choose(state, STATES, "state")], parse_duration_ps(timeout)):
            raise self._failure(f"did not reach {state}")

    def power_up(self, timeout: Duration = PATIENCE_S) -> None:
        """Raise PROJ_ON or POSENSE, and run until the DMD displays. Raises BenchError if it never does."""
        rig = self._rig
        rig.advance(max(rig.now_ps, rig.may_start_ps), lambda: rig.switch(True))
        self._rig.wait_for([states.DISPLAY, states.FAULTED], parse_duration_ps(timeout))
        if self.state != states.DISPLAY:
            raise self._failure("did not power up")

    def power_down(self, timeout: Duration = PATIENCE_S) -> None:
        """Stop it as its host would, and run until every rail is off."""
        self._rig.advance(self._rig.now_ps, lambda: self._rig.switch(False))
        if not self._rig.wait_for(AT_REST, parse_duration_ps(timeout)):
            raise self._failure("did not power down")
        if self._device.pmic:  # The controller's part ends before the supply's does.
            self._rig.advance(self._rig.still_from_ps)

    def lose_power(self) -> None:
        """Lower PARKZ or PWRGOOD now. The supply itself fails when the board's hold-up time has passed."""
        self._rig.advance(self._rig.now_ps, lambda: self._rig.set_supply(False))

    def cut_power(self) -> None:
        """Take the supply away at once, as a switch does: with no warning, and no time to park."""
        self._rig.advance(self._rig.now_ps, self._rig.cut_supply)

    def restore_power(self) -> None:
        self._rig.advance(self._rig.now_ps, lambda: self._rig.set_supply(True))

    def set_pin(self, name: str, level: bool | int) -> None:
        pin = choose(name, input_pins(self._device), "input pin")
        self._rig.advance(self._rig.now_ps, lambda: self._rig.set_pin(pin, bool(level)))

    def read_pin(self, name: str) -> bool:
        return self._rig.read_pin(choose(name, readable_pins(self._device), "pin"))

    def inject(self, /, kind: str, **details: Any) -> None:
        """Break the board from now on. The arguments are the keys of a board file's [[fault]]."""
        fault = parse_fault(Table({"kind": kind, **details}, "inject"), self._device, self._profile)
        self._rig.call_at(fault.at_ps, lambda: self._rig.inject(fault))
        self._rig.advance(self._rig.now_ps + 1)

    def clear_faults(self) -> None:
        self._rig.inject(None)

    def show(self, /, **settings: Any) -> None:
        """Change what is displayed, at the next frame boundary. The keys are a scenario's [display]."""
        self._rig.show(parse_display(Table(settings, "show"), self._device, self._profile))

    def send_image(self, path: str | PathLike[str]) -> None:
        """Put a picture on the controller's video input, until the next one."""
        from dlpc_host._optics.images import load_picture

        subframes = self._emulation("video").display.subframes
        self._screen().feed(load_picture(Path(path), self._device, subframes))

    def perceived(self, gamma: float = 2.2) -> NDArray[np.uint8]:
        """Run for a whole frame, and return its light: rows, columns, and red, green and blue."""
        return self._screen().next_frame(gamma)

    def _screen(self) -> "Screen":
        from dlpc_host._bench.screen import Screen

        self._screen_in_use = self._screen_in_use or Screen(self._emulation("the picture"), self._profile)
        return self._screen_in_use

    def read_register(self, register: str | int) -> int:
        return self._access(register, None)

    def write_register(self, register: str | int, value: int) -> int:
        """Write a register, and return what it holds afterwards."""
        return self._access(register, parse_integer(value, 0, 0xFFFF))

    def _access(self, register: str | int, value: int | None) -> int:
        answers = self._rig.access(*find_register(self._device, self._profile, register), value)
        if not answers:
            raise BenchError("nothing answers in open loop")
        return answers[0]

    def check(self) -> Report:
        """Judge everything that has happened so far against the datasheet."""
        report, status = check(self._device, self._rig.trace(), self._profile), self._rig.status()
        report = replace(report, timeline=tuple(self._rig.timeline), cause=status.cause, detail=status.detail)
        return self._rig.qualify(report)

    def write_vcd(self, path: str | PathLike[str]) -> None:
        from dlpc_host._trace.vcd import write_vcd

        write_vcd(Path(path), self._device, self._rig.trace(every_pass=True))

    def _emulation(self, purpose: str) -> Emulation:
        if not isinstance(self._rig, Emulation):
            raise NeedsSimulation(purpose)
        return self._rig

    def _failure(self, what: str) -> BenchError:
        state, cause, detail = self._rig.status()
        because = "" if cause == faults.NONE else f", cause {cause}" + (f" ({detail})" if detail else "")
        return BenchError(f"the {self.device} {what}: it is in state {state}{because}")
