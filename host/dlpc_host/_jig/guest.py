"""A user's firmware, and the files beside it that it imports."""

import ast
import inspect
from collections.abc import Callable, Iterator
from importlib.util import decode_source
from pathlib import Path
from typing import NamedTuple

from dlpc_host._inputs.errors import InputError

_MODULE = "dlpc_firmware"  # The file's own name may be no identifier, or that of a built-in module.
# Ours, and those of MicroPython's for a Pico that CPython has too: the firmware is first loaded on the host.
_ON_THE_BOARD = (
    "dlpc array asyncio binascii builtins cmath collections errno gc hashlib heapq io json math os platform "
    "random re select struct sys time"
)


class Guest(NamedTuple):
    module: str
    function: str
    sources: dict[str, Path]  # By the path of each module.


def gather(firmware: Callable[..., object]) -> Guest:
    path = Path(inspect.getfile(firmware))
    if not firmware.__qualname__.isidentifier():
        raise InputError(f"{path}: for a jig, define {firmware.__qualname__} at the top level of its file")
    sources, unread = {_MODULE: path}, [path]
    while unread:
        source = unread.pop()
        for statement, module in _imports(source):
            top = module.partition(".")[0]
            beside = {name: file for name, file in _named(path.parent, top).items() if name not in sources}
            sources |= beside
            unread += beside.values()
            # An import that is indented may be guarded, as those for type checkers are.
            known = top in _ON_THE_BOARD.split() or top in {name.partition("/")[0] for name in sources}
            if not known and not statement.col_offset:
                cause = f"MicroPython has no module {top}, and there is no {top}.py beside {path.name}"
                raise InputError(f"{source}:{statement.lineno}: {cause}")
    return Guest(_MODULE, firmware.__qualname__, sources)


def _imports(source: Path) -> Iterator[tuple[ast.stmt, str]]:
    try:
        tree = ast.parse(decode_source(source.read_bytes()), source.name)
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{source}: cannot read it as Python: {error}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node, node.module


def _named(folder: Path, name: str) -> dict[str, Path]:
    """A module's file, or all of a package's."""
    files = [] if name == "dlpc" else [*folder.glob(f"{name}.py"), *sorted(folder.glob(f"{name}/**/*.py"))]
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in files}
