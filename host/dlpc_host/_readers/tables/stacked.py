"""Files in which tables stand one below another: TINA's curves, and the pages that ngspice prints."""

import re
from collections.abc import Iterator

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.channels import Capture, capture_of
from dlpc_host._readers.tables.table import read_table
from dlpc_host._readers.text import TextFile

LARGEST_BYTES = 1 << 28

_TINA = re.compile(rb"\s*\*[^\n\t]+\t")
_NGSPICE = re.compile(rb"^Index[ \t]+(\S+)[^\n]*\n-{9,}\n", re.MULTILINE | re.IGNORECASE)
_NUMBERED_ROWS = re.compile(rb"(?:[ \t]*\d+[ \t][^\n]*\n?)*+")


def read_tables(text: TextFile, rate_hz: float) -> Capture:
    """A file of one table is the usual case."""
    divide = _curves if _TINA.match(text.head) else _printouts if _NGSPICE.search(text.head) else None
    if not divide:
        return read_table(text, rate_hz)
    if text.size_bytes > LARGEST_BYTES:
        raise InputError(f"a simulator's printout is larger than the limit of {LARGEST_BYTES >> 20} MiB")
    parts, content = [], b"".join(text.blocks())
    for start, table in divide(content):
        try:
            parts.append(read_table(TextFile(text.path, lambda share: None, table)))
        except InputError as error:
            line = content.count(b"\n", 0, start) + 1
            raise InputError(
                f"in the table that begins at line {line}: {error}" if start else error
            ) from None
    if not parts:
        raise InputError("none of its tables is against time, so it is not a waveform")
    channels = [channel for part in parts for channel in part.channels]
    return capture_of(
        text.path, parts[0].format, channels, [each for part in parts for each in part.warnings]
    )


def _curves(content: bytes) -> Iterator[tuple[int, bytes]]:
    for found in re.finditer(rb"^\*[^*]*", content, re.MULTILINE):
        yield found.start(), found[0]


def _printouts(content: bytes) -> Iterator[tuple[int, bytes]]:
    """A page whose rows are not numbered from 0 goes on from the one before."""
    tables: list[tuple[int, list[bytes]]] = []
    for heading in _NGSPICE.finditer(content):
        rows = _NUMBERED_ROWS.match(content, heading.end())
        if heading[1].lower() == b"time" and rows and rows[0]:
            if not tables or rows[0].split(None, 1)[0] == b"0":
                tables.append((heading.start(), [heading[0]]))
            tables[-1][1].append(rows[0])
    for start, pages in tables:
        yield start, re.sub(rb"[ \t]+", b"\t", b"".join(pages))
