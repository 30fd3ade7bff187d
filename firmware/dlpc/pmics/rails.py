"""The rails of a PMIC on SPI (DLPS047B 7.3). TI does not publish what its own firmware writes, or when."""

from dlpc import faults
from dlpc.rails import DISCHARGE_TIMEOUT_US, RISE_TIMEOUT_US, Rails

ID, ENABLES, CURRENTS, STATUS, MASKS = 0x00, 0x01, 0x03, 0x0C, 0x0D
_WRITE = 0x80
_LOCK_OUT = 0x08


class PmicRails(Rails):
    """The PMIC times the rails. They are still measured before anything that needs them."""

    async def raise_core(self) -> None:
        """It raised them before it let the controller out of reset."""
        device = self._device
        self._off_mv = device.discharged_mv  # VOFFSET and VBIAS rest on a plateau.
        found = self._read(ID)
        if found >> 4 != device.pmic_id >> 4 and not self._link.open_loop:  # The rest is its revision.
            raise faults.Shutdown(faults.PMIC, f"the PMIC's id is {found:#x}, not {device.pmic_id:#x}")
        # INTZ is PARKZ, so it may fall only for what takes the rails away.
        self._write(MASKS, 0xFF ^ device.pmic_fatal_bits)
        await super().raise_core()

    async def raise_high(self) -> None:
        device = self._device
        self._wait.check()
        self._enable(device.pmic_enables[1])
        await self._raise(device.high_rails[:1], RISE_TIMEOUT_US + device.pmic_offset_after_reset_us)
        await self._raise(device.high_rails[1:], RISE_TIMEOUT_US + device.pmic_bias_us)

    def light(self) -> None:
        """The LEDs may come on only after all three rails (DLPS047B 7.3.1)."""
        if cause := self._read_cause():
            raise cause
        self.set_led_currents((self._device.pmic_top_current,) * 3)
        self._enable(self._device.pmic_enables[1] | self._device.pmic_enables[2])

    def set_led_currents(self, codes: tuple[int, ...]) -> None:
        for led, code in enumerate(codes):
            self._write(CURRENTS + 2 * led, *divmod(min(code, self._device.pmic_top_current), 256))

    async def lower_high(self) -> None:
        device = self._device
        self._reset_dmd()
        if cause := self._read_cause():
            self._note(cause.cause, cause.detail)

        def held() -> str:
            """With PROJ_ON low, the PMIC has a sequence of its own. A glitch does not start that."""
            return "" if self._hal.read_pin(device.run_pin) else self._charged(device.high_rails)

        await self._wait.until_clear(held, DISCHARGE_TIMEOUT_US)
        self._enable(0)
        await self._lower(device.high_rails)

    async def lower_core(self) -> None:
        """They go with the controller's own supply."""
        self._supervised = ()

    def _switch(self, rails: tuple[str, ...], on: bool) -> None:
        """No rail has a switch of its own."""

    def _read_cause(self) -> faults.Shutdown | None:
        """Reading the status clears it."""
        status = self._read(STATUS)
        if self._link.open_loop or not status & self._device.pmic_fatal_bits:
            return None
        kinds = [kind for kind, bits in self._device.pmic_fault_bits if status & bits == bits]
        if status & self._device.pmic_fatal_bits == _LOCK_OUT and "led_short" not in kinds:
            return faults.Shutdown(faults.POWER_LOSS)
        if status & self._device.pmic_rail_bits == self._device.pmic_rail_bits:
            kinds.append("a DMD rail is out of regulation")
        return faults.Shutdown(faults.PMIC, f"its status is {status:#04x}: " + ", ".join(kinds))

    def _enable(self, bits: int) -> None:
        at_reset, dmd, leds = self._device.pmic_enables
        self._write(ENABLES, at_reset & ~(dmd | leds) | bits)

    def _read(self, address: int) -> int:
        """The second byte of a frame is not explained, and is left 0 (DLPS047B figure 13)."""
        return self._hal.spi(bytes((address, 0, 0)))[2]

    def _write(self, address: int, *values: int) -> None:
        self._hal.spi(bytes((_WRITE | address, 0) + values))
