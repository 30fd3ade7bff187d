"""Reads a Tektronix .isf: the scope's own description of a curve, then its codes; perhaps several times.

The libraries for it average a peak detector's minima and maxima, or drop all but the first curve.
"""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.files import read_bytes
from dlpc_host._readers.channels import (
    Capture,
    Channel,
    capture_of,
    envelope,
    picoseconds,
    precision_for,
    sampled,
)
from dlpc_host._readers.codes import with_converter
from dlpc_host._readers.tables.settings import number
from dlpc_host._trace.signals import Ints

LARGEST_BYTES = 1 << 31

_CURVE = re.compile(rb":CURVE? ?#([1-9])")
_FIELD = re.compile(r"""([A-Z_]+) +("[^"]*"|[^;]*)""")


def read_isf(path: Path) -> Capture:
    data, start, channels, warnings = read_bytes(path, LARGEST_BYTES), 0, [], []
    times_ps = cache(_times_ps)  # Curves that were taken together share theirs.
    while curve := _CURVE.search(data, start, start + (1 << 14)):
        first = curve.end() + int(curve[1])
        size = int(number(data[curve.end() : first].decode("latin-1"), "its curve's length"))
        if not 0 <= size <= len(data) - first:
            warnings.append(f"is cut short, after {len(data) - first:,} of {size:,} bytes")
        header, block = data[start : curve.start()].decode("latin-1"), memoryview(data)[first : first + size]
        channels.append(_channel(header, block, times_ps))
        start = first + max(size, 0)
    if not channels:
        raise InputError("its curve is not binary; save it with binary encoding, or as CSV")
    return capture_of(path, "Tektronix ISF", channels, warnings)


def _times_ps(count: int, trigger: float, interval_s: float, zero_s: float) -> Ints:
    times_s = np.arange(count, dtype=float)
    with np.errstate(all="ignore"):
        times_s -= trigger
        times_s *= interval_s
        times_s += zero_s
    return picoseconds(times_s)


def _channel(header: str, block: memoryview, times_ps: Callable[..., Ints]) -> Channel:
    fields = [(key, value.strip('" ')) for key, value in _FIELD.findall(header)]

    def text(short_key: str, default: str = "") -> str:
        """A key may be spelt out, or cut down to its first letters."""
        return next((value for key, value in reversed(fields) if key.startswith(short_key)), default)

    def figure(short_key: str, default: str = "") -> float:
        return number(text(short_key, default), f"its {short_key}")

    if text("XUN", "s").lower() != "s":
        raise InputError(f"its curve is against {text('XUN')[:20]!r}, not time")
    kind, width = {"RI": "i", "RP": "u", "FP": "f"}.get(text("BN_F", "RI")), figure("BYT_N")
    if not kind or width not in ((4,) if kind == "f" else (1, 2, 4)):
        raise InputError("its samples have a form that no Tektronix scope is known to write")
    order = "<" if text("BYT_O").startswith("LSB") else ">"
    codes = np.frombuffer(block, f"{order}{kind}{int(width)}", len(block) // int(width))
    if text("PT_F").startswith("ENV") and len(codes) > 1:
        pairs = codes[: len(codes) // 2 * 2].reshape(-1, 2).astype(float)
        codes = envelope(pairs.min(axis=1), pairs.max(axis=1)).astype(codes.dtype)
    with np.errstate(all="ignore"):
        volts = codes.astype(precision_for(len(codes)))
        volts -= figure("YOF", "0")
        volts *= figure("YMU")
        volts += figure("YZE", "0")
    axis_ps = times_ps(len(codes), figure("PT_O", "0"), figure("XIN"), figure("XZE", "0"))
    name = re.sub(r"^Ch(?=\d)", "CH", text("WFI").split(",")[0].strip()[:40]) or "CH1"
    unit = "V" if text("YUN", "V").lower() in ("v", "volts") else text("YUN")[:20]
    channel = sampled(name, unit, axis_ps, volts)
    if kind == "f":
        return channel
    top_bytes = codes.view(f"{kind}1")[0 if order == ">" else int(width) - 1 :: int(width)]
    return with_converter(channel, figure("YMU"), top_bytes.copy())
