"""Invents a DLPC8445's packets."""

from random import Random

from dlpc.devices.description import Device
from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent.commands import Commands, transfer
from dlpc_host._fuzz.invent.values import mangled, near, number
from dlpc_host._fuzz.oracles.hosts import dlpc8445
from dlpc_host._fuzz.oracles.hosts.dlpc8445 import LONG_OPCODE, QUESTIONS, READ, SETTINGS, framed

_REPLY_BYTES = 20  # Enough for any question's.


class Packets(Commands):
    def __init__(self, device: Device) -> None:
        self._channels = len(device.read_lines)
        self._pins = device.data_lanes // self._channels

    def step(self, rng: Random) -> Entries:
        kinds = (list(QUESTIONS), list(SETTINGS), (dlpc8445.LOCK, dlpc8445.LED_ENABLE), dlpc8445.NOT_EMULATED)
        code, luck = rng.choice(rng.choices(kinds, (4, 3, 2, 1))[0]), rng.random()
        reads = rng.random() < (0.9 if code in QUESTIONS else 0.4)
        data = self._data(rng, code, QUESTIONS.get(code, 0 if reads else SETTINGS.get(code, 0)))
        if luck < 0.08:
            code = rng.choice((rng.randrange(0x800), code ^ 0x500, code + 1))
        elif luck < 0.16:
            data = rng.choice((data[:-1], data + b"\0", bytes(near(rng, rng.choice((256, 507, 509, 510))))))
        header = (READ if reads else 0) + 16 * rng.randrange(8) + code // 256
        if rng.random() < 0.04:
            return transfer(framed(header + LONG_OPCODE, code.to_bytes(2, "little"), data), _REPLY_BYTES)
        packet = framed(header, bytes([code % 256]), data)
        packet = (mangled(rng, packet) or packet) if luck > 0.85 else packet
        return transfer(packet, _REPLY_BYTES + SETTINGS.get(code, 0) if rng.random() < 0.9 else 0)

    def _data(self, rng: Random, code: int, size: int) -> bytes:
        if code == 0x143:
            return bytes(rng.randrange(most + 1) for most in (self._channels, self._pins))
        return (
            bytes([number(rng, 8) if rng.random() < 0.4 else rng.randrange(3)])
            if size == 1
            else rng.randbytes(size)
        )

    def questions(self, rng: Random) -> list[Entries]:
        asked = (
            (code, self._data(rng, code, QUESTIONS[code])) for code in rng.choices(list(QUESTIONS)[2:], k=3)
        )
        return [transfer(framed(READ + 1, bytes([code % 256]), data), _REPLY_BYTES) for code, data in asked]
