"""A whole report as one HTML file, which loads nothing from anywhere."""

import base64
import io
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from dlpc import faults
from dlpc.devices.description import Device
from dlpc_host._inputs.files import write_text
from dlpc_host._inputs.units import PS_PER_S, format_quantity
from dlpc_host._reports.explorer.scene import Instant
from dlpc_host._reports.explorer.section import explorer, link
from dlpc_host._reports.markup import Markup, coloured, document, table, tag
from dlpc_host._reports.plots import rails_figure, render
from dlpc_host._reports.verdicts import next_capture_lines, proof_summary, rule_row, summary, undecided_rows
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED
from dlpc_host._rules.report import Report, RuleResult
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile

_RULE_HEADINGS = ("Rule", "Status", "Measured", "Limit", "Margin", "Worst case", "Source")
_LIST_HEADINGS = {FAIL: "Failed", UNCHECKED: "Unchecked", PASS: "Passed"}
_VIEW_IN_INTERVALS, _VIEW_IN_PERIODS = 5, 20
_MOST_LISTED = 200  # Of states, and of rejected commands. A driver in a loop can make any number.


def write_page(
    path: Path,
    device: Device,
    traces: Mapping[str, Trace],
    report: Report,
    subject: str,
    profile: Profile,
) -> None:
    of_rules = _rule_instants(report)
    instants = [*of_rules.values(), *_event_instants(report)]
    if find_spec("bokeh"):
        plot = explorer(device, profile, traces, instants, report.timeline)
    else:
        plot, of_rules = _still_pictures(device, traces, report), {}
    parts = [
        tag("p", subject),
        tag("p", f"{summary(report)}. An unchecked rule is not a pass."),
        tag("p", tag("b", proof_summary(report))),
        *(tag("p", link(instants, of_rules.get(rule), str(rule)), class_=FAIL) for rule in report.failures),
        *_notes(report),
        plot,
    ]
    if decided := [rule for rule in report.rules if rule.status != UNCHECKED]:
        cells = (_cells(rule, link(instants, of_rules.get(rule), rule.id)) for rule in decided)
        parts.append(table("Rules", _RULE_HEADINGS, cells))
    if undecided := undecided_rows(report):
        parts.append(table("Unchecked", ("Cause", "Rules", "Why, and what to set"), undecided))
    if plan := report.next_capture:
        steps = (tag("li", line) for line in next_capture_lines(plan))
        parts += [tag("h2", f"Next capture, to prove the {plan.subject}"), tag("ul", *steps)]
    if report.timeline:
        rows = ((format_quantity(time_s, "s"), state, cause) for time_s, state, cause in report.timeline)
        parts.append(table("Timeline", ("Time", "State", "Cause"), rows))
    write_text(path, document(device.name, report.verdict, parts))


def _notes(report: Report) -> Iterator[Markup]:
    for item in report.expectations:
        if not item.met:
            yield tag("p", f"Expected: {item.description}; found: {item.found}", class_=FAIL)
    for start, items in (
        ("Warning:", report.warnings),
        ("Probing:", report.probing),
        ("Rejected", report.rejected),
    ):
        yield from (tag("p", f"{start} {item}", class_=UNCHECKED) for item in items)
    yield from (tag("p", f"Note: {assumption}") for assumption in report.assumptions)


def _rule_instants(report: Report) -> dict[RuleResult, Instant]:
    return {
        rule: Instant(
            heading,
            rule.id,
            str(rule),
            round(rule.time_s * PS_PER_S),
            _view_ps(rule),
            status,
            rule.capture or "",
            urgent=status == FAIL or rule.suspect,
        )
        for status, heading in _LIST_HEADINGS.items()
        for rule in report.rules
        if rule.status == status and rule.time_s is not None
    }


def _view_ps(rule: RuleResult) -> int:
    """Wide enough for what was measured and for its limit, on either side of the instant."""
    sizes = [abs(value) for value in (rule.measured, rule.limit) if value]
    if sizes and rule.unit == "s":
        return round(_VIEW_IN_INTERVALS * max(sizes) * PS_PER_S)
    if sizes and rule.unit == "Hz":
        return round(_VIEW_IN_PERIODS / min(sizes) * PS_PER_S)
    return 0


def _event_instants(report: Report) -> Iterator[Instant]:
    for each in report.rejected[:_MOST_LISTED]:
        label, time_ps = (
            each.name.replace("_", " ") or each.command[:4].hex(" "),
            round(each.time_s * PS_PER_S),
        )
        yield Instant("Rejected commands", label, f"Rejected {each}", time_ps, status=UNCHECKED)
    starts_ps = [round(transition.time_s * PS_PER_S) for transition in report.timeline[: _MOST_LISTED + 1]]
    for (_, state, cause), (start_ps, end_ps) in zip(
        report.timeline[:_MOST_LISTED], pairwise(starts_ps + starts_ps[-1:]), strict=False
    ):
        caption = f"State {state}" + ("" if cause == faults.NONE else f" (cause: {cause})")
        yield Instant("States", state, caption, start_ps, _VIEW_IN_INTERVALS * (end_ps - start_ps))


def _cells(rule: RuleResult, name: str) -> list[str]:
    where = f" in {rule.capture}" if rule.capture else ""
    when = "" if rule.time_s is None else f"At {format_quantity(rule.time_s, 's')}{where}, "
    return [name, coloured(rule.status), *rule_row(rule)[2:5], when + rule.message, rule.source]


def _still_pictures(device: Device, traces: Mapping[str, Trace], report: Report) -> Markup:
    """For whoever installed the `plot` extra of version 0.1, which had only matplotlib."""
    parts = [tag("p", "To zoom and pan, reinstall dlpc-emu with its [plot] extra, which now brings Bokeh.")]
    for name, trace in traces.items():
        drawing, own = io.BytesIO(), [rule for rule in report.failures if rule.capture == (name or None)]
        render(rails_figure(device, trace, report.verdict, own), drawing, "svg")
        source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
        parts += [tag("h2", name), Markup(f'<img alt="Rails and pins against time" src="{source}">')]
    return tag("div", *parts)
