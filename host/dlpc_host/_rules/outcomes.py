"""One part of one rule, judged on one unbroken capture."""

from collections.abc import Iterator
from operator import attrgetter

from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._rules.catalogue import Part, Rule, marked, parts_of
from dlpc_host._rules.evidence import Evidence, not_captured
from dlpc_host._rules.findings import FAIL, PASS, PROBE, UNCHECKED, Finding, Obstacle
from dlpc_host._rules.probing import Mistake, mistakes

_FAILED, _SUSPECT, _IN_DOUBT, _PASSED, _NO_EVENT = range(5)

by_gravity = attrgetter("gravity")


class Outcome:
    """`found` is what decided it, or None if the capture holds no event for it.

    It is `suspect` if it is undecided, with reason to fear the worst. A lower `gravity` is worse: of failures
    the first, and of other findings the one with the least margin.
    """

    def __init__(
        self, part: Part, evidence: Evidence, found: Finding | Obstacle | None, mistake: Mistake | None = None
    ) -> None:
        self.part, self.evidence, self.found, self.mistake = part, evidence, found, mistake
        self.status, self.suspect = UNCHECKED, mistake is not None
        self.missing: tuple[str, ...] = ()
        rank, order = _NO_EVENT, 0.0
        if isinstance(found, Obstacle):
            rank, self.missing = _IN_DOUBT, found.missing
            self.suspect = (self.suspect or found.suspect) and not found.missing
        elif found:
            self.status = found.status
            self.suspect = found.status == UNCHECKED and (self.suspect or found.margin < 0)
            rank = _FAILED if found.status == FAIL else _PASSED if found.status == PASS else _IN_DOUBT
            scale = abs(found.limit) or (PS_PER_S if found.unit == "s" else 1)
            order = found.time_ps if found.status == FAIL else found.margin / scale
        self.gravity = (_SUSPECT if self.suspect else rank, order)


# Of one rule: for each part, its outcome in each capture.
Outcomes = dict[Part, list[Outcome]]


def judge(rule: Rule, evidence: Evidence) -> list[Outcome]:
    return [judge_part(rule, evidence, part) for part in parts_of(rule, evidence.device)]


def judge_part(rule: Rule, evidence: Evidence, part: Part) -> Outcome:
    if absent := [name for name in part if not evidence.has(name)]:
        return Outcome(part, evidence, not_captured(absent))
    volts = marked(rule, evidence.device, "~")
    if levels_only := [name for name in part if name in volts and name not in evidence.trace.analog]:
        return Outcome(part, evidence, not_captured(levels_only, as_volts=True))
    mistake = _gravest_mistake(evidence, part)
    if mistake and mistake.misleads:
        return Outcome(part, evidence, Obstacle(PROBE, mistake.message, mistake.mend), mistake)
    outcomes = [Outcome(part, evidence, found, mistake) for found in _findings(rule, evidence, part)]
    return min(outcomes, key=by_gravity) if outcomes else Outcome(part, evidence, None, mistake)


def _gravest_mistake(evidence: Evidence, part: Part) -> Mistake | None:
    known = evidence.once(mistakes)
    own = [known[name] for name in part if name in known]
    return max(own, key=attrgetter("misleads")) if own else None


def _findings(rule: Rule, evidence: Evidence, part: Part) -> Iterator[Finding | Obstacle]:
    """What comes before an obstacle counts too."""
    try:
        yield from rule.judge(evidence, *part)
    except Obstacle as obstacle:
        yield obstacle.with_traceback(None)
