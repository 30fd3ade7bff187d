"""Host commands on real wires. The I2C block holds SCL low until `serve` has caught up, so nothing is lost.

MicroPython's driver sets the block up, but its interrupts cannot say where one transfer ends and the next
begins once they come late, and they take a read's last NACK for another byte. The registers can (RP2040
datasheet 4.3.17), so they are polled.
"""

import time

from machine import I2CTarget, Pin, mem32

from dlpc.commands.port import ADDRESS, HostPort

_BLOCKS = (0x4004_4000, 0x4004_8000)
_DATA, _MASK, _EVENTS, _CLEAR_REQUEST, _CLEAR_ABORT, _CLEAR_DONE = 0x10, 0x30, 0x34, 0x50, 0x54, 0x58
_STATUS, _RECEIVED = 0x70, 0x78
_READ_REQUEST, _ABORT, _READ_DONE = 0x20, 0x40, 0x80
_ADDRESSED, _FIRST_BYTE = 0x40, 0x800

_LONGEST_WRITE_BYTES = 1100  # More than any command has, so one that is cut here is still refused.
_TURN_US = 2000


class I2cTarget:
    def __init__(self, port: HostPort, sda_gpio: int, scl_gpio: int) -> None:
        self._port, self._gpios = port, (sda_gpio, scl_gpio)
        self._number = sda_gpio >> 1 & 1
        self._target: I2CTarget | None = None
        # An address is too large for a small integer, so working one out would allocate.
        self._block = block = _BLOCKS[self._number]
        self._data, self._events, self._request = block + _DATA, block + _EVENTS, block + _CLEAR_REQUEST
        self._status, self._received = block + _STATUS, block + _RECEIVED
        self._written = bytearray(_LONGEST_WRITE_BYTES)
        self._reply = b""
        self._written_count = self._read_count = 0

    def follow_host_irq(self, level: bool) -> None:
        """Not to acknowledge its address, the target has to be off the bus."""
        if level and self._target:
            self._target.deinit()
            self._target = None
        elif not level and not self._target:
            self._written_count = self._read_count = 0
            self._target = I2CTarget(self._number, ADDRESS, sda=Pin(self._gpios[0]), scl=Pin(self._gpios[1]))
            mem32[self._block + _MASK] = 0

    def serve(self) -> bool:
        """Follow the bus for a moment, and say whether it is still busy."""
        start_us = time.ticks_us()
        while self._target and self._step():
            if time.ticks_diff(time.ticks_us(), start_us) > _TURN_US:
                return True
        return False

    def _step(self) -> bool:
        # In this order, all that was written before a read request or a stop is among the bytes received.
        events, addressed = mem32[self._events], mem32[self._status] & _ADDRESSED
        received = mem32[self._received]
        if self._read_count and (events & _READ_DONE or received or not addressed):
            self._end_read()
        for _ in range(received):
            word = mem32[self._data]
            if word & _FIRST_BYTE:
                self._end_write()
            if self._written_count < _LONGEST_WRITE_BYTES:
                self._written[self._written_count] = word & 0xFF
                self._written_count += 1
        if events & _READ_REQUEST:
            self._end_write()
            self._send(events)
        elif not addressed and not received:
            self._end_write()
        return bool(addressed or received)

    def _end_write(self) -> None:
        count, self._written_count = self._written_count, 0
        if count:
            self._port.write(bytes(memoryview(self._written)[:count]))

    def _end_read(self) -> None:
        _ = mem32[self._block + _CLEAR_DONE]
        count, self._read_count = self._read_count, 0
        self._port.taken(count)

    def _send(self, events: int) -> None:
        """A byte at a time, since the protocol flags a read of the wrong length."""
        if not self._read_count:
            self._reply = self._port.offer()
        if events & _ABORT:
            _ = mem32[self._block + _CLEAR_ABORT]
        _ = mem32[self._request]
        mem32[self._data] = self._reply[self._read_count] if self._read_count < len(self._reply) else 0
        self._read_count += 1
