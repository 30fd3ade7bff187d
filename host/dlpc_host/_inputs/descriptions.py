"""A DMD's description as TOML: reading and validating one, and writing one to start from."""

import json
import re
from typing import Any

from dlpc import pmics
from dlpc.devices.description import KEYS as DEVICE_KEYS
from dlpc.devices.description import LSIF, SCP, Device, Figure
from dlpc_host._inputs.figures import Form, contradictions, slots
from dlpc_host._inputs.tables import FORMAT_VERSION, Table

KEYS = (*DEVICE_KEYS, "pmics", "absent", "figures")

_PROVENANCES = ("datasheet", "derived", "assumed")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
# The rules and the simulated board know rails and lines by these names.
_CHOICES = {
    "core_rails": [("VDD", "VDDI"), ("VDD",), ("VCC",)],
    "high_rails": [("VOFFSET", "VBIAS", "VRESET"), ("VCC2",)],
}
_READ_LINES: dict[str, list[tuple[str, ...]]] = {
    LSIF: [("LS_RDATA",), *(tuple(f"LS_RDATA_{line}" for line in "ABCD"[:count]) for count in (2, 4))],
    SCP: [("SCPDO",)],
}


def parse_description(table: Table) -> Device:
    name, bus = table.text("name"), table.choice("bus", (LSIF, SCP))
    if not _NAME.fullmatch(name):
        raise table.refuse("name", "must be up to 32 letters, digits, - and _")
    core_rails, high_rails, read_lines = (
        _one_list_of(table, key, choices)
        for key, choices in (*_CHOICES.items(), ("read_lines", _READ_LINES[bus]))
    )
    known = slots(bus, core_rails, high_rails)
    given, absent = table.table("figures", known, "figure"), table.choices("absent", known, "figure")
    for figure, slot in known.items():
        if figure in absent and (figure in given or not slot.optional):
            raise table.refuse(
                "absent", f"{figure} {'is given too' if figure in given else 'cannot be left out'}"
            )
        if figure not in given and figure not in absent:
            hint = "; if the datasheet has none, list it under `absent`" if slot.optional else ""
            raise given.refuse("", f"{figure!r} is missing{hint}")
    fitting = [each for each in pmics.NAMES if pmics.suits(each, bus, high_rails)]
    device = Device(
        name,
        tuple(map(str, table.items("orderable"))),
        _line(table, "document"),
        _line(table, "controller"),
        table.text("power", ""),
        bus,
        core_rails,
        high_rails,
        read_lines,
        {figure: _figure(given, figure, known[figure].form) for figure in given},
        tuple(table.choices("pmics", fitting, "PMIC")),
    )
    if found := contradictions(device):
        raise table.refuse("figures", "; ".join(found))
    return device


def _line(table: Table, key: str) -> str:
    text = table.text(key).strip()
    if not text or len(text) > 300 or not text.isprintable():
        raise table.refuse(key, "must be one line, of 1 to 300 characters")
    return text


def _one_list_of(table: Table, key: str, choices: list[tuple[str, ...]]) -> tuple[str, ...]:
    typed = tuple(str(name).strip().upper() for name in table.parse(key, lambda _: table.items(key)))
    if typed not in choices:
        raise table.refuse(key, "must be " + " or ".join(json.dumps(choice) for choice in choices))
    return typed


def _figure(figures: Table, name: str, form: Form) -> Figure:
    if not isinstance(figures.raw(name), dict):
        raise figures.refuse(name, 'write it with its provenance, as { value = 1, datasheet = "6.4" }')
    table = figures.table(name, ("value", *_PROVENANCES, "conflict"))
    provenances = [word for word in _PROVENANCES if word in table]
    if len(provenances) != 1:
        raise table.refuse("", f"needs one of {', '.join(_PROVENANCES)}, to say where it comes from")
    conflict = _line(table, "conflict") if "conflict" in table else ""
    return Figure(table.parse("value", form.read), provenances[0], _line(table, provenances[0]), conflict)


def described(device: Device) -> dict[str, Any]:
    """The DMD alone, without the figures of any PMIC."""
    known = slots(device.bus, device.core_rails, device.high_rails)
    figures = {
        name: {"value": value, provenance: source} | ({"conflict": conflict} if conflict else {})
        for name, (value, provenance, source, conflict) in device.bare.figures.items()
    }
    entries = {key: getattr(device, key) for key in (*DEVICE_KEYS, "pmics")}
    plain: dict[str, Any] = json.loads(
        json.dumps(entries | {"absent": [name for name in known if name not in figures], "figures": figures})
    )
    return plain


def as_toml(device: Device) -> str:
    """A figure to a line. JSON's values are TOML's too."""

    def line(key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(line(*item) for item in value.items())} }}"
        return f"{key} = {json.dumps(value, ensure_ascii=False)}"

    entries: dict[str, Any] = {"format": FORMAT_VERSION, **described(device)}
    figures, absent = entries.pop("figures"), entries.pop("absent")
    lines = [line(*item) for item in entries.items()]
    lines += [
        "",
        "# Figures that this DMD does not have, and whose rules therefore do not apply.",
        "absent = [",
    ]
    lines += [f'    "{name}",' for name in absent]
    lines += ["]", "", "[figures]"]
    lines += [line(json.dumps(name) if "." in name else name, figure) for name, figure in figures.items()]
    return "\n".join(lines) + "\n"


def for_a_board(device: Device) -> dict[str, Any]:
    """What `from_plain` takes: only the values that the firmware reads."""
    known, entries = slots(device.bus, device.core_rails, device.high_rails), described(device)
    figures = {
        name: entry["value"]
        for name, entry in entries["figures"].items()
        if name in known and known[name].on_board
    }
    return {key: entries[key] for key in (*DEVICE_KEYS, "pmics")} | {"figures": figures}
