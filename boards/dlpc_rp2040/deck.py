"""One stream on its way to a PIO player, pass after pass."""

from array import array

import rp2
from machine import mem32
from uctypes import addressof

from dlpc.hal import FOREVER
from dlpc_rp2040.engine import Engine, dma_number, dma_register

_READ_ADDRESS, _CONTROL, _READ_ADDRESS_AND_START = 0x00, 0x10, 0x3C


class Deck:
    """A stream and two channels. One feeds it; the other then restarts the first from a list of passes."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._feeder, self._rewinder = rp2.DMA(), rp2.DMA()

    def load(self, stream: "array[int]", passes: int) -> None:
        self._stream = stream
        # An address of zero starts nothing, which is how a list ends.
        self._passes = array("I", [addressof(stream)] * max(passes, 1) + [0])
        self._engine.feed(self._feeder, stream, len(stream), start=False)
        self._rewinder.config(
            read=self._passes,
            write=dma_register(self._feeder, _READ_ADDRESS_AND_START),
            count=1,
            ctrl=self._rewinder.pack_ctrl(inc_read=passes != FOREVER, inc_write=False),
        )
        self.follow_with(self)

    def follow_with(self, deck: "Deck") -> None:
        """Choose what plays when this pass ends. It is one write, so it cannot be half done."""
        mem32[dma_register(self._feeder, _CONTROL)] = self._feeder.pack_ctrl(
            inc_write=False,
            treq_sel=self._engine.tx_request,
            high_pri=True,
            chain_to=dma_number(deck._rewinder),
        )

    def has_started(self) -> bool:
        rewinder_moved = mem32[dma_register(self._rewinder, _READ_ADDRESS)] != addressof(self._passes)
        return self.busy() or rewinder_moved

    def words_fed(self) -> int:
        """Over all its passes, unless they are endless."""
        while True:
            listed = mem32[dma_register(self._rewinder, _READ_ADDRESS)]
            address = mem32[dma_register(self._feeder, _READ_ADDRESS)]
            if listed == mem32[dma_register(self._rewinder, _READ_ADDRESS)]:
                break
        earlier = max((listed - addressof(self._passes)) // 4 - 1, 0)
        return int(earlier * len(self._stream) + (address and (address - addressof(self._stream)) // 4))

    def start(self) -> None:
        self._rewinder.active(True)

    def busy(self) -> bool:
        return bool(self._feeder.active() or self._rewinder.active() or self._feeder.active())

    def abort(self) -> None:
        for channel in (self._feeder, self._rewinder):  # An aborted one could start the other (RP2040-E13).
            mem32[dma_register(channel, _CONTROL)] = 0
        for channel in (self._feeder, self._rewinder):
            channel.active(False)
