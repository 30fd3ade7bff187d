import argparse

from dlpc_host._captures.assembly import Setup, load_trace
from dlpc_host._captures.chipset import as_captured
from dlpc_host._captures.judging import MOST_GAIN_ERROR, judge_board
from dlpc_host._captures.modelled import ModelledBoard
from dlpc_host._cli import capture_options, options, verdict
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.tables import load_table
from dlpc_host._reports.terminal import printable
from dlpc_host._sim import design
from dlpc_host._wire.profile import wire_profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture_options.add_captures(parser)
    parser.add_argument(
        "--tie", action="append", default=[], metavar="VDDI=VDD", help="one net feeds both of these rails"
    )
    parser.add_argument(
        "--accuracy",
        type=options.quantity("", 0, MOST_GAIN_ERROR),
        default=0,
        metavar="SHARE",
        help="the instrument's gain error, such as 3%% (default: none)",
    )
    options.add_file(parser, "--board", "model the rails from their enable pins, by this board's regulators")
    capture_options.add_require(parser)
    verdict.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    device = find_device(arguments.device, controller=arguments.controller)
    profile = wire_profile(arguments.wire, device)
    setup = Setup(arguments.map, arguments.tie, arguments.accuracy, arguments.rate)
    loaded = load_trace(device, arguments.files, setup)
    pmic = arguments.pmic or ("none" if arguments.board else None)
    device = as_captured(device, pmic, [loaded.trace])
    if arguments.board:
        plan = design.parse_design(load_table(arguments.board, design.KEYS), device, profile)
        board = ModelledBoard(device, loaded, plan, arguments.tie)
        trace, report = board.trace, board.judge(profile, arguments.require)
    else:
        trace, report = loaded.trace, judge_board(device, {"": loaded}, profile, arguments.require)
    if not arguments.json:
        print(printable("signals: " + capture_options.describe(loaded.sources)), end="\n\n")
    subject = ", ".join(path.name for path in arguments.files)
    extra: dict[str, object] = {"signals": loaded.sources}
    return verdict.deliver(arguments, device, report, lambda: {"": trace}, subject, extra, profile)
