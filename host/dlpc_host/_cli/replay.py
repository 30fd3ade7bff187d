import argparse
from pathlib import Path

from dlpc_host._cli import fuzz_options, options
from dlpc_host._fuzz.entry import replay_outcome
from dlpc_host._reports.terminal import coloured, print_json, printable
from dlpc_host._reports.verdicts import EXIT_STATUS, print_timeline, report_json
from dlpc_host._rules.findings import FAIL, PASS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a saved case, or a scenario with no expectations"
    )
    parser.add_argument("--device", help="for a scenario that names none")
    options.add_output(parser, "--vcd", "write every pin and rail as a VCD")
    options.add_json(parser)
    fuzz_options.add_subject(parser)


def run(arguments: argparse.Namespace) -> int:
    with fuzz_options.keeping_json_clean(arguments):
        device, (failure, _, report, excused) = replay_outcome(
            arguments.file, arguments.vcd, arguments.device, **fuzz_options.subject_arguments(arguments)
        )
    verdict = FAIL if failure else PASS
    if arguments.json:
        failures = [failure._asdict()] if failure else []
        found = {
            "device": device,
            "verdict": verdict,
            "failures": failures,
            "broken_by_faults": list(excused),
        }
        print_json((report_json(report) if report else {}) | found)
        return EXIT_STATUS[verdict]
    if report:
        print_timeline(report)
        for rule in map(report.rule, excused):
            print("broken by an injected fault:", printable(str(rule).removeprefix("FAIL ")))
    if failure:
        print(coloured("FAIL"), printable(f"{failure.kind}: {failure.message}"))
    print(f"{device}: {coloured(verdict.upper())}")
    return EXIT_STATUS[verdict]
