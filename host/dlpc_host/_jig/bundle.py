"""The files that make a MicroPython board a jig."""

import json
import re
import subprocess
import tempfile
from importlib.util import decode_source, find_spec
from pathlib import Path

from dlpc.devices.description import LSIF, Device
from dlpc_host._inputs.descriptions import for_a_board
from dlpc_host._inputs.errors import InputError, import_extra
from dlpc_host._jig.guest import Guest
from dlpc_host._jig.wiring import Wiring
from dlpc_host._wire.profile import Profile

OUR_PACKAGES, GUEST_FOLDER = ("dlpc", "dlpc_rp2040"), "dlpc_guest"
PACKAGES = (*OUR_PACKAGES, GUEST_FOLDER)
MAIN = "main.py"
MAIN_SOURCE = b'from dlpc_rp2040.jig import main\n\nmain("dlpc_jig.json")\n'

_PMIC_FIGURES = ("init_us", *(name for name in Device.__annotations__ if name.startswith("pmic_")))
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
    device: Device,
    wiring: Wiring,
    profile: Profile,
    overclock: bool,
    open_loop: bool,
    guest: Guest | None = None,
) -> dict[str, bytes]:
    """By path on the board. main.py comes last, so that a copy cut short never starts."""
    if overclock and device.bus != LSIF:
        raise InputError(f"--overclock is for LS_CLK, which the {device.name} does not have")
    description, sources = for_a_board(device), _our_sources(device, whole=guest is not None)
    description["figures"] |= {name: getattr(device, name) for name in _PMIC_FIGURES if device.pmic}
    if guest:  # Nobody knows which figures it will ask for.
        description["figures"] = {name: figure.value for name, figure in device.figures.items()}
        sources |= {f"{GUEST_FOLDER}/{name}": source for name, source in guest.sources.items()}
    errors_mv = {rail: each.error_mv(device.range_mv(rail)[1]) for rail, each in wiring.dividers.items()}
    settings = {
        "device": description,
        "pmic": device.pmic,
        "guest": guest and [f"/lib/{GUEST_FOLDER}", guest.module, guest.function],
        "pins": wiring.pins,
        "ends_mv": {rail: divider.ends_mv() for rail, divider in wiring.dividers.items()},
        "errors_mv": errors_mv,
        "allowances_mv": {rail: min(errors_mv[rail], _headroom_mv(device, rail)) for rail in errors_mv},
        "discharges_ms": wiring.discharges_ms,
        "samples_on_rise": wiring.samples_on_rise,
        "system_hz": 2 * device.bus_clock_hz if overclock else _STOCK_HZ,
        "profile": profile,
        "open_loop": open_loop,
    }
    files = {f"lib/{name}.mpy": _bytecode(source) for name, source in sources.items()}
    return files | {"dlpc_jig.json": json.dumps(settings).encode(), MAIN: MAIN_SOURCE}


def _headroom_mv(device: Device, rail: str) -> int:
    """However doubtful a reading is, one past the absolute maximum must shut the board down."""
    rated_mv: int = max(map(abs, device.figures[rail + ".absolute_mv"].value))
    return max(rated_mv - max(map(abs, device.range_mv(rail))), 0)


def _our_sources(device: Device, whole: bool) -> dict[str, Path]:
    """A board is given its DMD as plain values, so our own firmware needs no description there."""
    sources = {}
    for package in OUR_PACKAGES:
        spec = find_spec(package)
        assert spec and spec.origin
        root = Path(spec.origin).parent
        for source in sorted(root.rglob("*.py")):
            describes = re.fullmatch(r"dlp\d\w+|common|controllers", source.stem)
            if whole or not (describes or (source.parent.name == "pmics" and not device.pmic)):
                sources[source.relative_to(root.parent).with_suffix("").as_posix()] = source
    return sources


def _untyped(text: str) -> str:
    """What only a type checker reads would take heap. The lines keep their numbers."""
    plain = re.sub(r"(?m)^TYPE_CHECKING = False$|(?<=^if )TYPE_CHECKING(?=:$)", "False", text)
    return text if "TYPE_CHECKING" in plain else plain


def _bytecode(source: Path) -> bytes:
    """Compiling on the board would be slow, and would leave its heap in pieces."""
    with tempfile.TemporaryDirectory() as folder:
        plain, output = Path(folder, "in.py"), Path(folder, "out.mpy")
        plain.write_bytes(_untyped(decode_source(source.read_bytes())).encode())  # It must be bare UTF-8.
        words = ("-s", source.name, "-o", str(output), str(plain))
        process = import_extra("mpy_cross", "jig").run(
            *words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        complaint = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode:
            line = re.search(r", line (\d+)", complaint)
            place = f"{source}:{line[1]}" if line else source
            raise InputError(f"{place}: MicroPython cannot compile this: {complaint.rpartition(chr(10))[2]}")
        return output.read_bytes()
