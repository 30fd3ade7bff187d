"""A model of a DMD's SCP registers, to fuzz. `Hasty` has a bug for the fuzzer to find."""

WRITE, READ, REPLY = 1, 2, 6


def crc(data: bytes) -> int:
    value = 0xFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value << 1 ^ (0x2F if value & 0x80 else 0)) & 0xFF
    return value ^ 0xFF


class Model:
    def __init__(self) -> None:
        self.registers = [0] * 32

    def __call__(self, frame: bytes) -> bytes:
        if len(frame) != 4 or not self.is_sound(frame):
            return b""
        command, address = frame[0] >> 5, frame[0] & 31
        if command not in (READ, WRITE):
            return b""
        if command == WRITE:
            self.registers[address] = int.from_bytes(frame[1:3])
        body = bytes([REPLY << 5 | address]) + self.registers[address].to_bytes(2)
        return body + bytes([crc(body)])

    def is_sound(self, frame: bytes) -> bool:
        return frame[3] == crc(frame[:3])


class Hasty(Model):
    def is_sound(self, frame: bytes) -> bool:
        return frame[3] & 0x7F == crc(frame[:3]) & 0x7F
