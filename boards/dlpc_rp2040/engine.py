"""One PIO state machine, and the registers that MicroPython has no calls for."""

from array import array

import rp2
from machine import mem32

_PIO0 = 0x5020_0000
_IRQ, _IRQ_FORCE = _PIO0 + 0x30, _PIO0 + 0x34
_DMA, _TRANSFER_COUNT = 0x5000_0000, 0x08
_OUT_NULL_32 = 0x6060


def flag_is_up(flag: int) -> bool:
    return bool(mem32[_IRQ] >> flag & 1)


def set_flag(flag: int, up: bool) -> None:
    mem32[_IRQ_FORCE if up else _IRQ] = 1 << flag


def dma_number(channel: rp2.DMA) -> int:
    return int(channel.channel)  # type: ignore[attr-defined]


def dma_register(channel: rp2.DMA, offset: int) -> int:
    return _DMA + 0x40 * dma_number(channel) + offset


def dma_remaining(channel: rp2.DMA) -> int:
    return int(mem32[dma_register(channel, _TRANSFER_COUNT)])


class Engine:
    """A state machine that waits at `entry`, a number of steps into its program, until it is fed."""

    def __init__(self, number: int, machine: rp2.StateMachine, entry: int = 0) -> None:
        self.number = number
        self.machine = machine
        self.tx_address, self.rx_address = _PIO0 + 0x10 + 4 * number, _PIO0 + 0x20 + 4 * number
        self.tx_request, self.rx_request = number, 4 + number
        self._counter_address = _PIO0 + 0xD4 + 0x18 * number
        self.start = mem32[self._counter_address]
        self._entry = self.start + entry
        self.rewind()

    def waits_at(self, step: int) -> bool:
        """Whether it has used all its words, and is so many steps into its program."""
        return not self.machine.tx_fifo() and self.is_at(step)

    def is_at(self, step: int) -> bool:
        return bool(mem32[self._counter_address] == self.start + step)

    def rewind(self) -> None:
        """Stop, and forget all words. Whatever feeds it must have been stopped first."""
        machine = self.machine
        machine.active(0)
        machine.restart()
        while machine.tx_fifo():
            machine.exec(_OUT_NULL_32)
        while machine.rx_fifo():
            machine.get()
        machine.restart()
        machine.exec(self._entry)  # A jump's opcode is its address.

    def feed(self, channel: rp2.DMA, words: "array[int] | bytearray", count: int, start: bool = True) -> None:
        control = channel.pack_ctrl(inc_write=False, treq_sel=self.tx_request, high_pri=True)
        channel.config(read=words, write=self.tx_address, count=count, ctrl=control, trigger=start)
