"""The HAL on an RP2040. Nothing that the display state calls allocates."""

import asyncio
import gc
import time

import machine
import rp2
from machine import Pin, mem32
from micropython import stack_use

from dlpc import parts, states
from dlpc.devices.description import LSIF, Device
from dlpc.hal import DMD, Hal, elapsed_us
from dlpc.program import TRIGGER_PINS, Program
from dlpc_rp2040 import chip, pio
from dlpc_rp2040.buses import Lsif, Scp, Spi
from dlpc_rp2040.engine import Engine
from dlpc_rp2040.heap import Heap
from dlpc_rp2040.player import Player
from dlpc_rp2040.senses import Divider, PowerGood
from dlpc_rp2040.streams import Streams

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any

    from dlpc.playlist import Playlist
    from dlpc_rp2040.flash_files import FlashFiles
    from dlpc_rp2040.patterns import Patterns

WATCHDOG_MS = 4000
_GPIO_SET, _GPIO_CLEAR = 0xD000_0014, 0xD000_0018
_WATCH_US = 1500
# The stack has 8 KB, and a call takes some 250 bytes. These leave room for the work, and for an interrupt.
_DEEPEST_WATCH_BYTES, _DEEPEST_COMPILE_BYTES = 5700, 4000


class Rp2040Hal(Hal):
    def __init__(self, device: Device, settings: "dict[str, Any]") -> None:
        self.on_host_irq: Callable[[bool], None] | None = None
        self.on_watch: Callable[[], None] | None = None
        self.normal_park: Program | None = None  # It is armed with the emergency park, on the run pin.
        self._watched_us, self._heap = 0, Heap()
        self._to_play: tuple[Program, int] | None = None
        self._patterns: Patterns | None = None
        self._flash: FlashFiles | None = None
        self.gpios: dict[str, int] = settings["pins"]
        self._pins: dict[str, Pin] = {}
        self._fallen: dict[str, bool] = {}
        self._watchdog: machine.WDT | None = None
        resting_high = device.pins(parts.RESTS_HIGH)
        for name in device.pins(parts.OUTPUT | parts.SELECT | parts.TRIGGER_OUT):
            self._pins[name] = Pin(self.gpios[name], Pin.OUT, value=name in resting_high)
        for name in device.pins(parts.REQUEST | parts.INPUT | parts.REPLY | parts.TRIGGER_IN):
            pull = Pin.PULL_UP if name in resting_high else Pin.PULL_DOWN
            self._pins[name] = Pin(self.gpios[name], Pin.IN, pull)
        for name in device.pins(parts.REQUEST | parts.TRIGGER_IN):
            self._latch_falls(name)
        self._senses = {rail: self._sense(device, rail, settings) for rail in device.rails}
        chip.set_clock(settings["system_hz"])
        self._start_pio(device, settings)
        if device.pmic:
            self._pins["RESETZ"] = Pin(self.gpios["RESETZ"], Pin.IN, Pin.PULL_DOWN)
            self._spi = Spi(self.gpios)
        if getattr(device, "host_commands", "") == "dlpc34xx":
            from dlpc_rp2040 import flash_files

            self._flash = flash_files.FlashFiles(self.watch)
        if device.pins(parts.TRIGGER_OUT):
            from dlpc_rp2040 import patterns

            self._patterns = patterns.Patterns(self._player, self.watch)

    def _latch_falls(self, name: str) -> None:
        def fell(_: Pin) -> None:
            self._fallen[name] = True

        self._fallen[name] = False
        self._pins[name].irq(fell, Pin.IRQ_FALLING, hard=True)

    def sense_pin(self, rail: str) -> str:
        """A PMIC raises RESETZ when the core rails are good."""
        return [name for name in ("SENSE_" + rail, "PG_" + rail, "RESETZ") if name in self.gpios][0]  # noqa: RUF015

    def _sense(self, device: Device, rail: str, settings: "dict[str, Any]") -> Divider | PowerGood:
        gpio = self.gpios[self.sense_pin(rail)]
        if rail in settings["ends_mv"]:
            return Divider(gpio, *settings["ends_mv"][rail])
        return PowerGood(gpio, device.range_mv(rail)[1], settings["discharges_ms"][rail])

    def _start_pio(self, device: Device, settings: "dict[str, Any]") -> None:
        system_hz = settings["system_hz"]
        rp2.PIO(0).remove_program()
        read_lines = [self._pins[line] for line in device.read_lines]
        wiring: dict[str, Any] = {}
        self._bus: Lsif | Scp
        if device.bus == LSIF:
            clock, data = Pin(self.gpios["LS_CLK"]), Pin(self.gpios["LS_WDATA"])
            self.bus_clock_hz = system_hz // 2
            turnaround_clocks = settings["profile"]["lsif"]["turnaround_clocks"]
            self._bus = Lsif(clock, data, read_lines, turnaround_clocks, settings["samples_on_rise"])
            for name in ("LS_CLK", "LS_WDATA"):
                chip.sharpen(self.gpios[name])
            program, wiring["out_base"], wiring["sideset_base"] = pio.lsif_player(), data, clock
        else:
            # A whole divider keeps every cycle the same length.
            step_hz = system_hz // -(-system_hz // (pio.SCP_CYCLES_PER_BIT * device.bus_clock_hz))
            self.bus_clock_hz = step_hz // pio.SCP_CYCLES_PER_BIT
            self._bus = Scp(Pin(self.gpios["SCPCLK"]), Pin(self.gpios["SCPDI"]), read_lines[0], step_hz)
            reset_pins = device.reset_pins()
            program, wiring["out_base"] = pio.pins_player(len(reset_pins)), Pin(self.gpios[reset_pins[0]])
        triggers = {"set_base": self._pins[TRIGGER_PINS[0]]} if TRIGGER_PINS[0] in self._pins else {}
        display = rp2.StateMachine(pio.DISPLAY, program, **(wiring | triggers))
        fast_park, park = (
            Engine(number, rp2.StateMachine(number, program, in_base=self._pins[pin], **wiring))
            for number, pin in ((pio.FAST_PARK, device.warning_pin), (pio.PARK, device.run_pin))
        )
        streams = Streams(system_hz, self.watch)
        self._player = Player(Engine(pio.DISPLAY, display, pio.PROLOGUE_STEPS), fast_park, park, streams)

    def watch(self) -> None:
        """Long work calls this often, so that the rails and the pins are never out of sight for long."""
        if elapsed_us(self._watched_us, self.ticks_us()) > _WATCH_US and stack_use() < _DEEPEST_WATCH_BYTES:
            if self._watchdog:
                self._watchdog.feed()
            if self.on_watch:
                self.on_watch()
            self._heap.note_work()
            self._watched_us = self.ticks_us()

    def guard(self, on: bool) -> None:
        """The watchdog runs only while a rail may be on, so that it never resets a board at the REPL."""
        if not on:
            self._watchdog = None
            chip.stop_watchdog()
        elif self._watchdog:
            self._watchdog.feed()
        else:
            self._watchdog = machine.WDT(timeout=WATCHDOG_MS)

    def in_reset(self) -> bool:
        """Whether a PMIC holds its controller so. The jig has its own supply, and runs on."""
        return "RESETZ" in self._pins and not self._pins["RESETZ"].value()

    def prepare(self, program: Program) -> None:
        self._player.prepare(program)

    def ticks_us(self) -> int:
        ticks_us: Any = time.ticks_us()
        return int(ticks_us)

    def idle(self, timeout_us: int) -> "Awaitable[None]":
        if self._watchdog:
            self._watchdog.feed()
        self._heap.note_turn()
        if self._to_play:
            (program, passes), self._to_play = self._to_play, None
            self._player.play(program, passes)
        if self._patterns:
            self._patterns.tend()
        sleep: Awaitable[None] = asyncio.sleep_ms(0 if 0 <= timeout_us < 1000 else 1)
        return sleep

    def read_pin(self, name: str) -> bool:
        if name not in self._pins:
            raise ValueError(name + " is not wired to the jig")
        return bool(self._pins[name].value())

    def pin_fell(self, name: str) -> bool:
        fell = self._fallen[name]
        if fell:
            self._fallen[name] = False
        return fell

    def write_pin(self, name: str, level: bool) -> None:
        if name == "HOST_IRQ" and self.on_host_irq:
            self.on_host_irq(level)
        if name in TRIGGER_PINS:  # PIO drives it, and the pad inverts that.
            chip.override(self.gpios[name], chip.OUTPUT, chip.INVERTED if level else chip.AS_IT_IS)
        else:
            self._pins[name].value(level)

    def pull_pin(self, name: str, level: bool) -> None:
        """The pad's own resistor does it, so there is no fight with anything that drives the pin."""
        self._pins[name].init(Pin.IN, Pin.PULL_UP if level else Pin.PULL_DOWN)
        time.sleep_us(50)

    def switch_rails(self, rails: tuple[str, ...], on: bool) -> None:
        self.guard(True)
        mem32[_GPIO_SET if on else _GPIO_CLEAR] = sum(1 << self.gpios["EN_" + rail] for rail in rails)
        for rail in rails:
            self._senses[rail].switched(on)

    def rail_mv(self, rail: str) -> int:
        return self._senses[rail].rail_mv()

    def thermistor_dc(self) -> int | None:
        return None

    def tmp411(self, request: bytes, count: int) -> bytes | None:
        return None

    def transfer(self, target: int, frame: bytes) -> list[bytes]:
        if isinstance(self._bus, Scp):
            return self._bus.transfer(frame, self._pins["SCPENZ" if target == DMD else "DRIVER_ENZ"])
        while self._player.playing():
            pass
        return self._bus.transfer(frame)

    def spi(self, frame: bytes) -> bytes:
        return bytes(len(frame)) if self.in_reset() else self._spi.exchange(frame)

    def play(self, program: Program, passes: int) -> None:
        """Deep inside a host's command, it is left for `idle`."""
        self._to_play = (program, passes) if stack_use() > _DEEPEST_COMPILE_BYTES else None
        if not self._to_play:
            self._player.play(program, passes)

    def play_patterns(self, playlist: "Playlist", first: int, count: int) -> None:
        assert self._patterns
        self._patterns.start(playlist, first, count)

    def patterns_played(self) -> int:
        return self._patterns.played() if self._patterns else 0

    def playing(self) -> bool:
        return bool(self._to_play or self._player.playing() or (self._patterns and self._patterns.pending()))

    def stop(self) -> None:
        self._to_play = None
        if self._patterns:
            self._patterns.stop()
        self._player.stop()

    def arm_park(self, program: Program | None) -> None:
        self._player.disarm()
        if program:
            self._player.arm(program, self.normal_park)

    def read_flash(self, address: int, count: int) -> bytes:
        assert self._flash
        return self._flash.read(address, count)

    def write_flash(self, address: int, data: bytes) -> None:
        assert self._flash
        self._flash.write(address, data)

    def erase_flash(self, address: int, count: int) -> None:
        assert self._flash
        self._flash.erase(address, count)

    def report(self, state: str, cause: str) -> None:
        if state == states.CORE_UP and not self._watchdog:
            gc.collect()  # Now, while nothing is on, and not later in the way of a ramp.
        self.guard(state not in states.AT_REST)
