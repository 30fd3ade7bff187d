"""The emulation behind the jig's protocol, with its clock held to real time."""

import asyncio
import os
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import cast

from dlpc.devices.description import Device
from dlpc.hal import Hal
from dlpc.remote import framing
from dlpc.remote.recorder import Recorder
from dlpc.remote.server import Server
from dlpc_host._bench.emulation import Emulation
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._sim.clock import never
from dlpc_host._sim.design import Design
from dlpc_host._sim.hal import HalError, SimulatedHal
from dlpc_host._wire.profile import Profile

_TURN_S = 0.02
_READ_BYTES = 4096
_MOST_TURNED_AWAY = 16
_BUSY = "it is busy with another bench"


class ServedEmulation(Emulation):
    def __init__(self, device: Device, design: Design, profile: Profile) -> None:
        super().__init__(device, design, profile)
        self._born_s = time.monotonic()

    def _boot(self) -> None:
        super()._boot()
        self._server = Server(self.controller, self._recorder, self.port, self._profile)

    def wrap_hal(self, hal: SimulatedHal) -> Hal:
        self._recorder = Recorder(hal, self._device, self._device.rails)
        return cast(Hal, self._recorder)

    def exchange(self, received: bytes, now_ps: int | None = None) -> bytes:
        """Catch up with the time, take in bytes from the line, and return those to send."""
        self.advance(round((time.monotonic() - self._born_s) * PS_PER_S) if now_ps is None else now_ps)
        return self.send_to_link(received)

    def send_to_link(self, data: bytes) -> bytes:
        reply = b""
        with suppress(asyncio.CancelledError, HalError):  # The first is the supply failing in mid-request.
            if self.hal.powered:
                reply = self._server.feed(data)
                self._server.watch()
        return reply

    def serve_socket(self, listener: socket.socket, stopped: Callable[[], bool] = never) -> None:
        """One bench at a time, as on a serial port. Any other is told so."""
        bench: socket.socket | None = None
        others: dict[socket.socket, framing.Decoder] = {}
        try:
            while not stopped():
                readable = select.select([listener, *others, *filter(None, [bench])], [], [], _TURN_S)[0]
                self.exchange(b"")
                # The bench comes first: if it has just left, a newcomer takes its place.
                if bench and bench in readable and not _relay(bench.recv, self.exchange, bench.send):
                    bench.close()
                    bench = None
                for other in others.keys() & readable:
                    if not _relay(other.recv, partial(_refusals, others[other]), other.send):
                        del others[other]
                        other.close()
                if listener in readable and bench:
                    _turn_away(_accept(listener), others)
                elif listener in readable:
                    bench = _accept(listener)
        finally:
            for connection in filter(None, [bench, *others]):
                connection.close()

    def serve_terminal(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        while True:
            if not select.select([descriptor], [], [], _TURN_S)[0]:
                self.exchange(b"")
            elif not _relay(partial(os.read, descriptor), self.exchange, partial(os.write, descriptor)):
                return


def _accept(listener: socket.socket) -> socket.socket:
    connection = listener.accept()[0]
    connection.setblocking(False)
    with suppress(OSError):  # It may have left already.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _relay(
    read: Callable[[int], bytes], answer: Callable[[bytes], bytes], write: Callable[[bytes], int]
) -> bool:
    """False once the other side has gone."""
    try:
        if not (received := read(_READ_BYTES)):
            return False
        if reply := answer(received):
            write(reply)
    except BlockingIOError:
        pass  # It has stopped reading. It asks again for whatever it misses.
    except ConnectionError:
        return False
    return True


def _turn_away(connection: socket.socket, others: dict[socket.socket, framing.Decoder]) -> None:
    """It is kept open, since a serial library discards what came before its first request."""
    with suppress(OSError):
        connection.send(framing.encode(framing.REPLY, 0, [False, _BUSY]))
    others[connection] = framing.Decoder(framing.REQUEST)
    if len(others) > _MOST_TURNED_AWAY:
        oldest = next(iter(others))
        del others[oldest]
        oldest.close()


def _refusals(decoder: framing.Decoder, received: bytes) -> bytes:
    return b"".join(
        framing.encode(framing.REPLY, number, [False, _BUSY]) for _, number, _ in decoder.feed(received)
    )
