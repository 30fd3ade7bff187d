"""Entry point. A subcommand's module is imported only when it runs, so that `--help` is quick."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn, TextIO

from dlpc_host._inputs.errors import InputError, choose, visible
from dlpc_host._inputs.interrupts import handling
from dlpc_host._inputs.overwriting import guarding

BAD_INPUT = 2
INTERRUPTED = 130

# Each names a module here with `add_arguments(parser)` and `run(arguments) -> exit status`.
COMMANDS = {
    "devices": ("List the chipsets, or one's figures with their provenance", "devices DLP4710"),
    "run": ("Power up, display, park, power down, and check", "run DLP4710 --vcd cycle.vcd"),
    "exec": ("Run any Linux program against the emulator", "exec DLP3010LC -- i2cdetect -y 1"),
    "include": ("Print the folder of the C files that the package ships", "include"),
    "check": ("Check captures of a real board", "check DLP4710 scope.csv --map VBIAS=CH2"),
    "signoff": ("Give one verdict on several captures of a board", "signoff board.toml --html report.html"),
    "diagnose": ("Find out why a captured board does not start", "diagnose DLP3010LC boot.csv"),
    "info": ("Show a capture's format, channels and span", "info scope.csv"),
    "decode": ("List the bus transactions in a capture", "decode DLP470NE cycle.vcd"),
    "schedule": ("Show a frame's loads, resets and light", "schedule DLP781NE --fps 120 --mode quad"),
    "thermal": ("Check array temperature and light limits", "thermal DLP4710 --ceramic 55 --lumens 1500"),
    "fuzz": ("Search for inputs that break the firmware", "fuzz DLP4710 --seconds 60"),
    "replay": ("Run a saved fuzz case again", "replay failure.toml"),
    "pins": ("Print the jig's wiring", "pins DLP470NE"),
    "uf2": ("Build one drag-and-drop file for a Pico", "uf2 DLP4710 --base RPI_PICO.uf2 -o jig.uf2"),
    "flash": ("Copy the firmware to a running MicroPython", "flash DLP4710 --port /dev/ttyACM0"),
    "selftest": (
        "Have a bare Pico record its own pins, and check them",
        "selftest DLP4710 --port /dev/ttyACM0",
    ),
    "serve": ("Offer the emulator behind the jig's protocol", "serve DLP4710"),
}
# What a user came to do. A command may serve several.
TASKS = {
    "test a driver": ("exec", "run", "serve"),
    "test your own firmware (--firmware)": ("run", "include", "schedule"),
    "check or diagnose a board": ("check", "diagnose", "signoff", "info", "decode", "thermal", "devices"),
    "fuzz": ("fuzz", "replay"),
    "build a jig": ("pins", "uf2", "flash", "selftest"),
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start threads that only spin.
    try:
        with handling(signal.default_int_handler, [signal.SIGTERM]):  # So that it cleans up, as on Ctrl-C.
            return _run(words)
    except InputError as error:
        return _complain(str(error))
    except KeyboardInterrupt:
        return INTERRUPTED
    except MemoryError:
        return _complain("there is not enough memory for this")
    except BrokenPipeError:  # The reader has gone, as `head` does.
        _abandon(sys.stdout)
        return 141
    except OSError as error:  # Files and ports give their own errors, so this is a standard stream's.
        _abandon(sys.stdout)
        return _complain(f"{error.filename or 'standard output'}: {error.strerror or error}")


def _run(words: list[str]) -> int:
    if not sys.stdout:
        raise InputError("standard output is closed")
    try:
        return _dispatch(words)
    finally:
        sys.stdout.flush()


def _complain(message: str) -> int:
    try:
        if sys.stderr:
            print("dlpc:", visible(message), file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)
    return BAD_INPUT


def _abandon(stream: TextIO) -> None:
    """Python would complain again when it flushes at exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(visible(message[:1000]))


def _dispatch(words: list[str]) -> int:
    if not words or words[0].startswith("-"):
        return _overview(words)
    name = choose(words[0], COMMANDS, "command")
    summary, example = COMMANDS[name]
    parser = _Parser(
        prog=f"dlpc {name}",
        description=summary + ".",
        epilog=f"example:\n  dlpc {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command = importlib.import_module(f"dlpc_host._cli.{name}")
    command.add_arguments(parser)
    end = words.index("--") if name == "exec" and "--" in words else len(words)
    arguments = parser.parse_intermixed_args(words[1:end], argparse.Namespace(command=words[end + 1 :]))
    with guarding(filter(None, (getattr(arguments, name) for name in getattr(arguments, "outputs", ())))):
        status: int = command.run(arguments)
    return status


def _overview(words: list[str]) -> int:
    listing = "\n\n".join(
        f"to {task}:" + "".join(f"\n  {name:9} {COMMANDS[name][0]}" for name in names)
        for task, names in TASKS.items()
    )
    parser = _Parser(
        prog="dlpc",
        usage="dlpc COMMAND [options]",
        description=f"Emulate a DLPC controller, and judge it or a real board by the datasheet.\n\n"
        f"{listing}\n\n`dlpc COMMAND --help` gives its options and an example.",
        epilog="exit status: 0 passed, 1 a rule failed, 2 bad usage or input, 3 too little was checked",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    if parser.parse_args(words).version:
        from importlib.metadata import version

        print("dlpc-emu", version("dlpc-emu"))
        return 0
    parser.print_help(sys.stderr)
    return BAD_INPUT
