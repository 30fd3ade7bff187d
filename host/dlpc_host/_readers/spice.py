"""Reads the raw file of ngspice, LTspice, Xyce or QSPICE, as text or binary."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.files import detect_encoding, read_bytes
from dlpc_host._readers.channels import Capture, Channel, capture_of, picoseconds
from dlpc_host._readers.tables.settings import number
from dlpc_host._trace.signals import Floats

LARGEST_BYTES = 1 << 31

_END_OF_HEADER = re.compile(r"^(Binary|Values):[ \t\r]*\n", re.MULTILINE | re.IGNORECASE)
_VARIABLE = re.compile(r"^(?:Variables:)?[ \t]+\d+[ \t]+(\S+)[ \t]+(\S+)", re.MULTILINE | re.IGNORECASE)
_LONGEST_HEADER_BYTES = 1 << 24


class _Plot(NamedTuple):
    """One analysis."""

    fields: dict[str, str]
    variables: list[tuple[str, str]]  # Each one's name and kind.
    columns: list[Floats]
    points: int  # As many as its header promised.


def read_raw(path: Path) -> Capture:
    plots = list(_plots(read_bytes(path, LARGEST_BYTES)))
    timed = [plot for plot in plots if plot.variables[0][1].lower() == "time" and plot.columns]
    if not timed:
        names = ", ".join(dict.fromkeys(plot.fields.get("plotname", "?")[:40] for plot in plots[:9]))
        raise InputError(f"holds no transient analysis, only: {names}")
    fields, variables, (times_s, *columns), points = timed[0]
    if len(timed) > 1 or "stepped" in fields.get("flags", ""):
        raise InputError("holds several runs of a stepped simulation; save one step")
    # LTspice marks the points that it has compressed by their sign.
    times_ps = picoseconds(abs(times_s) + number(fields.get("offset", "0"), "its offset"))
    channels = []
    for (name, kind), values in zip(variables[1:], columns, strict=True):
        unit = "V" if "volt" in kind.lower() else "A" if "current" in kind.lower() else kind
        node = tuple(re.findall(r"(?i)^v\((?:.*[.:/])?(.+)\)$", name))
        channels.append(Channel(name, unit, times_ps, np.where(np.isnan(values), np.inf, values), 0, node))
    cut = [f"is cut short, after {len(times_s):,} of {points:,} points"] if len(times_s) < points else []
    return capture_of(path, "SPICE raw", channels, cut)


def _plots(data: bytes) -> Iterator[_Plot]:
    encoding = detect_encoding(data[:64])
    wide = encoding.startswith("utf-16")
    first = _END_OF_HEADER.search(re.sub(r"\r+\n?", "\n", _header_text(data, 0, encoding)))
    if first and first[1].lower() == "values":
        data, wide = (
            re.sub(r"\r+\n?", "\n", data.decode(encoding, "replace")).encode("latin-1", "replace"),
            False,
        )
    codec, start = ("utf-16-le" if wide else "latin-1"), 0
    while data[start : start + 64].strip(b" \t\r\n\0\x1a"):
        end = _END_OF_HEADER.search(text := _header_text(data, start, codec))
        if not end:
            if start:  # Xyce ends with a summary.
                return
            raise InputError("its header does not end in `Values:` or `Binary:`")
        header = text[: end.start()]
        start += len(text[: end.end()].encode(codec, "replace"))
        fields = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w[\w. ]*):(.*)", header)}
        fields["flags"] = fields.get("flags", "").lower()
        variables = _VARIABLE.findall(header)
        count, points = (number(fields.get(key, ""), key) for key in ("no. variables", "no. points"))
        if not variables or count != len(variables) or not 0 <= points < 1e12:
            raise InputError("its header does not list its variables and points")
        # LTspice, and whatever imitates it, keeps all but the time in single precision.
        narrow = (wide or "ltspice" in fields.get("command", "").lower()) and "double" not in fields["flags"]
        narrow |= len(data) - start == points * (4 * count + 4)
        read = _text_columns if end[1].lower() == "values" else _binary_columns
        columns, start = read(data, start, _Shape(len(variables), int(points), fields["flags"], narrow))
        yield _Plot(fields, variables, columns, int(points))


def _header_text(data: bytes, start: int, codec: str) -> str:
    """Most headers are short, and a file may have many."""
    text = data[start : start + (1 << 14)].decode(codec, "replace")
    return (
        text if _END_OF_HEADER.search(text) else data[start:][:_LONGEST_HEADER_BYTES].decode(codec, "replace")
    )


class _Shape(NamedTuple):
    variables: int
    points: int  # 0 if the simulator was stopped before it could say.
    flags: str
    narrow: bool


def _text_columns(data: bytes, start: int, shape: _Shape) -> tuple[list[Floats], int]:
    following = re.compile(rb"^[A-Za-z]", re.MULTILINE).search(data, start)
    end = following.start() if following else len(data)
    if "complex" in shape.flags:
        return [], end
    words = data[start:end].rstrip(b"\x1a").split()
    if words and not data[end - 1 : end].isspace() and len(words) < shape.points * (shape.variables + 1):
        words.pop()  # It may be cut.
    try:
        numbers = np.array(words[: len(words) // (shape.variables + 1) * (shape.variables + 1)], float)
    except ValueError:
        raise InputError("one of its values is not a number") from None
    indices, *columns = numbers.reshape(-1, shape.variables + 1).T
    if (broken := np.diff(indices) != 1).any() and "stepped" not in shape.flags:
        raise InputError(f"point {broken.argmax() + 1} is out of order, or has the wrong number of values")
    return columns, end


def _binary_columns(data: bytes, start: int, shape: _Shape) -> tuple[list[Floats], int]:
    if "complex" in shape.flags:
        return [], start + 16 * shape.variables * shape.points if shape.points else len(data)
    types = [np.dtype("<f8"), *[np.dtype("<f4" if shape.narrow else "<f8")] * (shape.variables - 1)]
    row_bytes = sum(kind.itemsize for kind in types)
    held = (len(data) - start) // row_bytes
    points = min(shape.points or held, held)
    if "fastaccess" not in shape.flags:
        rows = np.frombuffer(data, [(str(n), kind) for n, kind in enumerate(types)], points, start)
        columns = [rows[str(n)] for n in range(len(types))]
    elif points < shape.points:
        raise InputError("is cut short")
    else:  # One variable after another.
        firsts = start + points * np.cumsum([0, *(kind.itemsize for kind in types[:-1])])
        columns = [
            np.frombuffer(data, kind, points, first) for kind, first in zip(types, firsts, strict=True)
        ]
    return columns, start + points * row_bytes if points == shape.points else len(data)
