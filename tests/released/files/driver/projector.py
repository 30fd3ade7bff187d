"""A small DLPC34xx driver for a Linux board. It knows nothing of the emulator."""

import time
from collections.abc import Callable
from typing import Any

ADDRESS = 0x1B
MODE, TEST_PATTERN, CONTROLLER_ID, TEMPERATURE = 0x05, 0x0B, 0xD4, 0xD6
START_TIMEOUT_S = 1.0
HOLD_UP_S = 0.05


class Projector:
    def __init__(
        self,
        bus: Any,
        proj_on: Callable[[bool], object],
        host_irq: Callable[[], object],
        cut_supply: Callable[[], object],
    ) -> None:
        self._bus, self._proj_on, self._host_irq, self._cut_supply = bus, proj_on, host_irq, cut_supply

    def start(self) -> int:
        """Power up, and return the controller's id."""
        self._proj_on(True)
        deadline_s = time.monotonic() + START_TIMEOUT_S
        while self._host_irq():
            if time.monotonic() > deadline_s:
                self._proj_on(False)
                raise TimeoutError("HOST_IRQ never fell")
            time.sleep(0.01)
        return int(self._bus.read_byte_data(ADDRESS, CONTROLLER_ID))

    def show_solid(self, colour: int) -> None:
        self._bus.write_i2c_block_data(ADDRESS, TEST_PATTERN, [0, colour << 4])
        self._bus.write_byte_data(ADDRESS, MODE, 1)

    def temperature_c(self) -> float:
        word = int(self._bus.read_word_data(ADDRESS, TEMPERATURE))
        return (word & 0x7FF) / (-10 if word & 0x800 else 10)

    def shut_down(self) -> None:
        self._proj_on(False)
        time.sleep(HOLD_UP_S)
        self._cut_supply()

    def shut_down_hastily(self) -> None:
        """The mistake that the tests catch: standby turns the light off, but does not park."""
        self._bus.write_byte_data(ADDRESS, MODE, 0xFF)
        time.sleep(HOLD_UP_S)
        self._cut_supply()
