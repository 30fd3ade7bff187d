"""Tells what kind of capture a file is by its content, and reads it. Each reader is imported when needed."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.channels import LARGEST_FILE_BYTES, Capture, OnProgress
from dlpc_host._readers.text import TextFile, is_text

_HEAD_BYTES = 8192
_VCD_KEYWORD = re.compile(rb"^\s*\$(date|version|timescale|scope|var|comment|enddefinitions)\s", re.MULTILINE)
_SPICE = re.compile(rb"\W{0,3}Title:.*^No\. Variables:", re.DOTALL | re.MULTILINE | re.IGNORECASE)
_ISF = re.compile(rb":?(WFMP|WFMO|BYT_N|NR_P)[^\0]*?:CURVE? ?[-#\d]")
# A header block and its length, or the wrapper around one.
_FST = re.compile(rb"\0{7}\x01\x49|\xfe.{16}\x1f\x8b", re.DOTALL)
_NO_WAVEFORMS = {
    rb"\x89PNG|\xff\xd8\xff|GIF8|BM.{4}\0{4}|II\*\0|MM\0\*": "is not text but a picture; save the samples",
    rb"\x1f\x8b|7z\xbc|BZh\d1AY|\xfd7zXZ|Rar!": "is compressed; unpack it first",
    rb"\xd0\xcf\x11\xe0": "is an old Excel workbook; save it as .xlsx or CSV",
    rb"MATLAB \d|\x89HDF": "is a MATLAB or HDF5 file; export it as CSV",
    rb"<SALEAE>": "is Saleae's binary export; export it as CSV",
    rb"version https://git-lfs": "is only Git LFS's pointer to a file; run `git lfs pull`",
}


def read_capture(path: Path, on_progress: OnProgress = lambda share: None, rate_hz: float = 0) -> Capture:
    """`rate_hz` serves a table that has no times."""
    _keep_freed_memory()
    try:
        return _told_apart(_read(path, on_progress, rate_hz))
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _keep_freed_memory() -> None:
    """glibc hands each block's working arrays back to the system, until it has seen a larger one freed.

    Fetching them anew takes a quarter of the time of reading a long VCD. See M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(31 << 20, np.uint8)


def _read(path: Path, on_progress: OnProgress, rate_hz: float) -> Capture:
    if path.stat().st_size > LARGEST_FILE_BYTES:
        raise InputError(f"larger than the limit of {LARGEST_FILE_BYTES >> 30} GiB")
    if not path.is_file():
        raise InputError("not a regular file")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for signature, cause in _NO_WAVEFORMS.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(cause)
    if head.startswith(b"PK\x03\x04"):
        return _read_zip(path, on_progress, rate_hz)
    if _SPICE.match(head.replace(b"\0", b"").replace(b"\r", b"\n")):
        from dlpc_host._readers.spice import read_raw

        return read_raw(path)
    if _ISF.match(head):
        from dlpc_host._readers.isf import read_isf

        return read_isf(path)
    if _FST.match(head):
        from dlpc_host._readers.native import read_fst

        return read_fst(path)
    if not is_text(head) or (head.startswith(b"<?xml") and b"<Database" in head):
        from dlpc_host._readers.scopes import read_scope_file

        return read_scope_file(path, head)
    text = TextFile(path, on_progress)
    if _VCD_KEYWORD.search(text.head[:4096]):
        from dlpc_host._readers.vcd import read_vcd

        return read_vcd(text)
    from dlpc_host._readers.tables.stacked import read_tables

    return read_tables(text, rate_hz)


def _read_zip(path: Path, on_progress: OnProgress, rate_hz: float) -> Capture:
    from dlpc_host._readers.archive import opened
    from dlpc_host._readers.sigrok import read_session
    from dlpc_host._readers.tables.workbook import read_workbook

    with opened(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return read_workbook(path, archive, rate_hz)
        return read_session(path, archive, on_progress)


def _told_apart(capture: Capture) -> Capture:
    """Channels of one name are numbered. They still answer to that name, so neither is chosen in silence."""
    counts, seen = Counter((each.name, each.aliases) for each in capture.channels), Counter[str]()
    taken = {channel.name for channel in capture.channels}
    for channel in capture.channels:
        name = channel.name
        if counts[name, channel.aliases] > 1:
            while channel.name in taken:
                seen[name] += 1
                channel.name = f"{name}_{seen[name]}"
            channel.aliases = (*channel.aliases, name)
    return capture
