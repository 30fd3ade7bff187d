"""The board: pins, rails and chips, wired together, and a record of all that they did."""

import heapq
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator
from itertools import groupby, takewhile
from typing import NamedTuple

from dlpc import parts
from dlpc.devices.description import Device
from dlpc.hal import DMD
from dlpc.program import TRIGGER_PINS
from dlpc_host._inputs.units import PS_PER_US
from dlpc_host._sim.bus import Bus
from dlpc_host._sim.chips import Dmd, RegisterChip, Tmp411
from dlpc_host._sim.clock import Timer, VirtualClock, nothing
from dlpc_host._sim.damage import Word
from dlpc_host._sim.design import Design
from dlpc_host._sim.faults import Fault, Faults
from dlpc_host._sim.flash import Flash
from dlpc_host._sim.player import Player
from dlpc_host._sim.pmic import Pmic
from dlpc_host._sim.power import Monitored, Power, Regulators
from dlpc_host._sim.rail import Rail
from dlpc_host._sim.timing import spi_frame_ps
from dlpc_host._trace.names import enable_pins
from dlpc_host._wire.profile import Profile

# All assumed.
_LOGIC_WORKS_V = 1.4
_POWER_GOOD_SHARE = 0.9
_POWER_GOOD_DELAY_PS = PS_PER_US


class HostTransfer(NamedTuple):
    """One I2C transfer, from its address byte on. One that is not acknowledged ends there."""

    start_ps: int
    data: bytes
    acknowledged: bool


class SpiTransfer(NamedTuple):
    start_ps: int
    sent: bytes
    answered: bytes


class Board:
    def __init__(self, device: Device, design: Design, profile: Profile, clock: VirtualClock) -> None:
        self.device, self.design, self.clock = device, design, clock
        self.faults = Faults()
        self.rails = {rail: Rail(design.regulators[rail]) for rail in device.rails}
        self._logic_rail = self.rails[device.core_rails[0]]
        self.still_from_ps = 0  # When the rails will have stopped moving.
        self.controller_boots = True
        self.boots_ps: list[int] = []  # Each boot puts the reset pins at rest.
        self.player, self.flash = Player(), Flash()
        self.bus = Bus(device, profile, self.faults, design.seed, design.output_delay_ps)
        self.host_transfers: list[HostTransfer] = []
        self.tmp411 = Tmp411() if device.has("temperature_diode") else None
        self.spi_transfers: list[SpiTransfer] = []
        self.dmd = Dmd(device, profile, self.faults, self._follow_offset_enable)
        self.driver = RegisterChip(device, profile, profile["driver_registers"], self._note_driver_levels)
        self.driver_levels: list[tuple[int, dict[str, int]]] = [(0, dict(self.driver.registers))]
        self.on_change: Callable[[str], None] = nothing
        self.on_reset: Callable[[], None] = nothing
        self.on_standby: Callable[[bool], None] = nothing
        self._power_good: Timer | None = None
        self._enable_of = enable_pins(device)
        self._rail_of = {pin: rail for rail, pin in self._enable_of.items()}

        self.outputs = device.pins(parts.OUTPUT | parts.ENABLE | parts.TRIGGER_OUT, parts.RESTS_HIGH)
        held = device.pins(parts.REQUEST | parts.OUTPUT | parts.INPUT | parts.BOARD | parts.SELECT)
        held += device.pins(parts.TRIGGER_IN | parts.TRIGGER_OUT)
        resting_high = device.pins(parts.RESTS_HIGH)
        self.levels = {name: name in resting_high for name in held}
        self.power: Power = Regulators(self)
        if device.pmic:
            self.power = Pmic(self) if device.pins(parts.SPI) else Monitored(self)
        self.history = {name: [(0, level)] for name, level in self.levels.items()}

    @property
    def dmd_c(self) -> float:
        hot = [fault.value for fault in self.faults if fault.kind == "overheat"]
        return hot[-1] if hot else self.design.temperature_c

    def set_pin(self, name: str, level: bool) -> None:
        if self.levels[name] == level:
            return
        self.levels[name] = level
        self.history[name].append((self.clock.now_ps, level))
        if name in self._rail_of:
            self._drive(self._rail_of[name])
        elif name == self.device.release_pin and not level:
            self.dmd.reset()
            self._follow_offset_enable()
        elif name == self.device.run_pin:
            self.power.review()
        self.on_change(name)

    def level(self, name: str, time_ps: int) -> bool:
        """A program moves a trigger away from where the firmware has set it."""
        history = self.history[name]
        level = history[bisect_right(history, (time_ps, True)) - 1][1]
        toggles_ps = takewhile(lambda toggle_ps: toggle_ps <= time_ps, self._toggles_ps(name, time_ps))
        return level != len(list(toggles_ps)) % 2

    def edges(self, name: str, after_ps: int, until_ps: int) -> Iterator[tuple[int, bool]]:
        """Each change, with its new level. Those of a trigger are known beforehand."""
        history, level = self.history[name], self.level(name, after_ps)
        set_ps = [time_ps for time_ps, _ in history[bisect_right(history, (after_ps, True)) :]]
        for time_ps, together in groupby(heapq.merge(set_ps, self._toggles_ps(name, after_ps))):
            if time_ps > until_ps:
                return
            if time_ps > after_ps and len(list(together)) % 2:
                level = not level
                yield time_ps, level

    def _toggles_ps(self, name: str, from_ps: int) -> Iterator[int]:
        if name in TRIGGER_PINS:
            yield from self.player.toggles_ps(TRIGGER_PINS.index(name), from_ps)

    def set_if_fitted(self, name: str, level: bool) -> None:
        if name in self.levels:
            self.set_pin(name, level)

    def inject(self, fault: Fault | None) -> None:
        """Add a fault, or with None, mend them all."""
        if fault:
            self.faults.append(fault)
        else:
            self.faults.clear()
        self.controller_boots = self.faults.kinds.isdisjoint(("boot_loop", "blank_secondary"))
        for rail in self.rails:
            self._drive(rail)
        self.power.review()
        self.set_if_fitted("RESET_IRQZ", "reset_irq" not in self.faults.kinds)
        self.on_change("faults")

    def slacken(self, keeping: Collection[str] = ()) -> None:
        """The controller is in reset, or has no supply: whatever it drove goes slack, in no order."""
        self.player.stop(self.clock.now_ps)
        for name in self.outputs:
            self.set_pin(name, self.levels[name] and name in keeping)
        self.set_if_fitted("HOST_IRQ", True)
        self.driver.reset()

    def exchange(self, target: int, frame: bytes) -> list[bytes]:
        """Put a frame on the bus now, and return what the controller hears."""
        return self.bus.exchange(self.clock.now_ps, target, self.chip(target), frame)

    def chip(self, target: int) -> RegisterChip | None:
        """None if it cannot answer now."""
        return self.driver if target != DMD else self.dmd if self._dmd_awake() else None

    def spi(self, frame: bytes) -> bytes:
        """For a frame that has just ended."""
        arrived = self._over_spi("SPI_DIN", frame)
        answered = self._over_spi("SPI_DOUT", self.power.spi(arrived))
        start_ps = self.clock.now_ps - spi_frame_ps(len(frame))
        self.spi_transfers.append(SpiTransfer(start_ps, arrived, answered))
        return answered

    def _over_spi(self, line: str, frame: bytes) -> bytes:
        """The controller makes the clock, so a damaged frame keeps its length."""
        word = Word.of(frame)
        for fault in self.faults.striking("bad_frame", line):
            word = fault.damage.done_to(word, None)
        return word.resized(8 * len(frame)).padded()

    def _dmd_awake(self) -> bool:
        if not self.levels[self.device.release_pin] or "no_dmd" in self.faults.kinds:
            return False
        return self._logic_rail.volts(self.clock.now_ps) >= _LOGIC_WORKS_V

    def _drive(self, name: str) -> None:
        rail, faults = self.rails[name], [fault for fault in self.faults if name in fault.names]
        rest_v = self.power.rest_v(name) if name in self.device.high_rails else 0
        rail.drive(self.clock.now_ps, self.power.is_on(name), faults, rest_v)
        self.still_from_ps = max([other.still_from_ps for other in self.rails.values()])
        if self._enable_of.get(name) == "EN_OFFSET":
            self._plan_power_good(rail)

    def _plan_power_good(self, rail: Rail) -> None:
        good_v = _POWER_GOOD_SHARE * rail.regulator.level_v

        def update() -> None:
            self.set_pin("PG_OFFSET", self.levels["EN_OFFSET"] and rail.volts(self.clock.now_ps) >= good_v)

        if self._power_good:
            self._power_good.cancel()
        # A regulator that is turned off says so at once; one that is on follows its output.
        when_ps = rail.passes_ps(good_v) if self.levels["EN_OFFSET"] else None
        self._power_good = self.clock.call_at(
            max(when_ps or 0, self.clock.now_ps) + _POWER_GOOD_DELAY_PS, update
        )

    def follow_power(self) -> None:
        """The power source has switched rails by itself."""
        for rail in self.rails:
            self._drive(rail)
        self.on_change("rails")

    def _follow_offset_enable(self) -> None:
        self.set_if_fitted("EN_OFFSET", bool(self.dmd.registers["offset_enable"] & 1))

    def _note_driver_levels(self) -> None:
        self.driver_levels.append((self.clock.now_ps, dict(self.driver.registers)))
