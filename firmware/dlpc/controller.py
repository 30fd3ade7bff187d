"""The controller: one asyncio task that walks the transition table, a method for each state."""

from dlpc import faults, states
from dlpc.devices.description import SCP, Device
from dlpc.faults import Shutdown
from dlpc.hal import FOREVER, MIRROR_DRIVER, Hal, elapsed_us
from dlpc.link import Link
from dlpc.program import ALL_LEDS, Program
from dlpc.rails import Rails
from dlpc.resets import ResetPath
from dlpc.sequences import video
from dlpc.thermometer import Thermometer
from dlpc.wire import DEFAULT_PROFILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from dlpc.wire import Profile

# All assumed: TI publishes no time-outs.
RISE_TIMEOUT_US = 100_000
DISCHARGE_TIMEOUT_US = 500_000
PROGRAM_TIMEOUT_US = 5000
OPEN_LOOP_RAMP_US = 10_000
RELEASE_US = 100
# A lane needs this many good delay taps in a row, out of 50 (DLPU062B).
TRAINING_WINDOW_TAPS = 20

# The emergency park wears the mirrors, so it is kept for when the rails or the bus cannot be trusted.
_EVENTS = {
    faults.REQUESTED: states.STOP,
    faults.OVER_TEMPERATURE: states.STOP,
    faults.HOST_LOST: states.STOP,
    faults.POWER_LOSS: states.POWER_LOSS,
}
# After these a real controller still finishes starting, so that its host can ask what is wrong.
_REPORTABLE = (
    faults.NO_DMD,
    faults.WRONG_DMD,
    faults.LINK,
    faults.TRAINING,
    faults.RESET_DRIVER,
    faults.OVER_TEMPERATURE,
)
_WAY_DOWN = (states.PARK, states.FAST_PARK, states.HIGH_DOWN, states.CORE_DOWN)
_WAY_DOWN_ATTEMPTS = 3


class Controller:
    """Create it over a HAL, and await `run`. `state`, `cause` and `detail` say how things stand."""

    def __init__(
        self, hal: Hal, device: Device, profile: "Profile" = DEFAULT_PROFILE, open_loop: bool = False
    ) -> None:
        self.hal = hal
        self.device = device
        self.path = ResetPath(device, profile, hal.bus_clock_hz)
        self.state = states.OFF
        self.cause = faults.NONE
        self.detail = ""
        self.error: Exception | None = None  # What lay behind the last `internal` cause.
        self.windows: list[tuple[int, int]] = []  # Each trained lane's first and last good tap.
        self.found_id = 0  # What the DMD said that it is.
        self.starts = 0  # How many power-ups have begun.
        self.ready = False  # Whether host commands are answered. HOST_IRQ shows it.
        self.init_us = 0  # The least time from a start until then, to imitate a slower controller.
        self.source: Program | None = None  # What `show` was last given.
        self.thermometer = Thermometer(hal, device)
        self._profile = profile
        self._link = Link(hal, device, self.path.codec, open_loop)
        self._rails = Rails(hal, device, self._switch_offset)
        self._fast_park_program = self.path.single_command("park")
        self._park_program = self.path.normal_park()
        self._override: Program | None = None
        self._passes = FOREVER
        self._leds = ALL_LEDS
        self._started_us = 0
        self._aborted: Shutdown | None = None

    @property
    def open_loop(self) -> bool:
        """Whether to measure nothing and expect no answers."""
        return self._link.open_loop

    @open_loop.setter
    def open_loop(self, wanted: bool) -> None:
        self._link.open_loop = wanted

    async def run(self) -> None:
        """Run for ever. If this is cancelled, running it again repeats the step that was under way."""
        while True:
            self.state = states.next_state(self.state, await self._take_step())

    async def shut_down(self, cause: str) -> None:
        """Take over from a `run` that was interrupted, and return when everything is off."""
        self.abort(cause)
        while self.state not in states.AT_REST:
            self.state = states.next_state(self.state, await self._take_step())
        self._set_ready(False)
        self.hal.report(self.state, self.cause)

    def abort(self, cause: str, detail: str = "") -> None:
        """Shut down at the next opportunity."""
        self._aborted = Shutdown(cause, detail)

    def show(self, program: Program) -> None:
        """Display a program: from the next frame boundary, or as soon as the mirrors are live."""
        self.source = program
        if not self._override:
            self._play()

    def override(self, program: Program | None, passes: int = FOREVER, leds: int = ALL_LEDS) -> None:
        """Until the next start, play this instead of the source. With 0 passes, the mirrors hold still."""
        self._override, self._passes, self._leds = program, passes, leds
        self._play()

    def _play(self) -> None:
        program = self._override or self.source
        if self.state != states.DISPLAY or not program:
            return
        if self._passes:
            self.hal.play(program.lit_by(self._leds), self._passes)
        else:
            self.hal.stop()

    def trained(self, lane: int) -> bool:
        first, last = self.windows[lane]
        return last - first + 1 >= TRAINING_WINDOW_TAPS

    def access(self, target: int, address: int, value: int | None = None) -> list[int]:
        """Read or write a register on the host's behalf. Raises `Shutdown` if nothing valid comes back."""
        if self.state != states.DISPLAY:
            raise Shutdown(faults.LINK, f"registers are reachable in state display, not {self.state}")
        # LSIF frames share their wires with resets, so the display restarts around the access.
        pause = self.device.bus != SCP and self.hal.playing()
        if pause:
            self.hal.stop()
        try:
            if value is None:
                return self._link.read(address, target)
            return self._link.write(address, value, target)
        finally:
            if pause:
                self._play()

    async def _take_step(self) -> str:
        for attempt in range(_WAY_DOWN_ATTEMPTS if self.state in _WAY_DOWN else 1):
            try:
                if not attempt:
                    self.hal.report(self.state, self.cause)
                await getattr(self, "_" + self.state)()
                failed = self.state == states.CORE_DOWN and self.cause not in faults.ORDERLY
                return states.FAULT if failed else states.DONE
            except Shutdown as shutdown:
                self._note(shutdown.cause, shutdown.detail)
                event = _EVENTS.get(shutdown.cause, states.FAULT)
            except Exception as error:
                # Whatever broke, the DMD still has to be brought down in order.
                self.error = error
                self._note(faults.INTERNAL, repr(error))
                event = states.FAULT
        return event

    def _note(self, cause: str, detail: str) -> None:
        """The first fault is the one to report: those that follow are usually its consequences."""
        if self.cause in faults.ORDERLY:
            self.cause, self.detail = cause, detail

    # The way up

    async def _off(self) -> None:
        hal, device = self.hal, self.device
        while True:
            hal.pin_fell(device.run_pin)
            hal.pin_fell(device.warning_pin)
            if hal.read_pin(device.run_pin) and hal.read_pin(device.warning_pin):
                break
            await hal.idle(FOREVER)
        self.cause, self.detail, self._aborted = faults.NONE, "", None
        self.starts, self.found_id, self.windows = self.starts + 1, 0, []
        self._started_us = hal.ticks_us()
        self.override(None)

    async def _core_up(self) -> None:
        await self._raise(self.device.core_rails)

    async def _release(self) -> None:
        """No input may go high before the core rails have settled (DLPS056B 9.1)."""
        await self._wait_at_least(RELEASE_US)  # A rail that reads as just in range may not quite be.
        if self.device.bus == SCP:
            self.hal.write_pin("SCPENZ", True)
        self.hal.write_pin(self.device.release_pin, True)
        await self._wait_at_least(RELEASE_US)

    async def _identify(self) -> None:
        self._check()
        for found in self._link.read(self._profile["registers"]["id"]):
            self.found_id = found
            if found != self.device.dmd_id:
                raise Shutdown(faults.WRONG_DMD, f"id is {found:#x}, not {self.device.dmd_id:#x}")

    async def _high_up(self) -> None:
        """VOFFSET, a delay, then VBIAS and VRESET (DLPS056B 9.1); or VCC2 alone (DLP781NE 8.2)."""
        device = self.device
        reset_meanwhile = device.has("pwrdnz_release_us")
        if reset_meanwhile:
            self.hal.write_pin(device.release_pin, False)
        await self._raise(device.high_rails[:1])
        if device.has("bias_delay_us"):
            await self._wait_at_least(device.bias_delay_us + RELEASE_US)
            await self._raise(device.high_rails[1:])
        if reset_meanwhile:
            await self._release()

    async def _configure(self) -> None:
        self._check()
        if self.device.has_mirror_driver:
            registers = self._profile["driver_registers"]
            for name, level_mv in zip(("bias", "reset", "offset"), self.device.mbrst_levels_mv):
                self._link.set(registers[name + "_level"], abs(level_mv) // 100, MIRROR_DRIVER)
        self._link.set(self._profile["registers"]["receivers"], 1)
        await self._wait_at_least(self.device.receiver_recovery_ns // 1000 + 1)

    async def _train(self) -> None:
        """Scan one lane of every channel at a time; each channel answers on its own read line."""
        per_line = self.device.data_lanes // len(self.device.read_lines)
        windows = [(0, 0)] * self.device.data_lanes
        for index in range(per_line):
            self._check()
            for line, data in enumerate(self._link.write(self._profile["registers"]["train"], index)):
                windows[line * per_line + index] = (data >> 8, data & 0xFF)
            await self.hal.idle(0)
        self.windows = windows
        for lane, (first, last) in enumerate(windows):
            if not self.trained(lane) and not self.open_loop:
                raise Shutdown(faults.TRAINING, f"lane {lane} passes only at taps {first} to {last}")
        if self.init_us:
            await self._wait_at_least(self.init_us - elapsed_us(self._started_us, self.hal.ticks_us()))
        self.thermometer.start()
        self.thermometer.supervise()

    async def _unpark(self) -> None:
        if not self.source:
            self.source = video(self.path)
        self._check()
        self.hal.arm_park(self._fast_park_program)
        await self._play_once(self.path.single_command("unpark"))

    async def _display(self) -> None:
        self._check()
        self._play()
        self._set_ready(True)
        while True:
            self.thermometer.supervise()
            await self.hal.idle(FOREVER)
            self._check()

    # The way down

    async def _park(self) -> None:
        self.hal.stop()
        await self._play_once(self._park_program)

    async def _fast_park(self) -> None:
        """If the warning pin has started the park already, the HAL ignores this and we only wait."""
        self.hal.stop()
        await self._play_once(self._fast_park_program)

    async def _high_down(self) -> None:
        """VBIAS and VRESET go first, so that VBIAS is never far above VOFFSET (DLPS056B 9.2)."""
        device = self.device
        self.hal.arm_park(None)
        self._set_ready(False)
        if not device.has_offset_handshake:  # There, a reset would take VOFFSET away too soon.
            self.hal.write_pin(device.release_pin, False)
        await self._lower(device.high_rails[1:])
        await self._lower(device.high_rails[:1])

    async def _core_down(self) -> None:
        self.hal.stop()  # If both parks failed, a program may still be moving the DMD's inputs.
        if self.device.bus == SCP:
            await self._wait_at_least(RELEASE_US)  # SCPENZ may only just have risen.
            self.hal.write_pin("SCPENZ", False)
        hold_us = self.device.core_hold_us if self.device.has("core_hold_us") else 0
        await self._wait_at_least(RELEASE_US + hold_us)
        await self._lower(self.device.core_rails)

    async def _faulted(self) -> None:
        """Starting again by itself would repeat the fault, so wait for the host to give up first."""
        await self.hal.idle(0)
        while not self._dropped(self.device.run_pin):
            self._set_ready(self.cause in _REPORTABLE)
            await self.hal.idle(FOREVER)
        self._set_ready(False)

    # What the steps are made of

    def _check(self) -> None:
        """Raise `Shutdown` if there is any reason not to go on. On the way down there is none."""
        if self.state in _WAY_DOWN:
            return
        device = self.device
        if self._dropped(device.warning_pin):
            raise Shutdown(faults.POWER_LOSS)
        if self._aborted:
            raise self._aborted
        if self._dropped(device.run_pin):
            raise Shutdown(faults.REQUESTED)
        if self.open_loop:
            return
        self._rails.supervise()
        if device.has_offset_handshake and len(self._rails.supervised) == len(device.rails):
            if not self.hal.read_pin("PG_OFFSET"):
                raise Shutdown(faults.RAIL_RANGE, "PG_OFFSET is low")
            if not self.hal.read_pin("RESET_IRQZ"):
                raise Shutdown(faults.RESET_DRIVER, "RESET_IRQZ is low")

    def _dropped(self, pin: str) -> bool:
        return self.hal.pin_fell(pin) or not self.hal.read_pin(pin)

    async def _raise(self, rails: tuple[str, ...]) -> None:
        self._check()
        self._rails.switch(rails, True)
        if self.open_loop:
            await self._wait_at_least(OPEN_LOOP_RAMP_US)
            return
        detail = await self._wait_for(lambda: self._rails.unsettled(rails), RISE_TIMEOUT_US)
        if detail:
            raise Shutdown(faults.RAIL_TIMEOUT, detail)
        self._rails.supervised += rails

    async def _lower(self, rails: tuple[str, ...]) -> None:
        """A rail that will not discharge is a fault, but the only safe course is to go on waiting."""
        self._rails.switch(rails, False)
        if self.open_loop:
            await self._wait_at_least(OPEN_LOOP_RAMP_US)
            return
        if detail := await self._wait_for(lambda: self._rails.charged(rails), DISCHARGE_TIMEOUT_US):
            self._note(faults.RAIL_DISCHARGE, detail)
            while self._rails.charged(rails):
                await self.hal.idle(FOREVER)

    async def _play_once(self, program: Program) -> None:
        self.hal.play(program, 1)
        if await self._wait_for(lambda: "playing" if self.hal.playing() else "", PROGRAM_TIMEOUT_US):
            raise Shutdown(faults.RESET_DRIVER, "a mirror command did not finish")

    async def _wait_at_least(self, duration_us: int) -> None:
        await self._wait_for(lambda: "waiting", duration_us)

    async def _wait_for(self, obstacle: "Callable[[], str]", timeout_us: int) -> str:
        """Wait until `obstacle` names none, or the time is up, and return what it named last."""
        start_us = self.hal.ticks_us()
        while True:
            # The clock is read first, so that a long pause here cannot cause a false time-out.
            waited_us = elapsed_us(start_us, self.hal.ticks_us())
            self._check()
            remaining = obstacle()
            if not remaining or waited_us > timeout_us:
                return remaining
            await self.hal.idle(timeout_us - waited_us + 1)

    def _switch_offset(self, on: bool) -> None:
        """The DMD owns EN_OFFSET: a register raises it, and PWRDNZ lowers it even with the bus dead."""
        if on:
            self._link.set(self._profile["registers"]["offset_enable"], 1)
        else:
            self.hal.write_pin(self.device.release_pin, False)

    def _set_ready(self, ready: bool) -> None:
        self.ready = ready
        if self.device.has_host_irq:
            self.hal.write_pin("HOST_IRQ", not ready)
