"""Register transfers: on LSIF and SCP by PIO and DMA, and on a PMIC's SPI."""

import time
from array import array

import rp2
from machine import Pin, SoftSPI

from dlpc_rp2040 import chip, pio
from dlpc_rp2040.engine import Engine

_TIMEOUT_US = 2000
_LATE_CLOCKS = 8  # How much later than the profile says an LSIF reply may start. A DMD may take 15 ns.
_ENABLE_US = 3  # More than SCP's lead, lag and gap.
_SPI_HZ = 500_000  # A PMIC takes 0 to 36 MHz (DLPS047B 6.6), and jumper wires far less.


class _Bus:
    def __init__(self, machine: rp2.StateMachine) -> None:
        self._engine = Engine(pio.TRANSFER, machine)
        self._sender, self._receiver = rp2.DMA(), rp2.DMA()

    def _exchange(self, sent: bytes, word_count: int) -> "array[int]":
        """If the emergency park has taken the wires, nothing is sent and the words stay zero."""
        engine, received, spread = self._engine, array("I", bytes(4 * word_count)), bytearray(4 * len(sent))
        for index, byte in enumerate(sent):
            spread[4 * index + 3] = byte
        control = self._receiver.pack_ctrl(inc_read=False, treq_sel=engine.rx_request, high_pri=True)
        try:
            self._receiver.config(
                read=engine.rx_address, write=received, count=word_count, ctrl=control, trigger=True
            )
            engine.feed(self._sender, spread, len(sent))
            engine.machine.active(1)
        finally:  # Not even Ctrl-C may leave a clock stopped high.
            start_us = time.ticks_us()
            while self._receiver.active() or not engine.waits_at(0):
                if time.ticks_diff(time.ticks_us(), start_us) > _TIMEOUT_US:
                    break
            self._sender.active(False)
            self._receiver.active(False)
            engine.rewind()
        return received


class Lsif(_Bus):
    def __init__(
        self, clock: Pin, data: Pin, read_lines: list[Pin], turnaround_clocks: int, samples_on_rise: bool
    ) -> None:
        super().__init__(
            rp2.StateMachine(
                pio.TRANSFER,
                pio.lsif_transfer(samples_on_rise),
                out_base=data,
                sideset_base=clock,
                in_base=read_lines[0],
            )
        )
        self._line_count = len(read_lines)
        self._wait_clocks = turnaround_clocks + _LATE_CLOCKS

    def transfer(self, frame: bytes) -> list[bytes]:
        # Seven zeros go before the frame, so that the one that returns the line to rest fills a byte.
        padded = (int.from_bytes(frame, "big") << 1).to_bytes(len(frame) + 1, "big")
        word_count = len(frame) + (self._wait_clocks + 7) // 8
        words = self._exchange(bytes((8 * len(padded) - 1, 8 * word_count - 1)) + padded, word_count)
        digits = "".join(f"{word:08x}" for word in words)
        return [_reply(digits, line, len(frame)) for line in range(self._line_count)]


def _reply(digits: str, line: int, size: int) -> bytes:
    """One line's frame. It starts with a 1, so its delay need not be known."""
    ones = ("13579bdf", "2367abef", "4567cdef", "89abcdef")[line]
    bits = "".join(["1" if digit in ones else "0" for digit in digits]).lstrip("0")
    return int((bits + "0" * 8 * size)[: 8 * size], 2).to_bytes(size, "big")


class Scp(_Bus):
    def __init__(self, clock: Pin, data: Pin, read_line: Pin, step_hz: int) -> None:
        super().__init__(
            rp2.StateMachine(
                pio.TRANSFER,
                pio.scp_transfer(),
                freq=step_hz,
                out_base=data,
                sideset_base=clock,
                in_base=read_line,
            )
        )

    def transfer(self, frame: bytes, enable: Pin) -> list[bytes]:
        try:
            enable.off()
            time.sleep_us(_ENABLE_US)
            words = self._exchange(bytes((8 * len(frame) - 1,)) + frame, len(frame))
        finally:
            time.sleep_us(_ENABLE_US)
            enable.on()
            time.sleep_us(_ENABLE_US)
        return [bytes(word & 0xFF for word in words)]


class Spi:
    """Mode 0, by the processor, so that any pins will do. A pause in a frame does no harm."""

    def __init__(self, gpios: dict[str, int]) -> None:
        self._select = Pin(gpios["SPI_CSZ"], Pin.OUT, value=1)
        clock, data, reply = (Pin(gpios[name]) for name in ("SPI_CLK", "SPI_DIN", "SPI_DOUT"))
        self._bus = SoftSPI(_SPI_HZ, sck=clock, mosi=data, miso=reply)
        reply.init(Pin.IN, Pin.PULL_DOWN)  # It floats for most of a frame.
        for name in ("SPI_CSZ", "SPI_CLK", "SPI_DIN"):  # The PMIC wants edges of 4 ns.
            chip.sharpen(gpios[name])

    def exchange(self, frame: bytes) -> bytes:
        reply = bytearray(len(frame))
        try:
            self._select.off()
            self._bus.write_readinto(frame, reply)
        finally:
            self._select.on()
        return bytes(reply)
