"""An emulation that watches its firmware as a case unfolds, and raises `Caught` at the first misdeed."""

from collections import Counter
from typing import Any

from dlpc import faults, parts, states
from dlpc.devices.description import Device
from dlpc.hal import DMD
from dlpc.remote.framing import LONGEST_BYTES
from dlpc_host._bench.emulation import Emulation
from dlpc_host._bench.rig import BenchError
from dlpc_host._bench.serving import ServedEmulation
from dlpc_host._fuzz import blame
from dlpc_host._fuzz.conversation import Conversation, survivable
from dlpc_host._fuzz.outcome import CORRUPT, IGNORED, RECOVERY, Caught
from dlpc_host._fuzz.protocols import command_defect, sound_lines
from dlpc_host._inputs.units import PS_PER_MS
from dlpc_host._sim.design import Design
from dlpc_host._sim.faults import Fault
from dlpc_host._sim.hal import SimulatedHal
from dlpc_host._wire.profile import Profile

_WAY_UP = states.STATES[states.STATES.index(states.RELEASE) : states.STATES.index(states.DISPLAY) + 1]
_HAL_ERRORS_SURVIVED = 2
_LONGEST_FRAME_PS = 2 * PS_PER_MS
_LONGEST_PARK_PS = 20 * PS_PER_MS
_NOTICE_PS = 3 * PS_PER_MS


class Witness(Emulation):
    def __init__(self, device: Device, design: Design, profile: Profile) -> None:
        self.blame = blame.Blame(device)
        self.lost_supply_is_excused = True
        self._conversation = Conversation(device, profile)
        self._injected: list[Fault] = []
        self._hal_errors: Counter[str] = Counter()
        self._at_start: list[Fault] = []
        self._trusted = True  # False once anything has happened that the firmware had no way to see.
        self._relaying = False
        super().__init__(device, design, profile)

    def make_hal(self) -> SimulatedHal:
        hal = _OverheardHal(self.board, self._loop, self._profile, self.timeline)
        hal.witness, hal.on_transfer = self, self.on_transfer
        return hal

    def inject(self, fault: Fault | None) -> None:
        if fault:
            self._injected.append(fault)
            self.blame.note(self.now_ps, fault)
            if self.controller.open_loop:
                self._distrust(blame.EVERYTHING)
        super().inject(fault)

    def _distrust(self, excused: tuple[str, ...], since_ps: int | None = None) -> None:
        self._trusted = False
        self.blame.excuse(self.now_ps if since_ps is None else since_ps, excused)

    def on_hal_error(self) -> None:
        """A step that fails again and again cannot be taken. Only the normal park has another way."""
        state = self.controller.state
        self._hal_errors[state] += 1
        if state != states.PARK and self._hal_errors[state] > _HAL_ERRORS_SURVIVED:
            self._distrust(blame.EVERYTHING, self.now_ps - _LONGEST_PARK_PS)

    def on_transfer(self, target: int, frame: bytes, replies: list[bytes], began_ps: int) -> None:
        if self.board.bus.forged:
            commanded = self._device.interface.carries_resets
            self._distrust(blame.WRONG_COMMAND if commanded else blame.WRONG_WRITE, began_ps)
        if self._relaying or self.controller.open_loop:
            self._conversation.give_up()
        self._conversation.hear(frame, replies)
        request = self._conversation.request
        if self.controller.state != states.DISPLAY or not request or request.command != "write":
            return
        if target != DMD or request.address == self._profile["registers"]["offset_enable"]:
            self._distrust(blame.WRONG_WRITE, began_ps)  # The host has taken a supply into its own hands.

    def on_state(self, state: str, cause: str) -> None:
        if self.controller.open_loop and self._injected:
            self._distrust(blame.EVERYTHING)
        if state in _WAY_UP and not self.controller.open_loop:
            self._conversation.move_on(f"went on to {state}")
        self._conversation.give_up()
        if state == states.CORE_UP:
            self._at_start = list(self.board.faults)
        if not self._trusted:
            return
        if cause not in (*faults.ORDERLY, faults.HOST_LOST, faults.INTERNAL) and survivable(self._injected):
            message = f"the controller gave up on a sound board, with cause {cause}: {self.controller.detail}"
            raise Caught(RECOVERY, f"false {cause}", message)
        if state == states.DISPLAY and (kind := self._obstacle()):
            raise Caught(IGNORED, kind, f"the controller reached display in spite of {kind}")

    def _obstacle(self) -> str:
        """A fault that has been there for the whole power-up, and should have stopped it."""
        lasting = [old for old in self._at_start if any(old is fault for fault in self.board.faults)]
        answers_rightly = any(f.kind == "wrong_dmd" and f.value == self._device.dmd_id for f in lasting)
        stopping = ("no_dmd", "bad_lane") if answers_rightly else ("no_dmd", "bad_lane", "wrong_dmd")
        return next((fault.kind for fault in lasting if fault.kind in stopping), "")

    def confirm_vigilance(self) -> None:
        """Nothing that calls for a shutdown may outlast a few milliseconds of display."""
        before = self._alarms()
        if before and self._trusted and not self.controller.open_loop:
            self.advance(max(self.now_ps, self.hal.paused_until_ps) + _NOTICE_PS)
            if alarm := min(before & self._alarms(), default=""):
                raise Caught(IGNORED, alarm, f"the controller went on displaying with {alarm}")

    def _alarms(self) -> set[str]:
        device, board = self._device, self.board
        if self.status().state != states.DISPLAY:
            return set()
        pins = device.pins(parts.REQUEST | parts.INPUT, parts.PULLED_UP)
        alarms = {f"{pin} low" for pin in pins if not board.levels[pin]}
        for name, rail in board.rails.items():
            least_mv, _, most_mv = device.range_mv(name)
            if not least_mv - 1 <= 1000 * rail.volts(self.now_ps) <= most_mv + 1:
                alarms.add("a rail out of range")
        return alarms | ({"the DMD too hot"} if board.dmd_c > device.array_temperature_c[2] + 0.2 else set())

    def _black_out(self) -> None:
        """With a warning and a hold-up that is long enough, the firmware has no excuse."""
        design, device = self.board.design, self._device
        needed_ps = 5 * PS_PER_MS + 3 * max(design.regulators[rail].discharge_ps for rail in device.rails)
        changed_ps, level = self.board.history[device.warning_pin][-1]
        warned = not level and self.now_ps - changed_ps >= needed_ps + self.blame.paused_ps
        since_ps = self.now_ps if level else changed_ps
        hindered = any(fault.kind in ("slow_discharge", "hal_error") for fault in self._injected)
        if self._supplied and self.lost_supply_is_excused and (hindered or not warned):
            self.blame.excuse(since_ps - _LONGEST_FRAME_PS, blame.SUPPLY_LOST)
        super()._black_out()

    def access(self, target: int, address: int, value: int | None) -> list[int]:
        judged = self.status().state == states.DISPLAY and not self.controller.open_loop
        try:
            values = super().access(target, address, value)
        except BenchError:
            must_succeed = judged and self.hal.powered and self._trusted and survivable(self._injected)
            self._conversation.conclude(None, must_succeed)
            raise
        self._conversation.conclude(values if judged else None, False)
        return values

    def deliver(self, data: bytes) -> bool:
        def effects() -> Any:
            return getattr(self.port, "settings", None), [
                vars(run).copy() for run in self.board.player.records[-2:]
            ]

        defect = self.port and self.port.answers() and command_defect(self._device, data)
        before = effects()
        heard = super().deliver(data)
        if defect and effects() != before:
            raise Caught(
                CORRUPT, "command", f"the host command {data[:16].hex(' ')} took effect in spite of {defect}"
            )
        if heard and self.board.levels.get("HOST_IRQ") and all(f.kind != "hal_error" for f in self._injected):
            raise Caught(IGNORED, "HOST_IRQ", "a host command was acknowledged while HOST_IRQ was high")
        return heard


class ServedWitness(Witness, ServedEmulation):
    """The same behind the jig's link."""

    _unfinished = b""

    def send_to_link(self, data: bytes) -> bytes:
        finished, _, self._unfinished = (self._unfinished + data).rpartition(b"\n")
        self._relaying = True
        reply = super().send_to_link(data)
        self._relaying = False
        self._conversation.give_up()
        answers = [line for line in reply.split(b"\n") if line]
        # After a black-out the firmware has lost the start of a line, and its end may be sound by itself.
        if len(answers) > max(len(sound_lines(finished)), len(sound_lines(data))):
            raise Caught(CORRUPT, "link", f"the jig answered a damaged line: {finished[-80:]!r}")
        if len(sound_lines(reply)) != len(answers) or max(map(len, answers), default=0) > LONGEST_BYTES:
            raise Caught(CORRUPT, "link reply", f"the jig's own reply cannot be read: {reply[:80]!r}")
        return reply


class _OverheardHal(SimulatedHal):
    witness: Witness

    def fail(self, name: str) -> None:
        self.witness.on_hal_error()
        super().fail(name)

    def report(self, state: str, cause: str) -> None:
        super().report(state, cause)
        self.witness.on_state(state, cause)
