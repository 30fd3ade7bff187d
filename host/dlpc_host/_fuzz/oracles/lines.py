"""The lines of the jig's link, as the manual describes them."""

import json
import re
import zlib
from typing import Any, NamedTuple

VERSION, LONGEST_BYTES = 1, 1500

_LINE = re.compile(rb"^(#[<>].*) ([0-9a-f]{8})\r*$", re.MULTILINE)


class Message(NamedTuple):
    version: int
    number: int
    body: Any


def link_line(body: bytes) -> bytes:
    return b"\n#>%s %08x\n" % (body, zlib.crc32(b"#>" + body))


def sound_lines(stream: bytes) -> list[bytes]:
    """Those whose CRC is right, without it."""
    return [line for line, crc in _LINE.findall(stream) if zlib.crc32(line) == int(crc, 16)]


def messages(stream: bytes, direction: bytes) -> list[Message]:
    found = []
    for line in sound_lines(stream):
        try:
            message = Message(*json.loads(line[2:]))
        except (ValueError, TypeError, RecursionError):
            continue
        numbered = isinstance(message.version, int) and isinstance(message.number, int)
        if numbered and line.startswith(direction) and len(line) + len(" 01234567") <= LONGEST_BYTES:
            found.append(message)
    return found
