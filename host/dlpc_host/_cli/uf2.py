import argparse
from pathlib import Path

from dlpc_host._cli import jig_options, options
from dlpc_host._inputs.errors import choose
from dlpc_host._inputs.files import replacing
from dlpc_host._jig.uf2 import FILE_SYSTEM_STARTS, build_uf2
from dlpc_host._reports.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    jig_options.add_firmware(parser)
    parser.add_argument(
        "--base",
        type=Path,
        required=True,
        metavar="FILE",
        help="the image from micropython.org, v1.26 or later",
    )
    parser.add_argument(
        "--pico",
        type=options.checked(lambda typed: choose(typed, FILE_SYSTEM_STARTS, "board")),
        metavar="pico|pico_w",
        help="your board; an image for the other is refused",
    )
    options.add_output(parser, "--output", "the file to write", "-o", required=True)


def run(arguments: argparse.Namespace) -> int:
    image, board = build_uf2(arguments.base, arguments.pico, jig_options.firmware_files(arguments))
    with replacing(arguments.output) as draft:
        draft.write_bytes(image)
    print(printable(f"wrote {arguments.output} for a {board}. It replaces every file on the board."))
    print("Hold BOOTSEL, plug the board in, and copy it to the RPI-RP2 drive.")
    return 0
