"""From what a user names to a function that the board can boot."""

import inspect
import os
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from dlpc.devices.description import Device
from dlpc_host._inputs.code import name_of, resolve
from dlpc_host._inputs.errors import InputError

Firmware = Callable[[Any, Device], Coroutine[Any, Any, object]]
NamedFirmware = str | os.PathLike[str] | Firmware

_LIBRARY_SUFFIXES = (".so", ".dylib")


def load_firmware(given: NamedFirmware) -> Firmware:
    code = os.fspath(given) if isinstance(given, os.PathLike) else given
    if isinstance(code, str):
        suffix = Path(code).suffix.lower()
        if suffix in _LIBRARY_SUFFIXES:
            from dlpc_host._bench.guests.library import Library

            return Library(Path(code)).run
        if suffix == ".c":
            raise InputError(f"{code}: build it first: cc -shared -fPIC -I$(dlpc include) FILE.c -o FILE.so")
        if ":" not in code:
            raise InputError(f"{code}: write it as FILE.py:NAME, or LIBRARY.so")
    found = resolve(code)
    if not inspect.iscoroutinefunction(found) or not _takes_two(found):
        raise InputError(f"{name_of(code)}: firmware must be written as `async def NAME(hal, device)`")
    return found


def _takes_two(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        return False
    return True


def beside(folder: Path, given: NamedFirmware) -> NamedFirmware:
    """A file's name counts from a folder. A module's is left alone."""
    if isinstance(given, str) and (given.lower().endswith(_LIBRARY_SUFFIXES) or ".py:" in given.lower()):
        return str(folder / given)
    return given
