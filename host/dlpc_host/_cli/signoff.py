import argparse
from pathlib import Path

from dlpc_host._captures.assembly import load_trace
from dlpc_host._captures.chipset import as_captured
from dlpc_host._captures.judging import judge_board
from dlpc_host._captures.signoff import read_signoff
from dlpc_host._cli import capture_options, verdict
from dlpc_host._reports.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the board's device and captures (TOML)")
    capture_options.add_require(parser)
    verdict.add_outputs(parser, plot=False)


def run(arguments: argparse.Namespace) -> int:
    plan = read_signoff(arguments.file)
    loaded = {}
    for name, paths, setup, table in plan.captures:
        with table.blame():
            loaded[name] = load_trace(plan.device, paths, setup)
    device = as_captured(plan.device, plan.pmic, (capture.trace for capture in loaded.values()))
    report = judge_board(device, loaded, plan.profile, [*plan.required, *arguments.require])
    if not arguments.json:
        for name, capture in loaded.items():
            print(printable(f"{name}: {capture_options.describe(capture.sources)}"))
        print()
    traces = {name: capture.trace for name, capture in loaded.items()}
    extra: dict[str, object] = {"captures": {name: capture.sources for name, capture in loaded.items()}}
    subject = plan.description or arguments.file.name
    return verdict.deliver(arguments, device, report, lambda: traces, subject, extra, plan.profile)
