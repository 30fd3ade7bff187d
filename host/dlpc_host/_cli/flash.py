import argparse

from dlpc_host._cli import jig_options
from dlpc_host._jig.flash import BACKUP, flash
from dlpc_host._jig.line import only_pico
from dlpc_host._reports.progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    jig_options.add_firmware(parser)
    jig_options.add_port(parser)
    parser.add_argument("--force", action="store_true", help=f"move a main.py of your own to {BACKUP}")


def run(arguments: argparse.Namespace) -> int:
    files = jig_options.firmware_files(arguments)
    with Progress() as progress:
        written = flash(
            arguments.port or only_pico(),
            files,
            arguments.force,
            lambda done, total: progress.show(f"copying file {done + 1} of {total}"),
        )
    print(f"{written} files written, all {len(files)} verified; the jig is starting")
    return 0
