"""Notes the branches that the code under test takes, and stops it if it never ends.

For a while, each function runs a copy of its code with a probe in every branch. That costs little,
where `sys.settrace` would make the firmware several times slower.
"""

import ast
import gc
import importlib
import inspect
import linecache
import os
import pkgutil
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import repeat
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import dlpc
import dlpc_host
from dlpc_host._fuzz.outcome import HANG, Caught

MOST_TURNS = 1_000_000  # Of all loops together, in one step of a case.
_FIRMWARE, _HOST = (os.path.dirname(package.__file__ or "") + os.sep for package in (dlpc, dlpc_host))

_reached: dict[int, None] = {}  # Storing a key is quicker than calling `set.add`.
_turns = [repeat(True)]  # It runs dry when the loops have had their turns. No Python function is called.


def _stop_looping() -> None:
    frame = sys._getframe(1)
    where = f"{os.path.basename(frame.f_code.co_filename)}:{frame.f_lineno}"
    raise Caught(HANG, "loop", f"still looping after {MOST_TURNS:,} turns or more, at {where}")


def _raising(place: int) -> None:
    """A helper that raises for many callers is a different branch for each."""
    _reached[place << 16 | (sys._getframe(2).f_lineno or 0)] = None


_REACH, _RAISE = "__dlpc_reached__[{}] = None", "__dlpc_raise__({})"
_TURN = "if not __dlpc_next__(__dlpc_turns__[0], False): __dlpc_stop__()"
_PROBES = {
    "__dlpc_reached__": _reached,
    "__dlpc_turns__": _turns,
    "__dlpc_next__": next,
    "__dlpc_stop__": _stop_looping,
    "__dlpc_raise__": _raising,
}


class _Swap(NamedTuple):
    function: FunctionType
    plain: CodeType
    probed: CodeType


class Probes:
    """For the firmware, and for the loaded files in and below the folder of each of the user's functions."""

    def __init__(self, functions: Iterable[Callable[..., Any]] = (), wanted: bool = True) -> None:
        files = [getattr(inspect.getmodule(function), "__file__", None) for function in functions]
        self._swaps = _firmware_swaps() if wanted else []
        if wanted and any(files):
            self._swaps = self._swaps + _swaps({os.path.dirname(file) + os.sep for file in files if file})

    @contextmanager
    def inserted(self) -> Iterator[None]:
        swaps = [swap for swap in self._swaps if swap.function.__code__ is swap.plain]
        try:
            for function, _, probed in swaps:
                function.__code__ = probed
            yield
        finally:
            for function, plain, _ in swaps:
                function.__code__ = plain


def begin_step() -> None:
    _reached.clear()
    allow_turns(MOST_TURNS)


def allow_turns(count: int) -> None:
    """From now until the step ends."""
    _turns[0] = repeat(True, count)


def add(places: Iterable[int]) -> None:
    """Branches that were noted by other means."""
    _reached.update(dict.fromkeys(places))


def end_step() -> Iterable[int]:
    """The places that were reached. They have the same numbers in every process."""
    _turns[0] = repeat(True)
    return _reached


@cache
def _firmware_swaps() -> list[_Swap]:
    for module in pkgutil.walk_packages(dlpc.__path__, "dlpc."):
        importlib.import_module(module.name)
    # A description works its figures out once in a process, which must not pass for coverage.
    described = tuple(_FIRMWARE + name for name in ("devices", "parts", f"pmics{os.sep}__init__"))
    return [swap for swap in _swaps({_FIRMWARE}) if not swap.plain.co_filename.startswith(described)]


def _swaps(folders: set[str]) -> list[_Swap]:
    @cache
    def codes(file: str) -> dict[tuple[str, int], CodeType]:
        for folder in sorted(folders):
            within = file.removeprefix(folder)
            ours = file.startswith(_HOST) or (file.startswith(_FIRMWARE) and folder != _FIRMWARE)
            if within != file and "site-packages" not in within and not ours:
                return _probed_codes(file, zlib.crc32(within.encode(errors="replace")) << 17)
        return {}

    swaps = []
    for function in gc.get_objects():
        if type(function) is FunctionType:
            plain = function.__code__
            probed = codes(plain.co_filename).get((plain.co_qualname, plain.co_firstlineno))
            if probed and probed.co_freevars == plain.co_freevars and "<" not in plain.co_name:
                function.__globals__.update(_PROBES)
                swaps.append(_Swap(function, plain, probed))
    return swaps


def _probed_codes(file: str, base: int) -> dict[tuple[str, int], CodeType]:
    try:
        tree = ast.parse("".join(linecache.getlines(file)))
    except SyntaxError:  # It has been edited since it was imported.
        return {}
    for node in tree.body:
        _insert_probes(node, base, inside=False)
    found, waiting = {}, [compile(ast.fix_missing_locations(tree), file, "exec", dont_inherit=True)]
    while waiting:
        code = waiting.pop()
        found[code.co_qualname, code.co_firstlineno] = code
        waiting += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return found


def _insert_probes(node: ast.AST, base: int, inside: bool) -> None:
    def probe(source: str, at: ast.AST, otherwise: bool = False) -> ast.stmt:
        line = getattr(at, "lineno", 1)
        return ast.increment_lineno(ast.parse(source.format(base | line << 1 | otherwise)).body[0], line - 1)

    inside = inside or isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            _insert_probes(child, base, inside)
    if not inside or isinstance(node, ast.ClassDef):
        return
    for name in ("body", "orelse", "finalbody"):
        block: list[ast.stmt] = getattr(node, name, [])
        for index in reversed(range(len(block))):
            if isinstance(block[index], ast.Raise):
                block.insert(index, probe(_RAISE, block[index]))
            elif not index or isinstance(block[index - 1], ast.While | ast.For | ast.Try):
                block.insert(index, probe(_REACH, block[index]))
    if isinstance(node, ast.If) and not node.orelse:
        node.orelse.append(probe(_REACH, node, otherwise=True))
    if isinstance(node, ast.While | ast.For | ast.AsyncFor):
        node.body.insert(0, probe(_TURN, node))
