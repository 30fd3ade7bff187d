"""The controller's flash chip."""

from dlpc.commands.flash import PATTERNS, region
from dlpc_host._inputs.errors import InputError

SIZE_BYTES = 16 << 20
PATTERNS_AT, PATTERNS_BYTES = region(PATTERNS)
PATTERN_MARK = b"PATN"

_SECTOR_BYTES = 64 << 10
_ERASED = b"\xff" * _SECTOR_BYTES
_HEADER_BYTES = 20


class Flash:
    """Sectors are replaced and never changed, so a copy costs little."""

    def __init__(self, sectors: dict[int, bytes] | None = None) -> None:
        self._sectors = dict(sectors or {})

    def copy(self) -> "Flash":
        return Flash(self._sectors)

    def holds_the_same_as(self, other: "Flash") -> bool:
        sectors = self._sectors.keys() | other._sectors.keys()
        return all(self._sectors.get(at, _ERASED) == other._sectors.get(at, _ERASED) for at in sectors)

    def read(self, address: int, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            sector, offset = divmod(address + len(data), _SECTOR_BYTES)
            data += self._sectors.get(sector, _ERASED)[offset : offset + count - len(data)]
        return bytes(data)

    def write(self, address: int, data: bytes) -> None:
        """It can only clear bits."""
        done = 0
        while done < len(data):
            sector, offset = divmod(address + done, _SECTOR_BYTES)
            old, piece = self._sectors.get(sector, _ERASED), data[done : done + _SECTOR_BYTES - offset]
            end = offset + len(piece)
            kept = int.from_bytes(old[offset:end]) & int.from_bytes(piece)
            self._sectors[sector] = old[:offset] + kept.to_bytes(len(piece)) + old[end:]
            done += len(piece)

    def erase(self, address: int, count: int) -> None:
        for sector in range(address // _SECTOR_BYTES, (address + count) // _SECTOR_BYTES):
            self._sectors.pop(sector, None)

    def image(self) -> bytes:
        """Up to the last sector that holds anything."""
        return self.read(0, (max(self._sectors, default=0) + 1) * _SECTOR_BYTES)

    def preload(self, data: bytes, origin: object) -> None:
        """A pattern block, or a whole image.

        TI's images keep their patterns elsewhere, so those are sought.
        """
        is_block = data.startswith(PATTERN_MARK)
        most_bytes = PATTERNS_BYTES if is_block else SIZE_BYTES
        if not data:
            raise InputError(f"{origin}: is empty")
        if len(data) > most_bytes:
            raise InputError(f"{origin}: larger than the limit of {most_bytes:,} bytes")
        self.write(PATTERNS_AT if is_block else 0, data)
        start = data.find(PATTERN_MARK)
        while start > 0 and int.from_bytes(data[start + 12 : start + 16], "little") != _HEADER_BYTES:
            start = data.find(PATTERN_MARK, start + 1)
        if start > 0 and not self.read(PATTERNS_AT, _SECTOR_BYTES).strip(b"\xff"):
            self.erase(PATTERNS_AT, PATTERNS_BYTES)
            self.write(PATTERNS_AT, data[start : start + PATTERNS_BYTES])
