"""Runs batches of cases. A batch depends on nothing but its own contents, so any process can take it."""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from random import Random
from typing import NamedTuple

from dlpc_host._fuzz.bare_link import BareLink
from dlpc_host._fuzz.cases import Case
from dlpc_host._fuzz.invent import Inventor
from dlpc_host._fuzz.jig_safety import made_safe
from dlpc_host._fuzz.outcome import Failure, Outcome
from dlpc_host._fuzz.probes import Probes
from dlpc_host._fuzz.subject import DRIVER, FRAMES, MODEL, Subject
from dlpc_host._fuzz.trial import require_a_working_driver, try_case, try_cases

_FRESH_SHARE = 0.4


class Batch(NamedTuple):
    target: str
    seed: str = ""
    invented: int = 0
    parents: tuple[Case, ...] = ()
    given: tuple[Case, ...] = ()  # Run as they are, before any is invented.
    known: frozenset[object] = frozenset()


class News(NamedTuple):
    case: Case
    features: set[object]
    failure: Failure | None


@contextmanager
def _collecting_afterwards() -> Iterator[None]:
    """A batch's garbage is then all young, and one cheap collection frees it."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)
        gc.enable()


class Worker:
    def __init__(self, subject: Subject, probed: bool = True) -> None:
        self.subject, self.inventor = subject, Inventor(subject)
        # It fills the firmware's caches. That must not pass for coverage, or a seed would not repeat.
        self._bare_link = BareLink(subject)
        self._probes = Probes(subject.functions.values(), probed)

    def probed(self) -> AbstractContextManager[None]:
        """Hold this over many batches: whenever code is swapped, the interpreter has to warm up again."""
        return self._probes.inserted()

    def rehearse(self) -> None:
        if DRIVER in self.subject.code:
            with self._probes.inserted():
                require_a_working_driver(self.subject)

    def run(self, batch: Batch) -> list[News]:
        """Only the cases that reached something new, or failed in a way that this batch had not seen."""
        rng, known, news = Random(batch.seed), set(batch.known), []
        with self._probes.inserted(), _collecting_afterwards():
            cases = [*batch.given, *(self._invent(rng, batch) for _ in range(batch.invented))]
            bare = batch.target in (FRAMES, MODEL)
            outcomes = map(self._bare_link.try_case, cases) if bare else try_cases(self.subject, cases)
            for case, (failure, features, _, _) in zip(cases, outcomes, strict=True):
                if failure:
                    features = {failure.signature}
                if not features <= known:
                    news.append(News(case, features - known, failure))
                    known |= features
        return news

    def _invent(self, rng: Random, batch: Batch) -> Case:
        if not batch.parents or rng.random() < _FRESH_SHARE:
            case = self.inventor.fresh(rng, batch.target)
        else:
            case = self.inventor.varied(rng, rng.choice(batch.parents), rng.choice(batch.parents))
        return made_safe(self.subject, case) if self.subject.port else case

    def replay(self, case: Case, vcd: Path | None = None) -> Outcome:
        """The last word on a case. For frames that means a whole board, not the bare link."""
        with self._probes.inserted():
            if case.target != MODEL:
                return try_case(self.subject, case, vcd)
            if vcd:  # This shows the same damage on its way to the simulated DMD.
                try_case(self.subject, case, vcd)
            return self._bare_link.try_case(case)
