"""Invents host commands, and lines for the jig's link."""

import json
import struct
from random import Random
from typing import Any

from dlpc.commands import protocol
from dlpc.devices.description import Device
from dlpc.remote.framing import LONGEST_BYTES, VERSION
from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent_frames import number
from dlpc_host._fuzz.protocols import (
    HAS_CHECKSUM,
    HAS_LENGTH,
    command_lengths,
    fletcher,
    link_line,
    uses_packets,
)

_ODD_VALUES: tuple[Any, ...] = (
    None,
    True,
    -1,
    0,
    1,
    1.5,
    255,
    1 << 40,
    1e308,
    "",
    "x",
    "é" * 300,
    [],
    {},
    [[0]],
)
_TIMES_US = (0, 1, 50, 200, 500, 2000, 10_000, 5_000_000, 0xFFFF_FFFF)


def mangled(rng: Random, data: bytes) -> bytes:
    at, luck = rng.randrange(len(data) + 1), rng.random()
    if luck < 0.3 and at < len(data):
        return data[:at] + bytes([(data[at] + rng.choice((-2, -1, 1, 2))) % 256]) + data[at + 1 :]
    if luck < 0.6:
        return data[:at] + bytes([number(rng, 8)]) + data[at + 1 :]
    if luck < 0.75:
        return data[:at] + data[at + 1 :]
    return data[:at] if luck < 0.85 else data[:at] + rng.randbytes(rng.choice((1, 1, 2, 8))) + data[at:]


class CommandInventor:
    def __init__(self, device: Device) -> None:
        self._packets, self._lengths = uses_packets(device), command_lengths(device)
        # The more a command takes, the more there is to get wrong.
        self._opcodes = [
            code for code, lengths in self._lengths.items() for n in lengths[:3] for _ in range(3 if n else 1)
        ]
        self._defaults = {
            opcode: entry[2] for opcode, entry in getattr(protocol(device), "SETTINGS", {}).items()
        }
        # Commands that only mean something together.
        self._favourites = [b"\x05\x01", b"\x05\xff", b"\x39\x01"]
        if device.has("shortest_pattern_us"):
            self._favourites += [
                b"\x05\x03",
                b"\x05\x04",
                b"\x05\x04",
                b"\x9e\x00\x01",
                b"\x9e\x00\xff",
                b"\x9f",
            ]

    def step(self, rng: Random) -> Entries:
        transfer: Entries = {"write": self.command(rng).hex(" ")}
        if rng.random() < 0.5:
            transfer["read"] = rng.choice((1, 2, 4, 6, 23, rng.randrange(40)))
        return {"i2c": transfer}

    def command(self, rng: Random) -> bytes:
        if not self._packets and rng.random() < 0.25:
            return rng.choice(self._favourites)
        opcode = rng.choice(self._opcodes) if rng.random() < 0.9 else rng.randrange(256)
        parameters = self._parameters(rng, opcode, rng.choice(self._lengths.get(opcode, (0, 1))))
        if rng.random() < 0.02:
            parameters = parameters.ljust(rng.randrange(500, 580), b"\0")
        command = _packet(rng, opcode, parameters) if self._packets else bytes([opcode]) + parameters
        return mangled(rng, command) if rng.random() < 0.25 else command

    def _parameters(self, rng: Random, opcode: int, length: int) -> bytes:
        default = self._defaults.get(opcode, b"")
        if len(default) == length and rng.random() < 0.2:
            return bytes(default)
        data = bytes(number(rng, 8) if rng.random() < 0.7 else 0 for _ in range(length))
        if length >= 15 and rng.random() < 0.8:  # Patterns: a few small numbers, then three times.
            head = bytes(rng.choice((0, 1, 1, 1, 2, 7)) for _ in range(3 if length == 15 else 4))
            times = (
                usual_us if rng.random() < 0.8 else rng.choice(_TIMES_US) for usual_us in (3000, 500, 100)
            )
            data = (head.ljust(3 if length == 15 else 12, b"\0") + struct.pack("<3I", *times)).ljust(
                length, b"\0"
            )
        return data


def _packet(rng: Random, opcode: int, parameters: bytes) -> bytes:
    header = rng.getrandbits(4) << 4 | (1 if rng.random() < 0.9 else rng.getrandbits(4))
    packet = (
        bytes([header, opcode]) + struct.pack("<H", len(parameters)) * bool(header & HAS_LENGTH) + parameters
    )
    return packet + bytes([fletcher(packet)]) * bool(header & HAS_CHECKSUM)


class LinkInventor:
    def __init__(self, device: Device, commands: CommandInventor | None) -> None:
        self._device, self._commands = device, commands

    def opening(self, rng: Random) -> list[Entries]:
        requests = [["start", rng.random() < 0.1], ["set_pin", self._device.run_pin, True]]
        return [{"link": self._line(rng, request).decode("latin-1")} for request in requests]

    def step(self, rng: Random) -> Entries:
        request, luck = self._request(rng), rng.random()
        if rng.random() < 0.3:
            request = _bent(rng, request)
        data = self._line(rng, request)
        if luck < 0.2:
            data = mangled(rng, data)
        elif luck < 0.25:
            data = link_line(mangled(rng, data[3:-10]))
        elif luck < 0.3:
            data = rng.choice(
                (data * 2, rng.randbytes(30), b"#>" + b"[" * LONGEST_BYTES, link_line(b"[" * 1200))
            )
        return {"link": data.decode("latin-1")}

    def _line(self, rng: Random, request: object) -> bytes:
        version = VERSION if rng.random() < 0.97 else rng.choice(_ODD_VALUES)
        return link_line(json.dumps([version, rng.randrange(100), request], separators=(",", ":")).encode())

    def _request(self, rng: Random) -> list[Any]:
        pin = rng.choice((self._device.run_pin, self._device.warning_pin))
        command = self._commands.command(rng) if self._commands else b"\xd4"
        requests: list[list[Any]] = [
            ["hello"],
            ["poll"],
            ["start", False],
            ["end"],
            ["set_pin", pin, rng.random() < 0.6],
            ["read_pin", pin],
            ["access", rng.randrange(2), rng.randrange(7), rng.choice((None, number(rng, 16)))],
            ["i2c_write", command.hex()],
            ["i2c_read", rng.choice((1, 4, 600, 601))],
            ["show", "video", [rng.choice((60, 120, 1000)), rng.randrange(1, 4), [1, 1, 1], "global", 1]],
            ["show", "patterns", [2, 1, 1_000_000, 1_000_000, 100_000, 7, False, "global"]],
            ["show", "idle", [60]],
        ]
        return rng.choice(requests)


def _bent(rng: Random, value: Any) -> Any:
    if not isinstance(value, list) or not value or rng.random() < 0.1:
        return rng.choice(_ODD_VALUES)
    at = rng.randrange(len(value)) if rng.random() < 0.5 else len(value) - 1
    return [*value[:at], *[_bent(rng, value[at])] * rng.choice((1, 1, 1, 1, 0, 2)), *value[at + 1 :]]
