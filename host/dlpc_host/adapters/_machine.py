"""MicroPython's `machine`, as far as a driver needs it."""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

from dlpc_host._bench.bench import Bench, chipset_of, input_pins, readable_pins
from dlpc_host._inputs.errors import choose

_PIN_READ_S = 100e-6  # Reading takes time, or a driver that spins on a pin would spin for ever.


class I2C:
    """Looks like `machine.I2C`."""

    def __init__(self, bench: Bench) -> None:
        self._bus = bench.i2c

    def init(self, *arguments: object, **options: object) -> None:
        """The bus always runs at 100 kHz."""

    def scan(self) -> list[int]:
        return [address for address in range(0x08, 0x78) if self._acknowledges(address)]

    def _acknowledges(self, address: int) -> bool:
        try:
            self._bus.write(b"", address)
        except OSError:
            return False
        return True

    def writeto(self, addr: int, buf: bytes, stop: bool = True) -> int:
        self._bus.write(bytes(buf), addr)
        return len(bytes(buf))

    def writevto(self, addr: int, vector: Iterable[bytes], stop: bool = True) -> int:
        return self.writeto(addr, b"".join(vector))

    def readfrom(self, addr: int, nbytes: int, stop: bool = True) -> bytes:
        return self._bus.read(nbytes, addr)

    def readfrom_into(self, addr: int, buf: bytearray, stop: bool = True) -> None:
        target = memoryview(buf).cast("B")
        target[:] = self.readfrom(addr, len(target))

    def writeto_mem(self, addr: int, memaddr: int, buf: bytes, *, addrsize: int = 8) -> None:
        self.writevto(addr, (memaddr.to_bytes(addrsize // 8), buf))

    def readfrom_mem(self, addr: int, memaddr: int, nbytes: int, *, addrsize: int = 8) -> bytes:
        self.writeto_mem(addr, memaddr, b"", addrsize=addrsize)
        return self.readfrom(addr, nbytes)

    def readfrom_mem_into(self, addr: int, memaddr: int, buf: bytearray, *, addrsize: int = 8) -> None:
        self.writeto_mem(addr, memaddr, b"", addrsize=addrsize)
        self.readfrom_into(addr, buf)


class Pin:
    """Looks like `machine.Pin`, on the controller's pin of that name. With None, it is wired to nothing."""

    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2

    def __init__(
        self, bench: Bench, name: str | None, mode: int = -1, pull: int | None = -1, *, value: object = None
    ) -> None:
        self._bench = bench
        self._name = name and choose(name, readable_pins(chipset_of(bench)), "pin")
        self._level = False
        self.init(mode, pull, value=value)

    def init(self, mode: int = -1, pull: int | None = -1, *, value: object = None) -> None:
        if value is not None:
            self.value(value)

    def value(self, level: object = None) -> int | None:
        if level is None:
            self._bench.advance(_PIN_READ_S)
            return int(self._bench.read_pin(self._name) if self._name else self._level)
        self._level = bool(level)
        if self._name:
            self._bench.set_pin(
                choose(self._name, input_pins(chipset_of(self._bench)), "input pin"), self._level
            )
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self.value())

    high, low = on, off


def machine_module(bench: Bench, pins: Mapping[int | str, str]) -> ModuleType:
    """A `machine` for `sys.modules`. `pins` gives the controller's pin on each of the driver's GPIOs."""

    class WiredPin(Pin):
        def __init__(self, gpio: int | str, *arguments: Any, **options: Any) -> None:
            super().__init__(bench, pins.get(gpio), *arguments, **options)

    class WiredI2C(I2C):
        def __init__(self, *arguments: object, **options: object) -> None:
            super().__init__(bench)

    module = ModuleType("machine")
    vars(module).update(Pin=WiredPin, I2C=WiredI2C, SoftI2C=WiredI2C)
    return module
