"""A campaign: rounds of batches, a corpus that grows between them, and each failure followed up."""

import re
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from itertools import count as count_up
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from random import Random

from dlpc import states
from dlpc_host._bench import scenario
from dlpc_host._fuzz import cases
from dlpc_host._fuzz.cases import Case
from dlpc_host._fuzz.jig_safety import made_safe
from dlpc_host._fuzz.outcome import ANSWERED, Edge, Failure
from dlpc_host._fuzz.shrink import shrink
from dlpc_host._fuzz.subject import COMMANDS, LINK, MODEL, SEQUENCES, Subject
from dlpc_host._fuzz.sweep import sweep_cases
from dlpc_host._fuzz.worker import Batch, News, Worker
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.interrupts import handling
from dlpc_host._inputs.tables import load_table
from dlpc_host._jig.line import LineError

TRANSITIONS = tuple(dict.fromkeys((state, to) for state, exits in states.TRANSITIONS for _, to in exits))

# A round's size does not depend on the number of jobs, so neither does the result.
_BATCHES_PER_ROUND = 30
_CASES_PER_BATCH = {MODEL: 50}
_USUAL_CASES_PER_BATCH = 8
_PARENTS_PER_BATCH = 8
_TURNS = {SEQUENCES: 3, COMMANDS: 3, LINK: 2}  # These have the most to explore.


@dataclass(frozen=True)
class Finding:
    """One bug: confirmed, shrunk and, if the campaign has a folder, saved."""

    kind: str
    key: str
    message: str
    target: str
    steps: int
    found_after_s: float
    scenario: str = field(repr=False)
    file: Path | None = None
    vcd: Path | None = None


@dataclass
class Result:
    device: str
    seed: int
    cases_by_target: Counter[str] = field(default_factory=Counter)
    failures: list[Finding] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)  # Failures that did not happen a second time.
    warnings: list[str] = field(default_factory=list)
    transitions: set[tuple[str, str]] = field(default_factory=set, repr=False)
    branches: int = 0
    corpus: int = 0
    seconds: float = 0
    interrupted: bool = False

    @property
    def cases(self) -> int:
        return self.cases_by_target.total()

    @property
    def ok(self) -> bool:
        return not self.failures and not self.unconfirmed and self.cases > 0


@dataclass(frozen=True)
class Plan:
    targets: list[str]
    seed: int
    seconds: float | None = None
    cases: int | None = None
    most_failures: int | None = None
    jobs: int = 1
    sweep: bool = False
    out: Path | None = None
    read_corpora: tuple[Path, ...] = ()
    write_corpus: Path | None = None
    shrinks: bool = True


class Campaign:
    def __init__(
        self, subject: Subject, plan: Plan, on_progress: Callable[[Result], object] | None = None
    ) -> None:
        self._subject, self._plan, self._on_progress = subject, plan, on_progress
        self._result = Result(subject.device.name, plan.seed)
        self._corpus: dict[str, list[Case]] = {target: [] for target in plan.targets}
        self._known: set[object] = set()
        self._began_s = time.monotonic()

    def run(self) -> Result:
        """Ctrl-C or SIGTERM ends it like a time limit. Everything is on disk as soon as it is found."""
        try:
            with ExitStack() as stack:
                self._worker = Worker(self._subject)
                stack.enter_context(self._worker.probed())
                self._worker.rehearse()
                run_all = self._start_pool(stack) if self._plan.jobs > 1 else self._run_here
                stack.enter_context(handling(self._interrupt))
                for batches in self._rounds():
                    for batch, news in zip(batches, run_all(batches), strict=True):
                        self._take_in(batch, news)
                        if self._is_over():
                            return self._result
        except KeyboardInterrupt:
            self._result.interrupted = True
        finally:
            self._result.seconds = time.monotonic() - self._began_s
            if MODEL in self._plan.targets and ANSWERED not in self._known and not self._result.failures:
                self._result.warnings.append(
                    f"the model gave no valid {self._subject.device.bus} reply to a read of its id, "
                    "so little but exceptions and hangs could be found"
                )
        return self._result

    def _interrupt(self, number: int, frame: object) -> None:
        """An exception could land anywhere, so the first Ctrl-C only asks. The second insists."""
        if self._result.interrupted:
            raise KeyboardInterrupt
        self._result.interrupted = True

    def _run_here(self, batches: list[Batch]) -> Iterable[list[News]]:
        return map(self._worker.run, batches)

    def _start_pool(self, stack: ExitStack) -> Callable[[list[Batch]], Iterable[list[News]]]:
        with handling(signal.SIG_IGN):  # Workers are born deaf, so that only this process is asked to stop.
            pool = stack.enter_context(
                _DeafContext().Pool(self._plan.jobs, _adopt, (replace(self._subject),))
            )
        return lambda batches: pool.imap(_run_batch, batches)

    def _is_over(self) -> bool:
        plan, result = self._plan, self._result
        result.seconds = time.monotonic() - self._began_s
        if self._on_progress:
            self._on_progress(result)
        enough = plan.most_failures is not None and len(result.failures) >= plan.most_failures
        return enough or result.interrupted or (plan.seconds is not None and result.seconds >= plan.seconds)

    def _rounds(self) -> Iterator[list[Batch]]:
        plan, size = self._plan, 1 if self._subject.port else _USUAL_CASES_PER_BATCH
        given = sweep_cases(self._subject)[: plan.cases] if plan.sweep else list(self._saved_cases())
        for target in plan.targets:
            mine = [case for case in given if case.target == target]
            yield [Batch(target, given=tuple(mine[at : at + size])) for at in range(0, len(mine), size)]
        if plan.sweep:
            return
        turns = [target for turn in range(3) for target in plan.targets if turn < _TURNS.get(target, 1)]
        left = plan.cases
        for number in count_up():
            rng, known, batches = Random(f"{plan.seed} {number}"), frozenset(self._known), []
            for index in range(len(turns) if self._subject.port else _BATCHES_PER_ROUND):
                target = turns[(number * _BATCHES_PER_ROUND + index) % len(turns)]
                count = _CASES_PER_BATCH.get(target, size)
                if plan.cases is not None and left is not None:
                    count = min(count, left, -(-plan.cases // _BATCHES_PER_ROUND))
                    left -= count
                parents = (
                    rng.choices(self._corpus[target], k=_PARENTS_PER_BATCH) if self._corpus[target] else []
                )
                if count:
                    batches.append(
                        Batch(target, f"{plan.seed} {number} {index}", count, tuple(parents), (), known)
                    )
            if not batches:
                return
            yield batches

    def _saved_cases(self) -> Iterator[Case]:
        subject = self._subject
        for folder in self._plan.read_corpora:
            for path in sorted(corpus_files(folder, subject.device.name)):
                saved = cases.read(load_table(path, scenario.KEYS), path.parent, subject.device)
                case = saved.case if subject.board is None else saved.case._replace(board=subject.board)
                if (saved.subject.profile, bool(saved.firmware)) != (subject.profile, bool(subject.firmware)):
                    continue
                for parts in subject.variants:
                    if subject.fitted(parts).chipset == saved.subject.chipset:
                        yield made_safe(subject, case) if subject.port else case._replace(parts=parts)

    def _take_in(self, batch: Batch, news: list[News]) -> None:
        result = self._result
        result.cases_by_target[batch.target] += len(batch.given) if self._plan.sweep else batch.invented
        for case, features, failure in news:
            features -= self._known
            self._known |= features
            if failure:
                if features and len(result.failures) != self._plan.most_failures:
                    self._follow_up(case, failure)
            elif features:
                result.branches += sum(isinstance(feature, int) for feature in features)
                if not self._subject.firmware:  # The table is our own controller's.
                    edges = {edge[:2] for edge in features if isinstance(edge, Edge)}
                    result.transitions |= edges.intersection(TRANSITIONS)
                result.corpus += 1
                self._corpus[case.target].append(case)
                if self._plan.write_corpus:
                    name = f"{case.target}-{case.digest}.toml"
                    self._save(self._plan.write_corpus / result.device / name, case)

    def _follow_up(self, case: Case, first: Failure) -> None:
        def core_rails_match(tried: Case) -> bool:
            rails = {name.upper(): settings for name, settings in tried.board.get("rails", {}).items()}
            first, *others = (rails.get(rail, {}) for rail in self._subject.device.core_rails)
            return all(other == first for other in others)

        def still_fails(candidate: Case) -> bool:
            if self._result.interrupted:
                return False
            if core_rails_match(case) and not core_rails_match(candidate):
                return False  # That board would break a rule under any firmware.
            try:
                again = self._worker.replay(candidate).failure
            except LineError:
                raise
            except InputError:
                return False
            if again and failure and again.signature == failure.signature:
                self._result.failures[-1] = self._keep(candidate, again, found_after_s)
                return True
            return False

        found_after_s, failure = time.monotonic() - self._began_s, self._worker.replay(case).failure
        if not failure:
            self._result.unconfirmed.append(first.message)
        if not failure or any((old.kind, old.key) == failure.signature for old in self._result.failures):
            return
        self._result.failures.append(self._keep(case, failure, found_after_s))
        case = shrink(case, still_fails) if self._plan.shrinks else case
        finding = self._result.failures[-1]
        if finding.file:
            vcd = finding.file.with_suffix(".vcd")
            with suppress(InputError):  # A hang may be too long to draw.
                self._worker.replay(case, vcd=vcd)
                if vcd.exists():  # Firmware that fails as it boots leaves nothing to draw.
                    self._result.failures[-1] = replace(finding, vcd=vcd)

    def _keep(self, case: Case, failure: Failure, found_after_s: float) -> Finding:
        file = None
        if self._plan.out:
            name = re.sub(r"[^\w.]+", "-", " ".join(failure.signature), flags=re.ASCII)[:80]
            path = self._plan.out / "failures" / f"{self._result.device}-{name}-seed{self._plan.seed}.toml"
            file = self._save(path, case, failure)
        text = cases.as_text(cases.as_scenario(self._subject, case, failure))
        return Finding(*failure, case.target, len(case.steps), found_after_s, text, file)

    def _save(self, path: Path, case: Case, failure: Failure | None = None) -> Path | None:
        """A full disk must not end the search, nor lose what it has found."""
        try:
            cases.save(path, self._subject, case, failure)
        except InputError as error:
            warning = f"cases could not be saved in {path.parent}: {str(error).rpartition(': ')[2]}"
            if warning not in self._result.warnings:
                self._result.warnings.append(warning)
            return None
        return path


def corpus_files(folder: Path, device_name: str) -> list[Path]:
    """A corpus may be named by the folder above or below its own."""
    places = [folder / device_name, folder / "corpus" / device_name]
    if folder.name == device_name:
        places.append(folder)
    return [path for place in places for path in place.glob("[!.]*.toml")]


class _DeafProcess(SpawnProcess):
    terminate = SpawnProcess.kill  # It ignores SIGTERM.


class _DeafContext(SpawnContext):
    Process = _DeafProcess


_subjects: list[Subject] = []
_workers: list[Worker] = []


def _adopt(subject: Subject) -> None:
    _subjects.append(subject)
    sys.stdout = sys.stderr  # What a model prints must not get into the JSON.


def _run_batch(batch: Batch) -> list[News]:
    if not _workers:  # Not in the initializer: a pool whose initializer fails restarts it for ever.
        _workers.append(Worker(_subjects[0]))
    return _workers[0].run(batch)
