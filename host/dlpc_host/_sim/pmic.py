"""A PMIC on SPI. It knows only its pins: PROJ_ON, the bus, its supply and the rails that it senses.

The sequences are those of DLPS047B figures 3 and 4, and the states those of its figure 14.
"""

from typing import TYPE_CHECKING

from dlpc_host._inputs.units import PS_PER_MS, PS_PER_US
from dlpc_host._sim.pmic_registers import Registers
from dlpc_host._sim.power import BOOT_LOOP_PS, Power
from dlpc_host._wire.pmic import ENABLES, LOCK_OUT, MASKS, PROJ_ON_LOW, STATUS

if TYPE_CHECKING:
    from dlpc_host._sim.board import Board

_SUPPLY_BEFORE_PROJ_ON_PS = 5 * PS_PER_MS
_INTERRUPT_AGAIN_PS = 32 * PS_PER_US
_WAY_UP = ("reset", "leader", "followers", "boot_loop")


class Pmic(Power):
    def __init__(self, board: "Board") -> None:
        super().__init__(board)
        self.registers = Registers(self._device)
        self.controller_runs, self.may_start_ps = False, _SUPPLY_BEFORE_PROJ_ON_PS
        self._on: set[str] = set()
        self._watched: set[str] = set()  # Rails that have had their time to rise.
        self._pin = self._asked = False  # PROJ_ON, before and after its filter.
        self._supplied, self._alive, self._parkz_pulled = True, True, False
        self._started = self._enabled = self._stopping = False
        self._latched = self._shorted = self._acknowledged = False
        self._released_ps = 0
        self._bits = dict(self._device.pmic_fault_bits)
        for pin in ("RESETZ", self._device.warning_pin):
            board.levels[pin] = False

    # What the board and the bench ask

    def is_on(self, rail: str) -> bool:
        return rail in self._on

    def rest_v(self, rail: str) -> float:
        """VOFFSET and VBIAS drift up to a plateau with the core rails."""
        leaks = self._started and not self._stopping and self._device.range_mv(rail)[1] > 0
        return float(self._device.figures["pmic_plateau_mv"].value / 1000 if leaks else 0)

    def request(self, pin: str, level: bool) -> None:
        if pin == self._device.warning_pin:  # INTZ is an open drain, so others may pull the line too.
            self._parkz_pulled = not level
            self._follow_interrupt()
        else:
            super().request(pin, level)

    def set_supply(self, present: bool) -> None:
        self._supplied, self._alive = present, self._alive or present
        self.review()

    def black_out(self) -> None:
        self._alive = False
        self._cancel(*_WAY_UP, "stop")
        self._turn_off()
        self._latched, self.fault = False, ""
        self._board.slacken()

    def spi(self, frame: bytes) -> bytes:
        if not self._started:
            return bytes(len(frame))
        reply = self.registers.exchange(frame)
        if self.registers.status_was_read:
            self.registers.status_was_read, self._acknowledged = False, True
            self._after("interrupt", _INTERRUPT_AGAIN_PS, self._interrupt_again)
        self.review()
        return reply

    def review(self) -> None:
        self._follow_proj_on()
        causes = self._causes()
        if self._started:
            self.registers.values[STATUS] |= causes
        if not self._started:
            self._start_if_able(causes)
        elif not self._stopping:
            self._act_on(causes)
        self._follow_interrupt()

    # Its inputs

    def _follow_proj_on(self) -> None:
        level = self._board.levels[self._device.run_pin]
        if level != self._pin:
            self._pin, filter_ps = level, self._figure_ps("pmic_filter_us")
            self._after("filter", filter_ps, self._accept_proj_on)
            self._cancel("led_short")
            if not level:
                self.may_start_ps = self._board.clock.now_ps + self._figure_ps("run_low_us")
                stop_ps = self._stop_ps()[1] if self._started else 0
                self.busy_until_ps = self._board.clock.now_ps + filter_ps + stop_ps
        short = next((fault for fault in self._board.faults if fault.kind == "led_short" and level), None)
        if not short:
            self._cancel("led_short")
            self._shorted = False
        elif "led_short" not in self._timers:
            self._after("led_short", short.duration_ps, self._short)

    def _accept_proj_on(self) -> None:
        self._asked = self._pin
        if not self._asked:
            self._latched, self.fault = False, ""
            self._board.on_reset()
        self.review()

    def _short(self) -> None:
        self._shorted = True
        self.review()

    def _causes(self) -> int:
        """The bits of the status whose cause is there now."""
        bits = (0 if self._supplied else LOCK_OUT) | (0 if self._asked else PROJ_ON_LOW)
        for kind in self._board.faults.kinds & self._bits.keys():
            bits |= self._bits[kind] if kind != "led_short" or self._shorted else 0
        bad = [rail for rail in self._device.high_rails if self._is_bad(rail)]
        return bits | (self._device.pmic_rail_bits if bad else 0)

    def _is_bad(self, rail: str) -> bool:
        """If it is only on its way there, look again when it arrives."""
        if rail not in self._watched:
            return False
        device, supply, now_ps = self._device, self._board.rails[rail], self._board.clock.now_ps
        bad_v = device.figures["pmic_core_bad_mv"].value / 1000
        if rail in device.high_rails:
            percent = device.figures["pmic_bad_percent"].value[device.high_rails.index(rail)]
            bad_v = device.range_mv(rail)[1] / 1000 * percent / 100
        if (passes_ps := supply.passes_ps(bad_v)) is not None and passes_ps >= now_ps:
            self._after("sense " + rail, passes_ps - now_ps + 1000, self.review)
        return bool(supply.volts(now_ps) / bad_v < 1)

    # Its sequences

    def _start_if_able(self, causes: int) -> None:
        if not self._asked or self._latched or not self._alive:
            return
        if causes & self._device.pmic_fatal_bits:
            self.fault = self._describe(causes) if self._supplied else ""
            self._board.on_reset()
            return
        self._started, self.fault = True, ""
        self._switch(self._device.core_rails, True)
        self._after("reset", self._figure_ps("pmic_reset_us"), self._release)

    def _release(self) -> None:
        self._watched.update(self._device.core_rails)
        self._released_ps = self._board.clock.now_ps
        self.review()
        if self._started and not self._stopping:
            self._set_reset(True)

    def _set_reset(self, released: bool) -> None:
        self._board.set_pin("RESETZ", released)
        self._let_run(released)
        if self._started and ("boot_loop" in self._board.faults.kinds or not released):
            self._after("boot_loop", BOOT_LOOP_PS[released], lambda: self._set_reset(not released))
        if not released:
            self._board.slacken()

    def _act_on(self, causes: int) -> None:
        device, values = self._device, self.registers.values
        wanted, fatal = bool(values[ENABLES] & device.pmic_enables[1]), causes & device.pmic_fatal_bits
        resets = bool(fatal & LOCK_OUT) or self._board.design.fault_resets
        if any(self._is_bad(rail) for rail in device.core_rails):
            self._latched, self.fault = True, "the core rail is too low"
            self._stop((0, 0), resets=True)  # There is no time to park.
        elif fatal and (resets or wanted):
            values[ENABLES] &= ~device.pmic_enables[1]
            self._latched, self.fault = resets, self._describe(causes) if resets and self._supplied else ""
            self._stop(self.registers.fault_delays_ps, resets)
        elif not self._asked:
            first_ps, second_ps = self._stop_ps()  # From PROJ_ON's own edge, which the filter has delayed.
            self._stop((first_ps - self._figure_ps("pmic_filter_us"), second_ps - first_ps), resets=True)
        elif wanted and not self._enabled:
            self._enabled = True
            earliest_ps = (
                self._released_ps + self._figure_ps("pmic_offset_after_reset_us") - self._board.clock.now_ps
            )
            self._after("leader", max(self._figure_ps("pmic_offset_us"), earliest_ps), self._raise_leader)
        elif self._enabled and not wanted:
            self._stop(self.registers.fault_delays_ps, resets=False)

    def _stop_ps(self) -> tuple[int, int]:
        first_us, second_us = self._device.figures["pmic_stop_us"].value
        return first_us * PS_PER_US, second_us * PS_PER_US

    def _raise_leader(self) -> None:
        self._raise(self._device.high_rails[:1])
        self._after(
            "followers", self._figure_ps("pmic_bias_us"), lambda: self._raise(self._device.high_rails[1:])
        )

    def _raise(self, rails: tuple[str, ...]) -> None:
        def watch() -> None:
            self._watched.update(self._on.intersection(rails))
            self.review()

        self._switch(rails, True)
        self._after("good " + rails[0], self._figure_ps("pmic_good_us"), watch)

    def _stop(self, delays_ps: tuple[int, int], resets: bool) -> None:
        """VBIAS and VRESET, and then VOFFSET; with it, if it resets, RESETZ and the core rails."""

        def lower_followers() -> None:
            self._switch(self._device.high_rails[1:], False)
            self._after("stop", delays_ps[1], finish)

        def finish() -> None:
            if resets:
                self._turn_off()
            else:
                self._stopping = self._enabled = False
                self._switch(self._device.high_rails, False)
            self.review()

        self._stopping = True
        self._cancel(*(_WAY_UP if resets else ("leader", "followers")))
        self._after("stop", delays_ps[0], lower_followers)
        self.busy_until_ps = self._board.clock.now_ps + sum(delays_ps)

    def _turn_off(self) -> None:
        self._started = self._enabled = self._stopping = False
        self.registers.reset()
        self._switch(self._device.rails, False)
        self._follow_interrupt()
        self._set_reset(False)
        self._board.on_reset()

    # Its outputs

    def _switch(self, rails: tuple[str, ...], on: bool) -> None:
        self._on = self._on.union(rails) if on else self._on.difference(rails)
        self._watched &= self._on
        self._board.follow_power()

    def _interrupt_again(self) -> None:
        self._acknowledged = False
        self._follow_interrupt()

    def _follow_interrupt(self) -> None:
        values = self.registers.values
        interrupts = bool(values[STATUS] & ~values[MASKS]) and not self._acknowledged
        self._board.set_pin(
            self._device.warning_pin, self._started and not interrupts and not self._parkz_pulled
        )

    def _describe(self, causes: int) -> str:
        return f"it turned the board off, with status {causes:#04x}"
