"""The patterns in flash, as TI's tools lay them out.

The firmware needs their table and depths, not their pixels.
"""

import struct

from dlpc.commands.flash import PATTERNS, region
from dlpc.controller import Controller
from dlpc.playlist import ENTRY_BYTES

MOST_ENTRIES = 128

_START, _SIZE = region(PATTERNS)
_LEAST_STORED_BYTES = ENTRY_BYTES + 1  # A stored entry has a spare byte after its LEDs.


class PatternBlock:
    def __init__(self, controller: Controller) -> None:
        self._hal, self._watch = controller.hal, controller.path.watch
        header = self._read(0, 20)
        self.present = header[:4] == b"PATN"
        self._sets_at, _, self._table_at, self._table_bytes = struct.unpack("<4I", header[4:])

    def _read(self, offset: int, count: int) -> bytes:
        """Whatever lies outside the region reads as erased."""
        return self._hal.read_flash(_START + offset, count) if offset + count <= _SIZE else b"\xff" * count

    def _number(self, offset: int) -> int:
        return int.from_bytes(self._read(offset, 4), "little")

    def table(self) -> bytes:
        """Empty if it cannot be one.

        Newer tools write longer entries, so their size comes from the table's.
        """
        count = self._number(self._table_at)
        size = (self._table_bytes - 4) // count if 0 < count <= MOST_ENTRIES else 0
        if not _LEAST_STORED_BYTES <= size <= 2 * _LEAST_STORED_BYTES:
            return b""
        stored, table = self._read(self._table_at + 4, count * size), bytearray()
        for at in range(0, len(stored), size):
            self._watch()
            table += stored[at : at + 3] + stored[at + 4 : at + _LEAST_STORED_BYTES]
        return bytes(table)

    def pattern_set(self, number: int) -> tuple[int, int]:
        """How many patterns it has, and their depth. One that is not there has none."""
        if number >= self._number(self._sets_at):
            return 0, 0
        count, direction, depth = self._read(self._number(self._sets_at + 4 + 4 * number), 3)
        return (count, depth) if direction < 2 and depth in (1, 4, 5, 6, 8) else (0, 0)
