"""Where the DMD owns EN_OFFSET, a register raises it, and PWRDNZ lowers it even with the bus dead."""

from dlpc import faults
from dlpc.rails import Rails


class OffsetRails(Rails):
    def supervise(self) -> None:
        super().supervise()
        if len(self._supervised) == len(self._device.rails):
            if not self._hal.read_pin("PG_OFFSET"):
                raise faults.Shutdown(faults.RAIL_RANGE, "PG_OFFSET is low")
            if not self._hal.read_pin("RESET_IRQZ"):
                raise faults.Shutdown(faults.RESET_DRIVER, "RESET_IRQZ is low")

    def _reset_dmd(self) -> None:
        """Not yet: that would take VOFFSET away before the others."""

    def _switch(self, rails: tuple[str, ...], on: bool) -> None:
        if rails != self._device.high_rails[:1]:
            super()._switch(rails, on)
        elif on:
            self._link.set(self._link.registers["offset_enable"], 1)
        else:
            super()._reset_dmd()
