"""The verdict on a trace."""

from dataclasses import dataclass
from typing import NamedTuple

from dlpc_host._inputs.errors import choose
from dlpc_host._inputs.units import format_quantity
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED

_BYTES_SHOWN = 26


@dataclass(frozen=True)
class RuleResult:
    """One rule's worst case. `message` says what was measured, or why nothing could be."""

    id: str
    status: str
    message: str
    source: str
    measured: float | None = None
    limit: float | None = None
    margin: float | None = None
    unit: str | None = None
    time_s: float | None = None
    low: float | None = None  # The bounds of `measured`; None where there is none.
    high: float | None = None
    suspect: bool = False  # Unchecked, and either its best reading is past the limit or it was badly probed.
    cause: str | None = None  # What stopped an unchecked rule.
    advice: str | None = None
    missing: tuple[str, ...] = ()  # Signals that it would also have judged.
    capture: str | None = None  # Which of a sign-off's captures this comes from.

    def __str__(self) -> str:
        when = "" if self.time_s is None else f" at {format_quantity(self.time_s, 's')}"
        where = f" in {self.capture}" if self.capture else ""
        return f"{self.status.upper()} {self.id}{when}{where}: {self.message} ({self.source})"


class Subject(NamedTuple):
    """The power-up, the power-down or the bus, and why it is not proven."""

    name: str
    proven: bool
    reason: str


class NextCapture(NamedTuple):
    subject: str
    volts_per_division: dict[str, float]  # By the signal to probe.
    seconds_per_division: float
    sample_rate_hz: float
    trigger: str
    note: str


class Transition(NamedTuple):
    """The controller entered a state."""

    time_s: float
    state: str
    cause: str


class Expectation(NamedTuple):
    """Something that a scenario expects, and what happened instead if it was not met."""

    description: str
    met: bool
    found: str


class Rejection(NamedTuple):
    """A host's command that the controller did not carry out."""

    time_s: float
    command: bytes
    name: str
    reason: str

    def __str__(self) -> str:
        shown = self.command[:_BYTES_SHOWN].hex(" ")
        if len(self.command) > _BYTES_SHOWN:
            shown += f" ... ({len(self.command)} bytes)"
        what = f"{shown} ({self.name.replace('_', ' ')})" if self.name else shown
        return f"at {format_quantity(self.time_s, 's')}, {what}: {self.reason}"


@dataclass(frozen=True)
class Report:
    """What the checker found. A capture has no timeline, cause or expectations."""

    device: str
    rules: tuple[RuleResult, ...]
    timeline: tuple[Transition, ...] = ()
    cause: str | None = None
    detail: str = ""
    expectations: tuple[Expectation, ...] = ()
    warnings: tuple[str, ...] = ()
    subjects: tuple[Subject, ...] = ()
    required: tuple[str, ...] = ()  # Subjects without which it cannot pass.
    needs_proof: bool = False  # A capture passes only if it proves a subject.
    probing: tuple[str, ...] = ()  # Mistakes at the scope, each with its mend.
    assumptions: tuple[str, ...] = ()
    next_capture: NextCapture | None = None
    rejected: tuple[Rejection, ...] = ()  # They do not change the verdict.
    modelled: tuple[str, ...] = ()  # Rails that were worked out from their enable pins, and not measured.

    @property
    def failures(self) -> list[RuleResult]:
        return [rule for rule in self.rules if rule.status == FAIL]

    @property
    def suspects(self) -> list[RuleResult]:
        return [rule for rule in self.rules if rule.suspect]

    @property
    def proven(self) -> list[str]:
        return [subject.name for subject in self.subjects if subject.proven]

    @property
    def verdict(self) -> str:
        if self.failures or not all(expectation.met for expectation in self.expectations):
            return FAIL
        if self.suspects or set(self.required) - set(self.proven) or (self.needs_proof and not self.proven):
            return UNCHECKED
        return PASS if any(rule.status == PASS for rule in self.rules) else UNCHECKED

    @property
    def ok(self) -> bool:
        """Something was checked, and nothing failed or is suspect."""
        return self.verdict == PASS

    def rule(self, rule_id: str) -> RuleResult:
        by_id = {rule.id: rule for rule in self.rules}
        return by_id[choose(rule_id, by_id, "rule")]

    def __repr__(self) -> str:
        return f"<Report {self.device} {self.verdict}{''.join(f'; {rule}' for rule in self.failures)}>"
