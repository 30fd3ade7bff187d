"""Tables, colour and JSON on standard output."""

import json
import os
import sys
from collections.abc import Iterable, Sequence

from dlpc_host._inputs.errors import visible

JSON_FORMAT = 1

_COLOURS = {"pass": 32, "fail": 31, "unchecked": 33}


def printable(text: str) -> str:
    """Make users' text safe for a terminal, whatever it holds and whatever the terminal's encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    return visible(text).encode(encoding, "backslashreplace").decode(encoding)


def coloured(word: str) -> str:
    """Colour a verdict, on a terminal only. Any other text comes back as it is."""
    colour = _COLOURS.get(word.strip().lower())
    if colour and sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        return f"\x1b[{colour}m{word}\x1b[0m"
    return word


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    cells = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(coloured(cell.ljust(size)) for cell, size in zip(row, widths, strict=True)).rstrip())


def print_json(document: dict[str, object]) -> None:
    print(json.dumps({"format": JSON_FORMAT, **document}, indent=2, allow_nan=False))
