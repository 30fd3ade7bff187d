"""What main.py runs: the controller, its host commands, and the link to a bench over USB."""

import asyncio
import json

import micropython

from dlpc import faults, states
from dlpc.commands import host_port
from dlpc.controller import Controller
from dlpc.devices.description import from_plain
from dlpc.hal import elapsed_us
from dlpc.remote.recorder import Recorder
from dlpc.sequences import video
from dlpc.wire import DEFAULT_PROFILE
from dlpc_rp2040.hal import Rp2040Hal
from dlpc_rp2040.requests import JigServer
from dlpc_rp2040.usb import Usb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Coroutine
    from typing import Any

    from dlpc.commands.port import HostPort
    from dlpc_rp2040.i2c_target import I2cTarget

_SHUT_DOWN_MS = 3000  # Longer than all the time-outs of a power-down together.


def _give_way() -> None:
    """A host's long command must not hold up the next step of a power-up or a power-down."""
    raise faults.Shutdown(faults.REQUESTED, "the jig is switching its rails")


class Jig:
    def __init__(self, settings: "dict[str, Any]") -> None:
        device = from_plain(settings.pop("device"))
        if settings["pmic"]:
            from dlpc.pmics.spi import SpiPmic

            device.pmic, device.supply = settings["pmic"], SpiPmic(device)
        self.hal = hal = Rp2040Hal(device, settings)
        recorder: Any = Recorder(hal, device, tuple(settings["errors_mv"]))
        self.recorder, recorder.errors_mv = recorder, settings["errors_mv"]
        self.controller = Controller(self.recorder, device, settings["profile"], settings["open_loop"])
        self.controller.allow_for(settings["allowances_mv"])
        self._i2c: I2cTarget | None = None
        self._server = JigServer(self.controller, self.recorder, self._equip(), hal, settings)
        self._usb = Usb()

    def _equip(self) -> "HostPort | None":
        controller, hal = self.controller, self.hal
        controller.path.watch, controller.before_start = hal.watch, self._require_discharged
        hal.on_watch, hal.normal_park = controller.watch, controller.path.normal_park()
        program = video(controller.path)
        hal.prepare(program)
        controller.show(program)
        port = host_port(controller)
        if port:
            from dlpc_rp2040.i2c_target import I2cTarget

            self._i2c = I2cTarget(port, hal.gpios["SDA"], hal.gpios["SCL"])
            hal.on_host_irq = self._i2c.follow_host_irq
        return port

    def _require_discharged(self) -> None:
        """A sense pin that floats never reads discharged, so the power-down would wait for ever."""
        device = self.controller.device
        # A PMIC has the core rails up by now, and the others on a plateau.
        rails = device.high_rails if device.pmic else device.rails
        most_mv = device.discharged_mv if device.pmic else device.started_mv // 2
        for rail in () if self.controller.open_loop else rails:
            level_mv, pin = self.hal.rail_mv(rail), self.hal.sense_pin(rail)
            if abs(level_mv) > most_mv:
                detail = f"{rail} reads {level_mv} mV before it is switched on: check {pin}"
                raise faults.Shutdown(faults.RAIL_DISCHARGE, f"{detail} on GP{self.hal.gpios[pin]}")

    def run(self) -> None:
        asyncio.run(self.serve_beside(self.controller.run()))

    async def serve_beside(self, work: "Coroutine[Any, Any, None]") -> None:
        """The hosts get as much time as `work` has just taken, so that compiling cannot starve them."""
        task, hal, watch = asyncio.create_task(work), self.hal, self.hal.on_watch
        left_us = hal.ticks_us()
        while not task.done():
            back_us, steady = hal.ticks_us(), self.controller.state in states.STEADY
            share_us = elapsed_us(left_us, back_us) if steady else 0
            try:
                hal.on_watch = watch if steady else _give_way
                while busy := self._usb.exchange(self._server) | bool(self._i2c and self._i2c.serve()):
                    if elapsed_us(back_us, hal.ticks_us()) > share_us:
                        break
                    hal.watch()
            except faults.Shutdown:  # A command was abandoned, and the controller has the reason.
                busy = True
            except MemoryError:
                busy = True
                self.controller.abort(faults.INTERNAL, "the jig has too little memory for a host's command")
            finally:
                hal.on_watch = watch
            self._server.watch()
            self.controller.standby, left_us = hal.in_reset(), hal.ticks_us()
            await asyncio.sleep_ms(0 if busy else 1)
        await task

    def leave(self) -> None:
        """Power down for good. If a rail will not discharge, what must outlast it is left on."""
        controller = self.controller
        asyncio.new_event_loop()
        try:
            asyncio.run(asyncio.wait_for_ms(controller.shut_down(faults.HOST_LOST), _SHUT_DOWN_MS))
        except asyncio.TimeoutError:  # noqa: UP041 (MicroPython has no built-in one)
            self.hal.guard(False)
            print("The power-down is unfinished, and some rails are still on:", controller.detail)


def main(settings_path: str) -> None:
    with open(settings_path) as file:
        settings = json.load(file)
    if settings["profile"] == DEFAULT_PROFILE:  # One copy is enough.
        settings["profile"] = DEFAULT_PROFILE
    if settings["guest"]:
        from dlpc_rp2040.guest import GuestJig

        jig: Jig = GuestJig(settings)
    else:
        jig = Jig(settings)
    del settings  # What the jig has not kept can be collected.
    try:
        jig.run()
    finally:
        # An exception, Ctrl-C and a soft reset all come here, and all would leave the outputs as they are.
        while True:
            try:
                micropython.kbd_intr(-1)
                jig.leave()
                break
            except KeyboardInterrupt:  # Tools send two.
                pass
        micropython.kbd_intr(3)
