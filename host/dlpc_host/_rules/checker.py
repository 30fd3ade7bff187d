"""Applies a device's rules to traces, and sums up what they show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._rules import advice, proof
from dlpc_host._rules.catalogue import Part, parts_of, rules_for
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import FAIL, Finding
from dlpc_host._rules.outcomes import judge, judge_part
from dlpc_host._rules.probing import mistakes
from dlpc_host._rules.report import Report, RuleResult, Subject
from dlpc_host._rules.results import measured, summed_up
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
        Breach(measured(rule, device, outcome.found), outcome.part)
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
        rule: {part: [judge_part(rule, each, part) for each in seen] for part in parts_of(rule, device)}
        for rule in rules_for(device)
    }
    lacks = {subject: proof.lacking(device, subject, outcomes) for subject in proof.SUBJECTS}
    captured = {name for trace in traces.values() for name in (*trace.analog, *trace.logic)}
    subjects = tuple(
        Subject(subject, not found, proof.explain(subject, found, captured) if found else "")
        for subject, found in lacks.items()
    )
    rules = tuple(summed_up(rule, device, each, seen) for rule, each in outcomes.items())
    return Report(device.name, rules, subjects=subjects), lacks, seen
