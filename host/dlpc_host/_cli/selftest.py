import argparse
import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from dlpc_host._bench.selftest import run_selftest
from dlpc_host._cli import jig_options, options, verdict
from dlpc_host._inputs.files import write_text
from dlpc_host._jig.line import only_pico
from dlpc_host._reports.terminal import printable
from dlpc_host._reports.verdicts import report_json
from dlpc_host._wire.profile import wire_profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    options.add_parts(parser)
    options.add_wire(parser)
    jig_options.add_port(parser)
    saved = "the report to send to the maintainers (default dlpc-selftest.json)"
    options.add_output(parser, "--output", saved, "-o", default=Path("dlpc-selftest.json"))
    options.add_output(parser, "--vcd", "write the recorded pins as a VCD")
    verdict.add_outputs(parser, plot=False)


def run(arguments: argparse.Namespace) -> int:
    device = options.chipset(arguments)
    profile = wire_profile(arguments.wire, device)
    outcome = run_selftest(device, profile, arguments.port or only_pico())
    extra: dict[str, object] = {
        "version": version("dlpc-emu"),
        "jig": outcome.jig,
        "parks": {park: asdict(rule) for park, rule in outcome.parks.items()},
        "notes": list(outcome.report.assumptions),
        "expectations": [each._asdict() for each in outcome.report.expectations],
    }
    document = {"format": 1} | report_json(outcome.report) | extra | {"records": outcome.records}
    write_text(arguments.output, json.dumps(document, indent=1) + "\n")
    if arguments.vcd:
        from dlpc_host._trace.vcd import write_vcd

        write_vcd(arguments.vcd, device, outcome.trace)
    status = verdict.deliver(
        arguments, device, outcome.report, lambda: {"": outcome.trace}, "self-test", extra, profile
    )
    if not arguments.json:
        print(printable(f"Saved {arguments.output}. Whatever it says, the maintainers would like to see it."))
    return status
