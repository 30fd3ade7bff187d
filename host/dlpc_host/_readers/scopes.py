"""The binary files that oscilloscopes save, through RigolWFM, with guards for what it passes over."""

import io
import struct
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dlpc_host._inputs.errors import InputError, import_extra
from dlpc_host._readers.channels import LOGIC, Capture, Channel, capture_of, picoseconds, sampled
from dlpc_host._readers.codes import with_converter
from dlpc_host._readers.native import read_with_oxide

# By the start of the library's name for a parser: the maker, and the type of its codes if they are the
# converter's own.
_FAMILIES = {
    "wfm": ("Rigol", np.uint8),
    "bin": ("Rigol", None),
    "dho": ("Rigol", None),
    "agilent": ("Keysight", None),
    "lecroy": ("LeCroy", np.int8),
    "tek": ("Tektronix", np.int8),
    "rohde": ("Rohde & Schwarz", None),
    "siglent": ("Siglent", None),
    "yokogawa": ("Yokogawa", None),
}
_UNITS = {"a": "A", "w": "W"}
_SIGLENT_DOUBT = (
    "Siglent's files differ on the probe's factor and the offset's sign, so check a level that you know"
)
_REFUSALS = {
    "segment": "holds several segments; save one, or export it as CSV",
    "history": "holds several acquisitions; save one",
    "peak detect": "is a peak detector's; export it as CSV",
    "truncated": "is cut short",
    "companion": "needs the .Wfm.bin file that was saved beside it",
}


def read_scope_file(path: Path, head: bytes) -> Capture:
    library = import_extra("RigolWFM.wfm", "formats")
    if path.name.lower().endswith(".wfm.bin"):  # Rohde & Schwarz keeps its settings in a second file.
        settings = path.with_name(path.name[: -len(".wfm.bin")] + path.suffix)
        if not settings.is_file():
            raise InputError(f"holds only samples, and needs {settings.name} beside it")
        path = settings
    try:
        model = library.detect_model(str(path))
    except library.Parse_WFM_Error:
        capture = read_with_oxide(path)
        capture.warnings.append(_SIGLENT_DOUBT)
        return capture
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _capture(path, head, library.Wfm.from_file(str(path), model))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Its parsers raise whatever they meet.
        causes = (
            cause for word, cause in _REFUSALS.items() if word in str(error).replace(str(path), "").lower()
        )
        raise InputError(
            next(causes, "is a scope's file, but damaged, cut short or of a kind that is not read")
        ) from None


def _capture(path: Path, head: bytes, waveform: Any) -> Capture:
    maker, code_type = next(
        family for start, family in _FAMILIES.items() if waveform.parser_name.startswith(start)
    )
    if waveform.iq_info:
        raise InputError("holds I and Q of a radio signal, not a voltage")
    channels, times_s, times_ps = [], np.empty(0), np.empty(0, np.int64)
    for each in (each for each in waveform.channels if each.volts is not None):
        if not np.array_equal(each.times, times_s):  # Channels that were taken together share theirs.
            times_s, times_ps = each.times, picoseconds(each.times)
        unit = _UNITS.get(getattr(each.unit, "name", ""), "V")
        channel = sampled(each.name.replace("CH ", "CH"), unit, times_ps, each.volts)
        if code_type and each.raw is not None and np.ptp(each.raw):
            channel = with_converter(channel, each.y_scale, each.raw.view(code_type))
        channels.append(channel)
    if waveform.logic_times is not None:
        times_ps = picoseconds(waveform.logic_times)
        channels += [sampled(name, LOGIC, times_ps, bits) for name, bits in waveform.logic_channels.items()]
    if maker == "LeCroy":
        channels = [_as_lecroy_describes(path, head, channel) for channel in channels]
    notes = [_SIGLENT_DOUBT] if maker == "Siglent" else []
    if (
        maker == "Keysight"
        and (saved := struct.unpack_from("<i", head, 8)[0]) > len(channels)
        and head[2:4] != b"03"
    ):
        notes.append(
            f"{saved - len(channels)} of its {saved} waveforms were left out; export digital ones as CSV"
        )
    if waveform.frame_count > 1:
        notes.append(f"of its {waveform.frame_count} frames, only the first was read")
    return capture_of(path, f"{maker} binary", channels, notes)


def _as_lecroy_describes(path: Path, head: bytes, channel: Channel) -> Channel:
    """The library takes every trace for volts against time, and joins a sequence's segments end to end."""
    start = head.index(b"WAVEDESC")
    if not head[start + 16 :].startswith(b"LECROY_2"):
        return channel
    order = "<" if head[start + 34] else ">"
    descriptor_bytes, text_bytes, _, table_bytes = struct.unpack_from(order + "4i", head, start + 36)
    unit, across = (head[start + at :][:48].split(b"\0")[0].decode("latin-1") for at in (196, 244))
    if across.lower() not in ("s", ""):
        raise InputError(f"its trace is against {across!r}, not time")
    channel = replace(channel, unit=unit or "V")
    if table_bytes <= 16:
        return channel
    # Each segment has the time of its trigger, and of its first sample from that.
    firsts_s = np.fromfile(path, order + "f8", table_bytes // 8, offset=start + descriptor_bytes + text_bytes)
    firsts_s = firsts_s.reshape(-1, 2).sum(axis=1)
    (interval_s,) = struct.unpack_from(order + "f", head, start + 176)
    times_s = firsts_s[:, None] + interval_s * np.arange(len(channel.values) // len(firsts_s))
    return replace(channel, times_ps=picoseconds(times_s.ravel()), values=channel.values[: times_s.size])
