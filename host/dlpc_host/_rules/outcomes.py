"""One part of one rule, judged on one unbroken capture."""

from dataclasses import dataclass

from dlpc_host._rules.catalogue import Part, Rule, marked, parts_of
from dlpc_host._rules.evidence import Evidence, not_captured
from dlpc_host._rules.findings import FAIL, PASS, PROBE, UNCHECKED, Finding, Obstacle
from dlpc_host._rules.probing import Mistake, mistakes


@dataclass(slots=True)
class Outcome:
    """`found` is what decided it, or None if the capture holds no event for it."""

    part: Part
    evidence: Evidence
    found: Finding | Obstacle | None
    mistake: Mistake | None = None

    @property
    def status(self) -> str:
        return self.found.status if isinstance(self.found, Finding) else UNCHECKED

    @property
    def missing(self) -> tuple[str, ...]:
        return self.found.missing if isinstance(self.found, Obstacle) else ()

    @property
    def suspect(self) -> bool:
        """Undecided, with reason to fear the worst."""
        if self.status != UNCHECKED or self.missing:
            return False
        if isinstance(self.found, Finding):
            return self.found.margin < 0 or bool(self.mistake)
        return bool(self.mistake or (self.found and self.found.suspect))

    @property
    def gravity(self) -> tuple[int, float]:
        """Lower is worse: the first failure, a suspect, a doubt, the narrowest pass, and nothing found."""
        if isinstance(self.found, Finding):
            if self.status == FAIL:
                return 0, self.found.time_ps
            used = self.found.margin / (abs(self.found.limit) or (1e12 if self.found.unit == "s" else 1))
            return 3 if self.status == PASS else 1 if self.suspect else 2, used
        return 1 if self.suspect else 2 if self.found else 4, 0


def judge(rule: Rule, evidence: Evidence) -> list[Outcome]:
    return [_judge_part(rule, evidence, part) for part in parts_of(rule, evidence.device)]


def _judge_part(rule: Rule, evidence: Evidence, part: Part) -> Outcome:
    if absent := [name for name in part if not evidence.has(name)]:
        return Outcome(part, evidence, not_captured(absent))
    volts = marked(rule, evidence.device, "~")
    if levels_only := [name for name in part if name in volts and name not in evidence.trace.analog]:
        return Outcome(part, evidence, not_captured(levels_only, as_volts=True))
    known = evidence.once(mistakes)
    mistake = min((known[name] for name in part if name in known), key=lambda m: not m.misleads, default=None)
    if mistake and mistake.misleads:
        return Outcome(part, evidence, Obstacle(PROBE, mistake.message, mistake.mend), mistake)
    outcomes = [Outcome(part, evidence, None, mistake)]
    try:
        for found in rule.judge(evidence, *part):  # These count even if an obstacle follows.
            outcomes.append(Outcome(part, evidence, found, mistake))
    except Obstacle as obstacle:
        outcomes.append(Outcome(part, evidence, obstacle.with_traceback(None), mistake))
    return min(outcomes[1:] or outcomes, key=lambda outcome: outcome.gravity)
