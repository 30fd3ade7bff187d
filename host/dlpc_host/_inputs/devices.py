"""Chipsets by what users type: a DMD's name or its description, a controller's name and a PMIC's."""

from collections.abc import Mapping
from functools import lru_cache
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from dlpc import devices, pmics
from dlpc.devices import controllers
from dlpc.devices.description import Device
from dlpc_host._inputs.descriptions import KEYS, described, parse_description
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.tables import Table, load_table

AUTO, NONE = "auto", "none"

Named = str | PathLike[str] | Device


def is_file(name: str | PathLike[str]) -> bool:
    return not isinstance(name, str) or name.strip().lower().endswith(".toml") or "/" in name


def find_device(
    name: Named, pmic: str | None = None, folder: Path = Path(), controller: str | None = None
) -> Device:
    if isinstance(name, Device):
        device = name
    elif is_file(name):
        device = parse_description(load_table(folder / fspath(name).replace("\\", "/"), KEYS))
    else:
        device = _built_in(str(name))
    if controller is not None:
        device = with_controller(device, controller)
    return device if pmic is None else with_pmic(device, pmic)


@lru_cache(64)
def _built_in(name: str) -> Device:
    try:
        return devices.find(name)
    except KeyError:
        return devices.find(choose(name, devices.names(), "device"))


def _usual(device: Device) -> Device:
    """Without a PMIC and, if it is one of ours, with its usual controller."""
    if device.name not in devices.names():
        return device.bare
    usual, own = _built_in(device.name), described(device)
    ours = [usual, *(_driven_by(usual, name) for name in controllers.OTHERS.get(usual.name, ()))]
    return usual if any(described(each) == own for each in ours) else device.bare


def controllers_of(device: Device) -> list[str]:
    """The usual one comes first."""
    return list(dict.fromkeys([_usual(device).controller, *controllers.OTHERS.get(device.name, ())]))


def with_controller(device: Device, typed: str) -> Device:
    usual = _usual(device)
    name = choose(str(typed), (AUTO, *controllers_of(device)), f"controller for the {device.name}:")
    chosen = usual if name in (AUTO, usual.controller) else _driven_by(usual, name)
    return with_pmic(chosen, device.pmic or NONE)


def with_pmic(device: Device, typed: str) -> Device:
    name = choose(str(typed), (AUTO, NONE, *pmics.NAMES), "PMIC")
    if name == NONE:
        return device.bare
    if name not in (AUTO, *device.pmics) or not device.pmics:
        raise InputError(f"the {device.name} takes {' or '.join(device.pmics) or 'no PMIC'}, not {name}")
    return _fitted(device.bare, device.pmics[0] if name == AUTO else name)


# So that one chipset is one object, as the caches of the rules expect.
_fitted, _driven_by = lru_cache(64)(pmics.fitted), lru_cache(64)(controllers.driven_by)


def named_in(table: Table, folder: Path, default: Device | None = None) -> Device:
    """By a file's `device`, `controller` and `pmic`. The first is a name, a path, or a whole description."""
    typed = table.raw("device")
    if isinstance(typed, Mapping):
        device = parse_description(table.table("device", KEYS))
    elif default and isinstance(typed, str) and typed.strip().upper() == default.name.upper():
        device = default
    else:
        device = table.parse("device", lambda name: find_device(str(name), folder=folder), default)
    device = table.parse("controller", lambda name: with_controller(device, name), device)
    return table.parse("pmic", lambda name: with_pmic(device, name), device)


def naming(device: Device) -> dict[str, Any]:
    """The keys from which `named_in` makes this chipset again, wherever the file is taken."""
    usual = _usual(device)
    built_in = device.name in devices.names() and usual is _built_in(device.name)
    keys = {"device": device.name if built_in else described(device)}
    if device.controller != usual.controller:
        keys["controller"] = device.controller
    return keys | ({"pmic": device.pmic} if device.pmic else {})
