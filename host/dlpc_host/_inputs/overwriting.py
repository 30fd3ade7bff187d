"""Keeps a command from replacing anything that it reads.

A file can be named in a scenario, imported by a user's driver, or reached through a link. So no list of
inputs is kept: the interpreter reports every file that is opened, and each is set beside the outputs.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from dlpc_host._inputs.errors import InputError

_outputs: dict[tuple[int, int], Path] = {}  # By device and inode; only those that already exist.
_read: set[Path] = set()


@contextmanager
def guarding(outputs: Iterable[Path]) -> Iterator[None]:
    """Within this, opening one of the outputs to read it is refused."""
    named = set[object]()
    try:
        for path in outputs:
            identity = _identity(path)
            if identity and not os.path.isfile(path):  # A pipe or a device holds nothing to lose.
                continue
            if (name := identity or os.path.realpath(path)) in named:
                raise InputError(f"{path}: is named twice, so one file would overwrite the other")
            named.add(name)
            if identity:
                _outputs[identity] = path
                _listen()
        yield
    finally:
        _outputs.clear()
        _read.clear()


def refuse_if_read(path: Path) -> None:
    """Asked again before writing, since a user's code may have caught the first refusal."""
    if path in _read:
        raise InputError(f"{path}: this command reads it, so writing it would overwrite an input")


def _identity(path: Any) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return status.st_dev, status.st_ino
    return None


@cache  # A hook cannot be removed, so it is added once.
def _listen() -> None:
    sys.addaudithook(_notice)


def _notice(event: str, details: tuple[Any, ...]) -> None:
    if event != "open" or not _outputs or isinstance(details[0], int) or details[2] & os.O_WRONLY:
        return
    name = os.fsdecode(details[0])
    if name.endswith(".pyc"):  # A module that is cached is read without opening its source.
        with suppress(ValueError):
            name = source_from_cache(name)
    if (identity := _identity(name)) in _outputs:
        _read.add(_outputs[identity])
        refuse_if_read(_outputs[identity])
