"""What main.py runs: the controller, its host commands, and the link to a bench over USB."""

import asyncio
import json
import select
import sys

import micropython

from dlpc import faults
from dlpc.commands import host_port
from dlpc.controller import Controller
from dlpc.devices.description import from_plain
from dlpc.remote.recorder import Recorder
from dlpc.remote.server import Server
from dlpc.sequences import video
from dlpc_rp2040.hal import Rp2040Hal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from dlpc_rp2040.i2c_target import I2cTarget

_BYTES_PER_TURN = 32  # Then the controller has its turn.
_MOST_UNSENT_BYTES = 2000


class _Usb:
    """Byte by byte, since a longer read or write could wait for the host."""

    def __init__(self) -> None:
        console: Any = sys
        self._input, self._output = console.stdin.buffer, console.stdout.buffer
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(self._input, select.POLLIN)
        self._writable.register(self._output, select.POLLOUT)
        self._unsent = self._latest = b""

    def exchange(self, server: Server) -> bool:
        """Move a few bytes each way, and say whether there were any."""
        received = b""
        while len(received) < _BYTES_PER_TURN and _ready(self._readable):
            received += self._input.read(1)
        reply = server.feed(received) if received else b""
        # An impatient bench asks again, but its answer may already be on the way.
        if reply and not (self._unsent and reply == self._latest):
            self._latest, self._unsent = reply, (self._unsent + reply)[-_MOST_UNSENT_BYTES:]
        sent = 0
        while sent < min(len(self._unsent), _BYTES_PER_TURN) and _ready(self._writable):
            self._output.write(self._unsent[sent : sent + 1])
            sent += 1
        if sent:
            self._unsent = self._unsent[sent:]
        return bool(received or sent)


def _ready(poll: "Any") -> bool:
    for _ in poll.ipoll(0):
        return True
    return False


async def _serve(controller: Controller, server: Server, i2c: "I2cTarget | None") -> None:
    task, usb = asyncio.create_task(controller.run()), _Usb()
    while not task.done():
        busy = usb.exchange(server)
        server.watch()
        if i2c:
            i2c.serve()
        await asyncio.sleep_ms(0 if busy else 1)
    await task


def main(settings_path: str) -> None:
    with open(settings_path) as file:
        settings = json.load(file)
    device = from_plain(settings.pop("device"))
    hal = Rp2040Hal(device, settings)
    recorder: Any = Recorder(hal, device, hal.measured_rails)
    controller = Controller(recorder, device, settings["profile"], settings["open_loop"])
    controller.path.watch, hal.on_watch, hal.normal_park = (
        hal.watch,
        controller.watch,
        controller.path.normal_park(),
    )
    controller.show(video(controller.path))
    port, i2c = host_port(controller), None
    if port:
        from dlpc_rp2040.i2c_target import I2cTarget

        i2c = I2cTarget(port, settings["pins"]["SDA"], settings["pins"]["SCL"])
        hal.on_host_irq = i2c.follow_host_irq
    try:
        asyncio.run(_serve(controller, Server(controller, recorder, port, settings["profile"]), i2c))
    finally:
        # An exception, Ctrl-C and a soft reset all come here, and all would leave the outputs as they are.
        while True:
            try:
                micropython.kbd_intr(-1)
                asyncio.new_event_loop()
                asyncio.run(controller.shut_down(faults.HOST_LOST))
                break
            except KeyboardInterrupt:  # Tools send two.
                pass
        micropython.kbd_intr(3)
