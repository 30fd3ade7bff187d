"""The simulated board as a design's pins meet it. It knows nothing of cocotb."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from dlpc import parts, states
from dlpc.devices.description import Device
from dlpc.hal import DMD, MIRROR_DRIVER
from dlpc.standing import Standing
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S, PS_PER_US, format_time
from dlpc_host._rules.checker import check_captures
from dlpc_host._rules.proof import BUS
from dlpc_host._rules.report import Expectation, Report, Transition
from dlpc_host._sim.board import Board
from dlpc_host._sim.clock import Timer, VirtualClock
from dlpc_host._sim.design import Design
from dlpc_host._sim.faults import Fault
from dlpc_host._trace.names import DRIVER_ENABLE, pulled_up_inputs
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile
from dlpc_host.hdl._buses import LsifTarget, ScpTarget, Target
from dlpc_host.hdl._ports import FLOATING
from dlpc_host.hdl._record import RELEASED, Record

SAMPLE_PS = 10 * PS_PER_US  # Assumed: how often the design is told of a rail that is moving.
_SENSES = ("_GOOD", "_OFF", "_MV", "_V")
# The others are faults of our own controller, or of a PMIC.
_FAULTS = (
    *("rail_dead", "rail_sags", "slow_discharge", "led_short", "reset_irq"),
    *("no_dmd", "wrong_dmd", "bad_lane", "stuck_line", "noisy_line"),
)


def design_outputs(device: Device) -> list[str]:
    return [pin for pin in device.pins(parts.OUTPUT | parts.CLOCKED) if pin != device.chip.ready_pin]


def design_inputs(device: Device) -> list[str]:
    return [*_board_pins(device), *device.read_lines, *(r + sense for r in device.rails for sense in _SENSES)]


def _board_pins(device: Device) -> list[str]:
    return [*device.pins(parts.REQUEST | parts.INPUT), *device.pins(parts.ENABLE, parts.OUTPUT)]


class Model:
    """`wired` are the signals that the design has. `write` gives it a new value, always from a timer."""

    def __init__(
        self,
        device: Device,
        design: Design,
        profile: Profile,
        wired: Collection[str],
        write: Callable[[str, float], None],
        start_ps: int,
        bus_only: bool,
    ) -> None:
        self.clock = VirtualClock()
        self.clock.move_to(start_ps)
        self.board = Board(device, _instant(design) if bus_only else design, profile, self.clock)
        self.timeline: list[Transition] = []
        self._device, self._profile, self._wired, self._write = device, profile, wired, write
        self._bus_only, self._supplied = bus_only, True
        self._record, self._standing = Record(device, start_ps), Standing(device)
        self._levels = {pin: int(pin in device.pins(parts.RESTS_HIGH)) for pin in design_outputs(device)}
        self._told: dict[str, float] = {}
        self._unknown = ""
        self._next_sample: Timer | None = None
        self._targets = self._bus_targets()
        self.board.on_change = self._board_changed
        if bus_only:
            self._power_the_dmd()
        for fault in design.faults:
            self.inject(fault, start_ps + fault.at_ps)
        for line in device.read_lines:
            self._record.note(line, start_ps, 0)
            self._drive(line, 0)
        for pin in _board_pins(device):
            self._board_changed(pin)

    def _bus_targets(self) -> list[Target]:
        if not self._device.interface.duplex:
            return [LsifTarget(self.board, self._profile, self._drive)]
        chips = {"SCPENZ": DMD, DRIVER_ENABLE: MIRROR_DRIVER}
        return [
            ScpTarget(self.board, self._profile, self._drive, chips[enable], enable)
            for enable in self._device.pins(parts.SELECT)
        ]

    def _power_the_dmd(self) -> None:
        for pin in (*self._device.pins(parts.ENABLE, parts.BOARD), self._device.release_pin):
            self.board.set_pin(pin, pin not in self._wired)

    def inject(self, fault: Fault, at_ps: int) -> None:
        if fault.kind not in _FAULTS:
            raise InputError(
                f"an HDL design cannot meet the fault {fault.kind} (valid: {', '.join(_FAULTS)})"
            )
        self.clock.call_at(at_ps, partial(self.board.inject, fault))

    # From the design

    def follow(self, readings: Mapping[str, str]) -> None:
        """The design's outputs that have changed, at the end of an instant."""
        before, now_ps = self._levels, self.clock.now_ps
        self._levels = dict(before)
        for pin, reading in readings.items() if self._supplied else ():
            if reading in "01":
                self._levels[pin] = int(reading)
                self._record.note(pin, now_ps, int(reading))
            elif reading == FLOATING and pin in pulled_up_inputs(self._device):
                self._record.note(pin, now_ps, RELEASED)
            elif pin in self._record:  # Before its first level, it is only waiting for its reset.
                self._note_unknown(f"{pin} was {reading}")
        for pin in self.board.outputs:
            if pin in readings and pin in self._record:
                self.board.set_pin(pin, bool(self._levels[pin]))
        for target in self._targets:
            target.follow(before, self._levels)

    def _note_unknown(self, what: str) -> None:
        self._unknown = self._unknown or f"{what} at {format_time(self.clock.now_ps)}"

    def _unset_pins(self) -> list[str]:
        unset = [pin for pin in self._levels if pin in self._wired and pin not in self._record]
        return [f"{pin} was still x or z" for pin in unset]

    def black_out(self) -> None:
        """The supply is gone. The simulator runs on, but nothing that the design does reaches the board."""
        self.follow({pin: "0" for pin in self._levels if pin in self._record})
        self._supplied = False
        self.board.slacken()

    # To the design

    def _drive(self, signal: str, value: float, delay_ps: int = 0) -> None:
        """Never at this instant, which the simulator may already have closed."""
        if self._told.get(signal) != value:
            self._told[signal] = value
            self.clock.call_at(self.clock.now_ps + max(delay_ps, 1), partial(self._arrive, signal, value))

    def _arrive(self, signal: str, value: float) -> None:
        if signal in self._device.read_lines:
            self._record.note(signal, self.clock.now_ps, int(value))
        if signal in self._wired:
            self._write(signal, value)

    def _board_changed(self, name: str) -> None:
        if name in _board_pins(self._device):
            level = int(self.board.levels[name])
            self._drive(name, level)
            if name in self._wired or name not in self._device.pins(parts.REQUEST):
                pulled = level and name in pulled_up_inputs(self._device)
                self._record.note(name, self.clock.now_ps, RELEASED if pulled else level)
        self._sample()

    def _sample(self) -> None:
        board, device, now_ps = self.board, self._device, self.clock.now_ps
        levels_mv = {}
        for name, rail in board.rails.items():
            volts, (least_mv, _, most_mv) = rail.volts(now_ps), device.range_mv(name)
            off_mv = device.discharged_mv if name in device.high_rails else device.started_mv // 2
            levels_mv[name] = int(1000 * volts)
            senses = int(least_mv <= 1000 * volts <= most_mv), int(abs(1000 * volts) < off_mv)
            for sense, value in zip(_SENSES, (*senses, levels_mv[name], float(volts)), strict=True):
                if name + sense in self._wired:
                    self._drive(name + sense, value)
        enabled = [rail for rail in device.rails if board.power.is_on(rail)]
        if enabled and not self._bus_only and (unset := self._unset_pins()):
            self._note_unknown(unset[0])
        running, unwarned = board.levels[device.run_pin], board.levels[device.warning_pin]
        self._standing.update(enabled, levels_mv, running, unwarned)
        if not self.timeline or self.timeline[-1].state != self._standing.state:
            self.timeline.append(Transition(now_ps / PS_PER_S, self._standing.state, self._standing.cause))
        if self._next_sample:
            self._next_sample.cancel()
        if board.still_from_ps > now_ps:
            self._next_sample = self.clock.call_at(now_ps + SAMPLE_PS, self._sample)

    # The verdict

    def trace(self) -> Trace:
        return self._record.trace({} if self._bus_only else self.board.rails, self.clock.now_ps)

    def report(self, required: Sequence[str], allow_rejected: bool) -> Report:
        trace = self.trace()
        report = check_captures(self._device, {"": trace}, self._profile, required)
        found_instead = {"every output is 0 or 1": self._unknown or ", ".join(self._unset_pins())}
        if not allow_rejected:
            found_instead["the frames are valid"] = self._bad_frames(BUS in required)
        if not self._bus_only:
            found_instead["every rail comes up"] = self._shortfall()
        return replace(
            report,
            timeline=tuple(self.timeline),
            cause=self._standing.cause,
            expectations=tuple(Expectation(what, not found, found) for what, found in found_instead.items()),
            next_capture=None,
            modelled=tuple(trace.analog),
        )

    def _bad_frames(self, one_is_needed: bool) -> str:
        if rejected := [frame for target in self._targets for frame in target.rejected]:
            return f"{len(rejected)} rejected, the first being {rejected[0]}"
        if one_is_needed and not any(target.accepted for target in self._targets):
            return "no whole frame came while the DMD was powered and out of reset"
        return ""

    def _shortfall(self) -> str:
        if any(state == states.DISPLAY for _, state, _ in self.timeline):
            return ""
        missing = [name for name, rail in self.board.rails.items() if not rail.still_from_ps]
        return f"{', '.join(missing)} never left 0 V" if missing else "they were never all in range at once"


def _instant(design: Design) -> Design:
    rails = {name: replace(each, delay_ps=0, ramp_ps=0) for name, each in design.regulators.items()}
    return replace(design, regulators=rails)
