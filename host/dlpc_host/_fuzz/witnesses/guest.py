"""A user's firmware, held only to what any controller owes a DMD."""

from collections.abc import Callable
from functools import partial

from dlpc import states
from dlpc.devices.description import Device
from dlpc.hal import DMD
from dlpc.standing import STOPPED_ITSELF
from dlpc_host._bench.bench import STATES
from dlpc_host._bench.guests.guest import Guest
from dlpc_host._bench.guests.loading import Firmware
from dlpc_host._bench.guests.mends import mend_for
from dlpc_host._fuzz import probes
from dlpc_host._fuzz.outcome import CORRUPT, HANG, IGNORED, RECOVERY, Caught, Failure, failure_of
from dlpc_host._fuzz.witnesses.witness import Witness
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, format_time
from dlpc_host._sim.design import Design
from dlpc_host._wire.frames import Frame, frame_format
from dlpc_host._wire.profile import Profile

# All assumed.
_STEADY_PS = 5 * PS_PER_MS  # A rail that sags sooner may pass for one that is still rising.
_VIGILANCE_PS = 25 * PS_PER_MS  # A little more than a normal park may take.
_REST_PS = 50 * PS_PER_MS

_WAITING_MEND = "look for a wait that never ends, and count its time as a difference of ticks, which wrap"
_RUNNING = (states.CORE_UP, states.HIGH_UP, states.DISPLAY)


class GuestWitness(Witness, Guest):
    """Its findings wait for the next audit, since the firmware would take one for its own crash."""

    def __init__(self, device: Device, design: Design, profile: Profile, firmware: Firmware) -> None:
        self._finding: Failure | None = None
        self._enabled: set[str] = set()
        self._dead: set[str] = set()  # Since before this power-up.
        self._alarmed_since_ps: dict[str, int] = {}
        self._doubted = self._inherits_charge = False
        self._parse = frame_format(device, profile).parse
        super().__init__(device, design, profile, firmware)

    def _boot(self) -> None:
        if hasattr(self, "hal"):
            probes.add(self.hal.reached)
        super()._boot()
        self._doubted, self._inherits_charge = False, True
        self.hal.on_transfer = self._on_transfer
        vars(self.hal).update(spi=partial(self._overheard_spi, self.hal.spi))

    def _overheard_spi(self, spi: Callable[[bytes], bytes], frame: bytes) -> bytes:
        answered = spi(frame)
        self.note_spi(bytes(frame))
        return answered

    def _find(self, kind: str, key: str, message: str, mend: str) -> None:
        text = f"at {format_time(self.now_ps)}, {message}. To mend it, {mend}"
        self._finding = self._finding or Failure(kind, key, text)

    def _on_transfer(self, target: int, frame: bytes, replies: list[bytes], began_ps: int) -> None:
        """Firmware need not ask for the id. If it does, it must heed the answer."""
        self.note_forgery(began_ps)
        address, request = self._profile["registers"]["id"], self._parse(frame)
        if target == DMD and isinstance(request, Frame) and request[:2] == ("read", address):
            self._doubted = True
        if Frame("reply", address, self._device.dmd_id) in map(self._parse, replies):
            self._doubted = False

    def _review(self) -> None:
        cause = self._standing.cause
        super()._review()
        device, board = self._device, self.board
        enabled = {rail for rail in device.rails if board.power.is_on(rail)}
        gained, self._enabled = enabled - self._enabled, enabled
        dead = {rail for fault in board.faults if fault.kind == "rail_dead" for rail in fault.names}
        self._dead = dead & self._dead if enabled - gained else dead
        if gained & {*device.high_rails} and not device.pmic and not self.past.had("led_short"):
            self._judge_raising(gained)
        if self._standing.state == states.DISPLAY:
            self._inherits_charge = False
        self._time_alarms()
        stopped = self.hal.powered and cause != self._standing.cause == STOPPED_ITSELF
        if stopped and self.must_come_up and not self.past.faults:
            mend = "check its limits and time-outs, and count time as a difference of ticks, which wrap"
            self._find(RECOVERY, "false stop", "the firmware took a sound board down unasked", mend)

    def _judge_raising(self, gained: set[str]) -> None:
        device, past, raised = self._device, self.past, min(gained & {*self._device.high_rails})
        leader, *followers = device.high_rails
        needed = [*device.core_rails, leader] if "VBIAS" in gained else device.core_rails
        for rail in needed:
            if rail in self._dead - gained and not past.level_mv(rail):
                mend = "measure each rail inside its range before the next goes on"
                self._find(IGNORED, "dead rail", f"{raised} was switched on though {rail} never rose", mend)
        for rail in followers if leader in gained and not self._inherits_charge else ():
            if rail not in self._enabled and abs(past.level_mv(rail)) > device.discharged_mv:
                mend = "finish a power-down, and measure the rails discharged, before starting again"
                self._find(IGNORED, "restart", f"{leader} was switched on with {rail} still charged", mend)
        if self._doubted and past.trusted:
            mend = "check the reply's CRC and its value, and stop if it is wrong"
            self._find(CORRUPT, "id", f"{raised} was switched on though the DMD had not given its id", mend)

    def audit(self) -> None:
        probes.add(self.hal.reached)
        if self.crash:
            raise Caught(*failure_of(self.crash))
        if self._finding:
            raise Caught(*self._finding)

    def _alarms(self) -> dict[str, str]:
        """What calls for a shutdown now, and the mend for missing it."""
        device, past, state = self._device, self.past, self.status().state
        if state not in _RUNNING or device.pmic:  # A PMIC acts on these by itself.
            return {}
        if any(past.level_mv(rail) for rail in {*device.high_rails} - self._enabled):
            return {}  # It must keep the other rails on until that one has gone.
        pins = [pin for pin in (device.run_pin, device.warning_pin) if not self.board.levels[pin]]
        alarms = {f"{pin} low": f"watch {pin} in every loop that waits; or {_WAITING_MEND}" for pin in pins}
        steady_ps = round(self.timeline[-1].time_s * PS_PER_S) + _STEADY_PS if self.timeline else 0
        for rail in self._enabled:
            if past.too_high(rail):
                alarms["a rail too high"] = (
                    "power down at once if a rail is past its range: waiting does harm"
                )
            elif state == states.DISPLAY and not past.in_range(rail) and past.in_range(rail, steady_ps):
                alarms["a rail out of range"] = (
                    "go on measuring the rails while they are up, and stop if one fails"
                )
        return alarms

    def _time_alarms(self) -> None:
        alarms, since_ps = self._alarms(), self._alarmed_since_ps
        if alarms.keys() - since_ps.keys():
            self.call_at(self.now_ps + _VIGILANCE_PS, self._review)
        self._alarmed_since_ps = {alarm: since_ps.get(alarm, self.now_ps) for alarm in alarms}
        for alarm, from_ps in sorted(self._alarmed_since_ps.items()):
            if self.now_ps - from_ps >= _VIGILANCE_PS:
                message = f"the rails were still on after {format_time(_VIGILANCE_PS)} with {alarm}"
                self._find(IGNORED, alarm, message, alarms[alarm])

    def confirm_vigilance(self) -> None:
        if self._alarms():
            self.wait_for({*STATES} - {*_RUNNING}, _VIGILANCE_PS + 1)
        self.audit()

    def prepare_restart(self) -> None:
        """It may latch a fault until its supply is cut, and may rest between power cycles."""
        if self.past.faults or not self.must_come_up:
            self.cut_supply()
            self.advance(self.still_from_ps)
            self.set_supply(True)
        self.advance(self.now_ps + _REST_PS)

    def advice_on(self, finding: str) -> str:
        return _WAITING_MEND if finding == HANG else mend_for(finding, self._device) or ""
