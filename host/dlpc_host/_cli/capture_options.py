"""The options that `check`, `signoff` and `decode` share."""

import argparse
from pathlib import Path

from dlpc_host._captures.assembly import MOST_RATE_HZ
from dlpc_host._cli import options
from dlpc_host._inputs.errors import choose
from dlpc_host._rules.proof import SUBJECTS


def add_captures(parser: argparse.ArgumentParser, wire: bool = True) -> None:
    options.add_device(parser)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="several files make one capture")
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="SIGNAL=CHANNEL",
        help="say what a channel is; may be followed by ,gain=10 ,offset=0.1V and ,threshold=1.2V",
    )
    add_rate(parser)
    options.add_parts(parser, "auto, unless enable pins were captured")
    if wire:
        options.add_wire(parser)


def add_rate(parser: argparse.ArgumentParser) -> None:
    rate = options.quantity("Hz", 1e-3, MOST_RATE_HZ)
    parser.add_argument(
        "--rate", type=rate, default=0, metavar="HZ", help="the sample rate of a file with no time"
    )


def add_require(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--require",
        action="extend",
        default=[],
        type=options.checked(lambda typed: [choose(word, SUBJECTS, "subject") for word in typed.split(",")]),
        metavar="SUBJECT,...",
        help=f"exit 3 unless these are proven: {', '.join(SUBJECTS)}",
    )


def describe(sources: dict[str, str]) -> str:
    return ", ".join(
        name if where.endswith(":" + name) else f"{name} ({where})" for name, where in sources.items()
    )
