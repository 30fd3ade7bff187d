"""A user's firmware in our controller's place. Ours only takes over to power down, if theirs stops."""

import asyncio
import io
import sys

from dlpc import faults, states
from dlpc.standing import Standing
from dlpc_rp2040.jig import Jig

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_REVIEW_MS = 5


class _GuestHal:
    def __init__(self, hal: "Any") -> None:
        self._hal = hal

    def __getattr__(self, name: str) -> "Any":
        setattr(self, name, getattr(self._hal, name))
        return getattr(self, name)

    def report(self, state: str, cause: str) -> None:
        """It is judged by its pins and rails, whatever it says."""


class GuestJig(Jig):
    def __init__(self, settings: "dict[str, Any]") -> None:
        super().__init__(settings)
        folder, self._module, self._function = settings["guest"]
        sys.path.insert(0, folder)
        self._crash = ""

    def _equip(self) -> None:
        """The host's bus and the normal park are the guest's own affair."""

    def run(self) -> None:
        while True:
            for work in (self._follow, self._take_over):
                asyncio.new_event_loop().set_exception_handler(self._note_lost_error)  # This ends its tasks.
                asyncio.run(self.serve_beside(work()))

    def leave(self) -> None:
        self._choose_way_down()
        super().leave()

    async def _live(self) -> None:
        try:
            firmware = getattr(__import__(self._module), self._function)
            await firmware(_GuestHal(self.recorder), self.controller.device)
        except Exception as error:
            self._note_crash(error)

    def _note_lost_error(self, loop: object, context: "dict[str, Any]") -> None:
        """From a task that the firmware started and never awaited."""
        self._note_crash(context["exception"])

    def _note_crash(self, error: Exception) -> None:
        text = io.StringIO()
        sys.print_exception(error, text)
        place, what = text.getvalue().strip().split("\n")[-2:]
        self._crash = self._crash or f"{what.strip()} ({place.strip()})"

    async def _follow(self) -> None:
        controller, hal, device = self.controller, self.hal, self.controller.device
        while hal.in_reset():
            await asyncio.sleep_ms(1)
        standing, self._crash, controller.detail = Standing(device), "", ""
        asyncio.create_task(self._live())  # noqa: RUF006 (MicroPython's loop keeps it)
        while not self._crash and not hal.in_reset():
            levels_mv = {rail: hal.rail_mv(rail) for rail in device.rails}
            standing.update(
                [rail for rail in device.rails if self._is_on(rail, levels_mv[rail])],
                levels_mv,
                hal.read_pin(device.run_pin),
                hal.read_pin(device.warning_pin),
            )
            self._enter(standing.state, standing.cause)
            self.recorder.sample()
            hal.guard(controller.state not in states.AT_REST)
            await asyncio.sleep_ms(_REVIEW_MS)

    def _is_on(self, rail: str, level_mv: int) -> bool:
        """A PMIC's rails, and one that the DMD enables, are known only by their levels."""
        device = self.controller.device
        if "EN_" + rail in self.hal.gpios:
            return self.hal.read_pin("EN_" + rail)
        return abs(level_mv) > (device.discharged_mv if rail in device.high_rails else device.started_mv)

    def _enter(self, state: str, cause: str) -> None:
        if state != self.controller.state:
            self.controller.state, self.controller.cause = state, cause
            self.recorder.report(state, cause)

    def _choose_way_down(self) -> None:
        """From a display it leads through a park. Before that, lowering the rails is safe from any point."""
        if self.controller.state != states.DISPLAY:
            self.controller.state = states.HIGH_DOWN

    async def _take_over(self) -> None:
        controller, run_pin = self.controller, self.controller.device.run_pin
        if self._crash:
            controller.cause, controller.detail = faults.INTERNAL, self._crash
        self._choose_way_down()
        await controller.shut_down(controller.cause if self._crash else faults.REQUESTED)
        while self._crash and self.hal.read_pin(run_pin):  # Starting again would repeat it.
            await asyncio.sleep_ms(1)
        self._enter(states.OFF, controller.cause)
        while not self.hal.read_pin(run_pin):
            await asyncio.sleep_ms(1)
