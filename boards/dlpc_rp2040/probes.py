"""A logic analyser in PIO 1, on the jig's own pins."""

import rp2

from dlpc_rp2040.engine import dma_remaining

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FIRST_MACHINE, _RX_ADDRESS, _RX_REQUEST = 4, 0x5030_0020, 12


class Probe:
    """A state machine, and a buffer that it fills."""

    def __init__(self, number: int, size_bytes: int, program: "Any", **wiring: "Any") -> None:
        self._buffer, self._channel = bytearray(size_bytes), rp2.DMA()
        self._machine = rp2.StateMachine(_FIRST_MACHINE + number, program, **wiring)
        while self._machine.rx_fifo():
            self._machine.get()
        self._channel.config(
            read=_RX_ADDRESS + 4 * number,
            write=self._buffer,
            count=size_bytes // 4,
            ctrl=self._channel.pack_ctrl(inc_read=False, treq_sel=_RX_REQUEST + number),
            trigger=True,
        )
        self._machine.active(1)

    def finish(self) -> memoryview | None:
        """None if it did not all fit."""
        self._machine.active(0)
        unused_bytes = 4 * dma_remaining(self._channel)
        self._channel.active(False)
        self._channel.close()
        return memoryview(self._buffer)[:-unused_bytes] if unused_bytes else None
