"""Every one-token change to the firmware's logic.

mutmut and cosmic-ray bring their own runners, rewrite whole trees, and cannot leave out a message.
"""

import ast
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

FIRMWARE = Path(__file__).parents[2] / "firmware" / "dlpc"

# These hold figures and names, which the checker shares, and no logic.
_DATA = (
    "devices/",
    "pmics/dlpa",
    "pmics/spi.py",
    "pmics/__init__.py",
    "parts.py",
    "commands/dlpc8445_names.py",
)
_TABLES = ("TYPE_CHECKING", "DEFAULT_PROFILE")  # The DMD's model reads the same wire profile.
_SWAPS = {
    "+": "-", "-": "+", "*": "//", "//": "*", "/": "*", "%": "//", "<<": ">>", ">>": "<<", "&": "|",
    "|": "&", "^": "|", "<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "==",
    "in": "not in", "not in": "in", "is": "is not", "is not": "is", "and": "or", "or": "and",
    "+=": "-=", "-=": "+=", "|=": "&=", "^=": "|=",
}  # fmt: skip
_NAMES = {"min": "max", "max": "min", "any": "all", "all": "any"}
_OPERATOR = re.compile(r"not in|is not|[a-z]+|[-+*/%<>&|^=!]+")


class Mutation(NamedTuple):
    file: str
    line: int
    start: int  # In the file's text.
    old: str
    new: str

    def source(self) -> str:
        text = (FIRMWARE / self.file).read_text()
        return text[: self.start] + self.new + text[self.start + len(self.old) :]

    def __str__(self) -> str:
        text = (FIRMWARE / self.file).read_text()
        before = text[: self.start].rpartition("\n")[2].lstrip()
        after = text[self.start + len(self.old) :].partition("\n")[0]
        return f"{self.file}:{self.line}: {before}[{self.old.strip()} => {self.new}]{after}"


def all_mutations() -> list[Mutation]:
    files = sorted(path.relative_to(FIRMWARE).as_posix() for path in FIRMWARE.rglob("*.py"))
    return [mutation for file in files if not file.startswith(_DATA) for mutation in _File(file).mutations()]


class _File:
    def __init__(self, name: str) -> None:
        self._name, self._text = name, (FIRMWARE / name).read_text()
        self._starts = [0, *(found.end() for found in re.finditer("\n", self._text))]

    def mutations(self) -> Iterator[Mutation]:
        for node in _logic(ast.parse(self._text)):
            for start, old, new in self._changes(node):
                yield Mutation(self._name, self._text.count("\n", 0, start) + 1, start, old, new)

    def _span(self, node: ast.expr | ast.stmt) -> tuple[int, int]:
        assert node.end_lineno and node.end_col_offset is not None
        return self._starts[node.lineno - 1] + node.col_offset, self._starts[
            node.end_lineno - 1
        ] + node.end_col_offset

    def _changes(self, node: ast.AST) -> Iterator[tuple[int, str, str]]:
        if not isinstance(node, ast.expr | ast.stmt):
            return
        start, end = self._span(node)
        text = self._text[start:end]
        match node:
            case ast.Constant(bool(value)):
                yield start, text, str(not value)
            case ast.Constant(int(value)):
                yield start, text, str(value + 1)
            case ast.Name(name) if name in _NAMES:
                yield start, text, _NAMES[name]
            case ast.UnaryOp(ast.Not() | ast.USub() | ast.Invert()):
                yield start, "not " if text.startswith("not ") else text[0], ""
            case ast.Break() | ast.Continue():
                yield start, text, "continue" if text == "break" else "break"
            case ast.BinOp(left, _, right) | ast.AugAssign(left, _, right):
                yield from self._between([left, right])
            case ast.Compare(left, _, others):
                yield from self._between([left, *others])
            case ast.BoolOp(_, operands):
                yield from self._between(operands)

    def _between(self, operands: list[ast.expr]) -> Iterator[tuple[int, str, str]]:
        for left, right in pairwise(operands):
            found = _OPERATOR.search(self._text, self._span(left)[1], self._span(right)[0])
            if found and found[0] in _SWAPS:
                yield found.start(), found[0], _SWAPS[found[0]]


def _logic(node: ast.AST) -> Iterator[ast.AST]:
    """All but messages, annotations and what only a type checker reads."""
    if isinstance(node, ast.JoinedStr) or ast.unparse(getattr(node, "test", ast.Pass())) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Assign | ast.AnnAssign) and ast.unparse(node).startswith(_TABLES):
        return
    yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                yield from _logic(child)
