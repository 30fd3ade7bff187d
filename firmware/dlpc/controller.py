"""The controller: one asyncio task that walks the transition table, a method for each state."""

from dlpc import faults, states
from dlpc.devices.description import Device
from dlpc.faults import Shutdown
from dlpc.hal import FOREVER, Hal, elapsed_us
from dlpc.link import Link
from dlpc.program import ALL_LEDS, Program
from dlpc.resets import ResetPath
from dlpc.sequences import video
from dlpc.thermometer import Thermometer
from dlpc.waiting import MARGIN_US, Waiter
from dlpc.wire import DEFAULT_PROFILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from dlpc.wire import Profile

PROGRAM_TIMEOUT_US = 5000  # Assumed.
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
        self.init_us: int = getattr(device, "init_us", 0)  # The least time from a start until then.
        self.standby = False  # Whether the host has asked for a stop by command, and not by the run pin.
        self.source: Program | None = None  # What `show` was last given.
        self.tend: Callable[[], None] | None = None  # Until the next start, it has each turn of the display.
        self.before_start: Callable[[], None] | None = None  # It may refuse, by raising `Shutdown`.
        self.thermometer = Thermometer(hal, device)
        self._profile = profile
        self._link = Link(hal, device, self.path.codec, open_loop, profile["registers"])
        self._wait = Waiter(hal, self._check)
        self._rails = device.supply.driver()(hal, device, self._link, self._wait, self._note)
        self._fast_park_program = self.path.single_command("park")
        self._park_program = self.path.normal_park()
        self._override: Program | None = None
        self._passes = FOREVER
        self._leds = ALL_LEDS
        self._started_us = 0
        self._raised: list[str] = []  # The outputs that the host's commands have set high.
        self._aborted: Shutdown | None = None

    @property
    def open_loop(self) -> bool:
        """Whether to measure nothing and expect no answers."""
        return self._link.open_loop

    @open_loop.setter
    def open_loop(self, wanted: bool) -> None:
        self._link.open_loop = wanted

    def allow_for(self, errors_mv: dict[str, int]) -> None:
        """How far out the HAL's reading of each rail may be."""
        self._rails.allow_for(errors_mv)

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

    def watch(self) -> None:
        """For long work outside `run`.

        If there is a reason to stop, that work is abandoned with `Shutdown`.
        """
        try:
            if self.state == states.DISPLAY:
                self._check()
        except Shutdown as shutdown:
            self._aborted = shutdown
            raise

    def show(self, program: Program) -> None:
        """Display a program: from the next frame boundary, or as soon as the mirrors are live."""
        self.source = program
        if self._passes and not self._override:  # Otherwise it would stop a host's patterns.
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
            self.hal.play(program.lit_by(self._leds, self.path.watch), self._passes)
        else:
            self.hal.stop()

    def set_output(self, pin: str, level: bool) -> None:
        """A pin that is the host's to set. It goes low again on the way down."""
        if level != (pin in self._raised):
            self.hal.write_pin(pin, level)
            self._raised = [other for other in self._raised if other != pin] + ([pin] if level else [])

    def set_led_currents(self, codes: tuple[int, ...]) -> None:
        """Red, green and blue, in the PMIC's own steps."""
        self._rails.set_led_currents(codes)

    def trained(self, lane: int) -> bool:
        first, last = self.windows[lane]
        return last - first + 1 >= TRAINING_WINDOW_TAPS

    def access(self, target: int, address: int, value: int | None = None) -> list[int]:
        """Read or write a register on the host's behalf. Raises `Shutdown` if nothing valid comes back."""
        if self.state != states.DISPLAY:
            raise Shutdown(faults.LINK, f"registers are reachable in state display, not {self.state}")
        # Where frames share their wires with resets, the display restarts around the access.
        pause = self.device.interface.carries_resets and self.hal.playing()
        if pause:
            self.hal.stop()
        try:
            if value is None:
                return self._link.read(address, target)
            return self._link.write(address, value, target)
        finally:
            if pause:
                self._play()
                if self.tend:
                    self.tend()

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
            if hal.read_pin(device.run_pin) and hal.read_pin(device.warning_pin) and not self.standby:
                break
            await hal.idle(FOREVER)
        self.cause, self.detail, self._aborted, self.tend = faults.NONE, "", None, None
        self.starts, self.found_id, self.windows = self.starts + 1, 0, []
        self._started_us = hal.ticks_us()
        self.override(None)
        if self.before_start:
            self.before_start()

    async def _core_up(self) -> None:
        self.thermometer.start()  # The host may ask for a reading after any fault from here on.
        await self._rails.raise_core()

    async def _release(self) -> None:
        """No input may go high before the core rails have settled (DLPS056B 9.1)."""
        await self._wait.at_least(MARGIN_US)  # A rail that reads as just in range may not quite be.
        for pin in self.device.interface.enables + (self.device.release_pin,):
            self.hal.write_pin(pin, True)
        await self._wait.at_least(MARGIN_US)

    async def _identify(self) -> None:
        self._check()
        for found in self._link.read(self._profile["registers"]["id"]):
            self.found_id = found
            if found != self.device.dmd_id:
                raise Shutdown(faults.WRONG_DMD, f"id is {found:#x}, not {self.device.dmd_id:#x}")

    async def _high_up(self) -> None:
        """A DMD may need to be in reset while its high rail rises (DLP781NE 8.3)."""
        reset_meanwhile = self.device.has("pwrdnz_release_us")
        if reset_meanwhile:
            self.hal.write_pin(self.device.release_pin, False)
        await self._rails.raise_high()
        if reset_meanwhile:
            await self._release()

    async def _configure(self) -> None:
        self._check()
        for part in self.device.parts():
            part.configure(self.device, self._link, self._profile)
        self._link.set(self._profile["registers"]["receivers"], 1)
        await self._wait.at_least(self.device.receiver_recovery_ns // 1000 + 1)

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
            await self._wait.at_least(self.init_us - elapsed_us(self._started_us, self.hal.ticks_us()))
        self.thermometer.supervise()

    async def _unpark(self) -> None:
        if not self.source:
            self.source = video(self.path)
        self._check()
        self._rails.light()
        self.hal.arm_park(self._fast_park_program)
        await self._play_once(self.path.single_command("unpark"))

    async def _display(self) -> None:
        self._check()
        self._play()
        self._set_ready(True)
        while True:
            self.thermometer.supervise()
            if self.tend:
                self.tend()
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
        self.hal.arm_park(None)
        self._set_ready(False)
        await self._rails.lower_high()

    async def _core_down(self) -> None:
        self.hal.stop()  # If both parks failed, a program may still be moving the DMD's inputs.
        for pin in self.device.interface.enables:
            await self._wait.at_least(MARGIN_US)  # It may only just have risen.
            self.hal.write_pin(pin, False)
        await self._wait.at_least(MARGIN_US + getattr(self.device, "core_hold_us", 0))
        await self._rails.lower_core()

    async def _faulted(self) -> None:
        """Starting again by itself would repeat the fault, so wait for the host to give up first."""
        await self.hal.idle(0)
        while not self._told_to_stop():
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
        if self._told_to_stop():
            raise Shutdown(faults.REQUESTED)
        if not self.open_loop:
            self._rails.supervise()

    def _told_to_stop(self) -> bool:
        return self._dropped(self.device.run_pin) or self.standby

    def _dropped(self, pin: str) -> bool:
        return self.hal.pin_fell(pin) or not self.hal.read_pin(pin)

    async def _play_once(self, program: Program) -> None:
        self.hal.play(program, 1)
        if await self._wait.until_clear(lambda: "playing" if self.hal.playing() else "", PROGRAM_TIMEOUT_US):
            raise Shutdown(faults.RESET_DRIVER, "a mirror command did not finish")

    def _set_ready(self, ready: bool) -> None:
        self.ready = ready
        for pin in () if ready else self._raised:
            self.set_output(pin, False)
        if self.device.chip.ready_pin:
            self.hal.write_pin(self.device.chip.ready_pin, not ready)


async def main(hal: Hal, device: Device) -> None:
    """The controller in the form that `--firmware` takes, with the default wire profile."""
    await Controller(hal, device).run()
