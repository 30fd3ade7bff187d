"""Turns lines of samples into columns of numbers: quickly where they are regular, and else one by one."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

import numpy as np
import pyarrow
import pyarrow.csv

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.tables.headings import split_quantity
from dlpc_host._readers.tables.layout import (
    BITS,
    COMMENT_MARKS,
    NUMBER,
    QUANTITY,
    WALL_CLOCK,
    Column,
    Layout,
    split,
)
from dlpc_host._trace.signals import Floats

LineNumber = Callable[[], int]  # Lines are counted only when a message needs one.

# A cell that is empty becomes NaN. One that the instrument could not measure becomes infinite.
_WORDS = {"": np.nan, "x": np.nan, "∞": np.inf, "+∞": np.inf, "-∞": -np.inf}
_DATE_FRACTION_ZONE = re.compile(r"(.{19})(?:[.,](\d+))?(.*)")


def holds_samples(line: str, delimiter: str) -> bool:
    text = line.strip()
    if text.startswith(";") and delimiter == ";":  # Not a comment, but an empty first cell.
        return bool(text.strip('; "'))
    return bool(text.strip(delimiter + ' "')) and not text.startswith(COMMENT_MARKS)


class RowParser:
    def __init__(self, layout: Layout) -> None:
        self.origin_ns = 0
        self._layout = layout
        self._columns = layout.columns

    def parse(self, block: bytes, first_line: LineNumber) -> list[Floats]:
        """One array for each of the layout's columns."""
        return self.parse_quickly(block) or self.parse_plainly(block, first_line)

    def parse_quickly(self, block: bytes) -> list[Floats] | None:
        """None if anything is unusual, so that the plain way decides what it means."""
        layout = self._layout
        if not layout.decimal and (b"." in block or (layout.delimiter != "," and b"," in block)):
            return None
        if any(column.syntax != NUMBER for column in self._columns):
            return None
        # A comment's mark is no number, so it can pass unnoticed only where the first column is not read.
        if all(column.index for column in self._columns) and (b"#" in block or b"%" in block):
            return None
        width = block.count(layout.delimiter.encode(), 0, max(block.find(b"\n"), 0)) + 1
        if width < layout.width or (layout.delimiter == " " and width > layout.width):
            return None
        names = [str(index) for index in range(width)]
        wanted = [names[column.index] for column in self._columns]
        types = dict.fromkeys(wanted, pyarrow.float64()) | dict.fromkeys(
            names[layout.width :], pyarrow.null()
        )
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.py_buffer(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=["", " "] if width > layout.width else [],
                    decimal_point=layout.decimal or ".",
                ),
            )
        except pyarrow.ArrowException:
            return None
        if any(table[name].null_count for name in wanted):
            return None
        arrays = [_joined(table[name]) for name in wanted]
        return None if any(np.isnan(array).any() for array in arrays) else arrays

    def parse_plainly(self, block: bytes, first_line: LineNumber) -> list[Floats]:
        rows = list(self._rows(block.decode(errors="replace").split("\n"), first_line))
        return [column.copy() for column in np.array(rows, float).reshape(-1, len(self._columns)).T]

    def _rows(self, lines: list[str], first_line: LineNumber) -> Iterator[list[float]]:
        layout = self._layout
        for index, line in enumerate(lines):
            if not holds_samples(line, layout.delimiter):
                continue
            cells = split(line, layout.delimiter)
            try:
                if line.lower().startswith("step information"):
                    raise InputError("another run of a stepped simulation starts here; export one step")
                if len(cells) < layout.width or any(cells[layout.width :]):
                    raise InputError(f"has {len(cells)} cells, where the table has {layout.width}")
                yield [self._value(cells[column.index], column) for column in self._columns]
            except InputError as error:
                raise InputError(f"line {first_line() + index}: {error}") from None

    def _value(self, cell: str, column: Column) -> float:
        try:
            if cell.casefold() in _WORDS:
                return _WORDS[cell.casefold()]
            if column.syntax == BITS:
                return (
                    np.inf
                    if "x" in cell.lower().removeprefix("0x")
                    else int(cell, column.base) & (1 << 52) - 1
                )
            if column.syntax == QUANTITY and (quantity := split_quantity(cell)):
                if quantity[1] != column.heading.unit:
                    raise InputError(f"{cell[:40]!r} is in a column of {column.heading.unit}")
                return self._number(quantity[0]) * quantity[2] / column.heading.scale
            return self._seconds(cell) if column.syntax == WALL_CLOCK else self._number(cell)
        except InputError:
            raise
        except (ValueError, OverflowError):
            what = (
                f"a number with {self._layout.decimal!r} as its decimal mark" if "," in cell else "a number"
            )
            raise InputError(f"{cell[:40]!r} under {column.heading.name[:40]!r} is not {what}") from None

    def _number(self, cell: str) -> float:
        for mark in ".,":
            if mark in cell:
                self._layout.decimal = self._layout.decimal or mark
                if mark != self._layout.decimal:
                    raise ValueError
        if "_" in cell:
            raise ValueError
        value = float(cell.replace(",", ".").replace("−", "-"))
        return np.inf if value != value else value

    def _seconds(self, cell: str) -> float:
        """Since the first row. A float of the whole date would lose the nanoseconds."""
        found = _DATE_FRACTION_ZONE.fullmatch(cell[:64].upper())
        if not found:
            raise ValueError
        whole, fraction, zone = found.groups()
        moment = datetime.fromisoformat(whole + zone)
        time_ns = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) * 10**9
        time_ns += int((fraction or "").ljust(9, "0")[:9])
        self.origin_ns = self.origin_ns or time_ns
        return (time_ns - self.origin_ns) / 1e9


def _joined(column: "pyarrow.ChunkedArray") -> Floats:
    """From its buffers, because `to_numpy` imports pandas where that is installed."""
    parts = [np.frombuffer(part.buffers()[1], float, len(part), 8 * part.offset) for part in column.chunks]
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
