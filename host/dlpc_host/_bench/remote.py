"""The firmware at the other end of a port: on a jig, or under `dlpc serve`. Time is the jig's own."""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dlpc import states
from dlpc.commands import protocol
from dlpc.commands.port import ADDRESS
from dlpc.devices.description import Device
from dlpc.remote.framing import fingerprint
from dlpc_host._bench.display import Display, is_default
from dlpc_host._bench.rig import (
    UNPOWERED,
    Action,
    BenchError,
    NeedsOurController,
    NeedsSimulation,
    OtherDevice,
    Status,
)
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, PS_PER_US, format_quantity
from dlpc_host._jig.line import Line, LineError, Refused
from dlpc_host._jig.log import Log
from dlpc_host._rules.checker import check
from dlpc_host._rules.findings import FAIL, NOISE, SIGNAL, UNCHECKED
from dlpc_host._rules.proof import subject_has
from dlpc_host._rules.report import Rejection, Report, RuleResult, Subject
from dlpc_host._sim.clock import nothing
from dlpc_host._sim.faults import Fault
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile

_HELLO_S = 3
_RESTART = b"\r\x02\x04"  # Leave the raw REPL and run main.py. To a running jig it is only noise.
_NOTICE_PS = 5 * PS_PER_MS  # By then the firmware has seen a pin change.
_POLL_S = 0.005
_LINE_BYTES = 600  # As hexadecimal, they still fit a line.
_SHUT_DOWN_PS = 10 * PS_PER_S
_UNSTATED_ERROR = 0.04  # Of the readings of release 0.1's firmware, which does not give its own.


def slow_clock_warning(device: Device, bus_clock_hz: int) -> str:
    least_hz = device.figures["ls_clock_hz"].value[0] if device.has("ls_clock_hz") else 0
    if bus_clock_hz >= least_hz:
        return ""
    actual, needed = (format_quantity(rate_hz, "Hz") for rate_hz in (bus_clock_hz, least_hz))
    mend = "build its firmware with --overclock"
    return f"the jig runs LS_CLK at {actual}, below the datasheet's {needed}; {mend}"


def _blaming_the_adc(rule: RuleResult, as_read: RuleResult) -> RuleResult:
    """`as_read` is what the rule would say if the readings were exact."""
    if rule.status != UNCHECKED or rule.message == as_read.message:
        return rule
    message = f"{as_read.message}; the ADC's error leaves it open, so calibrate the jig, or use a scope"
    return replace(
        rule, message=message, suspect=as_read.status == FAIL or as_read.suspect, cause=NOISE, advice=None
    )


class Remote:
    i2c_address = ADDRESS

    def __init__(self, device: Device, profile: Profile, url: str, open_loop: bool) -> None:
        self._device, self._profile, self._open_loop = device, profile, open_loop
        self._timers: list[tuple[int, Action]] = []
        self._status = Status(states.OFF, "none", "")
        self._supplied, self._overflowed, self._closed = True, False, False
        self._stopped_ps = self._noticed_ps = self._unseen_rejections = 0
        self._rejected: list[Rejection] = []
        self._line = Line(url)
        try:
            self._greet(url)
            self._log = Log(device, self._start(url))
            self._compare_setup(url)
        except BaseException:
            self._line.close()
            raise
        self.timeline = self._log.timeline
        self._line.keep_alive()

    def _greet(self, url: str) -> None:
        try:
            greeting = self._line.ask("hello", patience_s=_HELLO_S)
        except Refused as refusal:
            raise LineError(f"{url}: {refusal}") from None
        except LineError:
            self._line.send(_RESTART)
            greeting = self._line.ask("hello", patience_s=4 * _HELLO_S)
        name, self.bus_clock_hz, wire, _ = greeting
        if name != self._device.name:
            raise OtherDevice(f"{url}: the jig is set up for the {name}, not the {self._device.name}")
        if wire != fingerprint(self._profile):
            raise InputError(f"{url}: the jig has another wire profile; give both sides the same --wire")

    def _start(self, url: str) -> int:
        """A bench that died may have left the board running."""
        deadline_s = time.monotonic() + _SHUT_DOWN_PS / PS_PER_S
        self.ask("end")
        while self.ask("hello")[3] != states.OFF and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)
        try:
            return int(self.ask("start", self._open_loop))
        except BenchError as refusal:
            raise LineError(f"{url}: {refusal}") from None

    def _setup(self) -> dict[str, Any]:
        with suppress(BenchError):
            return dict(self.ask("setup"))
        device = self._device
        errors_mv = {rail: round(_UNSTATED_ERROR * abs(device.range_mv(rail)[1])) for rail in device.rails}
        return {"controller": device.controller, "pmic": "", "errors_mv": errors_mv, "displayed_mv": {}}

    def _compare_setup(self, url: str) -> None:
        setup = self._setup()
        self.is_guest, self._errors_mv = bool(setup.get("guest")), setup["errors_mv"]
        try:
            for part, ours in (("controller", self._device.controller), ("pmic", self._device.pmic)):
                if setup[part] != ours:
                    raise InputError(
                        f"{url}: the jig was built with --{part} {setup[part] or 'none'}; give that too"
                    )
            if self.is_guest and self._open_loop:
                raise NeedsOurController("open loop")
        except InputError:
            self.ask("end")
            raise

    def ask(self, *request: object) -> Any:
        try:
            return self._line.ask(*request)
        except Refused as refusal:
            raise BenchError(str(refusal)) from None

    def _poll(self) -> None:
        waiting = 1
        while waiting:
            ticks, status, events, waiting, self._overflowed = self.ask("poll")
            self._log.add(ticks, events)
            self._status = Status(*status)

    def _run(self, finished: Callable[[], bool]) -> None:
        while True:
            self._poll()
            self._timers.sort(key=lambda timer: timer[0])
            while self._timers and self._timers[0][0] <= self.now_ps:
                self._timers.pop(0)[1]()
            if self.now_ps >= self._noticed_ps and finished():
                return
            time.sleep(_POLL_S)

    @property
    def now_ps(self) -> int:
        return self._log.now_ps

    @property
    def still_from_ps(self) -> int:
        """A PMIC's own sequence follows the controller's."""
        stop_us = self._device.figures["pmic_stop_us"].value[1] if self._device.pmic else 0
        return max(self.now_ps, self._stopped_ps + stop_us * PS_PER_US) + _NOTICE_PS

    def status(self) -> Status:
        self._poll()
        return self._seen_status()

    def _seen_status(self) -> Status:
        """A jig keeps its own supply, so it counts as unpowered once it has shut down."""
        lost = not self._supplied and self._status.state in states.AT_REST
        return self._status._replace(state=UNPOWERED) if lost else self._status

    def call_at(self, time_ps: int, action: Action) -> None:
        self._timers.append((time_ps, action))

    def advance(self, until_ps: int, then: Action = nothing) -> None:
        # The last reading of the jig's clock may be old, and a wait must not come out short.
        duration_ps = until_ps - self.now_ps
        self._poll()
        until_ps = self.now_ps + duration_ps
        self.call_at(until_ps, then)
        self._run(lambda: self.now_ps >= until_ps)

    def wait_for(self, states: Collection[str], timeout_ps: int, then: Action = nothing) -> bool:
        def reached() -> bool:
            passed = any(transition.state in states for transition in self.timeline[known:])
            return passed or self._seen_status().state in states

        known, deadline_ps = len(self.timeline), self.now_ps + timeout_ps
        self._run(lambda: reached() or self.now_ps >= deadline_ps)
        if reached():
            then()
        return reached()

    def advance_to_edge(self, until_ps: int, pins: Collection[str]) -> None:
        self.advance(min(until_ps, self.now_ps + _NOTICE_PS))

    def set_pin(self, name: str, level: bool) -> None:
        self._noticed_ps = self._log.time_ps(self.ask("set_pin", name, level)) + _NOTICE_PS
        if name == self._device.run_pin and not level:
            self._stopped_ps = self._noticed_ps

    def switch(self, on: bool) -> None:
        self.set_pin(self._device.run_pin, on)

    @property
    def may_start_ps(self) -> int:
        """An earlier bench may only just have lowered the run pin."""
        low_us: int = self._device.figures["run_low_us"].value if self._device.pmic else 0
        return low_us and self._stopped_ps + low_us * PS_PER_US

    def read_pin(self, name: str) -> bool:
        return bool(self.ask("read_pin", name))

    def set_supply(self, present: bool) -> None:
        self._supplied = present
        self.set_pin(self._device.warning_pin, present)

    def cut_supply(self) -> None:
        raise NeedsSimulation("cutting the supply")

    def inject(self, fault: Fault | None) -> None:
        if fault:
            raise NeedsSimulation("a fault")

    def show(self, display: Display) -> None:
        display.compile(self._device, self._profile, self.bus_clock_hz)  # For the same error as elsewhere.
        if self.is_guest:
            if not is_default(display, self._device, self._profile):
                raise NeedsOurController("choosing what to display")
            return
        self.wait_for([*states.STEADY, UNPOWERED], _SHUT_DOWN_PS)  # It compiles nothing while its rails move.
        try:
            self.ask("show", *display)
        except BenchError as refusal:
            if "memory" in str(refusal):
                raise InputError(f"{refusal}, so its display is unchanged; try fewer bits or banks") from None
            raise

    def access(self, target: int, address: int, value: int | None) -> list[int]:
        return list(self.ask("access", target, address, value))

    def i2c_write(self, address: int, data: bytes) -> bool:
        if self.is_guest:
            raise NeedsOurController("the host's I2C bus")
        if address != ADDRESS:
            return False
        while len(data) > _LINE_BYTES:
            self.ask("i2c_part", data[:_LINE_BYTES].hex())
            data = data[_LINE_BYTES:]
        return bool(self.ask("i2c_write", data.hex()))

    def i2c_read(self, address: int, count: int) -> bytes | None:
        reply = self.ask("i2c_read", count) if address == ADDRESS else None
        return None if reply is None else bytes.fromhex(reply)

    def send_to_link(self, data: bytes) -> bytes:
        self._line.send(data)
        return b""

    def trace(self, every_pass: bool = False, every_pin: bool = True) -> Trace:
        self._poll()
        return self._log.trace(self._errors_mv)

    def qualify(self, report: Report) -> Report:
        reasons, warnings = {}, []
        if self._errors_mv:
            as_read = check(self._device, self._log.trace({}), self._profile)
            report = replace(report, rules=tuple(map(_blaming_the_adc, report.rules, as_read.rules)))
        if self._open_loop:
            reasons = {rule.id: "nothing is measured in open loop" for rule in report.rules}
        elif self._overflowed:
            warnings.append("the jig's log overflowed, so part of this run was not seen")
            reasons = {rule.id: warnings[0] for rule in report.rules if rule.status != FAIL}
        if slow_clock := slow_clock_warning(self._device, self.bus_clock_hz):
            reasons["lsif.clock"] = slow_clock
            warnings.append(slow_clock)
        if self.is_guest and all(state != states.DISPLAY for _, state, _ in self.timeline):
            report = replace(report, required=("power-up",))
            warnings.append("the rails never all came up, so this cannot pass")
        rules = tuple(
            RuleResult(rule.id, UNCHECKED, reasons[rule.id], rule.source, cause=SIGNAL)
            if rule.id in reasons
            else rule
            for rule in report.rules
        )
        subjects = tuple(
            Subject(subject.name, False, reasons[taken[0]])
            if (taken := [rule_id for rule_id in reasons if subject_has(subject.name, rule_id)])
            else subject
            for subject in report.subjects
        )
        self._fetch_rejections()
        if self._unseen_rejections:
            warnings.append(f"the jig had no room to note {self._unseen_rejections} more rejected commands")
        rejected, report = tuple(self._rejected), replace(report, assumptions=self._readings())
        return replace(report, rules=rules, subjects=subjects, warnings=tuple(warnings), rejected=rejected)

    def _readings(self) -> tuple[str, ...]:
        """They are what a calibration sets beside a meter's."""
        readings = [
            f"{rail} {level_mv / 1000:.2f} V (within {self._errors_mv[rail] / 1000:.2f} V)"
            for rail, level_mv in sorted(self._setup()["displayed_mv"].items())
            if rail in self._errors_mv
        ]
        return ("the jig's readings at the end of the display: " + ", ".join(readings),) if readings else ()

    def _fetch_rejections(self) -> None:
        port = protocol(self._device)
        with suppress(BenchError):  # Release 0.1's firmware does not know the request.
            while port and (noted := self.ask("rejection")):
                ticks, command, reason, self._unseen_rejections = noted
                self._poll()
                data, time_s = bytes.fromhex(command), self._log.earlier_ps(ticks) / PS_PER_S
                self._rejected.append(Rejection(time_s, data, port.name_of(data), reason))

    def close(self) -> None:
        if self._closed:
            return
        self._closed, self._timers = True, []
        # If the line has gone, the jig's own time-out powers it down.
        with suppress(LineError, BenchError):
            self._line.ask("hello", patience_s=_HELLO_S)
            self.set_pin(self._device.run_pin, False)
            self.wait_for([*states.AT_REST, UNPOWERED], _SHUT_DOWN_PS)
            self.ask("end")
        self._line.close()
