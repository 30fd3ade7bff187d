"""/dev/i2c-N, as Linux offers it on an adapter that has plain I2C and makes SMBus from that."""

import errno
import struct
import sys

import crcmod.predefined

from dlpc_host._bench.rig import Rig
from dlpc_host._exec.files import Answer, OpenFile, refusal

_RETRIES, _TIMEOUT, _ADDRESS, _TEN_BITS, _FUNCTIONS, _FORCE_ADDRESS, _COMBINED, _PEC = range(0x701, 0x709)
_SMBUS = 0x720
_QUICK, _BYTE, _BYTE_DATA, _WORD, _CALL, _BLOCK, _OLD_I2C_BLOCK, _BLOCK_CALL, _I2C_BLOCK = range(9)
_PLAIN_AND_SMBUS = 0x0EFF_0009
_READ_FLAG = 0x0001
_UNSUPPORTED_FLAGS = 0x0410  # Ten-bit addresses, and a length from the target.
_MESSAGE = struct.Struct("=3H")
_BLOCK_BYTES = 32
_crc = crcmod.predefined.mkCrcFun("crc-8")


class I2cDevice(OpenFile):
    def __init__(self, rig: Rig) -> None:
        self._rig, self._address, self._checked = rig, 0, False

    def read(self, count: int) -> Answer:
        return count, self._read(self._address, count)

    def write(self, data: bytes) -> Answer:
        self._write(self._address, data)
        return len(data), b""

    def control(self, code: int, value: int, data: bytes) -> Answer:
        if code == _COMBINED:
            return self._combined(bytearray(data))
        if code == _SMBUS:
            return 0, self._smbus(value >> 16, value >> 8 & 0xFF, bytes([value & 0xFF]), data)
        if code == _FUNCTIONS:
            return 0, struct.pack("L", _PLAIN_AND_SMBUS)
        if code in (_ADDRESS, _FORCE_ADDRESS):
            if not 0 <= value <= 0x7F:
                raise refusal(errno.EINVAL)
            self._address = value
        elif code == _PEC:
            self._checked = bool(value)
        elif code not in (_RETRIES, _TIMEOUT, _TEN_BITS):
            raise refusal(errno.ENOTTY)
        return 0, b""

    def _read(self, address: int, count: int) -> bytes:
        if (reply := self._rig.i2c_read(address & 0x7F, count)) is None:
            raise refusal(errno.EREMOTEIO)
        return reply

    def _write(self, address: int, data: bytes) -> None:
        if not self._rig.i2c_write(address & 0x7F, data):
            raise refusal(errno.EREMOTEIO)

    def _combined(self, packed: bytearray) -> Answer:
        at = count = 0
        while at < len(packed):
            address, flags, size = _MESSAGE.unpack_from(packed, at)
            place = slice(at + _MESSAGE.size, at + _MESSAGE.size + size)
            if flags & _UNSUPPORTED_FLAGS:
                raise refusal(errno.EOPNOTSUPP)
            if flags & _READ_FLAG:
                packed[place] = self._read(address, size)
            else:
                self._write(address, bytes(packed[place]))
            at, count = place.stop, count + 1
        return count, bytes(packed)

    def _smbus(self, kind: int, reading: int, command: bytes, data: bytes) -> bytes:
        if kind > _I2C_BLOCK or reading > 1:
            raise refusal(errno.EINVAL)
        if kind == _BLOCK_CALL or (kind == _BLOCK and reading):
            raise refusal(errno.EOPNOTSUPP)
        if kind == _QUICK:
            return self._exchange(None, 0) if reading else self._exchange(b"", None)
        if kind >= _BLOCK:
            size = _BLOCK_BYTES if kind == _OLD_I2C_BLOCK and reading else data[0]
            if size > _BLOCK_BYTES:
                raise refusal(errno.EINVAL)
            if reading:
                return bytes([size]) + self._exchange(command, size)
            return self._exchange(command + data[kind != _BLOCK : 1 + size], None, checked=kind == _BLOCK)
        on_wire = int.from_bytes(data, sys.byteorder).to_bytes(len(data), "little")
        sent = command + on_wire if kind == _CALL or not reading else None if kind == _BYTE else command
        reply = self._exchange(sent, len(data) if reading or kind == _CALL else None, checked=True)
        return int.from_bytes(reply, "little").to_bytes(len(reply), sys.byteorder)

    def _exchange(self, sent: bytes | None, count: int | None, checked: bool = False) -> bytes:
        """A write, a read, or one after the other. With PEC, the last has a CRC of it all."""
        checked, address = checked and self._checked, self._address
        before = b"" if sent is None else bytes([address << 1]) + sent
        if sent is not None:
            self._write(address, sent + bytes([_crc(before)]) if checked and count is None else sent)
        if count is None:
            return b""
        reply = self._read(address, count + checked)
        if checked and _crc(before + bytes([address << 1 | 1]) + reply):
            raise refusal(errno.EBADMSG)
        return reply[:count]
