"""Runs the model beside a design, in the simulator's time."""

import logging
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

import cocotb
from cocotb import simtime
from cocotb.triggers import ReadOnly, Timer

from dlpc import parts, states
from dlpc.standing import STATES
from dlpc_host._inputs.devices import Named, find_device
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.tables import Settings, Table, settings_table
from dlpc_host._inputs.units import format_quantity, format_time, parse_duration_ps
from dlpc_host._reports.verdicts import proof_summary, summary
from dlpc_host._rules.proof import BUS, POWER_UP, SUBJECTS
from dlpc_host._rules.report import Report
from dlpc_host._sim import design
from dlpc_host._sim.faults import parse_fault
from dlpc_host._trace.names import bus_inputs
from dlpc_host._trace.vcd import write_vcd
from dlpc_host._wire.profile import wire_profile
from dlpc_host.hdl._model import SAMPLE_PS, Model, design_inputs, design_outputs
from dlpc_host.hdl._ports import Port, Writer, find_ports

Duration = str | float

_PATIENCE = "200 ms"
_COARSEST_PRECISION = -9  # As a power of ten, in seconds.
_log = logging.getLogger("cocotb.dlpc")
_log.setLevel(logging.INFO)


class HdlBench:
    """A DMD and its regulators on a design's pins. Leaving `async with` fails the test unless it passes.

    Ports are found by their datasheet names. `pins` gives others, or None for one that the design lacks.
    `board` and `wire` are TOML files, or dictionaries of the same shape. With `bus_only`, the DMD is powered
    for a design that has only the bus. `require` lists what must be proven: by default the power-up and the
    bus, as far as the design has them. With `allow_rejected`, a frame that the DMD cannot read is no failure.
    """

    def __init__(
        self,
        dut: Any,
        device: Named,
        *,
        pins: Mapping[str, str | None] | None = None,
        board: Settings = None,
        wire: Settings = None,
        bus_only: bool = False,
        require: Sequence[str] | None = None,
        allow_rejected: bool = False,
    ) -> None:
        if simtime.time_precision > _COARSEST_PRECISION:
            raise InputError(
                "the simulator's precision must be 1 ns or finer: give it a timescale of 1ns/1ps"
            )
        self._device = find_device(device)
        self._profile = wire_profile(wire, self._device)
        self._design = design.parse_design(
            settings_table(board, "board", design.KEYS), self._device, self._profile
        )
        self._bus_only, self._allow_rejected = bus_only, allow_rejected
        self._ports = self._find_ports(dut, pins or {})
        if require is None:
            require = [BUS] if self._device.interface.clock in self._ports else []
        subjects = [BUS if bus_only else POWER_UP, *([require] if isinstance(require, str) else require)]
        self._required = list(dict.fromkeys(choose(subject, SUBJECTS, "subject") for subject in subjects))
        self._step_ps = 10.0 ** int(simtime.time_precision + 12)
        self._attached: Model | None = None
        self._open = False
        self._watchers: list[Any] = []
        self._changed: set[str] = set()
        self._alarms_ps: set[int] = set()

    def _find_ports(self, dut: Any, pins: Mapping[str, str | None]) -> dict[str, Port]:
        device, enables = self._device, self._device.pins(parts.ENABLE, parts.BOARD)
        outputs = [pin for pin in design_outputs(device) if not (self._bus_only and pin in enables)]
        ports = find_ports(dut, outputs, design_inputs(device), pins)
        needed = [*bus_inputs(device), *([] if self._bus_only else [*enables, device.release_pin])]
        if missing := [pin for pin in needed if pin not in ports]:
            mend = (
                "; for a design that switches no rails, give bus_only=True" if enables[0] in missing else ""
            )
            raise InputError(
                f"{dut._name} has no port for {', '.join(missing)}: name each, as in "
                f'pins={{"{missing[0]}": "my_port"}}, or give None for one that it lacks{mend}'
            )
        return {signal: port for signal, port in ports.items() if port}

    async def __aenter__(self) -> Self:
        self._attached = Model(
            self._device,
            self._design,
            self._profile,
            self._ports,
            Writer(self._ports).write,
            self._now_ps(),
            self._bus_only,
        )
        self._open = True
        _log.info("%s on %s", self._device.name, ", ".join(self._ports))
        outputs = [pin for pin in design_outputs(self._device) if pin in self._ports]
        self._watchers = [cocotb.start_soon(self._watch(pin)) for pin in outputs]
        self._set_alarm()
        await self._sleep(2)  # So that the design's inputs have their levels.
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if not error:
                await self._sleep(1)  # So that what has just changed is seen.
            self._catch_up()
        finally:
            self._open = False
            for watcher in self._watchers:
                watcher.cancel()
        report = self.check()
        if error:
            error.add_note(_findings(report))
        elif not report.ok:
            raise AssertionError(_findings(report))
        else:
            _log.info("%s", _findings(report))

    # What a test does

    async def power_up(self, timeout: Duration = _PATIENCE) -> None:
        """Raise PROJ_ON or POSENSE, and wait until every rail has been up for as long as it took to rise."""
        self.set_pin(self._device.run_pin, True)
        await self.wait_for(states.DISPLAY, timeout)
        await self._sleep(max(regulator.ramp_ps for regulator in self._design.regulators.values()))

    async def power_down(self, timeout: Duration = _PATIENCE) -> None:
        """Lower that pin, and wait until every rail is off."""
        self.set_pin(self._device.run_pin, False)
        await self._wait_for_states((states.OFF, states.FAULTED), timeout)

    async def lose_power(self) -> None:
        """Lower PARKZ or PWRGOOD, take the supply away after the board's hold-up, and let the rails fall."""
        if self._device.warning_pin in self._ports:
            self.set_pin(self._device.warning_pin, False)
        await self._sleep(self._design.hold_up_ps)
        self._catch_up().black_out()
        self._set_alarm()
        await self._until_the_rails_rest()

    async def wait_for(self, state: str, timeout: Duration = _PATIENCE) -> None:
        """Wait until the rails are in a state; in `display`, `off` and `faulted`, until they rest too."""
        await self._wait_for_states([choose(state, STATES, "state")], timeout)

    def set_pin(self, name: str, level: bool | int) -> None:
        pin = choose(name, self._device.pins(parts.REQUEST), "input pin")
        if pin not in self._ports:
            raise InputError(f'the design has no port for {pin}: name it, as in pins={{"{pin}": "my_port"}}')
        self._catch_up().board.power.request(pin, bool(level))
        self._set_alarm()

    def inject(self, /, kind: str, **details: Any) -> None:
        """Break the board from now on. The arguments are the keys of a board file's [[fault]]."""
        fault = parse_fault(Table({"kind": kind, **details}, "inject"), self._device, self._profile)
        self._catch_up().inject(fault, fault.at_ps)
        self._set_alarm()

    def clear_faults(self) -> None:
        self._catch_up().board.inject(None)
        self._set_alarm()

    # What a test reads

    @property
    def state(self) -> str:
        return self._model.timeline[-1].state

    def read_rail(self, name: str) -> float:
        """In volts."""
        model = self._catch_up()
        return model.board.rails[choose(name, self._device.rails, "rail")].volts(model.clock.now_ps)

    def read_register(self, name: str) -> int:
        """What was last written to a register of the DMD or the DLPA300. This sends no frame."""
        board = self._model.board
        registers = board.dmd.registers | (board.driver.registers if self._device.has_mirror_driver else {})
        return registers[choose(name, registers, "register")]

    def check(self) -> Report:
        """Judge everything that has happened so far against the datasheet."""
        return self._catch_up().report(self._required, self._allow_rejected)

    def write_vcd(self, path: str | PathLike[str]) -> None:
        """The pins as the DMD saw them, with the rails."""
        write_vcd(Path(path), self._device, self._catch_up().trace())

    # Keeping step with the simulator

    @property
    def _model(self) -> Model:
        if not self._attached:
            raise InputError("the bench is not attached: use `async with HdlBench(...) as bench`")
        return self._attached

    def _now_ps(self) -> int:
        return round(float(simtime.get_sim_time("step") * self._step_ps))

    def _catch_up(self) -> Model:
        if self._open:
            self._model.clock.move_to(self._now_ps())
        return self._model

    async def _sleep(self, duration_ps: int) -> None:
        await Timer(max(math.ceil(duration_ps / self._step_ps), 1), "step")

    async def _watch(self, pin: str) -> None:
        """Pins are read together when an instant has settled, so that a glitch of no length is no edge."""
        while True:
            self._changed.add(pin)
            await ReadOnly()
            if self._changed:
                readings = {name: self._ports[name].read() for name in sorted(self._changed)}
                self._changed.clear()
                self._catch_up().follow(readings)
                self._set_alarm()
            await self._ports[pin].handle.value_change

    def _set_alarm(self) -> None:
        """Wake for the board's next event."""
        due_ps = self._model.clock.next_ps()
        if due_ps < min(self._alarms_ps, default=math.inf):
            self._alarms_ps.add(int(due_ps))
            cocotb.start_soon(self._alarm(int(due_ps)))

    async def _alarm(self, due_ps: int) -> None:
        await self._sleep(due_ps - self._now_ps())
        self._alarms_ps.remove(due_ps)
        if self._open:
            self._catch_up()
            self._set_alarm()

    async def _wait_for_states(self, wanted: Sequence[str], timeout: Duration) -> None:
        model, timeout_ps = self._model, parse_duration_ps(timeout)
        deadline_ps, seen = self._now_ps() + timeout_ps, len(model.timeline) - 1
        while not any(state in wanted for _, state, _ in model.timeline[seen:]):
            if self._now_ps() >= deadline_ps:
                since = format_quantity(model.timeline[-1].time_s, "s")
                raise AssertionError(
                    f"the state {wanted[0]} was not reached within {format_time(timeout_ps)}; "
                    f"it has been {self.state} since {since}"
                )
            await self._sleep(SAMPLE_PS)
        if self.state in (states.DISPLAY, states.OFF, states.FAULTED):
            await self._until_the_rails_rest()

    async def _until_the_rails_rest(self) -> None:
        await self._sleep(max(self._model.board.still_from_ps - self._now_ps(), 0) + SAMPLE_PS)


def _findings(report: Report) -> str:
    lines = [str(rule) for rule in (*report.failures, *report.suspects)]
    lines += [f"FAIL expected: {what}; found: {found}" for what, met, found in report.expectations if not met]
    lines.append(f"{report.device}: {report.verdict.upper()} ({summary(report)}). {proof_summary(report)}")
    return "\n".join(lines)
