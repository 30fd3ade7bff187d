"""How a table's lines are to be read."""

import csv
import re
from dataclasses import dataclass, field

from dlpc_host._readers.tables.headings import Heading

MOST_COLUMNS = 256
NUMBER, QUANTITY, WALL_CLOCK, BITS = "number", "quantity", "wall clock", "bits"
COMMENT_MARKS = ("#", ";", "%", "//")


@dataclass
class Column:
    index: int
    heading: Heading
    syntax: str = NUMBER
    time: "Column | None" = None  # For a channel: where its times are, or None if it counts rows.
    base: int = 16  # Of bits.


@dataclass
class Layout:
    format: str
    delimiter: str  # A space stands for any run of white space.
    decimal: str  # Empty until a number with a fraction has been seen.
    first_line: int  # Counted from 0.
    width: int  # Cells after this many must be empty.
    channels: list[Column] = field(default_factory=list)
    start_s: float = 0
    step_s: float | None = None  # If given, times are counts of this, from `start_s`.
    interval_s: float | None = None  # What the file says of a logic analyser's rate.
    rows_counted: int = 0  # 1 or -1 if a column numbers the rows, upwards or downwards.
    warnings: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[Column]:
        times = {column.time.index: column.time for column in self.channels if column.time}
        return [*times.values(), *self.channels]

    @property
    def is_simulated(self) -> bool:
        return self.format in ("LTspice", "ngspice", "TINA")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(delimiter)]
