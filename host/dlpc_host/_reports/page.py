"""One HTML file that holds a whole report, and loads nothing from anywhere."""

import base64
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import visible
from dlpc_host._inputs.files import write_text
from dlpc_host._inputs.units import format_quantity
from dlpc_host._reports.plots import rails_figure, render
from dlpc_host._reports.verdicts import next_capture_lines, proof_summary, rule_row, summary, undecided_rows
from dlpc_host._rules.findings import UNCHECKED
from dlpc_host._rules.report import Report, RuleResult
from dlpc_host._trace.signals import Trace

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 75rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
img { width: 100% }
div { overflow-x: auto }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .25rem .6rem; border-bottom: 1px solid #ddd }
.rules td:nth-child(-n+5) { white-space: nowrap }
.pass { color: #17692b } .fail { color: #b3161b; font-weight: 600 } .unchecked { color: #7a5d00 }
"""


def write_page(path: Path, device: Device, traces: Mapping[str, Trace], report: Report, subject: str) -> None:
    notes = [("fail", str(rule)) for rule in report.failures]
    notes += [
        ("fail", f"Expected: {item.description}; found: {item.found}")
        for item in report.expectations
        if not item.met
    ]
    notes += [("unchecked", f"Warning: {warning}") for warning in report.warnings]
    notes += [("unchecked", f"Probing: {mistake}") for mistake in report.probing]
    notes += [("unchecked", f"Rejected {each}") for each in report.rejected]
    notes += [("note", f"Note: {assumption}") for assumption in report.assumptions]
    headings = ("Rule", "Status", "Measured", "Limit", "Margin", "Worst case", "Source")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(device.name)}: {report.verdict}</title><style>{_STYLE}</style>",
        f'<h1>{_text(device.name)}: <span class="{report.verdict}">{report.verdict}</span></h1>',
        f"<p>{_text(subject)}<br>{summary(report)}. An unchecked rule is not a pass.</p>",
        f"<p><b>{_text(proof_summary(report))}</b></p>",
        *(f'<p class="{kind}">{_text(text)}</p>' for kind, text in notes),
        *(_picture(device, name, trace, report) for name, trace in traces.items()),
        _table("Rules", headings, (_rule_cells(rule) for rule in report.rules if rule.status != UNCHECKED)),
    ]
    if undecided := undecided_rows(report):
        parts.append(_table("Unchecked", ("Cause", "Rules", "Why, and what to set"), undecided))
    if plan := report.next_capture:
        steps = "".join(f"<li>{_text(line)}" for line in next_capture_lines(plan))
        parts.append(f"<h2>Next capture, to prove the {plan.subject}</h2><ul>{steps}</ul>")
    if report.timeline:
        rows = ((format_quantity(time_s, "s"), state, cause) for time_s, state, cause in report.timeline)
        parts.append(_table("Timeline", ("Time", "State", "Cause"), rows))
    write_text(path, "\n".join(parts) + "\n</html>\n")


def _text(words: str) -> str:
    return html.escape(visible(words))


def _picture(device: Device, name: str, trace: Trace, report: Report) -> str:
    drawing, own = io.BytesIO(), [rule for rule in report.failures if rule.capture == (name or None)]
    render(rails_figure(device, trace, report.verdict, own), drawing, "svg")
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    return (
        f"<h2>{_text(name)}</h2>" if name else ""
    ) + f'<img alt="Rails and pins against time" src="{source}">'


def _rule_cells(rule: RuleResult) -> list[str]:
    where = f" in {rule.capture}" if rule.capture else ""
    when = "" if rule.time_s is None else f"At {format_quantity(rule.time_s, 's')}{where}, "
    return [*rule_row(rule)[:5], when + rule.message, rule.source]


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        return f'<td class="{text}">{text}' if text in ("pass", "fail", UNCHECKED) else f"<td>{_text(text)}"

    body = "\n".join("<tr>" + "".join(map(cell, row)) for row in rows)
    head = "".join(f"<th>{heading}" for heading in headings)
    return f'<h2>{title}</h2><div><table class="{title.lower()}"><tr>{head}\n{body}</table></div>'
