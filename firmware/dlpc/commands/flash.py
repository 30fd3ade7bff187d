"""A DLPC34xx's flash commands (DLPU075B).

Where each region lies, and how long an erase takes, are assumed.
"""

from dlpc.commands.port import BAD_VALUE, FLASH_ERROR, NOT_PROCESSED, WRONG_LENGTH, Refusal, require
from dlpc.hal import Hal, elapsed_us

PATTERNS = 0xD0
LONGEST_WRITE_BYTES, LONGEST_READ_BYTES = 1024, 256

_UNIT_BYTES = 256 * 1024
# Triples of a region's code, its first unit, and its units. A scratchpad has two codes.
_REGIONS = (
    b"\x00\x00\x40\x02\x00\x38\x10\x00\x04\x20\x04\x02\x30\x06\x01\x40\x07\x01\x50\x08\x01\x60\x09\x01"
    b"\x70\x0a\x01\x80\x0b\x01\x90\x0c\x10\xe0\x1c\x04\xd0\x20\x18\xa0\x38\x01"
)
_SCRATCHPADS, _FIRST_SCRATCHPAD_UNIT = 0xB0, 0x39
_ERASE_US, _ERASE_ALL_US = 200_000, 5_000_000  # One public driver waits 300 ms for the patterns.


def region(code: int) -> tuple[int, int]:
    """Its first byte's address, and its size; 0 for a code that names none."""
    if code & 0xF8 == _SCRATCHPADS:
        return (_FIRST_SCRATCHPAD_UNIT + (code & 7) // 2) * _UNIT_BYTES, _UNIT_BYTES
    for at in range(0, len(_REGIONS), 3):
        if _REGIONS[at] == code:
            return _REGIONS[at + 1] * _UNIT_BYTES, _REGIONS[at + 2] * _UNIT_BYTES
    return 0, 0


class Flash:
    """Each public method is the command of that name."""

    def __init__(self, hal: Hal) -> None:
        self.failed = False  # Until a region is next selected.
        self._hal = hal
        self._start = self._size = self._length = 0
        self._written = self._read = -1  # How far a write or a read has come, once it has been started.
        self._erased_us = self._erase_us = 0

    def erasing(self) -> bool:
        if self._erase_us and elapsed_us(self._erased_us, self._hal.ticks_us()) >= self._erase_us:
            self._erase_us = 0
        return bool(self._erase_us)

    def select_flash(self, data: bytes) -> bytes:
        start, size = region(data[0])
        require(size, BAD_VALUE, "no region of the flash has that code")
        self._start, self._size, self.failed = start, size, False
        self._written = self._read = -1
        return b""

    def flash_precheck(self, data: bytes) -> bytes:
        require(self._size, NOT_PROCESSED, "no region is selected")
        return bytes([int.from_bytes(data, "little") > self._size])

    def flash_length(self, data: bytes) -> bytes:
        length = data[0] | data[1] << 8
        require(length <= LONGEST_WRITE_BYTES, BAD_VALUE, "a transfer is at most 1024 bytes")
        self._length = length
        return b""

    def erase_flash(self, data: bytes) -> bytes:
        require(data == b"\xaa\xbb\xcc\xdd", BAD_VALUE, "an erase needs aa bb cc dd")
        self._require_ready()
        self._hal.erase_flash(self._start, self._size)
        self._erased_us = self._hal.ticks_us()
        self._erase_us = _ERASE_ALL_US if self._size > 32 * _UNIT_BYTES else _ERASE_US
        return b""

    def write_flash(self, data: bytes) -> bytes:
        self._write(0, data)
        return b""

    def write_more_flash(self, data: bytes) -> bytes:
        self._write(self._written, data)
        return b""

    def read_flash(self, _: bytes) -> bytes:
        return self._fetch(0)

    def read_more_flash(self, _: bytes) -> bytes:
        return self._fetch(self._read)

    def _write(self, offset: int, data: bytes) -> None:
        if len(data) != self._length:
            raise Refusal(WRONG_LENGTH, f"it has {len(data)} bytes, but the length was set to {self._length}")
        self._require_room(offset, len(data))
        self._written = offset + len(data)
        self._hal.write_flash(self._start + offset, data)
        kept = self._hal.read_flash(self._start + offset, len(data)) == data
        require(kept, FLASH_ERROR, "the flash did not keep it: it is not erased there, or is full")

    def _fetch(self, offset: int) -> bytes:
        count = min(self._length, LONGEST_READ_BYTES)
        self._require_room(offset, count)
        self._read = offset + count
        return self._hal.read_flash(self._start + offset, count)

    def _require_ready(self) -> None:
        require(self._size, NOT_PROCESSED, "no region is selected")
        require(not self.erasing(), FLASH_ERROR, "the erase has not ended")

    def _require_room(self, offset: int, count: int) -> None:
        self._require_ready()
        require(offset >= 0, NOT_PROCESSED, "nothing was started that could be continued")
        require(offset + count <= self._size, FLASH_ERROR, "it runs past the region's end")
