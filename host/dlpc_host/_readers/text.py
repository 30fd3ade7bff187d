"""A long text file, however it was saved, as blocks of UTF-8 with plain line ends."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.files import detect_encoding
from dlpc_host._readers.channels import OnProgress

HEAD_BYTES = 1 << 18  # Whatever comes before the samples must fit in this.
BLOCK_BYTES = 1 << 22
LONGEST_LINE_BYTES = 1 << 24
_USUAL_LINE_BYTES = 1024
_CONTROL_CODES = re.compile(r"[\x01-\x08\x0e-\x19]")


def is_text(head: bytes) -> bool:
    """A few control codes may be in a heading, or pad the end."""
    letters = head.decode(detect_encoding(head), "replace").rstrip("\0")
    return "\0" not in letters and len(_CONTROL_CODES.findall(letters)) <= 4 + len(letters) / 50


class TextFile:
    """`content` stands in for the file's own: a part of it, or a sheet."""

    def __init__(self, path: Path, on_progress: OnProgress, content: bytes | None = None) -> None:
        self.path = path
        self._on_progress, self._content = on_progress, content
        self.size_bytes = path.stat().st_size if content is None else len(content)
        with self._open() as file:
            self._encoding = detect_encoding(file.read(HEAD_BYTES))
        self.head = next(self.blocks(HEAD_BYTES), b"")
        if not self.head.strip():
            raise InputError("is empty")
        if b"\0" in self.head.rstrip(b"\0"):
            raise InputError("begins as text, but is not text throughout")

    def _open(self) -> BinaryIO:
        return self.path.open("rb") if self._content is None else io.BytesIO(self._content)

    def blocks(self, size_bytes: int = 0) -> Iterator[bytes]:
        """Whole lines. Only the last block can lack its line end, and it is then that line alone."""
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        pending = b""
        with self._open() as file:
            while raw := _read_to_a_line_end(file, size_bytes or BLOCK_BYTES):
                self._on_progress(file.tell() / max(self.size_bytes, 1))
                if self._encoding != "utf-8":
                    raw = decoder.decode(raw).lstrip("\ufeff").encode()
                data = pending + raw
                whole = data.rstrip(b"\r")  # Its line feed may be in the next block.
                cut = max(whole.rfind(b"\n"), whole.rfind(b"\r")) + 1
                pending = data[cut:]
                if len(pending) > LONGEST_LINE_BYTES:
                    raise InputError(f"has a line longer than the limit of {LONGEST_LINE_BYTES >> 20} MiB")
                if cut:
                    yield _plain_line_ends(data[:cut])
        if pending := pending.rstrip(b"\x1a\0"):
            yield _plain_line_ends(pending)


def _read_to_a_line_end(file: BinaryIO, size_bytes: int) -> bytes:
    """If there is one near: a block that ends at one need not be copied."""
    start = file.tell()
    file.seek(size_bytes, os.SEEK_CUR)
    size_bytes += len(file.readline(_USUAL_LINE_BYTES))
    file.seek(start)
    return file.read(size_bytes)


def _plain_line_ends(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    without = data.replace(b"\r", b"")
    every_one_ends_a_pair = len(data) - len(without) == data.count(b"\r\n")
    return without if every_one_ends_a_pair else re.sub(rb"\r+\n|\r", b"\n", data)
