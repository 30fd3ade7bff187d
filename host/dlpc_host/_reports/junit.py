"""A report as JUnit XML, for CI servers."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from dlpc_host._inputs.errors import visible
from dlpc_host._inputs.files import write_text
from dlpc_host._reports.verdicts import modelled_summary, proof_summary
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED
from dlpc_host._rules.report import Report, RuleResult


class JunitCase(NamedTuple):
    name: str
    status: str
    message: str


def report_cases(report: Report, rejection: str = UNCHECKED) -> list[JunitCase]:
    """`rejection` is the status of a rejected command."""
    cases = [JunitCase(rule.id, rule.status, _with_advice(rule)) for rule in report.rules]
    cases += [
        JunitCase(item.description, PASS if item.met else FAIL, f"found: {item.found}")
        for item in report.expectations
    ]
    cases += [
        JunitCase(f"rejected command {number}", rejection, str(each))
        for number, each in enumerate(report.rejected, 1)
    ]
    if report.needs_proof:
        cases += [
            JunitCase(f"{name} is proven", PASS if proven else UNCHECKED, reason)
            for name, proven, reason in report.subjects
        ]
    if report.modelled:
        cases.append(JunitCase("the rails were measured", UNCHECKED, modelled_summary(report)))
    return cases


def _with_advice(rule: RuleResult) -> str:
    text = f"{rule}: {rule.advice}" if rule.advice else str(rule)
    return "SUSPECT " + text if rule.suspect else text


def write_junit(
    path: Path, suite_name: str, cases: Iterable[JunitCase], report: Report | None = None
) -> None:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=suite_name, errors="0")
    if report:
        properties = ElementTree.SubElement(suite, "properties")
        for key, value in (("verdict", report.verdict), ("proof", proof_summary(report))):
            ElementTree.SubElement(properties, "property", name=key, value=visible(value))
    for name, status, message in cases:
        case = ElementTree.SubElement(suite, "testcase", classname=suite_name, name=visible(name))
        if status != PASS:
            ElementTree.SubElement(case, "failure" if status == FAIL else "skipped", message=visible(message))
    for count, query in (("tests", "testcase"), ("failures", "*/failure"), ("skipped", "*/skipped")):
        suite.set(count, str(len(suite.findall(query))))
    ElementTree.indent(root)
    write_text(
        path, '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
    )
