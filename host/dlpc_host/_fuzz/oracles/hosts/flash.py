"""What a DLPC34xx's flash commands must do, on a copy of the chip."""

from dlpc_host._fuzz.oracles.hosts.host import Unsure, reject_unless
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, PS_PER_US

UNKNOWN_OPCODE, BAD_VALUE, NOT_PROCESSED, NO_BATCH_FILE, READ_ERROR, WRONG_LENGTH = (1 << n for n in range(6))
FLASH_ERROR = -1

KB = 1024
# Each region's code, and where it begins and ends, in KB. They are this project's own.
REGIONS_KB = {
    0x00: (0, 16384),
    0x02: (0, 14336),
    0x10: (0, 1024),
    0x20: (1024, 1536),
    **{0x30 + 0x10 * n: (1536 + 256 * n, 1792 + 256 * n) for n in range(6)},
    0x90: (3072, 7168),
    0xE0: (7168, 8192),
    0xD0: (8192, 14336),
    0xA0: (14336, 14592),
    **{0xB0 + n: (14592 + 256 * (n // 2), 14848 + 256 * (n // 2)) for n in range(8)},
}
ERASE_PS, ERASE_ALL_PS = 200 * PS_PER_MS, 5 * PS_PER_S


class FlashModel:
    def __init__(self, past: Past) -> None:
        self.chip = past.board.flash.copy()
        self.failed = False
        self._past, self._region, self._length = past, range(0), 0
        self._next: dict[str, int] = {}  # The address at which a write or a read goes on.
        self._busy_until_ps = -PS_PER_S

    def is_busy(self) -> bool:
        if abs(self._busy_until_ps - self._past.now_ps) < 2 * PS_PER_US:
            raise Unsure
        return self._past.now_ps < self._busy_until_ps

    def carry_out(self, opcode: int, data: bytes) -> bytes:
        number = int.from_bytes(data[:4], "little")
        if opcode == 0xDE:
            reject_unless(data[0] in REGIONS_KB, BAD_VALUE)
            self._region, self._next = range(*(KB * at for at in REGIONS_KB[data[0]])), {}
            self.failed = False
        elif opcode == 0xDF:
            self._length = number
        elif opcode == 0xDD:
            reject_unless(self._region, NOT_PROCESSED)
            return b"\0" if number <= len(self._region) else b"\1"
        elif opcode == 0xE0:
            self._require_idle()
            self.chip.erase(self._region.start, len(self._region))
            whole = len(self._region) >= KB * REGIONS_KB[0x02][1]
            self._busy_until_ps = self._past.now_ps + (ERASE_ALL_PS if whole else ERASE_PS)
        elif opcode in (0xE1, 0xE2):
            reject_unless(len(data) == self._length, WRONG_LENGTH)
            address = self._take("write", opcode == 0xE1, len(data))
            self.chip.write(address, data)
            reject_unless(self.chip.read(address, len(data)) == data, FLASH_ERROR)
        else:
            count = min(self._length, 256)
            return self.chip.read(self._take("read", opcode == 0xE3, count), count)
        return b""

    def _require_idle(self) -> None:
        reject_unless(self._region, NOT_PROCESSED)
        reject_unless(not self.is_busy(), FLASH_ERROR)

    def _take(self, kind: str, afresh: bool, count: int) -> int:
        self._require_idle()
        reject_unless(afresh or kind in self._next, NOT_PROCESSED)
        address = self._region.start if afresh else self._next[kind]
        reject_unless(address + count <= self._region.stop, FLASH_ERROR)
        self._next[kind] = address + count
        return address

    def in_patterns(self, offset: int, count: int) -> bytes:
        """From the region that holds the pattern block."""
        start, end = (KB * at for at in REGIONS_KB[0xD0])
        return self.chip.read(start + offset, count) if start + offset + count <= end else b"\xff" * count
