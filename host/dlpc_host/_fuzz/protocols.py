"""Tells a sound message from a corrupt one, with none of the firmware's checks."""

import re
import zlib
from itertools import accumulate

from dlpc.commands import protocol
from dlpc.devices.description import Device

HAS_LENGTH, HAS_CHECKSUM = 0x10, 0x20
_LONG_OPCODE = 0x08
_LINK_LINE = re.compile(rb"^(#[<>].*) ([0-9a-f]{8})\r*$", re.MULTILINE)


def uses_packets(device: Device) -> bool:
    return device.host_commands == "dlpc8445"


def fletcher(data: bytes) -> int:
    return sum(accumulate(data)) % 256


def command_lengths(device: Device) -> dict[int, tuple[int, ...]]:
    """How many bytes may follow each opcode."""
    port = protocol(device)
    commands, settings = (getattr(port, name, {}) for name in ("COMMANDS", "SETTINGS"))
    if uses_packets(device):
        return {opcode: tuple(n for n in entry[1:] if n is not None) for opcode, entry in commands.items()}
    reads = {opcode + 1: (0,) for opcode in settings}
    return reads | {opcode: tuple(entry[1]) for opcode, entry in (commands | settings).items()}


def command_defect(device: Device, data: bytes) -> str:
    """Why a host command must change nothing; empty if its framing is sound."""
    if not data:
        return ""
    if not uses_packets(device):
        return "" if len(data) - 1 in command_lengths(device).get(data[0], ()) else "its opcode or length"
    start, end = 4 + bool(data[0] & _LONG_OPCODE), len(data) - bool(data[0] & HAS_CHECKSUM)
    if data[0] & HAS_LENGTH and int.from_bytes(data[start - 2 : start], "little") != end - start:
        return "its length field"
    return "its checksum" if data[0] & HAS_CHECKSUM and data[-1] != fletcher(data[:-1]) else ""


def sound_lines(stream: bytes) -> list[bytes]:
    """The messages of the jig's link whose CRC is right."""
    return [line for line, crc in _LINK_LINE.findall(stream) if zlib.crc32(line) == int(crc, 16)]


def link_line(body: bytes) -> bytes:
    return b"\n#>%s %08x\n" % (body, zlib.crc32(b"#>" + body))
