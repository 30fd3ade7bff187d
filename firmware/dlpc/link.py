"""Register access over LSIF or SCP: every request is answered, checked and, if need be, repeated."""

from dlpc import faults
from dlpc.devices.description import Device
from dlpc.hal import DMD, Hal
from dlpc.wire import Codec

ATTEMPTS = 4


class Link:
    def __init__(
        self, hal: Hal, device: Device, codec: Codec, open_loop: bool, registers: dict[str, int]
    ) -> None:
        self.registers = registers  # The DMD's, by name.
        self._hal = hal
        self._device = device
        self._codec = codec
        self.open_loop = open_loop
        self._nop = codec.encode("nop")

    def read(self, address: int, target: int = DMD) -> list[int]:
        """A register as each read line gives it. In open loop nobody answers, and the list is empty."""
        return self._exchange(target, "read", address, 0)

    def write(self, address: int, value: int, target: int = DMD) -> list[int]:
        """Write a register, and return what each read line says that it holds afterwards."""
        return self._exchange(target, "write", address, value)

    def set(self, address: int, value: int, target: int = DMD) -> None:
        """Write a register that must keep the value."""
        for held in self.write(address, value, target):
            if held != value:
                raise faults.Shutdown(faults.LINK, f"register {address} holds {held}, not {value}")

    def _exchange(self, target: int, command: str, address: int, value: int) -> list[int]:
        request = self._codec.encode(command, address, value)
        heard = False
        for _ in range(ATTEMPTS):
            replies = self._hal.transfer(target, request)
            if self._device.interface.duplex:
                replies = self._hal.transfer(target, self._nop)
            if self.open_loop:
                return []
            decoded = [self._codec.decode_reply(reply, address) for reply in replies]
            if None not in decoded:
                return [data for data in decoded if data is not None]
            heard = heard or any(any(reply) for reply in replies)
        if not heard and target == DMD:
            raise faults.Shutdown(faults.NO_DMD, "no answer on " + " or ".join(self._device.read_lines))
        line = self._device.read_lines[decoded.index(None)]
        raise faults.Shutdown(
            faults.LINK if target == DMD else faults.RESET_DRIVER,
            f"no valid answer on {line} in {ATTEMPTS} attempts",
        )
