"""The files that make a MicroPython board a jig."""

import json
import re
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

from dlpc.devices.description import LSIF, Device
from dlpc_host._inputs.descriptions import for_a_board
from dlpc_host._inputs.errors import InputError, import_extra
from dlpc_host._jig.wiring import Wiring
from dlpc_host._wire.profile import Profile

PACKAGES = ("dlpc", "dlpc_rp2040")
MAIN = "main.py"
MAIN_SOURCE = b'from dlpc_rp2040.jig import main\n\nmain("dlpc_jig.json")\n'

_STOCK_HZ = 125_000_000
_OLDEST_MICROPYTHON = (1, 26)  # The first with machine.I2CTarget.
_BOARDS = {"Raspberry Pi Pico": "pico", "Raspberry Pi Pico W": "pico_w"}


def identify_board(banner: str, origin: object) -> str:
    """Which Pico a MicroPython is for, from text that holds its version and its machine's name."""
    version = re.search(r"MicroPython v(\d+)\.(\d+)", banner)
    machine = re.search(r"([ -~]*?) with (RP2\d+)", banner.replace("; ", "\n"))
    if not version or not machine:
        raise InputError(f"{origin}: this is not MicroPython for a Raspberry Pi Pico")
    board = next((short for name, short in _BOARDS.items() if machine[1].endswith(name)), None)
    if not board or machine[2] != "RP2040":
        raise InputError(f"{origin}: this is for the {machine[0][-60:]}, not for a Pico or a Pico W")
    if (int(version[1]), int(version[2])) < _OLDEST_MICROPYTHON:
        raise InputError(
            "{}: this is {}; the jig needs v{}.{} or later".format(origin, version[0], *_OLDEST_MICROPYTHON)
        )
    return board


def jig_files(
    device: Device, wiring: Wiring, profile: Profile, overclock: bool, open_loop: bool
) -> dict[str, bytes]:
    """By path on the board. main.py comes last, so that a copy cut short never starts."""
    if overclock and device.bus != LSIF:
        raise InputError(f"--overclock is for LS_CLK, which the {device.name} does not have")
    settings = {
        "device": for_a_board(device),
        "pins": wiring.pins,
        "senses": wiring.senses,
        "system_hz": 2 * device.bus_clock_hz if overclock else _STOCK_HZ,
        "profile": profile,
        "open_loop": open_loop,
    }
    return _bytecode() | {"dlpc_jig.json": json.dumps(settings).encode(), MAIN: MAIN_SOURCE}


def _bytecode() -> dict[str, bytes]:
    """Compiling on the board would be slow, and would leave its heap in pieces."""
    compiler, files = import_extra("mpy_cross", "jig"), {}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.mpy")
        for package in PACKAGES:
            spec = find_spec(package)
            assert spec and spec.origin
            root = Path(spec.origin).parent
            for source in sorted(root.rglob("*.py")):
                if source.parent.name == "pmics" or re.fullmatch(r"dlp\d\w+|common|controllers", source.stem):
                    continue
                name = source.relative_to(root.parent)
                words = ("-s", name.as_posix(), "-o", str(output), str(source))
                process = compiler.run(*words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
                complaint = process.communicate()[0]
                if process.returncode:
                    raise InputError(f"{source}: MicroPython cannot compile this: {complaint.decode()}")
                files["lib/" + name.with_suffix(".mpy").as_posix()] = output.read_bytes()
    return files
