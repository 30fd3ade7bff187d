import argparse
import os
import socket
from contextlib import closing

from dlpc_host._bench.serving import ServedEmulation
from dlpc_host._cli import options
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import settings_table
from dlpc_host._sim import design
from dlpc_host._wire.profile import wire_profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    options.add_parts(parser)
    options.add_file(parser, "--board", "the simulated board's regulators and faults (TOML)")
    options.add_wire(parser)
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default 127.0.0.1)")
    parser.add_argument(
        "--port",
        type=options.whole(0, 65535),
        default=0,
        metavar="N",
        help="the TCP port (default: any free one)",
    )
    parser.add_argument("--pty", action="store_true", help="offer a pseudo-terminal instead")


def run(arguments: argparse.Namespace) -> int:
    device = options.chipset(arguments)
    if device.pmic:
        raise InputError(
            "a PMIC holds the emulated controller in reset, where it cannot answer; leave out --pmic"
        )
    profile = wire_profile(arguments.wire, device)
    board = design.parse_design(settings_table(arguments.board, "board", design.KEYS), device, profile)
    with closing(ServedEmulation(device, board, profile)) as emulation:
        if arguments.pty:
            ours, name = _open_terminal()
            print(f"serving the {device.name} on {name}", flush=True)
            emulation.serve_terminal(ours)
            return 0
        try:
            listener = socket.create_server((arguments.host, arguments.port))
        except OSError as error:
            raise InputError(
                f"cannot listen on {arguments.host}:{arguments.port}: {error.strerror}"
            ) from None
        with listener:
            print("serving the {} on socket://{}:{}".format(device.name, *listener.getsockname()), flush=True)
            emulation.serve_socket(listener)
    return 0


def _open_terminal() -> tuple[int, str]:
    if not hasattr(os, "openpty"):
        raise InputError("this system has no pseudo-terminals; leave out --pty")
    import tty

    ours, theirs = os.openpty()  # Theirs stays open, or ours would end when the first bench left.
    tty.setraw(theirs)
    return ours, os.ttyname(theirs)
