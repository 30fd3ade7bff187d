"""Options that `fuzz` and `replay` share."""

import argparse
import sys
from contextlib import AbstractContextManager, redirect_stdout
from typing import Any

from dlpc_host._cli.options import add_firmware, given


def add_subject(parser: argparse.ArgumentParser) -> None:
    code = parser.add_argument_group("your own code, as MODULE:NAME or FILE.py:NAME")
    add_firmware(code)
    code.add_argument(
        "--model", metavar="CODE", help="a device model or decoder: a frame's bytes in, bytes out"
    )
    code.add_argument(
        "--driver", metavar="CODE", help="a function that is given a bench with a faulty controller"
    )
    code.add_argument(
        "--allow",
        action="append",
        metavar="EXCEPTION",
        help="an exception that is a fair refusal; repeatable",
    )
    jig = parser.add_argument_group("on a jig")
    jig.add_argument("--port", metavar="URL", help="a serial port, or any pyserial URL")
    jig.add_argument("--open-loop", action="store_true", help="the jig is a bare Pico")
    jig.add_argument("--stress", action="store_true", help="allow power loss, and writes to any register")


def keeping_json_clean(arguments: argparse.Namespace) -> AbstractContextManager[object]:
    """The user's code may print."""
    return redirect_stdout(sys.stderr if arguments.json else sys.stdout)


def subject_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    return given(arguments, ("firmware", "model", "driver", "allow", "port", "open_loop", "stress"))
