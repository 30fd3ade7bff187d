"""The DMD's supplies, switched in closed loop: nothing is taken as done until it is measured."""

from dlpc import faults
from dlpc.devices.description import Device
from dlpc.hal import FOREVER, Hal
from dlpc.link import Link
from dlpc.waiting import MARGIN_US, Waiter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# All assumed: TI publishes no time-outs.
RISE_TIMEOUT_US = 100_000
DISCHARGE_TIMEOUT_US = 500_000
OPEN_LOOP_RAMP_US = 10_000
DOUBT_US = 5000  # For the end of a ramp that the readings are too coarse to show.


class Rails:
    """Each has an enable pin. `note` is told of a fault that must not end the step."""

    def __init__(
        self, hal: Hal, device: Device, link: Link, wait: Waiter, note: "Callable[[str, str], None]"
    ) -> None:
        self._hal, self._device, self._link, self._wait, self._note = hal, device, link, wait, note
        self._ranges_mv = {rail: device.range_mv(rail) for rail in device.rails}
        self._off_mv = device.started_mv // 2
        self._supervised: tuple[str, ...] = ()
        self._errors_mv: dict[str, int] = {}

    def allow_for(self, errors_mv: dict[str, int]) -> None:
        """Readings may be this far out, so only one that is further from its range is a fault."""
        self._errors_mv = errors_mv

    async def raise_core(self) -> None:
        await self._raise(self._device.core_rails)

    async def raise_high(self) -> None:
        """VOFFSET, a delay, then VBIAS and VRESET (DLPS056B 9.1); or VCC2 alone (DLP781NE 8.2)."""
        device = self._device
        await self._raise(device.high_rails[:1])
        if device.high_rails[1:]:
            await self._wait.at_least(device.bias_delay_us + MARGIN_US)
            await self._raise(device.high_rails[1:])

    async def lower_high(self) -> None:
        """VBIAS and VRESET go first, so that VBIAS is never far above VOFFSET (DLPS056B 9.2)."""
        self._reset_dmd()
        await self._lower(self._device.high_rails[1:])
        await self._lower(self._device.high_rails[:1])

    async def lower_core(self) -> None:
        await self._lower(self._device.core_rails)

    def light(self) -> None:
        """Turn the LEDs' supply on, where the power source has one."""

    def set_led_currents(self, codes: tuple[int, ...]) -> None:
        """Red, green and blue, likewise."""

    def supervise(self) -> None:
        detail = self._unsettled(self._supervised)
        if detail:
            raise faults.Shutdown(faults.RAIL_RANGE, detail)

    def _reset_dmd(self) -> None:
        self._hal.write_pin(self._device.release_pin, False)

    def _switch(self, rails: tuple[str, ...], on: bool) -> None:
        if rails:
            self._hal.switch_rails(rails, on)

    async def _raise(self, rails: tuple[str, ...], timeout_us: int = RISE_TIMEOUT_US) -> None:
        self._wait.check()
        self._switch(rails, True)
        if self._link.open_loop:
            await self._wait.at_least(timeout_us - RISE_TIMEOUT_US + OPEN_LOOP_RAMP_US)
            return
        detail = await self._wait.until_clear(lambda: self._unsettled(rails), timeout_us)
        if detail:
            raise faults.Shutdown(faults.RAIL_TIMEOUT, detail)
        self._supervised += rails
        if self._errors_mv and not all(self._surely_in_range(rail) for rail in rails):
            await self._wait.at_least(DOUBT_US)

    def _surely_in_range(self, rail: str) -> bool:
        (least_mv, _, most_mv), error_mv = self._ranges_mv[rail], self._errors_mv.get(rail, 0)
        return least_mv + error_mv <= self._hal.rail_mv(rail) <= most_mv - error_mv

    async def _lower(self, rails: tuple[str, ...]) -> None:
        """A rail that will not discharge is a fault, but the only safe course is to go on waiting."""
        self._supervised = tuple(rail for rail in self._supervised if rail not in rails)
        self._switch(rails, False)
        if self._link.open_loop:
            await self._wait.at_least(OPEN_LOOP_RAMP_US)
            return
        if detail := await self._wait.until_clear(lambda: self._charged(rails), DISCHARGE_TIMEOUT_US):
            self._note(faults.RAIL_DISCHARGE, detail)
            while self._charged(rails):
                await self._hal.idle(FOREVER)

    def _unsettled(self, rails: tuple[str, ...]) -> str:
        """Describe the first rail that has not reached its range; empty if all have."""
        first = ""
        for rail in rails:
            level_mv, error_mv = self._hal.rail_mv(rail), self._errors_mv.get(rail, 0)
            least_mv, nominal_mv, most_mv = self._ranges_mv[rail]
            if not least_mv - error_mv <= level_mv <= most_mv + error_mv:
                detail = f"{rail} is at {level_mv} mV, outside {least_mv} to {most_mv} mV"
                if level_mv * nominal_mv > nominal_mv * nominal_mv:
                    raise faults.Shutdown(faults.RAIL_RANGE, detail)  # Too high: waiting would do harm.
                first = first or detail
        return first

    def _charged(self, rails: tuple[str, ...]) -> str:
        """Describe the first rail that is not yet near ground; empty if all are."""
        for rail in rails:
            level_mv = self._hal.rail_mv(rail)
            if abs(level_mv) > self._off_mv:
                return f"{rail} is still at {level_mv} mV"
        return ""
