"""The outputs that `run`, `check` and `signoff` share."""

import argparse
from collections.abc import Callable, Mapping

from dlpc.devices.description import Device
from dlpc_host._cli.options import add_json, add_output
from dlpc_host._reports.junit import report_cases, write_junit
from dlpc_host._reports.terminal import print_json
from dlpc_host._reports.verdicts import EXIT_STATUS, print_report, report_json
from dlpc_host._rules.report import Report
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile


def add_outputs(parser: argparse.ArgumentParser, plot: bool = True) -> None:
    add_json(parser)
    add_output(parser, "--junit", "write the verdicts as JUnit XML")
    if plot:
        add_output(parser, "--plot", "draw the rails, their limits and each violation (.png or .svg)")
    else:
        parser.set_defaults(plot=None)
    add_output(parser, "--html", "write one self-contained report")


def deliver(
    arguments: argparse.Namespace,
    device: Device,
    report: Report,
    traces: Callable[[], Mapping[str, Trace]],
    subject: str,
    extra: dict[str, object],
    profile: Profile,
) -> int:
    if arguments.junit:
        write_junit(arguments.junit, report.device, report_cases(report), report)
    if arguments.plot:
        from dlpc_host._reports.plots import rails_figure, save_figure

        title = f"{report.verdict}, with rails modelled, not measured" if report.modelled else report.verdict
        save_figure(arguments.plot, rails_figure(device, traces()[""], title, report.failures))
    if arguments.html:
        from dlpc_host._reports.page import write_page

        write_page(arguments.html, device, traces(), report, subject, profile)
    if arguments.json:
        print_json(report_json(report) | extra)
    else:
        print_report(report)
    return EXIT_STATUS[report.verdict]
