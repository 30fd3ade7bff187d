"""Reads a value change dump: its declarations here, and its long body in `vcd_body`."""

import re
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._readers.channels import LOGIC, LONGEST_SPAN_S, Capture, Channel
from dlpc_host._readers.sampling import sample_interval_ps
from dlpc_host._readers.text import TextFile
from dlpc_host._readers.vcd_body import LONGEST_TOKEN, Body, key_of
from dlpc_host._trace.signals import UNKNOWN, Ints

LONGEST_HEADER_BYTES = 1 << 25
_BLOCK_BYTES = 1 << 19  # Small enough for its working arrays to stay in the processor's cache.
_FS_PER_UNIT = {"s": 10**15, "ms": 10**12, "us": 10**9, "ns": 10**6, "ps": 10**3, "fs": 1}
_END_OF_HEADER = re.compile(rb"\$enddefinitions\s+\$end")


class _Variable(NamedTuple):
    key: int
    name: str
    scoped_name: str
    bits: int
    is_real: bool


def read_vcd(text: TextFile) -> Capture:
    blocks, header = text.blocks(_BLOCK_BYTES), b""
    while not (end := _END_OF_HEADER.search(header)):
        block = next(blocks, b"")
        if not block or len(header) > LONGEST_HEADER_BYTES:
            raise InputError(f"has no $enddefinitions in its first {LONGEST_HEADER_BYTES >> 20} MiB")
        header += block
    variables, unit_fs = _declarations(header[: end.start()].decode(errors="replace"))
    first_line = header.count(b"\n", 0, end.end()) + 1
    body = Body({variable.key for variable in variables}, first_line, LONGEST_SPAN_S * 10**15 // unit_fs)
    for block in chain([header[end.end() :]], blocks):
        body.feed(block)
    body.finish()
    if body.start is None or not body.timed:
        raise InputError("holds no times, so it is not a waveform")

    changes = {key: body.changes_of(key) for key in {variable.key for variable in variables}}
    for ticks, _ in changes.values():
        ticks[: ticks.searchsorted(body.start)] = body.start
    times_ps = {key: _in_ps(ticks, unit_fs) for key, (ticks, _) in changes.items()}
    resolution_ps = _resolution_ps(header[: end.start()], unit_fs, list(times_ps.values()))
    channels = [_channel(each, times_ps[each.key], changes[each.key][1], resolution_ps) for each in variables]
    start_ps, end_ps = _in_ps(np.array([body.start, body.now]), unit_fs).tolist()
    return Capture(text.path, "VCD", channels, start_ps, end_ps, warnings=body.warnings)


def _in_ps(ticks: Ints, unit_fs: int) -> Ints:
    """In place, since fresh memory costs more than the sums."""
    if unit_fs % 1000:
        ticks[:] = np.rint(ticks * (unit_fs / 1000))
    else:
        ticks *= unit_fs // 1000
    return ticks


def _channel(variable: _Variable, times_ps: Ints, values: NDArray[Any], resolution_ps: int) -> Channel:
    _, name, scoped_name, bits, is_real = variable
    if is_real:
        unit, values = "V", np.where(np.isnan(values), np.inf, values)
    else:
        values = np.nan_to_num(values, nan=UNKNOWN, posinf=UNKNOWN, neginf=UNKNOWN)
        if values.dtype.kind == "f":
            values = values.clip(UNKNOWN, 2.0**53)
        unit, values = LOGIC, values.astype(np.int8 if bits == 1 else np.int64)
    return Channel(name, unit, times_ps, values, resolution_ps, (scoped_name,), bits, held=True)


def _resolution_ps(header: bytes, unit_fs: int, all_times_ps: list[Ints]) -> int:
    """A simulator's times are exact. An analyser's are only as good as its sample rate."""
    rate = re.search(rb"channels at ([\d]+(?:\.\d+)?) ([kMG]?)Hz", header)
    if rate and float(rate[1]) >= 1:
        return round(PS_PER_S / float(rate[1]) / {b"": 1, b"k": 1e3, b"M": 1e6, b"G": 1e9}[rate[2]])
    if (
        re.search(rb"sigrok|saleae|logic analy|dsview|digilent", header[:4096], re.IGNORECASE)
        and all_times_ps
    ):
        return sample_interval_ps(np.unique(np.concatenate([times_ps[:10_000] for times_ps in all_times_ps])))
    return unit_fs // 1000 if unit_fs > 1000 else 0


def _declarations(header: str) -> tuple[list[_Variable], int]:
    variables, scopes, unit_fs = [], list[str](), 0
    tokens = iter(header.split())
    for keyword in tokens:
        if not keyword.startswith("$"):
            continue
        words = list(iter(lambda: next(tokens, "$end"), "$end"))
        if keyword == "$scope":
            scopes.append(words[-1] if words else "")
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$timescale":
            found = re.fullmatch(r"([1-9]\d{0,8})(?:\.0*)?([munpf]?s)", "".join(words).lower())
            if not found:
                raise InputError(f"its timescale, {' '.join(words)[:40]!r}, is not a time")
            unit_fs = int(found[1]) * _FS_PER_UNIT[found[2]]
        elif keyword == "$var":
            if len(words) < 4 or not re.fullmatch(r"[0-9]{1,9}", words[1]) or len(words[2]) > LONGEST_TOKEN:
                raise InputError(f"cannot make sense of '$var {' '.join(words)[:60]}'")
            name = re.sub(r" ?\[-?\d+:-?\d+\]$", "", " ".join(words[3:])[:200]).replace(" [", "[")
            scoped_name = ".".join([*scopes[-16:], name])
            variables.append(
                _Variable(key_of(words[2].encode()), name, scoped_name, int(words[1]), "real" in words[0])
            )
    if not unit_fs or not variables:
        raise InputError("declares no signals" if unit_fs else "has no $timescale, so its times mean nothing")
    if unit_fs > LONGEST_SPAN_S * 10**15:
        raise InputError(f"its timescale is beyond the limit of {LONGEST_SPAN_S:,} s")
    return variables, unit_fs
