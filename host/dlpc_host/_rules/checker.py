"""Applies a device's rules to traces, and sums up what they show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_S, format_quantity
from dlpc_host._rules import advice, proof
from dlpc_host._rules.catalogue import Part, Rule, marked, parts_of, rules_for
from dlpc_host._rules.evidence import Evidence, listing, not_captured
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED, Finding
from dlpc_host._rules.outcomes import Outcome, judge
from dlpc_host._rules.probing import mistakes
from dlpc_host._rules.report import Report, RuleResult, Subject
from dlpc_host._trace.bounds import AFTER
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile


def check(device: Device, trace: Trace, profile: Profile) -> Report:
    """Judge a run. It passes if something was checked, and nothing failed or is suspect."""
    return _judge_all(device, {"": trace}, profile)[0]


def check_captures(
    device: Device, traces: Mapping[str, Trace], profile: Profile, required: Sequence[str] = ()
) -> Report:
    """Judge a board by its named captures. It passes only if they also prove a subject."""
    report, lacks, seen = _judge_all(device, traces, profile)
    probing = tuple(
        f"{name + ': ' if name else ''}{mistake.message}; {mistake.mend}"
        for evidence, name in seen.items()
        for mistake in evidence.once(mistakes).values()
    )
    # What was asked for comes first, and then what these captures were meant to show.
    wanted = sorted(
        (subject for subject in proof.SUBJECTS if lacks[subject]),
        key=lambda subject: (subject not in required, _distance(lacks[subject])),
    )
    return replace(
        report,
        required=tuple(required),
        needs_proof=True,
        probing=tuple(dict.fromkeys(probing)),
        next_capture=advice.next_capture(device, wanted[0], lacks[wanted[0]], list(seen)) if wanted else None,
    )


def _distance(lacks: list[proof.Lack]) -> int:
    whys = {lack.why for lack in lacks}
    return 0 if whys & {proof.FAILED, proof.UNDECIDED} else 1 if proof.PARTIAL in whys else 2


class Breach(NamedTuple):
    rule: RuleResult
    signals: Part


def find_breaches(device: Device, trace: Trace, profile: Profile) -> list[Breach]:
    """Where a report has each rule's worst case, this has its first failure on each of its signals."""
    return [
        Breach(_measured(rule, device, outcome.found), outcome.part)
        for evidence in (Evidence(device, piece, profile) for piece in trace.pieces())
        for rule in rules_for(device)
        for outcome in judge(rule, evidence)
        if isinstance(outcome.found, Finding) and outcome.status == FAIL
    ]


def _judge_all(
    device: Device, traces: Mapping[str, Trace], profile: Profile
) -> tuple[Report, dict[str, list[proof.Lack]], dict[Evidence, str]]:
    seen = {
        Evidence(device, piece, profile): name for name, trace in traces.items() for piece in trace.pieces()
    }
    outcomes = {
        rule: [each for evidence in seen for each in judge(rule, evidence)] for rule in rules_for(device)
    }
    lacks = {subject: proof.lacking(device, subject, outcomes) for subject in proof.SUBJECTS}
    captured = {name for trace in traces.values() for name in (*trace.analog, *trace.logic)}
    subjects = tuple(
        Subject(subject, not found, proof.explain(subject, found, captured) if found else "")
        for subject, found in lacks.items()
    )
    rules = tuple(_result(rule, each, seen) for rule, each in outcomes.items())
    return Report(device.name, rules, subjects=subjects), lacks, seen


def _result(rule: Rule, outcomes: list[Outcome], names: Mapping[Evidence, str]) -> RuleResult:
    device = outcomes[0].evidence.device
    by_part = [
        _over_captures([each for each in outcomes if each.part == part]) for part in parts_of(rule, device)
    ]
    missing = list(dict.fromkeys(name for outcome in by_part for name in outcome.missing))
    judged = [outcome for outcome in by_part if not outcome.missing]
    worst = min(judged or by_part, key=lambda outcome: outcome.gravity)
    needed = [name for name in missing if name not in marked(rule, device, "?")]
    if worst.status != FAIL and not worst.suspect and (needed or not judged):
        lacks = needed or missing
        as_volts = all(worst.evidence.has(name) for name in lacks)
        worst, missing = Outcome(worst.part, worst.evidence, not_captured(lacks, as_volts)), lacks
    if isinstance(worst.found, Finding):
        result = _measured(rule, device, worst.found)
    else:
        message = str(worst.found or (worst.mistake.message if worst.mistake else rule.no_event))
        result = RuleResult(rule.id, UNCHECKED, message, device.source(rule.figure_of(device) or ""))
    if result.status == UNCHECKED:
        cause, mend = advice.diagnose(rule.id, worst)
        result = replace(result, suspect=worst.suspect, cause=cause, advice=mend)
    if worst.mistake and isinstance(worst.found, Finding) and result.status != PASS:
        result = replace(result, message=f"{result.message}; {worst.mistake.message}")
    elif result.status == PASS and missing:
        result = replace(result, message=f"{result.message}; not captured: {listing(missing)}")
    capture = None if worst.missing else names.get(worst.evidence) or None
    return replace(result, missing=tuple(missing), capture=capture)


def _over_captures(outcomes: list[Outcome]) -> Outcome:
    """A fault or a suspicion in any capture stands. Otherwise one that decides outranks one that cannot."""
    worst = min(outcomes, key=lambda outcome: outcome.gravity)
    if worst.status == FAIL or worst.suspect:
        return worst
    return min(outcomes, key=lambda outcome: (outcome.status != PASS, bool(outcome.missing), outcome.gravity))


def _measured(rule: Rule, device: Device, finding: Finding) -> RuleResult:
    unit, text = finding.unit, finding.text
    scale = 1 / PS_PER_S if unit == "s" else 1

    def reported(number: float) -> float:
        return (round(number, 5) if unit == "V" else float(f"{number * scale:.12g}")) + 0

    shown = finding.value * scale
    if shown < 0 and "{} after" in text:
        text, shown = text.replace("{} after", "{} before"), -shown
    message = text.format(format_quantity(shown, unit))
    low, high = (reported(x) if abs(x) < AFTER / 4 else None for x in (finding.low, finding.high))
    if finding.status == UNCHECKED:
        message += f" ({_between(low, high, unit)})"
    if finding.limit:
        needs = "at least" if finding.sign > 0 else "at most"
        message += f"; {device.name} needs {needs} {format_quantity(finding.limit * scale, unit)}"
    numbers = reported(finding.value), reported(finding.limit), reported(finding.margin)
    source, time_s = device.source(finding.figure), finding.time_ps / PS_PER_S
    return RuleResult(rule.id, finding.status, message, source, *numbers, unit, time_s, low, high)


def _between(low: float | None, high: float | None, unit: str) -> str:
    least, most = (None if bound is None else format_quantity(bound, unit) for bound in (low, high))
    if least and most:
        return f"it may be {least} to {most}"
    return (
        f"it may be {least} or more" if least else f"it may be {most} or less" if most else "or anything else"
    )
