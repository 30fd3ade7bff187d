"""Readers whose compiled libraries can crash on a damaged file. Each runs in a process of its own."""

import gzip
import os
import pickle
import struct
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np

from dlpc_host._inputs.errors import InputError, import_extra
from dlpc_host._readers.channels import (
    LOGIC,
    LONGEST_SPAN_S,
    Capture,
    Channel,
    capture_of,
    picoseconds,
    sampled,
)
from dlpc_host._trace.signals import UNKNOWN

_LEAST_PATIENCE_S, _BYTES_PER_S = 60, 100_000


def read_fst(path: Path) -> Capture:
    import_extra("pywellen", "formats")
    return _in_a_child(_fst, path, "is an FST file that is damaged, cut short, or of a kind that is not read")


def read_with_oxide(path: Path) -> Capture:
    """It knows a Siglent's file that RigolWFM does not."""
    import_extra("wfm_oxide", "formats")
    return _in_a_child(_oxide, path, "is not text, nor a binary format that is read; export it as CSV or VCD")


def _in_a_child(reader: Callable[[Path], Capture], path: Path, failure: str) -> Capture:
    words = [sys.executable, "-P", "-m", __name__, reader.__name__, str(path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    patience_s = _LEAST_PATIENCE_S + path.stat().st_size / _BYTES_PER_S
    try:
        done = subprocess.run(words, capture_output=True, check=True, timeout=patience_s, env=environment)
    except subprocess.SubprocessError:
        raise InputError(failure) from None
    result: Capture | InputError = pickle.loads(done.stdout)
    if isinstance(result, InputError):
        raise result
    return result


def _oxide(path: Path) -> Capture:
    file, channels = import_module("wfm_oxide").WfmOxide(str(path)), []
    for number in file.enabled_channels:
        volts = file.get_channel_data(number)
        times_ps = picoseconds(file.x_origin + file.x_increment * np.arange(len(volts)))
        channels.append(sampled(f"CH{number}", "V", times_ps, volts))
    return capture_of(path, f"{file.model} binary", channels)


def _fst(path: Path) -> Capture:
    dump, channels = import_module("pywellen").Waveform(str(path)), []
    tick_ps = dump.timescale.factor * 10.0 ** (dump.timescale.unit.to_exponent() + 12)
    start, end = _span_in_ticks(path)
    if end * tick_ps > LONGEST_SPAN_S * 1e12:
        raise InputError(f"its span is beyond the limit of {LONGEST_SPAN_S:,} s")
    for variable in dump.all_vars():
        if variable.is_string:
            continue
        changes = list(variable.tv)
        ticks = np.array([tick for tick, _ in changes], np.int64)
        times_ps = ticks * round(tick_ps) if tick_ps >= 1 else np.rint(ticks * tick_ps).astype(np.int64)
        if variable.is_real:
            unit, values = "V", np.nan_to_num([value for _, value in changes], nan=np.inf, posinf=np.inf)
        else:
            unit, values = LOGIC, np.array([_level(value) for _, value in changes], np.int64)
        resolution_ps, bits = round(tick_ps) if tick_ps > 1 else 0, variable.bitwidth or 64
        channels.append(
            Channel(variable.name, unit, times_ps, values, resolution_ps, (variable.full_name,), bits, True)
        )
    if not channels:
        raise InputError("declares no signals")
    start = min([start, *(round(each.times_ps[0] / tick_ps) for each in channels if len(each.times_ps))])
    return Capture(path, "FST", channels, round(start * tick_ps), round(end * tick_ps))


def _level(value: int | str) -> int:
    """Text stands for bits that are not all 0 or 1. VHDL's weak levels count as strong ones."""
    if isinstance(value, int):
        return value & (1 << 53) - 1
    bits = value.lower().replace("l", "0").replace("h", "1")
    return int(bits[-53:], 2) if bits and not bits.strip("01") else UNKNOWN


def _span_in_ticks(path: Path) -> tuple[int, int]:
    """From the header, since the library does not tell when the dump ended."""
    with path.open("rb") as file:
        header = file.read(25)
        if header[0]:  # The whole file is wrapped in gzip.
            file.seek(17)
            header = gzip.GzipFile(fileobj=file).read(25)
    start, end = struct.unpack_from(">2Q", header, 9)
    return start, end


if __name__ == "__main__":
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # The libraries print.
    with results:
        try:
            pickle.dump({"_fst": _fst, "_oxide": _oxide}[sys.argv[1]](Path(sys.argv[2])), results)
        except InputError as refusal:
            pickle.dump(refusal, results)
