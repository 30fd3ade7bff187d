"""Runs one command, with the emulator where it looks for hardware."""

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from dlpc_host._bench.emulation import Emulation
from dlpc_host._bench.header import Header
from dlpc_host._exec import library
from dlpc_host._exec.server import Server
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.interrupts import handling

_LONGEST_FOLDER_BYTES = 70  # A socket's path has about 100 bytes.
_STAND_INS = {
    "dev/gpiochip0": "",
    "dev/i2c-1": "",
    "sys/bus/gpio/devices/gpiochip0/dev": "1:3\n",
    "sys/class/i2c-dev/i2c-1/name": "dlpc-emu\n",
}
_HIDDEN = ("i2c", "gpio", "mem", "port")


class Ending(NamedTuple):
    status: int  # As a shell gives it.
    warnings: list[str]


def require_runnable(name: str) -> None:
    if not (path := shutil.which(name)):
        raise InputError(f"{name}: no such command, or it may not be run")
    if reason := library.obstacle(path):
        raise InputError(f"{name}: {reason}, so its calls cannot be caught")


def run_command(words: Sequence[str], emulation: Emulation, header: Header) -> Ending:
    with tempfile.TemporaryDirectory(prefix="dlpc-", dir=_scratch_folder()) as name:
        folder = Path(name)
        _furnish(folder)
        preloads = f"{os.environ.get('LD_PRELOAD', '')} {library.build(folder)}".strip()
        settings = os.environ | {"DLPC_EXEC_FOLDER": name, "LD_PRELOAD": preloads}
        # AddressSanitizer would refuse to start behind another library.
        settings["ASAN_OPTIONS"] = "verify_asan_link_order=0:" + settings.get("ASAN_OPTIONS", "")
        with closing(Server(emulation, header, folder)) as server:
            status = _supervise(words, settings, server)
    unused = [] if server.was_used else ["the command never used the I2C bus or a GPIO line"]
    return Ending(128 - status if status < 0 else status, [*server.warnings, *unused])


def _scratch_folder() -> str:
    """A space or a colon would split LD_PRELOAD."""
    usual = tempfile.gettempdir()
    suits = len(os.fsencode(usual)) < _LONGEST_FOLDER_BYTES and " " not in usual and ":" not in usual
    return usual if suits else "/tmp"


def _supervise(words: Sequence[str], settings: dict[str, str], server: Server) -> int:
    """Ctrl-C reaches the command by itself and SIGTERM is passed on, so a report always follows."""
    try:
        process = subprocess.Popen(words, env=settings, close_fds=False)
    except OSError as error:
        raise InputError(f"{words[0]}: cannot run it: {error.strerror}") from None
    try:
        with (
            handling(lambda *_: None, [signal.SIGINT]),
            handling(lambda number, _: process.send_signal(number), [signal.SIGTERM]),
        ):
            server.serve(process.pid, lambda: process.poll() is not None)
    finally:
        process.kill()
    return process.wait()


def _furnish(folder: Path) -> None:
    for name, text in _STAND_INS.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    for real in Path("/dev").iterdir():
        if not real.name.startswith(_HIDDEN):
            (folder / "dev" / real.name).symlink_to(real)
