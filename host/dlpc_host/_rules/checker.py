"""Applies a device's rules to a trace."""

from collections.abc import Iterable

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_S, format_quantity
from dlpc_host._rules.catalogue import Rule, rules_for
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED, Finding, Unchecked
from dlpc_host._rules.report import Report, RuleResult
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile

_FLAT_V = 0.3  # A voltage that moves less than this, beyond its noise, shows no event.


def check(device: Device, trace: Trace, profile: Profile) -> Report:
    evidence, flat = Evidence(device, trace, profile), _is_flat(trace)
    return Report(device.name, tuple(_apply(rule, evidence, flat) for rule in rules_for(device)))


def find_failures(device: Device, traces: Iterable[Trace], profile: Profile) -> list[Report]:
    """Each trace's failed rules, without the cost of describing the others.

    One rule judges every trace before the next begins, so that its code stays in the processor's cache.
    """
    each = [Evidence(device, trace, profile) for trace in traces]
    by_rule = [
        [_first_failure(rule, evidence, _findings(rule, evidence)[0]) for evidence in each]
        for rule in rules_for(device)
    ]
    return [Report(device.name, tuple(filter(None, results))) for results in zip(*by_rule, strict=True)]


def _is_flat(trace: Trace) -> bool:
    if any(len(signal.edges_ps) for signal in trace.logic.values()):
        return False
    return all(np.ptp(signal.volts) < _FLAT_V + 2 * signal.noise_v for signal in trace.analog.values())


def _findings(rule: Rule, evidence: Evidence) -> tuple[list[Finding], str]:
    """What a rule found, and the obstacle if one stopped it."""
    evidence.analog_used, evidence.skipped = set(), []
    findings: list[Finding] = []
    try:
        for finding in rule.judge(evidence):
            findings.append(finding)  # What was found before an obstacle still counts
    except Unchecked as reason:
        return findings, str(reason)
    return findings, ""


def _first_failure(rule: Rule, evidence: Evidence, findings: list[Finding]) -> RuleResult | None:
    failed = [finding for finding in findings if finding.status == FAIL]
    return _result(rule, evidence, min(failed, key=lambda finding: finding.time_ps)) if failed else None


def _apply(rule: Rule, evidence: Evidence, flat: bool) -> RuleResult:
    findings, obstacle = _findings(rule, evidence)
    if failure := _first_failure(rule, evidence, findings):
        return failure
    clipped = sorted(name for name in evidence.analog_used if evidence.trace.analog[name].over_range)
    if clipped and not obstacle:
        obstacle = f"{', '.join(clipped)} went over the instrument's range"
    if flat and not obstacle:
        obstacle = "nothing changes in this capture"
    if obstacle or not findings:
        source = evidence.device.source(rule.figure_of(evidence.device) or "")
        return RuleResult(rule.id, UNCHECKED, obstacle or rule.no_event, source)
    return _result(rule, evidence, min(findings, key=_closeness))


def _closeness(finding: Finding) -> tuple[bool, float]:
    """Undecided findings come first, then the one that has used up most of its limit."""
    _, limit, margin = finding.reported()
    return finding.status == PASS, margin / (abs(limit) or 1)


def _result(rule: Rule, evidence: Evidence, finding: Finding) -> RuleResult:
    device, unit = evidence.device, finding.unit
    text, (value, limit, _) = finding.text, finding.reported()
    if value < 0 and "{} after" in text:
        text, value = text.replace("{} after", "{} before"), -value
    message = text.format(format_quantity(value, unit))
    if limit:
        needs = "at least" if finding.sign > 0 else "at most"
        message += f"; {device.name} needs {needs} {format_quantity(limit, unit)}"
    if finding.status == UNCHECKED:
        message = f"the capture is too coarse, noisy or short to decide: {message}"
    elif finding.status == PASS and evidence.skipped:
        message += f"; not captured: {', '.join(dict.fromkeys(evidence.skipped))}"
    measured, limit, margin = (
        (round(x, 5) if unit == "V" else float(f"{x:.12g}")) + 0 for x in finding.reported()
    )
    source = device.source(finding.figure)
    return RuleResult(
        rule.id, finding.status, message, source, measured, limit, margin, unit, finding.time_ps / PS_PER_S
    )
