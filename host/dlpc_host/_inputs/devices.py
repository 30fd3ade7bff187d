"""Chipsets by what users type: a DMD's name or its description, and a PMIC's name."""

from collections.abc import Mapping
from functools import lru_cache
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from dlpc import devices, pmics
from dlpc.devices.description import Device
from dlpc_host._inputs.descriptions import KEYS, described, parse_description
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.tables import Table, load_table

AUTO, NONE = "auto", "none"

Named = str | PathLike[str] | Device


def is_file(name: str | PathLike[str]) -> bool:
    return not isinstance(name, str) or name.strip().lower().endswith(".toml") or "/" in name


def find_device(name: Named, pmic: str | None = None, folder: Path = Path()) -> Device:
    if isinstance(name, Device):
        device = name
    elif is_file(name):
        device = parse_description(load_table(folder / fspath(name).replace("\\", "/"), KEYS))
    else:
        device = _built_in(str(name))
    return device if pmic is None else with_pmic(device, pmic)


@lru_cache(64)
def _built_in(name: str) -> Device:
    try:
        return devices.find(name)
    except KeyError:
        return devices.find(choose(name, devices.names(), "device"))


def with_pmic(device: Device, typed: str) -> Device:
    name = choose(str(typed), (AUTO, NONE, *pmics.NAMES), "PMIC")
    if name == NONE:
        return device.bare
    if name not in (AUTO, *device.pmics) or not device.pmics:
        raise InputError(f"the {device.name} takes {' or '.join(device.pmics) or 'no PMIC'}, not {name}")
    return _fitted(device.bare, device.pmics[0] if name == AUTO else name)


_fitted = lru_cache(64)(pmics.fitted)  # So that one chipset is one object, as the caches of the rules expect.


def named_in(table: Table, folder: Path, default: Device | None = None) -> Device:
    """By a file's `device` and `pmic`. The first is a name, a path, or a whole description."""
    typed = table.raw("device")
    if isinstance(typed, Mapping):
        device = parse_description(table.table("device", KEYS))
    elif default and isinstance(typed, str) and typed.strip().upper() == default.name.upper():
        device = default
    else:
        device = table.parse("device", lambda name: find_device(str(name), folder=folder), default)
    return table.parse("pmic", lambda name: with_pmic(device, name), device)


def naming(device: Device) -> dict[str, Any]:
    """The keys from which `named_in` makes this chipset again, wherever the file is taken."""
    built_in = device.name in devices.names() and described(_built_in(device.name)) == described(device)
    keys = {"device": device.name if built_in else described(device)}
    return keys | ({"pmic": device.pmic} if device.pmic else {})
