"""The wire profile, and the frames that it defines. No I/O.

TI does not publish the LSIF and SCP bit formats, the reset pin codes or the reset step durations.
Everything in DEFAULT_PROFILE is this project's own, and a user's file can replace any of it.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NotRequired, TypedDict

    class Layout(TypedDict):
        order: list[str]
        bits: dict[str, int]
        sync: int
        commands: dict[str, int]
        crc: dict[str, int]
        turnaround_clocks: NotRequired[int]

    class ResetCodes(TypedDict):
        reset_step_ns: int
        offset_step_ns: int
        strobe_ns: int
        levels: dict[str, int]
        mode_codes: dict[str, int]
        address_bases: dict[str, int]

    class Profile(TypedDict):
        lsif: Layout
        scp: Layout
        registers: dict[str, int]
        driver_registers: dict[str, int]
        reset: ResetCodes


DEFAULT_PROFILE: "Profile" = {
    "lsif": {
        "order": ["sync", "command", "address", "data", "crc"],
        "bits": {"sync": 4, "command": 4, "address": 8, "data": 16, "crc": 8},
        "sync": 0b1010,
        "commands": {"nop": 0, "write": 1, "read": 2, "reset": 3, "park": 4, "unpark": 5, "reply": 14},
        "crc": {"polynomial": 0x2F, "initial": 0xFF, "final_xor": 0xFF},
        "turnaround_clocks": 8,
    },
    "scp": {
        "order": ["command", "address", "data", "crc"],
        "bits": {"sync": 0, "command": 3, "address": 5, "data": 16, "crc": 8},
        "sync": 0,
        "commands": {"nop": 0, "write": 1, "read": 2, "reply": 6},
        "crc": {"polynomial": 0x2F, "initial": 0xFF, "final_xor": 0xFF},
    },
    "registers": {"id": 0, "receivers": 1, "offset_enable": 2, "train": 3, "bad_frames": 4, "scratch": 5},
    "driver_registers": {"bias_level": 1, "reset_level": 2, "offset_level": 3},
    "reset": {
        "reset_step_ns": 800,
        "offset_step_ns": 2000,
        "strobe_ns": 100,
        "levels": {"bias": 0, "reset": 1, "offset": 2, "park": 3},
        # A command names its groups by a mode code and an address: the base plus the bank's number.
        "mode_codes": {"single": 0, "dual": 1, "quad": 1, "global": 1},
        "address_bases": {"single": 0, "dual": 0, "quad": 8, "global": 12},
    },
}


class Codec:
    """Frames of one bus. Bits go most significant first, and the CRC covers all that precede it."""

    def __init__(self, layout: "Layout") -> None:
        shifts, body_bits = {}, 0
        for name in reversed(layout["order"][:-1]):
            shifts[name] = body_bits
            body_bits += layout["bits"][name]
        self._commands: dict[str, int] = layout["commands"]
        self._sync: int = layout["sync"] << shifts.get("sync", 0)
        self._shifts = shifts["command"], shifts["address"], shifts["data"]
        self._address_mask: int = (1 << layout["bits"]["address"]) - 1
        self._data_mask: int = (1 << layout["bits"]["data"]) - 1
        self._body_bytes = body_bits // 8
        self._crc_bytes = layout["bits"]["crc"] // 8
        self._crc_initial: int = layout["crc"]["initial"]
        self._crc_final_xor: int = layout["crc"]["final_xor"]
        self._crc_table = _crc_table(layout["crc"]["polynomial"], layout["bits"]["crc"])
        self.frame_bits = 8 * (self._body_bytes + self._crc_bytes)

    def encode(self, command: str, address: int = 0, data: int = 0) -> bytes:
        if address & ~self._address_mask or data & ~self._data_mask:
            raise ValueError(f"address {address} or data {data} does not fit in its field")
        body = self._word(command, address, data).to_bytes(self._body_bytes, "big")
        return body + self._crc(body)

    def decode_reply(self, frame: bytes, address: int) -> int | None:
        """The data in a reply from `address`, or None if the frame is anything else."""
        body = frame[: self._body_bytes]
        if frame[self._body_bytes :] != self._crc(body):
            return None
        word = int.from_bytes(body, "big")
        data = word >> self._shifts[2] & self._data_mask
        return data if word == self._word("reply", address, data) else None

    def _word(self, command: str, address: int, data: int) -> int:
        command_at, address_at, data_at = self._shifts
        return self._sync | self._commands[command] << command_at | address << address_at | data << data_at

    def _crc(self, body: bytes) -> bytes:
        table, shift, crc = self._crc_table, 8 * self._crc_bytes - 8, self._crc_initial
        rest = (1 << shift) - 1
        for byte in body:
            crc = (crc & rest) << 8 ^ table[crc >> shift ^ byte]
        return (crc ^ self._crc_final_xor).to_bytes(self._crc_bytes, "big")


_tables: "dict[tuple[int, int], array[int]]" = {}


def _crc_table(polynomial: int, bits: int) -> "array[int]":
    if (polynomial, bits) not in _tables:
        table = array("I", range(256))
        for byte in range(256):
            crc = byte << bits - 8
            for _ in range(8):
                crc = (crc << 1 ^ (polynomial if crc >> bits - 1 else 0)) & (1 << bits) - 1
            table[byte] = crc
        _tables[polynomial, bits] = table
    return _tables[polynomial, bits]
