import argparse
from pathlib import Path

from dlpc_host._captures.assembly import read_with_progress
from dlpc_host._cli import capture_options, options
from dlpc_host._inputs.units import PS_PER_S, format_time
from dlpc_host._reports.terminal import print_json, print_table, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    capture_options.add_rate(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    capture = read_with_progress(arguments.file, arguments.rate)
    ranges = [channel.extremes() for channel in capture.channels]
    if arguments.json:
        start_s, end_s = (
            capture.origin_ns / 1e9 + ps / PS_PER_S for ps in (capture.start_ps, capture.end_ps)
        )
        channels = [
            {"name": channel.name, "unit": channel.unit, "samples": len(channel.values)}
            | dict(zip(("min", "max"), extremes or (None, None), strict=True))
            for channel, extremes in zip(capture.channels, ranges, strict=True)
        ]
        span_s = (capture.end_ps - capture.start_ps) / PS_PER_S
        times = {"start_s": start_s, "end_s": end_s, "span_s": span_s}
        print_json(
            {"file_format": capture.format, **times, "channels": channels, "warnings": capture.warnings}
        )
        return 0
    print(f"{capture.format}, from {format_time(capture.start_ps)} to {format_time(capture.end_ps)}\n")
    rows = (
        [
            *(channel.name, channel.unit),
            *(map("{:.6g}".format, extremes) if extremes else "--"),
            f"{len(channel.values):,}",
            format_time(channel.resolution_ps) if channel.resolution_ps else "exact",
        ]
        for channel, extremes in zip(capture.channels, ranges, strict=True)
    )
    print_table(("channel", "unit", "min", "max", "samples", "resolution"), rows)
    for warning in capture.warnings:
        print("warning:", printable(warning))
    return 0
