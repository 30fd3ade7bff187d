"""A report in words for people, and as JSON for programs."""

from dataclasses import asdict

from dlpc import faults
from dlpc_host._inputs.units import format_quantity
from dlpc_host._reports.terminal import coloured, print_table, printable
from dlpc_host._rules.findings import FAIL, PASS, SIGNAL, UNCHECKED
from dlpc_host._rules.report import NextCapture, Report, RuleResult

EXIT_STATUS = {PASS: 0, FAIL: 1, UNCHECKED: 3}
RULE_HEADINGS = ("rule", "status", "measured", "limit", "margin", "source")


def rule_row(rule: RuleResult) -> list[str]:
    figures = (
        format_quantity(value or 0, rule.unit or "") for value in (rule.measured, rule.limit, rule.margin)
    )
    return [rule.id, rule.status, *figures, rule.source]


def summary(report: Report) -> str:
    counts = [sum(rule.status == status for rule in report.rules) for status in (PASS, FAIL, UNCHECKED)]
    suspects = f", {len(report.suspects)} of them suspect" if report.suspects else ""
    rejected = f"; {len(report.rejected)} host command(s) rejected" if report.rejected else ""
    return "{} rules passed, {} failed, {} unchecked".format(*counts) + suspects + rejected


def proof_summary(report: Report) -> str:
    """Subjects that lack the same thing share it."""
    by_reason: dict[str, list[str]] = {}
    for name, proven, reason in report.subjects:
        if not proven:
            by_reason.setdefault(reason, []).append(f"{name} (required)" if name in report.required else name)
    lacking = ", ".join(f"{' and '.join(names)} ({reason})" for reason, names in by_reason.items())
    sentences = [f"Proven: {', '.join(report.proven) or 'nothing'}."]
    if lacking:
        sentences.append(f"Not proven: {lacking}.")
    if report.modelled:
        sentences.append(modelled_summary(report))
    return " ".join(sentences)


def modelled_summary(report: Report) -> str:
    return f"Modelled, not measured: {', '.join(report.modelled)}."


def undecided_rows(report: Report) -> list[tuple[str, str, str]]:
    """The cause, the rules and what to do. Rules that lack the same signal, or say the same, share a row."""
    groups: dict[tuple[object, ...], list[RuleResult]] = {}
    for rule in sorted(report.rules, key=lambda rule: (not rule.suspect, rule.cause == SIGNAL)):
        if rule.status == UNCHECKED:
            absent = rule.cause == SIGNAL and rule.missing
            key = (rule.missing[0], "as volts" in rule.message) if absent else (rule.message, rule.advice)
            groups.setdefault(key, []).append(rule)
    rows = []
    for rules in groups.values():
        rule = min(rules, key=lambda rule: len(rule.missing))  # What it lacks, all of them do.
        told = report.needs_proof and rule.advice and not rule.advice.startswith("probe ")
        text = f"{rule.capture + ': ' if rule.capture else ''}{rule.message}" + (
            f": {rule.advice}" if told else ""
        )
        cause = (rule.cause or UNCHECKED).replace("_", " ")
        rows.append((f"SUSPECT, {cause}" if rule.suspect else cause, ", ".join(r.id for r in rules), text))
    return rows


def next_capture_lines(plan: NextCapture) -> list[str]:
    probes = ", ".join(f"{name} at {scale:g} V/div" for name, scale in plan.volts_per_division.items())
    division, rate = (
        format_quantity(plan.seconds_per_division, "s"),
        format_quantity(plan.sample_rate_hz, "Hz"),
    )
    lines = [f"probes: {probes}, all DC-coupled", f"time base: {division}/div, sampled at {rate} or more"]
    return [*lines, f"trigger: {plan.trigger}", *([plan.note] if plan.note else [])]


def print_timeline(report: Report) -> None:
    if report.timeline:
        rows, cause = [], faults.NONE
        for time_s, state, now_cause in report.timeline:
            news = now_cause not in (cause, faults.NONE)
            detail = f": {report.detail}" if report.detail and now_cause == report.cause else ""
            rows.append((f"{time_s * 1000:9.3f} ms", state, now_cause + detail if news else ""))
            cause = now_cause
        print_table(("        time", "state", "cause"), rows)
        print()


def print_rules(report: Report) -> None:
    if decided := [rule for rule in report.rules if rule.status != UNCHECKED]:
        print_table(RULE_HEADINGS, map(rule_row, decided))
        print()
    if rows := undecided_rows(report):
        print(coloured(UNCHECKED) + ":")
        for cause, ids, text in rows:
            print(printable(f"  [{cause}] {ids}: {text}"))
        print()


def print_findings(report: Report) -> None:
    for kind, texts in (
        ("note", report.assumptions),
        ("warning", report.warnings),
        ("probing", report.probing),
        ("rejected", map(str, report.rejected)),
    ):
        for text in texts:
            print(f"{kind}:", printable(text))
    for expectation in report.expectations:
        outcome = "" if expectation.met else f"; found: {expectation.found}"
        print(
            coloured("pass" if expectation.met else "FAIL"),
            printable(f"expected: {expectation.description}{outcome}"),
        )
    for rule in report.failures:
        print(coloured("FAIL"), printable(str(rule).removeprefix("FAIL ")))
        if rule.advice:
            print("     to mend it:", printable(rule.advice))


def print_report(report: Report) -> None:
    print_timeline(report)
    print_rules(report)
    print_findings(report)
    if plan := report.next_capture:
        print(
            f"\nnext capture, to prove the {plan.subject}:", *next_capture_lines(plan), sep="\n  ", end="\n\n"
        )
    proven = ". " + proof_summary(report) if report.subjects else ""
    print(f"{report.device}: {coloured(report.verdict.upper())} ({summary(report)}){proven}")


def report_json(report: Report) -> dict[str, object]:
    document: dict[str, object] = {
        "device": report.device,
        "verdict": report.verdict,
        "rules": [
            asdict(rule) | ({"reason": rule.message} if rule.status == UNCHECKED else {})
            for rule in report.rules
        ],
        "warnings": list(report.warnings),
    }
    if report.subjects:
        document |= {"proven": report.proven, "subjects": [subject._asdict() for subject in report.subjects]}
    if report.needs_proof:
        document |= {
            "required": list(report.required),
            "probing": list(report.probing),
            "assumptions": list(report.assumptions),
            "modelled": list(report.modelled),
            "next_capture": report.next_capture and report.next_capture._asdict(),
        }
    if report.timeline:
        document |= {
            "cause": report.cause,
            "detail": report.detail,
            "timeline": [transition._asdict() for transition in report.timeline],
            "rejected": [each._asdict() | {"command": each.command.hex()} for each in report.rejected],
            "expectations": [
                {"description": item.description, "met": item.met, "found": None if item.met else item.found}
                for item in report.expectations
            ],
        }
    return document
