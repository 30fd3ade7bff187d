"""A power cycle with nothing attached, recorded from the pins themselves."""

import asyncio
import gc
import sys
import time
from binascii import b2a_base64

import machine
import rp2
from machine import Pin, mem32

from dlpc import parts, states
from dlpc.controller import Controller
from dlpc.remote.server import Refused
from dlpc_rp2040 import chip, probe_programs
from dlpc_rp2040.hal import Rp2040Hal
from dlpc_rp2040.probes import Probe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PULL_US = 20  # Some twenty times what a bare pin takes to follow its pull.
_DISPLAY_MS, _QUIET_MS, _LONGEST_MS = 20, 3, 5000
_CHANGE_BYTES, _FEW_CHANGE_BYTES, _BURST_BYTES = 24_000, 8000, 16_000
_PIECE_BYTES = 450  # A record leaves little of the heap for its replies.


def _is_free(gpio: int) -> bool:
    """Whether it follows the pad's weak resistors both ways."""
    pad, followed = chip.pad_address(gpio), True
    before = mem32[pad]
    chip.override(gpio, chip.OUTPUT_ENABLE, chip.LOW)
    for pull, level in ((chip.PULL_DOWN, 0), (chip.PULL_UP, 1)):
        mem32[pad] = chip.INPUT_ENABLED | chip.SCHMITT | pull
        time.sleep_us(_PULL_US)
        followed = followed and chip.level(gpio) == level
    mem32[pad] = before
    chip.override(gpio, chip.OUTPUT_ENABLE, chip.AS_IT_IS)
    return followed


class SelfTest:
    def __init__(self, controller: Controller, hal: Rp2040Hal) -> None:
        self.running = False
        self._controller, self._hal, self._device = controller, hal, controller.device
        self._records: list[memoryview | None] = []

    def start(self, pin: str) -> "dict[str, Any]":
        if pin not in self._device.pins(parts.REQUEST):
            raise Refused("not an input")
        if attached := self._attached():
            names = ", ".join(f"{name} (GP{self._hal.gpios[name]})" for name in attached[:6])
            raise Refused("something is attached to " + names)
        gc.collect()
        probes, first_gpio = self._fit_probes()
        self.running = True
        asyncio.create_task(self._record(pin, probes))  # noqa: RUF006 (MicroPython's loop keeps it)
        return {
            "micropython": sys.version,
            "board": sys.implementation._machine,
            "system_hz": machine.freq(),
            "pins": self._hal.gpios,
            "first_gpio": first_gpio,
        }

    def piece(self, part: int, offset: int) -> str | None:
        """Base 64, which is empty past the end. None until the cycle is over."""
        if self.running:
            return None
        record = self._records[part]
        if record is None:
            raise Refused("the pins moved more often than the record can hold")
        return b2a_base64(bytes(record[offset : offset + _PIECE_BYTES])).decode().strip()

    def _attached(self) -> list[str]:
        """Inputs come first, so that no enable is so much as pulled on a jig that is wired up."""
        gpios, driven = self._hal.gpios, self._device.pins(parts.OUTPUT | parts.CLOCKED | parts.REQUEST)
        for outputs in (False, True):
            names = sorted(name for name in gpios if (name in driven) == outputs)
            if attached := [name for name in names if not _is_free(gpios[name])]:
                return attached
        return []

    def _fit_probes(self) -> tuple[list[Probe], int]:
        """LS_CLK is too fast for a record of changes, so its bursts have a probe of their own."""
        gpios = self._hal.gpios
        rp2.PIO(1).remove_program()
        if not self._device.interface.carries_resets:
            return [Probe(0, _CHANGE_BYTES, probe_programs.changes(32), in_base=Pin(0))], 0
        if gpios["LS_WDATA"] != gpios["LS_CLK"] + 1:
            raise Refused("the self-test needs LS_WDATA on the GPIO after LS_CLK's")
        clock, marker = Pin(gpios["LS_CLK"]), Pin(gpios[self._device.read_lines[0]])
        first_gpio = gpios["LS_WDATA"] + 1
        bursts = Probe(
            1, _BURST_BYTES, probe_programs.bursts(), in_base=clock, jmp_pin=clock, sideset_base=marker
        )
        return [
            Probe(0, _FEW_CHANGE_BYTES, probe_programs.changes(30), in_base=Pin(first_gpio)),
            bursts,
        ], first_gpio

    async def _record(self, pin: str, probes: list[Probe]) -> None:
        hal, device = self._hal, self._device
        starters = (device.run_pin, "RESETZ") if device.pmic else (device.run_pin,)
        try:
            await asyncio.sleep_ms(_QUIET_MS)
            for name in starters:
                hal.pull_pin(name, True)
            await self._until((states.TRAIN, states.DISPLAY))
            self._hide_bus(not device.interface.carries_resets)
            await self._until((states.DISPLAY,))
            self._hide_bus(False)
            await asyncio.sleep_ms(_DISPLAY_MS)
            hal.pull_pin(pin, False)
            await self._until(states.AT_REST)
        finally:
            for name in starters:
                hal.pull_pin(name, False)
            hal.pull_pin(device.warning_pin, True)
            await asyncio.sleep_ms(_QUIET_MS)
            self._records = [probe.finish() for probe in probes]
            hal.pull_pin(device.read_lines[0], False)
            self.running = False

    async def _until(self, wanted: tuple[str, ...]) -> None:
        """If the controller does not get there, the record shows that."""
        start_ms = time.ticks_ms()
        while self._controller.state not in wanted + (states.FAULTED,):
            if time.ticks_diff(time.ticks_ms(), start_ms) > _LONGEST_MS:
                return
            await asyncio.sleep_ms(0)

    def _hide_bus(self, hidden: bool) -> None:
        """Training over SCP would fill the record with more of the same."""
        bus = self._device.interface
        for name in (bus.clock, bus.data) + bus.enables:
            resting = chip.HIGH if name in bus.enables else chip.LOW
            chip.override(self._hal.gpios[name], chip.INPUT, resting if hidden else chip.AS_IT_IS)
