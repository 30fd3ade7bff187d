"""The error for a user's mistake, and the look-ups that raise it."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Bad usage or input. The message names the place and the cause, and needs no traceback."""


def visible(text: str) -> str:
    """Users' text with its control characters spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def choose(typed: str, names: Iterable[str], what: str) -> str:
    """Return the name that `typed` spells, in any letter case, or refuse it with the nearest one."""
    names = tuple(names)
    if typed in names:
        return typed
    by_folded = {_fold(name): name for name in names}
    if _fold(typed) in by_folded:
        return by_folded[_fold(typed)]
    message = f"unknown {what} {typed[:60]!r}"
    if not by_folded:
        raise InputError(f"{message}; none is allowed here")
    nearest = difflib.get_close_matches(_fold(typed[:60]), by_folded, n=1, cutoff=0)[0]
    raise InputError(
        f"{message}; did you mean {by_folded[nearest]!r}? (valid: {', '.join(by_folded.values())})"
    )


def _fold(name: str) -> str:
    return name.strip().casefold().replace("-", "_")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module}, which is not installed: reinstall dlpc-emu with its [{extra}] extra"
        ) from error
