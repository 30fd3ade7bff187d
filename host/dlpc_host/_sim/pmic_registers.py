"""A PMIC's registers, as its SPI frames reach them (DLPS047B 7.3.10.9, 7.5)."""

from dlpc.devices.description import Device
from dlpc_host._wire.pmic import ENABLES, FAULT_DELAYS, ID, PASSWORD, STATUS, accesses, register_map

_KEYS = (0xBA, 0xBE)
_PROTECTED, _USER = range(0x11, 0x28), range(0x20, 0x28)
_SYSTEM, _STORE = 0x11, 0x04
# The least of each code's delay. The codes from 8 on are no longer powers of two.
_DELAYS_US = (4, 8, 16, 32, 64, 128, 256, 512, 6.2, 12.4, 24.9, 49.8, 99.5, 199.1, 398.3, 1024.2)


class Registers:
    def __init__(self, device: Device) -> None:
        self._device, self._eeprom = device, dict.fromkeys(_USER, 0)
        self.reset()

    def reset(self) -> None:
        known = register_map(self._device)
        self.values = {address: register.at_reset for address, register in known.items()}
        self.values |= {ID: self._device.pmic_id, ENABLES: self._device.pmic_enables[0]}
        self.values |= {address: value for address, value in self._eeprom.items() if address in known}
        self.status_was_read = self._first_key_given = False

    @property
    def fault_delays_ps(self) -> tuple[int, int]:
        """Until VBIAS and VRESET go, and from then until VOFFSET does."""
        second, first = divmod(self.values.get(FAULT_DELAYS, 0x07), 16)
        return round(_DELAYS_US[first] * 1e6), round(_DELAYS_US[second] * 1e6)

    def exchange(self, frame: bytes) -> bytes:
        reply = bytearray(len(frame))
        for place, (writes, address, value) in enumerate(accesses(frame, bytes(len(frame))), 2):
            after_first_key, self._first_key_given = self._first_key_given, False
            if writes and address == PASSWORD in self.values:
                self._first_key_given = value == _KEYS[0]
                if not self._first_key_given:
                    self.values[PASSWORD] = int(after_first_key and value == _KEYS[1])
            elif writes:
                self._write(address, value)
            else:
                reply[place] = self.values.get(address, 0)
                if address == STATUS:
                    self.values[STATUS], self.status_was_read = 0, True
        return bytes(reply)

    def _write(self, address: int, value: int) -> None:
        if address in (ID, STATUS) or address not in self.values:
            return
        if address in _PROTECTED and not self.values[PASSWORD]:
            return
        self.values[address] = value
        if address == _SYSTEM and value & _STORE:
            self._eeprom = {user: self.values[user] for user in _USER}
