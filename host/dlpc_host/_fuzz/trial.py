"""One case on a whole board: its steps, then a clean power cycle, then the datasheet's rules."""

import asyncio
import inspect
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from dlpc import faults, states
from dlpc.hal import DMD
from dlpc_host._bench.bench import AT_REST, PATIENCE_S, Bench
from dlpc_host._bench.rig import BenchError, Rig
from dlpc_host._bench.runner import take_step
from dlpc_host._bench.scenario import Step, StepReader
from dlpc_host._fuzz import probes
from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.outcome import (
    ENDINGS,
    EXCEPTION,
    HANG,
    IGNORED,
    RECOVERY,
    RULE,
    Caught,
    Edge,
    Failure,
    Outcome,
    failure_of,
    place_of,
)
from dlpc_host._fuzz.protocols import link_line
from dlpc_host._fuzz.subject import DRIVER, Subject
from dlpc_host._fuzz.witness import ServedWitness, Witness
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Settings, Table, settings_table
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, PS_PER_US, format_time
from dlpc_host._jig.line import LineError
from dlpc_host._rules.checker import find_failures
from dlpc_host._rules.report import Report
from dlpc_host._sim import design
from dlpc_host.adapters import virtual_time

_PATIENCE_PS = 10 * PS_PER_S
_DRIVER_PS = 3 * PATIENCE_S * PS_PER_S  # Longer than the bench itself waits, up and down.
_PROMPT_PS = 50 * PS_PER_MS
_MARGIN_PS = 200 * PS_PER_US


class _WatchedBench(Bench):
    def __init__(self, subject: Subject, board: Entries, served: bool) -> None:
        self._witness_type = ServedWitness if served else Witness
        super().__init__(
            subject.device,
            board=board or None,
            wire=subject.wire,
            port=subject.port,
            open_loop=subject.open_loop,
        )

    def _connect(self, board: Settings, port: str | None, open_loop: bool) -> Rig:
        if port:
            return super()._connect(board, port, open_loop)
        plan = design.parse_design(settings_table(board, "board", design.KEYS), self._device, self._profile)
        return self._witness_type(self._device, plan, self._profile)


class Trial:
    """After the first failure nothing more is done, and `judge` reports it."""

    def __init__(self, subject: Subject, board: Entries, served: bool = False) -> None:
        self.failure: Failure | None = None
        self.refusal = ""  # Why the driver gave up, if it did so in a way that is allowed.
        self._subject, self._served = subject, served
        self._device, self._features = subject.device, set[object]()
        self._reader = StepReader(subject.device, subject.profile)
        self.bench = _WatchedBench(subject, board, served)
        self._rig = self.bench._rig
        self._witness = self._rig if isinstance(self._rig, Witness) else None

    def close(self) -> None:
        self.bench.close()

    def read(self, step: Entries) -> Step:
        return self._reader.read(Table(step, "step"))

    def take(self, step: Step) -> None:
        self._attempt(lambda: take_step(self._rig, step))

    def _attempt(self, action: Callable[[], object]) -> None:
        if self.failure:
            return
        probes.begin_step()
        try:
            action()
        except LineError:
            raise  # Without its jig, a campaign cannot go on.
        except ENDINGS as error:
            self.failure = failure_of(error)
        finally:
            self._features.update(probes.end_step())

    def drive(self, steps: list[Step]) -> None:
        """The steps become timers, and the user's driver has the bench."""

        def too_long() -> None:
            if driving:
                raise Caught(HANG, "driver", f"the driver had not returned after {format_time(limit_ps)}")

        def call() -> None:
            module = inspect.getmodule(driver)
            try:
                with virtual_time(self.bench, *[module] if module else []):
                    if inspect.iscoroutine(result := driver(self.bench)):
                        asyncio.run(result)
            except refusals as refusal:
                self.refusal = failure_of(refusal).message
            except Caught as caught:
                (kind, key, message), place = caught.failure, place_of(caught)
                where = f", at {Path(place.filename).name}:{place.lineno}" * (key == "driver")
                raise Caught(kind, key, message + where) from None

        assert self._witness
        driver = self._subject.functions[DRIVER]
        refusals: tuple[type[Exception], ...] = (OSError, BenchError, *self._subject.allowed)
        self._witness.lost_supply_is_excused = False  # Only the driver can cut it.
        self._witness.blame.host_is_excused = False
        limit_ps, driving = _DRIVER_PS, True
        self._rig.call_at(limit_ps, too_long)
        for step in steps:
            for change in step.changes:
                self._rig.call_at(step.at_ps, lambda change=change: driving and change(self._rig))  # type: ignore[misc]
        self._attempt(call)
        driving = False

    def wind_up(self) -> None:
        self._attempt(self._shut_down)
        self._attempt(self._recover)
        edges = pairwise(self._rig.timeline)
        self._features.update(Edge(old.state, new.state, new.cause) for old, new in edges)

    def finish(self) -> Outcome:
        self.wind_up()
        report = self.bench.check()
        return self.judge(report)._replace(report=report)

    def judge(self, report: Report) -> Outcome:
        excused = tuple(
            rule.id for rule in report.failures if self._witness and self._witness.blame.excuses(rule)
        )
        broken = sorted(
            (rule for rule in report.failures if rule.id not in excused), key=lambda rule: rule.time_s or 0
        )
        if broken and not self.failure:
            self.failure = Failure(RULE, broken[0].id, str(broken[0]).removeprefix("FAIL "))
        if not self._witness and any(step.cause == faults.INTERNAL for step in self._rig.timeline):
            self.failure = Failure(EXCEPTION, "jig", "the jig's firmware shut down with cause internal")
        return Outcome(self.failure, self._features, None, excused)

    def write_vcd(self, path: Path) -> None:
        self.bench.write_vcd(path)

    def _shut_down(self) -> None:
        rig = self._rig
        if self._witness:
            self._witness.confirm_vigilance()
            rig.advance(max([rig.now_ps, *(fault.at_ps + 1 for fault in self._witness.board.design.faults)]))
        self._stop()
        rig.inject(None)
        rig.advance(rig.still_from_ps)
        rig.set_supply(True)
        rig.set_pin(self._device.warning_pin, True)
        if self._served and self._witness:
            rig.advance(rig.now_ps + _MARGIN_PS)
            if not rig.send_to_link(link_line(b'[1,-1,["end"]]')):
                raise Caught(RECOVERY, "link", "the jig no longer answers a sound request")
        self._await([states.OFF], "come to rest")

    def _stop(self) -> None:
        rig = self._rig
        rig.switch(False)
        if not rig.wait_for(AT_REST, _PROMPT_PS) and self._witness and rig.status().state == states.DISPLAY:
            raise Caught(
                IGNORED, "stop", f"the controller went on displaying with {self._device.run_pin} low"
            )
        self._await(AT_REST, "power down")

    def _await(self, wanted: Any, what: str) -> None:
        init_ps = self._witness.board.design.init_ps if self._witness else 0
        if not self._rig.wait_for(wanted, _PATIENCE_PS + init_ps):
            state = self._rig.status().state
            raise Caught(HANG, state, f"the controller did not {what}: it stayed in state {state}")

    def _recover(self) -> None:
        rig, device = self._rig, self._device
        rig.advance(max(rig.now_ps + _MARGIN_PS, rig.may_start_ps), lambda: rig.switch(True))
        self._await([states.DISPLAY, states.FAULTED], "power up again")
        rig.advance(rig.now_ps + _MARGIN_PS)
        state, cause, detail = rig.status()
        if (state, cause) != (states.DISPLAY, faults.NONE):
            raise Caught(RECOVERY, cause, f"the next power-up ended in {state}, with cause {cause}: {detail}")
        try:
            rig.access(DMD, self._subject.profile["registers"]["id"], None)
        except BenchError as error:
            raise Caught(
                RECOVERY, "access", f"after the next power-up, a register is unreadable: {error}"
            ) from None
        if device.has("host_commands") and not rig.i2c_write(rig.i2c_address, b""):
            raise Caught(RECOVERY, "commands", "after the next power-up, I2C is not acknowledged")
        if self._witness and not self._witness.hal.playing():
            raise Caught(RECOVERY, "dark", "after the next power-up, the mirrors stand still")
        self._stop()
        rig.advance(max(rig.now_ps, rig.still_from_ps if device.pmic else 0) + _MARGIN_PS)


def require_a_working_driver(subject: Subject) -> None:
    """One that gives up on a sound board would pass every case."""
    with closing(Trial(subject, subject.board or {})) as trial:
        trial.drive([])
    if trial.refusal:
        raise InputError(f"the driver gives up even on a sound board: {trial.refusal}")


def _open(stack: ExitStack, subject: Subject, case: Case) -> Trial:
    trial = Trial(subject, case.board, served=any("link" in step for step in case.steps))
    stack.callback(_close_quietly, trial)
    return trial


def _play(trial: Trial, target: str, steps: list[Step]) -> None:
    if target == DRIVER:
        trial.drive(steps)
    else:
        for step in steps:
            trial.take(step)


def _close_quietly(trial: Trial) -> None:
    with suppress(InputError):
        trial.close()


def try_case(subject: Subject, case: Case, vcd: Path | None = None) -> Outcome:
    """The outcome with a report on every rule."""
    with ExitStack() as stack:
        trial = _open(stack, subject, case)
        _play(trial, case.target, [*map(trial.read, case.steps)])
        outcome = trial.finish()
        if vcd:
            trial.write_vcd(vcd)
        return outcome


def try_cases(subject: Subject, cases: list[Case]) -> list[Outcome]:
    """The same outcomes without reports. Taking all through one stage at a time is quicker."""
    if subject.port and len(cases) > 1:  # A jig is one board.
        return [outcome for case in cases for outcome in try_cases(subject, [case])]
    with ExitStack() as stack:
        trials = [_open(stack, subject, case) for case in cases]
        plans = [
            (trial, case.target, [*map(trial.read, case.steps)])
            for trial, case in zip(trials, cases, strict=True)
        ]
        for trial, target, steps in plans:
            _play(trial, target, steps)
            trial.wind_up()
        rigs = [trial.bench._rig for trial in trials]
        reports = find_failures(subject.device, [rig.trace(every_pin=False) for rig in rigs], subject.profile)
        return [
            trial.judge(rig.qualify(report)) for trial, rig, report in zip(trials, rigs, reports, strict=True)
        ]
