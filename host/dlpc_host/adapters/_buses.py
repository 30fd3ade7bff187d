"""The buses that drivers use on a PC or a Linux board."""

import ctypes
from collections.abc import Iterable, Iterator
from typing import Any, Protocol, Self

from dlpc_host._bench.bench import Bench, chipset_of

_READ_FLAG = 1  # I2C_M_RD
_LONGEST_BLOCK_BYTES = 32


class TiCallbacks:
    """Give `read` and `write` to the init function of one of TI's Python libraries.

    The DLPC843x library leaves framing to its callbacks, so there they add and remove the header.
    """

    def __init__(self, bench: Bench) -> None:
        self._bus = bench.i2c
        self._packets = chipset_of(bench).host_commands == "dlpc8445"

    def write(self, data: Iterable[int], protocol: Any = None) -> None:
        if self._packets:
            self._transact(data, 0, protocol, reading=False)
        else:
            self._bus.write(data)

    def read(self, count: int, command: Iterable[int], protocol: Any = None) -> list[int]:
        if self._packets:
            reply = self._transact(command, count or 256, protocol, reading=True)
        else:
            self._bus.write(command)
            reply = self._bus.read(count)
        if protocol is not None:
            protocol.BytesRead = len(reply)
        return list(reply)

    def _transact(self, command: Iterable[int], most: int, protocol: Any, reading: bool) -> bytes:
        from dlpc.commands import dlpc8445 as packets

        sent, opcode_bytes = bytes(command), getattr(protocol, "OpcodeLength", 1)
        opcode, data = sent[:opcode_bytes], sent[opcode_bytes:]
        destination = getattr(protocol, "CommandDestination", packets.APPLICATION)
        header = destination | packets.HAS_LENGTH | packets.WANTS_REPLY
        if reading:
            header |= packets.READ
        if opcode_bytes > 1:
            header |= packets.LONG_OPCODE
        self._bus.write(bytes([header]) + opcode + len(data).to_bytes(2, "little") + data)
        reply = self._bus.read(3 + max(most, 1))
        if reply[0] & packets.ERROR:
            raise OSError(f"the controller refused command {opcode.hex()} with error {reply[3]}")
        return reply[3 : 3 + min(int.from_bytes(reply[1:3], "little"), most)]


class Message:
    """Looks like `smbus2.i2c_msg`."""

    def __init__(self, address: int, flags: int, data: bytes) -> None:
        self.addr, self.flags, self.len = address, flags, len(data)
        self.buf = ctypes.create_string_buffer(data, len(data))

    @classmethod
    def read(cls, address: int, length: int) -> Self:
        return cls(address, _READ_FLAG, bytes(length))

    @classmethod
    def write(cls, address: int, buf: Iterable[int] | str) -> Self:
        return cls(address, 0, buf.encode("latin-1") if isinstance(buf, str) else bytes(buf))

    def __bytes__(self) -> bytes:
        return self.buf.raw

    def __iter__(self) -> Iterator[int]:
        return iter(self.buf.raw)

    def __len__(self) -> int:
        return self.len


class _Bus(Protocol):
    def write(self, data: Iterable[int], address: int) -> None: ...

    def read(self, count: int, address: int) -> bytes: ...


class SMBus:
    """Looks like `smbus2.SMBus`. `i2c_rdwr` takes smbus2's own `i2c_msg` objects."""

    def __init__(self, bench: Bench) -> None:
        self._bus: _Bus = bench.i2c

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def open(self, bus: int | str) -> None:
        """The bench is always connected."""

    def close(self) -> None:
        """The bench outlives its drivers."""

    def write_quick(self, i2c_addr: int, force: bool | None = None) -> None:
        self._bus.write(b"", i2c_addr)

    def read_byte(self, i2c_addr: int, force: bool | None = None) -> int:
        return self._bus.read(1, i2c_addr)[0]

    def write_byte(self, i2c_addr: int, value: int, force: bool | None = None) -> None:
        self._bus.write([value], i2c_addr)

    def read_byte_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        return self.read_i2c_block_data(i2c_addr, register, 1)[0]

    def write_byte_data(self, i2c_addr: int, register: int, value: int, force: bool | None = None) -> None:
        self._bus.write([register, value], i2c_addr)

    def read_word_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        return int.from_bytes(self.read_i2c_block_data(i2c_addr, register, 2), "little")

    def write_word_data(self, i2c_addr: int, register: int, value: int, force: bool | None = None) -> None:
        self._bus.write([register, *value.to_bytes(2, "little")], i2c_addr)

    def write_block_data(
        self, i2c_addr: int, register: int, data: list[int], force: bool | None = None
    ) -> None:
        """SMBus sends a count first, which a DLPC takes for a parameter."""
        _require_block(len(data))
        self._bus.write([register, len(data), *data], i2c_addr)

    def read_i2c_block_data(
        self, i2c_addr: int, register: int, length: int = _LONGEST_BLOCK_BYTES, force: bool | None = None
    ) -> list[int]:
        _require_block(length)
        self._bus.write([register], i2c_addr)
        return list(self._bus.read(length, i2c_addr))

    def write_i2c_block_data(
        self, i2c_addr: int, register: int, data: list[int], force: bool | None = None
    ) -> None:
        _require_block(len(data))
        self._bus.write([register, *data], i2c_addr)

    def i2c_rdwr(self, *i2c_msgs: Any) -> None:
        for message in i2c_msgs:
            if message.flags & _READ_FLAG:
                ctypes.memmove(message.buf, self._bus.read(message.len, message.addr), message.len)
            else:
                self._bus.write(ctypes.string_at(message.buf, message.len), message.addr)


def _require_block(count: int) -> None:
    if count > _LONGEST_BLOCK_BYTES:
        raise ValueError(f"an SMBus block holds at most {_LONGEST_BLOCK_BYTES} bytes")
