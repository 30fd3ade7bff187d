"""A user's wire profile: a TOML file that replaces any part of the default."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from dlpc.devices.description import Device
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._inputs.tables import Settings, Table, settings_table
from dlpc_host._inputs.units import PS_PER_NS

if TYPE_CHECKING:
    from dlpc.wire import Layout as Layout
    from dlpc.wire import Profile as Profile
    from dlpc.wire import ResetCodes
else:  # MicroPython has no TypedDict, so the firmware declares these only to a type checker.
    Layout = Profile = ResetCodes = dict

_FIELDS = ("sync", "command", "address", "data", "crc")
_MOST_BANKS = {"single": 16, "dual": 8, "quad": 4, "global": 1}
_STEPS = ("reset_step", "offset_step", "strobe")


def wire_profile(wire: Settings, device: Device) -> Profile:
    if wire is None:
        return DEFAULT_PROFILE
    return parse_profile(settings_table(wire, "wire", tuple(DEFAULT_PROFILE)), device)


def parse_profile(top: Table, device: Device) -> Profile:
    lsif, scp = _bus(top, "lsif"), _bus(top, "scp")
    address_bits = min(lsif["bits"]["address"], scp["bits"]["address"])
    if lsif["bits"]["address"] < 4:
        raise top.refuse("lsif.bits.address", "needs 4 bits to name a reset group")
    return {
        "lsif": lsif,
        "scp": scp,
        "registers": _codes(top, "registers", DEFAULT_PROFILE["registers"], address_bits),
        "driver_registers": _codes(
            top, "driver_registers", DEFAULT_PROFILE["driver_registers"], address_bits
        ),
        "reset": _reset(top, device),
    }


def _numbers(parent: Table, key: str, defaults: dict[str, int], most: int) -> dict[str, int]:
    table = parent.table(key, defaults)
    numbers = {name: table.integer(name, 0, most, default) for name, default in defaults.items()}
    for name, number in numbers.items():
        if number > most:
            raise table.refuse(name, f"its default, {number}, no longer fits; give one up to {most}")
    return numbers


def _codes(parent: Table, key: str, defaults: dict[str, int], bits: int) -> dict[str, int]:
    codes = _numbers(parent, key, defaults, (1 << bits) - 1)
    _refuse_shared(parent, key, codes.items())
    return codes


def _refuse_shared(parent: Table, key: str, codes: Iterable[tuple[str, object]]) -> None:
    owners: dict[object, str] = {}
    for name, code in codes:
        if owners.setdefault(code, name) != name:
            raise parent.refuse(key, f"{owners[code]} and {name} share the code {code}")


def _bus(top: Table, name: Literal["lsif", "scp"]) -> Layout:
    default = DEFAULT_PROFILE[name]
    table = top.table(name, default)
    bits = _numbers(table, "bits", default["bits"], 32)
    order = table.choices("order", _FIELDS, "field") or default["order"]
    if bits["crc"] not in (8, 16) or bits["data"] < 16 or sum(bits.values()) % 8 or sum(bits.values()) > 64:
        raise table.refuse("bits", "needs a crc of 8 or 16, data of 16 or more, and up to 8 whole bytes")
    if sorted(order) != sorted(field for field in _FIELDS if bits[field]) or order[-1] != "crc":
        raise table.refuse("order", "must list each field that has bits once, with crc last")
    bus: Layout = {
        "order": order,
        "bits": bits,
        "sync": table.integer("sync", 0, (1 << bits["sync"]) - 1, default["sync"]),
        "commands": _codes(table, "commands", default["commands"], bits["command"]),
        "crc": _numbers(table, "crc", default["crc"], (1 << bits["crc"]) - 1),
    }
    if not bus["crc"]["polynomial"] & 1:
        raise table.refuse("crc.polynomial", "must be odd, and written without its top term")
    if name == "lsif":
        bus["turnaround_clocks"] = table.integer("turnaround_clocks", 1, 64, default["turnaround_clocks"])
        if order[0] != "sync" or bus["sync"] >> bits["sync"] - 1 != 1:
            raise table.refuse("sync", "must come first and start with a 1, which marks a frame's start")
    return bus


def _step_ns(table: Table, key: str, default_ns: int) -> int:
    step_ns = table.duration_ps(key, default_ns * PS_PER_NS) // PS_PER_NS
    if not 100 <= step_ns <= 100_000:
        raise table.refuse(key, "must be 100 ns to 100 us")
    return step_ns


def _reset(top: Table, device: Device) -> ResetCodes:
    default = DEFAULT_PROFILE["reset"]
    table = top.table("reset", [*_STEPS, "levels", "mode_codes", "address_bases"])
    most_mode = (1 << device.reset_mode_pins) - 1 if device.has("reset_mode_pins") else 3
    reset: ResetCodes = {
        "levels": _codes(table, "levels", default["levels"], 2),
        "mode_codes": _numbers(table, "mode_codes", default["mode_codes"], most_mode),
        "address_bases": _numbers(table, "address_bases", default["address_bases"], 15),
        "reset_step_ns": _step_ns(table, "reset_step", default["reset_step_ns"]),
        "offset_step_ns": _step_ns(table, "offset_step", default["offset_step_ns"]),
        "strobe_ns": _step_ns(table, "strobe", default["strobe_ns"]),
    }
    if min(reset["reset_step_ns"], reset["offset_step_ns"]) < 3 * reset["strobe_ns"]:
        raise table.refuse("strobe", "must be at most a third of each step")
    for mode, banks in _MOST_BANKS.items():
        if reset["address_bases"][mode] + banks > 16:
            raise table.refuse("address_bases." + mode, f"leaves no room for {banks} banks in 4 bits")
    targets = [
        (mode, (reset["mode_codes"][mode], reset["address_bases"][mode] + bank))
        for mode, banks in _MOST_BANKS.items()
        for bank in range(banks)
    ]
    _refuse_shared(table, "address_bases", targets)
    return reset
