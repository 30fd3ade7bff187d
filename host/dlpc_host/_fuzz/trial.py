"""One case on a whole board: its steps, then a clean power cycle, then the datasheet's rules."""

import asyncio
import inspect
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from dlpc import faults, states
from dlpc.hal import DMD
from dlpc_host._bench.bench import AT_REST, PATIENCE_S, Bench, rig_of
from dlpc_host._bench.rig import BenchError, Rig
from dlpc_host._bench.runner import take_step
from dlpc_host._bench.scenario import Step
from dlpc_host._fuzz import probes
from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.oracles.lines import link_line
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
    expect,
    failure_of,
)
from dlpc_host._fuzz.steps import LenientReader
from dlpc_host._fuzz.subject import DRIVER, Subject
from dlpc_host._fuzz.witnesses.guest import GuestWitness
from dlpc_host._fuzz.witnesses.ours import OurWitness
from dlpc_host._fuzz.witnesses.served import ServedWitness
from dlpc_host._fuzz.witnesses.witness import Witness
from dlpc_host._inputs.code import place_of
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, PS_PER_US, format_time
from dlpc_host._rules.checker import find_breaches
from dlpc_host._rules.report import RuleResult
from dlpc_host._sim.design import Design
from dlpc_host.adapters import virtual_time

_PATIENCE_PS = 10 * PS_PER_S
_DRIVER_PS = 3 * PATIENCE_S * PS_PER_S  # Longer than the bench itself waits, up and down.
_PROMPT_PS = 50 * PS_PER_MS
_MARGIN_PS = 200 * PS_PER_US


class _WatchedBench(Bench):
    def __init__(self, subject: Subject, board: Entries, served: bool) -> None:
        self._subject, self._served, self._is_usual = subject, served, board == (subject.board or {})
        settings = {"wire": subject.wire, "port": subject.port, "open_loop": subject.open_loop}
        super().__init__(subject.device, board=board or None, **settings)  # type: ignore[arg-type]

    def _simulate(self, plan: Design, open_loop: bool) -> Rig:
        subject = self._subject
        if not subject.guest:
            kind = ServedWitness if self._served else OurWitness
            return kind(subject.device, plan, subject.profile, subject.mirrors)
        witness = GuestWitness(subject.device, plan, subject.profile, subject.guest)
        witness.must_come_up = self._is_usual  # Its time-outs are its own affair.
        return witness


class Trial:
    """After the first failure nothing more is done, and `finish` reports it. That may leave it no bench."""

    bench: Bench
    _rig: Rig

    def __init__(self, subject: Subject, board: Entries, served: bool = False) -> None:
        self.failure: Failure | None = None
        self.refusal = ""  # Why the driver gave up, if it did so in a way that is allowed.
        self._subject, self._served = subject, served
        self._device, self._features = subject.device, set[object]()
        self._reader = LenientReader(subject.device, subject.profile)
        self._witness: Witness | None = None
        self._attempt(lambda: self._set_up(board))
        self._features.clear()  # The first boot in a process fills caches, which must not pass for coverage.
        self.has_bench = not self.failure

    def _set_up(self, board: Entries) -> None:
        self.bench = _WatchedBench(self._subject, board, self._served)
        self._rig = rig_of(self.bench)
        self._witness = self._rig if isinstance(self._rig, Witness) else None

    def close(self) -> None:
        with suppress(InputError, Caught):
            if self.has_bench:
                self.bench.close()

    def _read(self, step: Entries) -> Step:
        return self._reader.read(Table(step, "step"))

    def take(self, step: Entries) -> None:
        self._attempt(lambda: take_step(self._rig, self._read(step)))

    def _attempt(self, action: Callable[[], object]) -> None:
        if self.failure:
            return
        probes.begin_step()
        try:
            action()
            if self._witness:
                self._witness.audit()
        except InputError:
            raise  # The case makes no sense, or the jig has gone.
        except ENDINGS as error:
            self.failure = failure_of(error)
        finally:
            self._features.update(probes.end_step())

    def drive(self, steps: list[Entries]) -> None:
        """The steps become timers, and the user's driver has the bench."""

        def too_long() -> None:
            if driving:
                raise Caught(HANG, "driver", f"the driver had not returned after {format_time(_DRIVER_PS)}")

        def meanwhile(step: Step) -> None:
            for change in step.changes if driving else ():
                change(self._rig)

        def call() -> None:
            module = inspect.getmodule(driver)
            try:
                with virtual_time(self.bench, *[module] if module else []):
                    if inspect.iscoroutine(result := driver(self.bench)):
                        asyncio.run(result)
            except refusals as refusal:
                self.refusal = failure_of(refusal).message
            except InputError as error:
                raise Caught(*failure_of(error)) from None
            except Caught as caught:
                (kind, key, message), place = caught.failure, place_of(caught)
                where = f", at {Path(place.filename).name}:{place.lineno}" if key == "driver" else ""
                raise Caught(kind, key, message + where) from None

        if not self._witness:
            return
        driver, driving = self._subject.functions[DRIVER], True
        refusals: tuple[type[Exception], ...] = (OSError, BenchError, *self._subject.allowed)
        self._witness.lost_supply_is_excused = False  # Only the driver can cut it.
        self._witness.past.blame.host_is_excused = False
        self._rig.call_at(_DRIVER_PS, too_long)
        for step in map(self._read, steps):
            self._rig.call_at(step.at_ps, partial(meanwhile, step))
        self._attempt(call)
        driving = False

    def finish(self) -> Outcome:
        self._attempt(self._shut_down)
        self._attempt(self._recover)
        if not self.has_bench:
            return Outcome(self.failure, self._features)
        timeline = self._rig.timeline
        self._features.update(Edge(old.state, new.state, new.cause) for old, new in pairwise(timeline))
        broken, excused = self._judge_rules()
        if broken and not self.failure:
            first = min(broken, key=lambda rule: rule.time_s or 0)
            message = str(first).removeprefix("FAIL ") + self._advice_on(first.id)
            self.failure = Failure(RULE, first.id, message)
        if not self._witness and any(step.cause == faults.INTERNAL for step in timeline):
            self.failure = Failure(EXCEPTION, "jig", "the jig's firmware shut down with cause internal")
        return Outcome(self.failure, self._features, None, excused)

    def _judge_rules(self) -> tuple[list[RuleResult], tuple[str, ...]]:
        """Those that the firmware broke, and the ids of those that the faults did."""
        if not self._witness:
            return self.bench.check().failures, ()
        blame, trace = self._witness.past.blame, self._rig.trace(every_pin=False)
        breaches = find_breaches(self._device, trace, self._subject.profile)
        excused = tuple(dict.fromkeys(breach.rule.id for breach in breaches if blame.excuses(breach)))
        gaps_ps = blame.excused_stretches_ps(trace.end_ps)
        if (
            excused and gaps_ps and gaps_ps[-1][1] < trace.end_ps
        ):  # A rule's first break may hide a later one.
            breaches += find_breaches(self._device, replace(trace, gaps_ps=gaps_ps), self._subject.profile)
        return [breach.rule for breach in breaches if not blame.excuses(breach)], excused

    def _shut_down(self) -> None:
        rig, witness = self._rig, self._witness
        if witness:
            witness.confirm_vigilance()
            rig.advance(max([rig.now_ps, *(fault.at_ps + 1 for fault in witness.board.design.faults)]))
        self._stop()
        rig.inject(None)
        rig.advance(rig.still_from_ps)
        rig.set_supply(True)
        rig.set_pin(self._device.warning_pin, True)
        if self._served and witness:
            rig.advance(rig.now_ps + _MARGIN_PS)
            answer = rig.send_to_link(link_line(b'[1,-1,["end"]]'))
            expect(answer, RECOVERY, "link", "the jig no longer answers a sound request")
        if witness:
            witness.prepare_restart()
        self._await([states.OFF], "come to rest")

    def _stop(self) -> None:
        rig = self._rig
        rig.switch(False)
        if not rig.wait_for(AT_REST, _PROMPT_PS) and self._witness:
            self._witness.confirm_vigilance()
            going_on = rig.status().state == states.DISPLAY
            expect(
                not going_on,
                IGNORED,
                "stop",
                f"the controller went on displaying with {self._device.run_pin} low",
            )
        self._await(AT_REST, "power down")

    def _await(self, wanted: Collection[str], what: str) -> None:
        init_ps = self._witness.board.design.init_ps if self._witness else 0
        if not self._rig.wait_for(wanted, _PATIENCE_PS + init_ps):
            if self._witness:
                self._witness.audit()
            state = self._rig.status().state
            message = f"the controller did not {what}: it stayed in state {state}"
            raise Caught(HANG, state, message + self._advice_on(HANG))

    def _advice_on(self, finding: str) -> str:
        mend = self._witness.advice_on(finding) if self._witness else ""
        return f". To mend it, {mend}" if mend else ""

    def _recover(self) -> None:
        rig, witness = self._rig, self._witness
        rig.advance(max(rig.now_ps + _MARGIN_PS, rig.may_start_ps), lambda: rig.switch(True))
        self._await([states.DISPLAY, states.FAULTED], "power up again")
        rig.advance(rig.now_ps + _MARGIN_PS)
        state, cause, detail = rig.status()
        if witness:
            witness.audit()
        if (state, cause) != (states.DISPLAY, faults.NONE) and (not witness or witness.must_come_up):
            raise Caught(RECOVERY, cause, f"the next power-up ended in {state}, with cause {cause}: {detail}")
        if witness:
            witness.confirm_working()
        if not self._subject.guest:
            self._confirm_answers()
        self._stop()
        rig.advance(max(rig.now_ps, rig.still_from_ps if self._device.pmic else 0) + _MARGIN_PS)

    def _confirm_answers(self) -> None:
        rig = self._rig
        try:
            rig.access(DMD, self._subject.profile["registers"]["id"], None)
        except BenchError as error:
            raise Caught(
                RECOVERY, "access", f"after the next power-up, the id is unreadable: {error}"
            ) from None
        heard = not self._device.has("host_commands") or rig.i2c_write(rig.i2c_address, b"")
        expect(heard, RECOVERY, "commands", "after the next power-up, I2C is not acknowledged")


def require_a_working_driver(subject: Subject) -> None:
    """One that gives up on a sound board would pass every case."""
    with closing(Trial(subject, subject.board or {})) as trial:
        trial.drive([])
    if trial.refusal:
        raise InputError(f"the driver gives up even on a sound board: {trial.refusal}")


def try_case(subject: Subject, case: Case, report: bool = False, vcd: Path | None = None) -> Outcome:
    served = any("link" in step for step in case.steps)
    with closing(Trial(subject.fitted(case.parts), case.board, served)) as trial:
        if case.target == DRIVER:
            trial.drive(case.steps)
        else:
            for step in case.steps:
                trial.take(step)
        outcome = trial.finish()
        if vcd and trial.has_bench:
            trial.bench.write_vcd(vcd)
        return outcome._replace(report=trial.bench.check()) if report and trial.has_bench else outcome
