"""Chooses a rule's worst case from its outcomes, and puts it into words."""

from collections.abc import Mapping
from dataclasses import replace

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_S, format_quantity
from dlpc_host._rules import advice
from dlpc_host._rules.catalogue import Rule, marked
from dlpc_host._rules.evidence import Evidence, listing, not_captured
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED, Finding
from dlpc_host._rules.outcomes import Outcome, Outcomes, by_gravity
from dlpc_host._rules.report import RuleResult
from dlpc_host._trace.bounds import AFTER


def summed_up(rule: Rule, device: Device, outcomes: Outcomes, names: Mapping[Evidence, str]) -> RuleResult:
    """`names` says what each capture is called."""
    worst, missing = _worst(rule, device, outcomes)
    capture = None if worst.missing else names[worst.evidence] or None
    cause, mend = advice.diagnose(rule.id, worst) if worst.status == UNCHECKED else (None, None)
    if not isinstance(worst.found, Finding):
        message = str(worst.found or (worst.mistake.message if worst.mistake else rule.no_event))
        result = RuleResult(rule.id, UNCHECKED, message, device.source(rule.figure_of(device) or ""))
    elif worst.mistake and worst.status != PASS:
        result = measured(rule, device, worst.found, f"; {worst.mistake.message}")
    elif missing and worst.status == PASS:
        result = measured(rule, device, worst.found, f"; not captured: {listing(missing)}")
    else:
        result = measured(rule, device, worst.found)
    return replace(
        result, suspect=worst.suspect, cause=cause, advice=mend, missing=tuple(missing), capture=capture
    )


def _worst(rule: Rule, device: Device, outcomes: Outcomes) -> tuple[Outcome, list[str]]:
    """With the signals that no capture has. Without one that it needs, a rule can fail but not pass."""
    by_part = [_over_captures(each) for each in outcomes.values()]
    missing = list(dict.fromkeys(name for outcome in by_part for name in outcome.missing))
    judged = [outcome for outcome in by_part if not outcome.missing]
    worst = min(judged or by_part, key=by_gravity)
    optional = marked(rule, device, "?")
    needed = [name for name in missing if name not in optional]
    if worst.status == FAIL or worst.suspect or (judged and not needed):
        return worst, missing
    lacks = needed or missing
    as_volts = all(map(worst.evidence.has, lacks))
    return Outcome(worst.part, worst.evidence, not_captured(lacks, as_volts)), lacks


def _over_captures(outcomes: list[Outcome]) -> Outcome:
    """A fault or a suspicion in any capture stands. Otherwise one that decides outranks one that cannot."""
    worst = min(outcomes, key=by_gravity)
    if worst.status == FAIL or worst.suspect:
        return worst
    return min(outcomes, key=lambda outcome: (outcome.status != PASS, bool(outcome.missing), outcome.gravity))


def measured(rule: Rule, device: Device, finding: Finding, remark: str = "") -> RuleResult:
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
    return RuleResult(rule.id, finding.status, message + remark, source, *numbers, unit, time_s, low, high)


def _between(low: float | None, high: float | None, unit: str) -> str:
    least, most = (None if bound is None else format_quantity(bound, unit) for bound in (low, high))
    if least and most:
        return f"it may be {least} to {most}"
    if least:
        return f"it may be {least} or more"
    return f"it may be {most} or less" if most else "or anything else"
