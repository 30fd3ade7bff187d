"""The board's power source, where each rail has a regulator with an enable pin."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from dlpc_host._inputs.units import PS_PER_MS, PS_PER_US
from dlpc_host._sim.clock import Timer
from dlpc_host._trace.names import enable_pins

if TYPE_CHECKING:
    from dlpc_host._sim.board import Board

BOOT_LOOP_PS = {True: 239 * PS_PER_MS, False: 11 * PS_PER_MS}  # As scoped on one faulty board.


class Power:
    """What the board and the bench ask of any power source."""

    def __init__(self, board: "Board") -> None:
        self.controller_runs = True  # False while it is held in reset.
        self.may_start_ps = 0  # A host that keeps the rules does not turn the board on before this.
        self.busy_until_ps = 0  # When the sequence that is under way ends.
        self.fault = ""  # Why it has turned itself off, and stays so.
        self._board, self._device = board, board.device
        self._timers: dict[str, Timer] = {}

    def is_on(self, rail: str) -> bool:
        raise NotImplementedError

    def rest_v(self, rail: str) -> float:
        """Where a rail that is off settles."""
        return 0

    def switch(self, on: bool) -> None:
        """Do what a host does to turn the board on or off."""
        self.request(self._device.run_pin, on)

    def request(self, pin: str, level: bool) -> None:
        """The bench moves the run pin or the warning pin."""
        self._board.set_pin(pin, level)

    def set_supply(self, present: bool) -> None:
        self.request(self._device.warning_pin, present)

    def black_out(self) -> None:
        self._board.slacken()

    def review(self) -> None:
        """The run pin or the faults have changed."""

    def spi(self, frame: bytes) -> bytes:
        raise NotImplementedError

    def _figure_ps(self, name: str) -> int:
        return int(self._device.figures[name].value * PS_PER_US)

    def _after(self, name: str, delay_ps: int, action: Callable[[], object]) -> None:
        """In place of any timer of that name."""
        self._cancel(name)
        self._timers[name] = self._board.clock.call_at(self._board.clock.now_ps + delay_ps, action)

    def _cancel(self, *names: str) -> None:
        for name in names:
            if name in self._timers:
                self._timers.pop(name).cancel()

    def _let_run(self, runs: bool) -> None:
        if runs != self.controller_runs:
            self.controller_runs = runs
            self._board.on_reset()


class Regulators(Power):
    """Lowering the run pin clears a trip, and ends a boot loop."""

    _tripped = False  # All high rails are then off, whatever their enables say.

    def is_on(self, rail: str) -> bool:
        tripped = self._tripped and rail in self._device.high_rails
        return self._board.levels[enable_pins(self._device)[rail]] and not tripped

    def review(self) -> None:
        running = self._board.levels[self._device.run_pin]
        present = {fault.kind: fault for fault in self._board.faults if running}
        self._cancel(*(kind for kind in ("led_short", "boot_loop") if kind not in present))
        if "led_short" in present and "led_short" not in self._timers:
            self._after("led_short", present["led_short"].duration_ps, lambda: self._trip(True))
        if "boot_loop" not in self._timers:
            self._loop(True, again="boot_loop" in present)
        self._trip(self._tripped and running)

    def _trip(self, tripped: bool) -> None:
        if tripped != self._tripped:
            self._tripped = tripped
            self._board.follow_power()

    def _loop(self, released: bool, again: bool = True) -> None:
        self._board.set_if_fitted("RESETZ", released)
        if again:
            self._after("boot_loop", BOOT_LOOP_PS[released], lambda: self._loop(not released))


class Monitored(Regulators):
    """A voltage monitor: POSENSE is a hard reset, and PWRGOOD the warning before it (DLPS037F 6.7, 9.3)."""

    def __init__(self, board: "Board") -> None:
        super().__init__(board)
        self.controller_runs = self._wanted = self._sensed = False
        self._supplied = True

    def switch(self, on: bool) -> None:
        """An orderly stop is a request. The supplies go only when it has had its time."""
        self._wanted = on
        self._board.on_standby(not on)
        if on and self._supplied:
            self._come_up()
        elif not on and self._sensed and "warn" not in self._timers:
            self._after("warn", self._figure_ps("standby_us"), self._warn)
            self._ends_in(self._figure_ps("standby_us") + self._figure_ps("warning_lead_us"))

    def set_supply(self, present: bool) -> None:
        if present and not self._supplied:
            self._come_up()
        elif self._supplied and not present:
            self._warn()
        self._supplied = present

    def _come_up(self) -> None:
        self._cancel("warn", "sense")
        self.request(self._device.warning_pin, True)
        self.request(self._device.run_pin, self._wanted)

    def _warn(self) -> None:
        self._cancel("warn")
        self.request(self._device.warning_pin, False)
        if "sense" not in self._timers and self._sensed:
            self._after(
                "sense", self._figure_ps("warning_lead_us"), lambda: self.request(self._device.run_pin, False)
            )
            self._ends_in(self._figure_ps("warning_lead_us"))

    def _ends_in(self, delay_ps: int) -> None:
        self.busy_until_ps = self._board.clock.now_ps + delay_ps
        self.may_start_ps = self.busy_until_ps + self._figure_ps("core_after_reset_us")

    def black_out(self) -> None:
        self._cancel("warn", "sense", "hold")
        self.request(self._device.run_pin, False)
        self._board.slacken()

    def review(self) -> None:
        super().review()
        sensed = self._board.levels[self._device.run_pin]
        if sensed == self._sensed:
            return
        self._sensed = sensed
        if sensed:
            self._after("reset", self._figure_ps("reset_hold_us"), lambda: self._let_run(True))
            return
        self._cancel("reset", "warn", "sense")
        self._let_run(False)
        self._board.slacken(keeping=[enable_pins(self._device)[rail] for rail in self._device.core_rails])
        self._after("hold", self._figure_ps("core_after_reset_us"), self._board.slacken)
        self._ends_in(0)
        self.busy_until_ps = self.may_start_ps
