"""Waiting for something, while still watching for a reason to stop."""

from dlpc.hal import Hal, elapsed_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MARGIN_US = 100  # Assumed: added wherever one thing must come after another.


class Waiter:
    """`check` raises `Shutdown` if there is any reason not to go on."""

    def __init__(self, hal: Hal, check: "Callable[[], None]") -> None:
        self._hal = hal
        self.check = check

    async def at_least(self, duration_us: int) -> None:
        await self.until_clear(lambda: "waiting", duration_us)

    async def until_clear(self, obstacle: "Callable[[], str]", timeout_us: int) -> str:
        """Wait until `obstacle` names none, or the time is up, and return what it named last."""
        start_us = self._hal.ticks_us()
        while True:
            # The clock is read first, so that a long pause here cannot cause a false time-out.
            waited_us = elapsed_us(start_us, self._hal.ticks_us())
            self.check()
            remaining = obstacle()
            if not remaining or waited_us > timeout_us:
                return remaining
            await self._hal.idle(timeout_us - waited_us + 1)
