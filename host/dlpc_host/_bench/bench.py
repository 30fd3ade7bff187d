"""The bench: a controller on a board, driven one call at a time."""

import math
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
from dlpc_host._bench.guests.guest import Guest
from dlpc_host._bench.guests.loading import Firmware, NamedFirmware, load_firmware
from dlpc_host._bench.i2c import HostBus, require_host_commands
from dlpc_host._bench.rig import UNPOWERED, BenchError, NeedsOurController, NeedsSimulation, Rig
from dlpc_host._bench.simulation import Simulation
from dlpc_host._inputs.devices import Named, find_device
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.files import read_bytes
from dlpc_host._inputs.tables import Settings, Table, parse_integer, settings_table
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, parse_duration_ps
from dlpc_host._rules.checker import check
from dlpc_host._rules.report import Report
from dlpc_host._sim import design
from dlpc_host._sim.faults import parse_fault
from dlpc_host._sim.flash import SIZE_BYTES, Flash
from dlpc_host._trace.signals import Logic
from dlpc_host._wire.profile import Profile, wire_profile

if TYPE_CHECKING:
    from dlpc_host._bench.screen import Screen
    from dlpc_host._optics.exposures import Exposure

Duration = float | str

AT_REST = (*states.AT_REST, UNPOWERED)
STATES = (*states.STATES, UNPOWERED)
PATIENCE_S = 30


def input_pins(device: Device) -> list[str]:
    return device.pins(parts.REQUEST | parts.TRIGGER_IN)


def readable_pins(device: Device) -> list[str]:
    steady = parts.REQUEST | parts.OUTPUT | parts.INPUT | parts.BOARD
    return device.pins(steady | parts.TRIGGER_IN | parts.TRIGGER_OUT, parts.CLOCKED)


def find_register(device: Device, profile: Profile, register: str | int) -> tuple[int, int]:
    """The chip and address of a register, given by name or by its address in the DMD."""
    if isinstance(register, int):
        return DMD, parse_integer(register, 0, (1 << profile[device.interface.key]["bits"]["address"]) - 1)
    known = {name: (DMD, address) for name, address in profile["registers"].items()}
    if device.has_mirror_driver:
        known |= {name: (MIRROR_DRIVER, address) for name, address in profile["driver_registers"].items()}
    return known[choose(str(register), known, "register")]


def _instant_ps(typed: Duration) -> int:
    """`Bench.now` may be past the limit on a duration."""
    return (
        round(typed * PS_PER_S) if isinstance(typed, int | float) and typed > 0 else parse_duration_ps(typed)
    )


def _guest_firmware(given: NamedFirmware, port: str | None, open_loop: bool) -> Firmware:
    if port:
        raise InputError(
            "a jig runs the firmware that is on it: put yours there with `dlpc flash --firmware`"
        )
    if open_loop:
        raise InputError("open loop is a setting of our own controller, so it cannot go with your firmware")
    return load_firmware(given)


class Bench:
    """A controller and its DMD, emulated in virtual time or, given a `port`, on a jig in real time.

    `device` is a DMD's name or its TOML file. `pmic` is a PMIC's name or "auto"; without one, each rail has
    an enable pin, and the controller starts at once. `controller` chooses where a DMD has several. `board`
    and `wire` are TOML files, or dictionaries of the same shape. `flash` is a pattern block or a whole
    image, as a file or as bytes. `firmware` takes our controller's place: an `async def NAME(hal, device)`,
    "FILE.py:NAME" or a C library. Times are seconds, or text with a unit such as "2 ms".
    """

    def __init__(
        self,
        device: Named,
        *,
        controller: str | None = None,
        pmic: str | None = None,
        board: Settings = None,
        wire: Settings = None,
        flash: str | PathLike[str] | bytes | None = None,
        firmware: NamedFirmware | None = None,
        port: str | None = None,
        open_loop: bool = False,
    ) -> None:
        self._firmware = None if firmware is None else _guest_firmware(firmware, port, open_loop)
        self._device = find_device(device, pmic, controller=controller)
        self._profile = wire_profile(wire, self._device)
        contents = None if flash is None else self._flash_contents(flash, port)
        self._rig = self._connect(board, port, open_loop)
        self._screen_in_use: Screen | None = None
        if contents:
            self._simulation("flash").board.flash = contents

    def _flash_contents(self, given: str | PathLike[str] | bytes, port: str | None) -> Flash:
        if port:
            raise NeedsSimulation("preloading the flash")
        if getattr(self._device, "host_commands", "") != "dlpc34xx":
            raise InputError(f"the {self._device.controller}'s flash is not emulated")
        contents = Flash()
        if isinstance(given, bytes | bytearray):
            contents.preload(bytes(given), "flash")
        else:
            contents.preload(read_bytes(Path(given), SIZE_BYTES), given)
        return contents

    def _connect(self, board: Settings, port: str | None, open_loop: bool) -> Rig:
        if port is None:
            plan = design.parse_design(
                settings_table(board, "board", design.KEYS), self._device, self._profile
            )
            return self._simulate(plan, open_loop)
        if board is not None:
            raise InputError("a board file describes a simulated board, so it cannot be used with a port")
        from dlpc_host._bench.remote import Remote

        return Remote(self._device, self._profile, port, open_loop)

    def _simulate(self, plan: design.Design, open_loop: bool) -> Rig:
        if self._firmware:
            return Guest(self._device, plan, self._profile, self._firmware)
        return Emulation(self._device, plan, self._profile, open_loop)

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
        pin = choose(name, self._device.pins(parts.ANY), "pin")
        if pin in readable_pins(self._device):
            return self._rig.read_pin(pin)
        return bool(self._drawn(pin).values[-1] == 1)

    def _drawn(self, pin: str) -> Logic:
        """A bus's edges are worked out only when they are asked for."""
        return self._simulation("a bus pin").trace(every_pass=True).logic[pin]

    def read_rail(self, name: str) -> float:
        """A rail's level now, in volts. On a jig, it is the last that was measured."""
        rail, rig = choose(name, self._device.rails, "rail"), self._rig
        if isinstance(rig, Simulation):
            return rig.board.rails[rail].volts(rig.now_ps)
        if rail not in (measured := rig.trace().analog):
            raise BenchError(f"the jig does not measure {rail}")
        return float(measured[rail].volts[-1])

    def wait_for_rail(
        self, name: str, *, above: float = -math.inf, below: float = math.inf, timeout: Duration = PATIENCE_S
    ) -> None:
        """Run until a rail is above so many volts, below so many, or both."""
        rail, rig = choose(name, self._device.rails, "rail"), self._rig
        if not above < below or (above, below) == (-math.inf, math.inf):
            raise InputError("give `above`, `below`, or both with `above` the lesser")
        deadline_ps = rig.now_ps + parse_duration_ps(timeout)
        while not above < (level_v := self.read_rail(rail)) < below:
            if rig.now_ps >= deadline_ps:
                side = f"above {above:g}" if level_v <= above else f"below {below:g}"
                raise self._failure(f"did not take {rail} {side} V, but to {level_v:.3g} V")
            if isinstance(rig, Simulation):
                rig.advance_with_rail(deadline_ps, rail)
            else:
                rig.advance(rig.now_ps + PS_PER_MS)

    def wait_for_pin(self, name: str, level: bool | int, timeout: Duration = PATIENCE_S) -> None:
        """Run until a pin has a level."""
        pin, rig = choose(name, readable_pins(self._device), "pin"), self._rig
        deadline_ps = rig.now_ps + parse_duration_ps(timeout)
        while rig.read_pin(pin) != bool(level):
            if rig.now_ps >= deadline_ps:
                raise self._failure(f"did not take {pin} {'high' if level else 'low'}")
            rig.advance_to_edge(deadline_ps, [pin])

    def edges(self, name: str, since: Duration = 0) -> list[tuple[float, bool]]:
        """Each change of a pin, as its time in seconds and its new level."""
        pin, since_ps = choose(name, self._device.pins(parts.ANY), "pin"), _instant_ps(since)
        if pin in readable_pins(self._device):
            found = self._simulation("a pin's past").board.edges(pin, since_ps, self._rig.now_ps)
        else:
            wire = self._drawn(pin)
            changes = zip(wire.edges_ps.tolist(), (wire.values[1:] == 1).tolist(), strict=True)
            found = (change for change in changes if change[0] > since_ps)
        return [(time_ps / PS_PER_S, level) for time_ps, level in found]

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

    def exposures(self, since: Duration = 0) -> list["Exposure"]:
        """Each pattern that the host's commands have had shown whole, with the picture that it threw."""
        return self._screen().exposures(_instant_ps(since))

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

    def _simulation(self, purpose: str) -> Simulation:
        if not isinstance(self._rig, Simulation):
            raise NeedsSimulation(purpose)
        return self._rig

    def _emulation(self, purpose: str) -> Emulation:
        if not isinstance(simulation := self._simulation(purpose), Emulation):
            raise NeedsOurController(purpose)
        return simulation

    def _failure(self, what: str) -> BenchError:
        state, cause, detail = self._rig.status()
        because = ("" if cause == faults.NONE else f", cause {cause}") + (f" ({detail})" if detail else "")
        return BenchError(f"the {self.device} {what}: it is in state {state}{because}")


# What the package's other folders may ask of a bench, and users may not.


def rig_of(bench: Bench) -> Rig:
    return bench._rig


def chipset_of(bench: Bench) -> Device:
    return bench._device


def emulation_of(bench: Bench, purpose: str) -> Emulation:
    return bench._emulation(purpose)


def screen_of(bench: Bench) -> "Screen":
    return bench._screen()


def profile_of(bench: Bench) -> Profile:
    return bench._profile
