"""Runs batches of cases. A batch depends on nothing but its own contents, so any process can take it."""

from contextlib import AbstractContextManager
from pathlib import Path
from random import Random
from typing import NamedTuple

from dlpc_host._fuzz.cases import Case
from dlpc_host._fuzz.invent.cases import Inventor
from dlpc_host._fuzz.jig_safety import made_safe
from dlpc_host._fuzz.model import ModelTrial
from dlpc_host._fuzz.outcome import Failure, Outcome
from dlpc_host._fuzz.probes import Probes
from dlpc_host._fuzz.subject import COMMANDS, DRIVER, LINK, MODEL, Subject
from dlpc_host._fuzz.trial import require_a_working_driver, try_case

_FRESH_SHARE = 0.6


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


class Worker:
    def __init__(self, subject: Subject, probed: bool = True) -> None:
        self.subject = subject
        self._inventors = {parts: Inventor(subject.fitted(parts)) for parts in subject.variants}
        self._model_trial = ModelTrial(subject) if MODEL in subject.code else None
        self._probes = Probes([*subject.functions.values(), *filter(None, [subject.guest])], probed)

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
        with self._probes.inserted():
            for case in (*batch.given, *(self._invent(rng, batch) for _ in range(batch.invented))):
                failure, features, _, _ = self._try(case)
                if failure:
                    features = {failure.signature}
                if not features <= known:
                    news.append(News(case, features - known, failure))
                    known |= features
                if failure and failure.key == "loop":  # Each takes long, and the rest may well do the same.
                    break
        return news

    def fresh(self, rng: Random, target: str) -> Case:
        """Half are on plain regulators, where it is the firmware that sequences the rails."""
        plain = target == LINK or rng.random() < 0.5
        fitting = [parts for parts in self._inventors if "pmic" not in dict(parts) or not plain]
        with_patterns = [
            parts for parts in fitting if self.subject.fitted(parts).device.has("shortest_pattern_us")
        ]
        parts = rng.choice(fitting + with_patterns if target == COMMANDS else fitting)
        return self._inventors[parts].fresh(rng, target)._replace(parts=parts)

    def _invent(self, rng: Random, batch: Batch) -> Case:
        if not batch.parents or rng.random() < _FRESH_SHARE:
            case = self.fresh(rng, batch.target)
        else:
            parent = rng.choice(batch.parents)
            case = self._inventors[parent.parts].varied(rng, parent, rng.choice(batch.parents))
        return made_safe(self.subject, case) if self.subject.port else case

    def _try(self, case: Case, report: bool = False, vcd: Path | None = None) -> Outcome:
        if case.target != MODEL or not self._model_trial:
            return try_case(self.subject, case, report, vcd)
        if vcd:  # This shows the same damage on its way to the simulated DMD.
            try_case(self.subject, case, vcd=vcd)
        return self._model_trial.try_case(case)

    def replay(self, case: Case, report: bool = False, vcd: Path | None = None) -> Outcome:
        with self._probes.inserted():
            return self._try(case, report, vcd)
