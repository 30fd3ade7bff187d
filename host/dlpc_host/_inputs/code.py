"""Finds a user's function, and says where it went wrong."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
import traceback
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import dlpc
from dlpc_host._inputs.errors import InputError

Code = str | Callable[..., Any]

_FIRMWARE = os.path.dirname(dlpc.__file__) + os.sep
_NOT_UNDER_TEST = (str(Path(__file__).parents[1]) + os.sep, os.path.dirname(os.__file__) + os.sep)


def name_of(code: Code) -> str:
    return code if isinstance(code, str) else f"{code.__module__}:{getattr(code, '__qualname__', '')}"


def resolve(code: Code) -> Callable[..., Any]:
    if not isinstance(code, str):
        return code
    place, _, name = code.rpartition(":")
    if not place or not name:
        raise InputError(f"{code}: write it as module:name, or file.py:name")
    try:
        found: Any = _module_in(Path(place)) if place.lower().endswith(".py") else _module_named(place)
        for part in name.split("."):
            found = getattr(found, part)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{code}: cannot load it: {type(error).__name__}: {error}") from None
    if not callable(found):
        raise InputError(f"{code}: is not a function or a class")
    return found  # type: ignore[no-any-return]


def _search_first(folder: Path) -> None:
    if os.path.abspath(folder) not in sys.path:
        sys.path.insert(0, os.path.abspath(folder))


def _module_named(name: str) -> ModuleType:
    _search_first(Path())
    return importlib.import_module(name)


def _module_in(path: Path) -> ModuleType:
    """That very file, even if another module has its name."""
    if not path.is_file():
        raise InputError(f"{path}: cannot load it: there is no such file")
    _search_first(path.parent)
    file = os.path.realpath(path)
    for name in (path.stem, f"{path.stem}_{zlib.crc32(os.fsencode(file)):08x}"):
        if name not in sys.modules and name not in sys.stdlib_module_names:
            break
        if os.path.realpath(getattr(sys.modules.get(name), "__file__", None) or "") == file:
            return sys.modules[name]
    loader = importlib.machinery.SourceFileLoader(name, file)
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def place_of(error: BaseException) -> traceback.FrameSummary:
    """The last line of the code under test, where a library or the bench did the raising."""
    frames = traceback.extract_tb(error.__traceback__)
    tested = [
        f for f in frames if f.filename.startswith(_FIRMWARE) or not f.filename.startswith(_NOT_UNDER_TEST)
    ]
    return (tested or frames)[-1]


def described(error: BaseException) -> str:
    place = place_of(error)
    where = f"{Path(place.filename).name}:{place.lineno} in {place.name}"
    return f"{type(error).__name__} at {where}: {str(error)[:200]}"
