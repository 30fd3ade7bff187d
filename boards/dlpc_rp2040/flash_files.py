"""The controller's flash, as a file on the Pico for each block that holds anything."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_FOLDER = "dlpc_flash"
_BLOCK_BYTES = 4000  # With littlefs's own, they fill one of its blocks.
_SECTOR_BYTES = 0x10000


def _place(address: int) -> tuple[int, int, int]:
    """Where the block that holds an address starts, the offset in it, and the bytes from there to its end."""
    offset = address % _SECTOR_BYTES % _BLOCK_BYTES
    return address - offset, offset, min(_BLOCK_BYTES - offset, _SECTOR_BYTES - address % _SECTOR_BYTES)


def _erased(count: int) -> bytes:
    """Repeating a single byte takes a microsecond each."""
    return (b"\xff" * 64 * (count // 64 + 1))[:count]


class FlashFiles:
    def __init__(self, watch: "Callable[[], None]") -> None:
        self._watch = watch
        self._blocks = {int(name, 16) for name in os.listdir(_FOLDER)} if _FOLDER in os.listdir() else set()

    def read(self, address: int, count: int) -> bytes:
        data = b""
        while len(data) < count:
            block, offset, room = _place(address + len(data))
            size, piece = min(room, count - len(data)), b""
            self._watch()
            if block in self._blocks:
                with open(f"{_FOLDER}/{block:x}", "rb") as file:
                    self._watch()
                    file.seek(offset)
                    piece = file.read(size)
                self._watch()
            data += piece + _erased(size - len(piece))
        return data

    def write(self, address: int, data: bytes) -> None:
        """If the Pico is full nothing is kept, which the firmware sees when it reads back."""
        while data:
            block, offset, room = _place(address)
            old, piece = self.read(block, offset + room), data[:room]
            end = offset + len(piece)
            kept = bytearray(piece)
            for at in range(len(piece) if old[offset:end] != _erased(len(piece)) else 0):
                self._watch()
                kept[at] &= old[offset + at]
            self._watch()
            try:
                if not self._blocks and _FOLDER not in os.listdir():
                    os.mkdir(_FOLDER)
                with open(f"{_FOLDER}/{block:x}", "wb") as file:
                    self._blocks.add(block)
                    for part in (old[:offset], kept, old[end:]):
                        file.write(part)
            except OSError:
                return
            address, data = address + len(piece), data[room:]

    def erase(self, address: int, count: int) -> None:
        for block in list(self._blocks):
            self._watch()
            if address <= block < address + count:
                os.remove(f"{_FOLDER}/{block:x}")
                self._blocks.remove(block)
