"""A case, and the scenario file that holds it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from dlpc.devices.description import Device
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._bench import scenario
from dlpc_host._fuzz.outcome import Failure
from dlpc_host._fuzz.steps import LenientReader
from dlpc_host._fuzz.subject import SEQUENCES, TARGETS, Parts, Subject
from dlpc_host._inputs.code import name_of
from dlpc_host._inputs.devices import named_in, naming
from dlpc_host._inputs.files import write_text
from dlpc_host._inputs.tables import FORMAT_VERSION, Table
from dlpc_host._sim.design import parse_design
from dlpc_host._wire.profile import wire_profile

Entries = dict[str, Any]

_FUZZ_KEYS = ("target", "code", "allow", "firmware", "failure")


class Case(NamedTuple):
    """The board and the steps have the shape that they have in a scenario, and are never changed in place."""

    target: str
    board: Entries
    steps: list[Entries]
    parts: Parts = ()

    @property
    def digest(self) -> str:
        return hashlib.sha256(
            json.dumps(self if self.parts else self[:3], sort_keys=True, default=str).encode()
        ).hexdigest()[:12]


class Saved(NamedTuple):
    """The names of code only say what was fuzzed. A file is never a reason to import anything."""

    subject: Subject
    case: Case
    code: str
    allow: list[str]
    firmware: str


def as_scenario(subject: Subject, case: Case, failure: Failure | None = None) -> Entries:
    notes: Entries = {"target": case.target}
    if case.target in subject.code:
        notes |= {"code": name_of(subject.code[case.target]), "allow": list(map(name_of, subject.allow))}
    if subject.firmware:
        notes["firmware"] = name_of(subject.firmware)
    document: Entries = {"format": FORMAT_VERSION, **subject.chipset, **dict(case.parts)}
    if failure:
        document["description"], notes["failure"] = failure.message, ": ".join(failure.signature)
    parts = {"fuzz": notes, "wire": subject.wire, "board": case.board, "step": case.steps}
    return document | {key: part for key, part in parts.items() if part}


def as_text(document: Entries) -> str:
    """Each key of a step gets one line, as a person would write it."""
    head = tomli_w.dumps({key: value for key, value in document.items() if key != "step"})
    return head + "".join(
        "\n[[step]]\n" + "".join(f"{key} = {_inline(value)}\n" for key, value in step.items())
        for step in document.get("step", ())
    )


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    # JSON's escapes are TOML's too, and keep a link's raw bytes out of the file.
    return json.dumps(value).replace("\x7f", "\\u007f")


def save(path: Path, subject: Subject, case: Case, failure: Failure | None = None) -> None:
    write_text(path, as_text(as_scenario(subject, case, failure)))


def read(table: Table, folder: Path, default: Device | None = None) -> Saved:
    """Any scenario is a case. Its expectations are checked for mistakes, but the fuzzer judges by its own."""
    device = named_in(table, folder, default and default.bare)
    wire = scenario.linked_table(table, "wire", folder, tuple(DEFAULT_PROFILE))
    board, profile = scenario.linked_board(table, folder), wire_profile(wire, device)
    parse_design(board or Table({}, ""), device, profile)
    scenario.parse_scenario(table, device, profile, LenientReader if "fuzz" in table else scenario.StepReader)
    notes = table.table("fuzz", _FUZZ_KEYS)
    first = [{"display": table.raw("display")}] if "display" in table else []
    steps = first + table.items("step")
    case = Case(notes.choice("target", TARGETS, SEQUENCES), inline(board) or {}, _plain(steps))
    allow = [str(name) for name in notes.items("allow")]
    return Saved(
        Subject(naming(device), wire=inline(wire)),
        case,
        notes.text("code", ""),
        allow,
        notes.text("firmware", ""),
    )


def inline(table: Table | None) -> Entries | None:
    """A board or a wire profile as it stands inside a scenario, whose format covers it."""
    return None if table is None else {key: value for key, value in _plain(table).items() if key != "format"}


def _plain(value: Any) -> Any:
    """Users' tables with their keys spelt as the fuzzer spells its own."""
    if isinstance(value, Table):
        value = value.entries()
    if isinstance(value, Mapping):
        return {str(key).strip().lower().replace("-", "_"): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
