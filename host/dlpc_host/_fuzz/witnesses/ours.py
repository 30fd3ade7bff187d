"""Our own controller, held to all that the manual says of it."""

from contextlib import suppress
from functools import partial
from typing import Any

from dlpc import sequences, states
from dlpc.devices.description import Device
from dlpc.faults import REQUESTED, Shutdown
from dlpc.hal import DMD
from dlpc.program import Program
from dlpc.resets import ResetPath
from dlpc.scheduler import ScheduleError
from dlpc_host._bench.display import Display
from dlpc_host._bench.emulation import Emulation
from dlpc_host._fuzz import probes
from dlpc_host._fuzz.oracles import blame, light
from dlpc_host._fuzz.oracles.conduct import HAL_ERRORS_SURVIVED, NOTICE_PS, Conduct
from dlpc_host._fuzz.oracles.conversation import Conversation
from dlpc_host._fuzz.oracles.film import Mirrors
from dlpc_host._fuzz.oracles.refusals import judge_refusal
from dlpc_host._fuzz.oracles.stage import Stage
from dlpc_host._fuzz.oracles.start_up import FULL_CURRENTS
from dlpc_host._fuzz.oracles.wishes import KINDS, Wish
from dlpc_host._fuzz.outcome import IGNORED, RECOVERY, WRONG, Caught, expect
from dlpc_host._fuzz.witnesses.overheard import OverheardHal
from dlpc_host._fuzz.witnesses.port import PortWatch
from dlpc_host._fuzz.witnesses.witness import Witness
from dlpc_host._inputs.units import PS_PER_MS
from dlpc_host._sim.design import Design
from dlpc_host._sim.faults import Fault
from dlpc_host._sim.hal import HalError, SimulatedHal
from dlpc_host._sim.listing import Listing
from dlpc_host._wire.frames import Frame, frame_format
from dlpc_host._wire.profile import Profile

_LONGEST_PARK_PS, _OPEN_LOOP_WAIT_PS = 20 * PS_PER_MS, 10 * PS_PER_MS
_COMPILE_TURNS = 5_000_000  # A refusal searches for the best that would fit, which can take a million.


class OurWitness(Witness, Emulation):
    def __init__(self, device: Device, design: Design, profile: Profile, mirrors: Mirrors) -> None:
        self._mirrors, self._conversation = mirrors, Conversation(device, profile)
        self._relaying = self._commands_were_used = False
        self._program: Program | None = None  # Of the display, which outlasts a boot.
        super().__init__(device, design, profile)

    @property
    def measures(self) -> bool:
        return True

    def make_hal(self) -> SimulatedHal:
        hal = OverheardHal(self.board, self._loop, self._profile, self.timeline)
        hal.witness, hal.on_transfer = self, self.on_transfer
        return hal

    def _boot(self) -> None:
        self._conversation.give_up()
        self.stage = Stage(self.past, self._mirrors)
        self.conduct = Conduct(self.past, self._profile, self._conversation)
        self._watch = PortWatch(self.past, self.conduct, self.stage)
        super()._boot()
        vars(self.controller).update(access=partial(self._judged_access, self.controller.access))
        if self.port:
            self._watch.attach(self.port, self.on_effect)

    # What the bench does

    def inject(self, fault: Fault | None) -> None:
        super().inject(fault)
        if fault and not self.measures:
            self.past.distrust(blame.EVERYTHING, self.now_ps)

    def set_pin(self, name: str, level: bool) -> None:
        if self._watch.host and self.hal.powered:
            self._watch.host.hear_pin(name, level)
        super().set_pin(name, level)

    def stand_by(self, wanted: bool) -> None:
        super().stand_by(wanted)
        if wanted:
            self.conduct.told.add(REQUESTED)

    def show(self, display: Display) -> None:
        """A refusal is judged too, and changes nothing."""
        wish = KINDS[display.sequence](*display.arguments)
        if display != self.display or not self._program:
            try:
                program = self._compile(wish) if display != Display() else self._usual_program()
            except ScheduleError as refusal:
                judge_refusal(self._mirrors, wish, str(refusal), self._refusal)
                return
            light.judge(self._mirrors, program, wish)
            self.display, self._program = display, program
        self.stage.source, self.stage.wish = self._program, wish
        if self.hal.powered:
            with suppress(HalError):
                self.controller.show(self._program)

    def _usual_program(self) -> Program:
        return Display().compile(self._device, self._profile, self.bus_clock_hz)

    def _compile(self, wish: Wish) -> Program:
        probes.allow_turns(_COMPILE_TURNS)
        path = ResetPath(self._device, self._profile, self.bus_clock_hz)
        program: Program = getattr(sequences, type(wish).__name__.lower())(path, *wish)
        return program

    def _refusal(self, wish: Wish) -> str:
        try:
            self._compile(wish)
        except ScheduleError as refusal:
            return str(refusal)
        return ""

    def _judged_access(self, access: Any, target: int, address: int, value: int | None = None) -> list[int]:
        live, values = self.conduct.state == states.DISPLAY, None
        self._relaying = True
        try:
            values = access(target, address, value)
            expect(live or self.past.hal_errors, WRONG, "access", "a register was reached outside of display")
            return values  # type: ignore[no-any-return]
        except Shutdown:
            self._judge_access(live, target, address, value, None)
            raise
        finally:
            self._relaying = False
            self.on_effect("access", (target, address, value), values)
            if values is not None:
                self._judge_access(live, target, address, value, values)
            if live:
                self._conversation.give_up()

    def _judge_access(
        self, live: bool, target: int, address: Any, value: Any, values: list[int] | None
    ) -> None:
        bits = self._profile[self._device.interface.key]["bits"]
        fits = _is_below(address, bits["address"]) and (value is None or _is_below(value, bits["data"]))
        if live and fits and self.measures and not self.past.hal_errors:
            frame = Frame("read" if value is None else "write", address, value or 0)
            self._conversation.conclude((target, frame), values)

    # What the firmware does

    def on_effect(self, kind: str, arguments: tuple[object, ...], result: object = None) -> None:
        """Something that a bench on the link may have asked for."""

    def on_hal_error(self, call: str) -> None:
        """A step that fails again and again cannot be taken. Only the normal park has another way."""
        past, state = self.past, self.controller.state
        past.hal_errors.append((state, call))
        if state != states.PARK and sum(where == state for where, _ in past.hal_errors) > HAL_ERRORS_SURVIVED:
            past.distrust(blame.EVERYTHING, self.now_ps - _LONGEST_PARK_PS)

    def on_transfer(self, target: int, frame: bytes, replies: list[bytes], began_ps: int) -> None:
        self.note_forgery(began_ps)
        conversation = self._conversation
        if self._relaying and self._sets_a_supply(target, frame):
            self.past.distrust(blame.WRONG_WRITE, began_ps)  # The host has taken it in hand.
        if self.measures:
            conversation.hear(target, frame, replies)
        if self.measures and not self._relaying:
            self.conduct.start_up.hear(target, conversation)

    def _sets_a_supply(self, target: int, frame: bytes) -> bool:
        request = frame_format(self._device, self._profile).parse(frame)
        if isinstance(request, str) or request.command != "write":
            return False
        return target != DMD or request.address == self._profile["registers"]["offset_enable"]

    def on_spi(self, sent: bytes, answered: bytes) -> None:
        self.note_spi(sent)
        self.conduct.start_up.hear_pmic(self.conduct.state, sent, answered)

    def on_play(self, program: Program, passes: int) -> None:
        if not self.past.hal_errors:
            self.stage.hear_play(self.conduct.state, program, passes)

    def on_patterns(self, listing: Listing, count: int) -> None:
        self.stage.hear_stop()
        if self._watch.host and not self.past.hal_errors:
            self._watch.host.hear_patterns(listing, count)

    def on_state(self, state: str, cause: str) -> None:
        slowest_ps = max(each.delay_ps + each.ramp_ps for each in self.board.design.regulators.values())
        if not self.measures and (self.past.faults or slowest_ps > _OPEN_LOOP_WAIT_PS):
            self.past.distrust(blame.EVERYTHING, self.now_ps)
        if self.conduct.state == states.OFF:
            self.past.forget_if_spent()
        self.conduct.enter(state, cause, self.measures)
        self._conversation.give_up()
        if state == states.CORE_UP:
            self._watch.begin_power_up()
        if state == states.CORE_UP and not self.measures:
            self._watch.host = None
        if self.measures:
            self.conduct.start_up.judge_pmic(state, FULL_CURRENTS)

    # What a trial asks

    def audit(self) -> None:
        self.advance(self.now_ps)
        self._commands_were_used |= self._watch.was_used
        if not self.hal.powered or self._is_paused() or self.past.hal_errors:
            return
        self.conduct.audit()
        state, host = self.conduct.state, self._watch.host
        if state == states.DISPLAY or state in states.AT_REST:
            armed = self.stage.armed
            message = f"the emergency park is {'still' if armed else 'not'} armed in state {state}"
            expect(armed == (state == states.DISPLAY), WRONG, "arming", message)
        if state == states.DISPLAY and host and not self.conduct.alarms():
            host.audit()
            self.conduct.start_up.judge_pmic(state, host.currents)

    def _is_paused(self) -> bool:
        return self.hal.paused_until_ps >= max(self.now_ps, 1)

    def confirm_vigilance(self) -> None:
        if self.hal.powered:
            with suppress(HalError):  # A fault that is still waiting may strike our own questions.
                self._watch.read_back()
        conduct, starts = self.conduct, self.conduct.starts
        before = (
            conduct.alarms() if self.hal.powered and self.measures and not self.past.hal_errors else set()
        )
        if before:
            self.advance(max(self.now_ps, self.hal.paused_until_ps) + NOTICE_PS)
            same = self.hal.powered and conduct is self.conduct and conduct.starts == starts
            for alarm in sorted(before & conduct.alarms()) if same and not self.past.hal_errors else ():
                raise Caught(IGNORED, alarm, f"the controller stayed in {conduct.state} with {alarm}")

    def confirm_working(self) -> None:
        expect(self.stage.is_moving(), RECOVERY, "dark", "after the next power-up, the mirrors stand still")
        if self._commands_were_used:
            self._watch.read_back()


def _is_below(value: object, bits: int) -> bool:
    return isinstance(value, int) and 0 <= value < 1 << bits
