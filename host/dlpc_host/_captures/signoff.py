"""A sign-off file: the captures of one board, each with how it was taken."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._captures.assembly import MOST_RATE_HZ, Setup
from dlpc_host._captures.judging import MOST_GAIN_ERROR
from dlpc_host._inputs.devices import named_in
from dlpc_host._inputs.tables import Table, load_table
from dlpc_host._rules.proof import SUBJECTS
from dlpc_host._wire.profile import Profile, wire_profile

MOST_CAPTURES = 100
_SHARED_KEYS = ("tie", "accuracy", "rate")
KEYS = ("description", "device", "controller", "pmic", "require", "wire", "capture", *_SHARED_KEYS)
CAPTURE_KEYS = ("name", "file", "files", "map", *_SHARED_KEYS)


class Entry(NamedTuple):
    name: str
    paths: list[Path]
    setup: Setup
    table: Table


class Signoff(NamedTuple):
    device: Device
    pmic: str | None
    description: str
    profile: Profile
    required: list[str]
    captures: list[Entry]


def read_signoff(path: Path) -> Signoff:
    table = load_table(path, KEYS)
    device = named_in(table, path.parent)
    tables = [entry.allow(CAPTURE_KEYS) for entry in table.tables("capture")]
    if not 1 <= len(tables) <= MOST_CAPTURES:
        raise table.refuse("", f"needs from 1 to {MOST_CAPTURES} captures, each under [[capture]]")
    shared = _setup(table, Setup())
    entries: dict[str, Entry] = {}
    for entry in (_entry(capture, path.parent, shared) for capture in tables):
        if entries.setdefault(entry.name, entry) is not entry:
            raise entry.table.refuse(
                "", f"{entry.name!r} is listed twice; give each capture a name of its own"
            )
    profile = wire_profile(_beside(path.parent, table.text("wire")) if "wire" in table else None, device)
    required = table.choices("require", SUBJECTS, "subject")
    return Signoff(
        device,
        table.text("pmic", "") or None,
        table.text("description", ""),
        profile,
        required,
        list(entries.values()),
    )


def _entry(table: Table, folder: Path, shared: Setup) -> Entry:
    names = [str(name) for key in ("file", "files") for name in table.items(key)]
    if not names:
        raise table.refuse("", "'file' is missing")
    paths = [_beside(folder, name) for name in names]
    return Entry(table.text("name", "") or ", ".join(names), paths, _setup(table, shared), table)


def _setup(table: Table, shared: Setup) -> Setup:
    return Setup(
        _pairs(table, "map"),
        [*shared.ties, *_pairs(table, "tie")],
        table.quantity("accuracy", "", 0, MOST_GAIN_ERROR, shared.gain_error),
        table.quantity("rate", "Hz", 0, MOST_RATE_HZ, shared.rate_hz),
    )


def _beside(folder: Path, name: str) -> Path:
    """A file that was written on Windows has backslashes."""
    return folder / name if (folder / name).exists() else folder / name.replace("\\", "/")


def _pairs(table: Table, key: str) -> list[str]:
    """A table of names, or texts as on the command line."""
    if isinstance(entries := table.raw(key), Mapping):
        return [f"{name}={value}" for name, value in entries.items()]
    return [str(text) for text in table.items(key)]
