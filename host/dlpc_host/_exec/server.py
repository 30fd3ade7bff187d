"""Answers the preloaded library. The messages are those of shim/shim.h."""

import errno
import os
import selectors
import shutil
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from dlpc_host._bench.emulation import Emulation
from dlpc_host._bench.header import Header
from dlpc_host._exec import library
from dlpc_host._exec.files import Answer, OpenFile, refusal
from dlpc_host._exec.gpio_chip import Chip, ChipFile, Lines, Starts
from dlpc_host._exec.i2c_dev import I2cDevice
from dlpc_host._exec.timekeeper import Timekeeper, Wait
from dlpc_host._inputs.units import PS_PER_NS

_OPEN, _READ, _WRITE, _IOCTL, _CLOCK, _WAIT, _DONE, _EXEC = range(8)
_I2C_BUS = 1
_REQUEST, _REPLY = struct.Struct("=5q"), struct.Struct("=2q")
_TIME_IS_UP = -(1 << 63)
_LONGEST_BYTES = 1 << 17
_LAST_ROUNDS = 20  # For what the command sent as it ended. A child that it left behind may never fall silent.
_PIN_POLL_NS = 100_000
_READS_OF_PINS = (0x08, 0x0E)


class Server:
    def __init__(self, emulation: Emulation, header: Header, folder: Path) -> None:
        self.warnings: list[str] = []
        self.was_used = False
        self._emulation = emulation
        now_ns = emulation.now_ps // PS_PER_NS
        starts_ns = Starts(time.time_ns() - now_ns, max(time.monotonic_ns() - now_ns, 1))
        self._chip = Chip(header, self._adopt, starts_ns)
        self._time = Timekeeper(emulation, self._chip)
        self._threads: dict[socket.socket, int] = {}  # Each connection's process.
        self._sockets: dict[int, socket.socket] = {}  # By handle, as are the files.
        self._files: dict[int, OpenFile] = {}
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self._listener.bind(str(folder / "socket"))
        self._listener.listen(socket.SOMAXCONN)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ, self._accept)

    def serve(self, process: int, has_ended: Callable[[], bool]) -> None:
        patience_s = 0.0
        while not has_ended():
            if self._hear(patience_s) and not self._time.waits:
                patience_s = 0.001
            else:
                processes = {process, *self._threads.values()}
                patience_s = self._time.pass_time(processes, lambda: not self._selector.select(0))
        for _ in range(_LAST_ROUNDS):
            self._hear(0)

    def _hear(self, patience_s: float) -> bool:
        ready = self._selector.select(patience_s)
        for key, _ in ready:
            key.data()
        return bool(ready)

    def close(self) -> None:
        for each in (self._listener, *self._threads, *self._sockets.values()):
            each.close()
        self._selector.close()

    def _accept(self) -> None:
        with suppress(BlockingIOError):
            while True:
                connection, label = self._listener.accept()
                connection.setblocking(False)
                if label:
                    handle = int(label.split()[-1])
                    self._hear_file(handle)  # A program that has called exec may use a number again.
                    self._sockets[handle], hear = connection, partial(self._hear_file, handle)
                else:
                    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 4)
                    self._threads[connection] = struct.unpack("i", credentials)[0]
                    hear = partial(self._hear_thread, connection)
                self._selector.register(connection, selectors.EVENT_READ, hear)

    def _hang_up(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        connection.close()

    def _hear_file(self, handle: int) -> None:
        """Bytes come this way where a shell has made the device a program's standard output."""
        while handle in self._sockets and (data := _receive(self._sockets[handle])) is not None:
            if data:
                with suppress(OSError, KeyError):
                    self._files[handle].write(data)
            else:
                self._hang_up(self._sockets.pop(handle))
                self._files.pop(handle, OpenFile()).close()

    def _adopt(self, handle: int, file: OpenFile) -> Callable[[bytes], object]:
        self._accept()
        self._files[handle] = file
        return partial(_send, self._sockets[handle])

    def _hear_thread(self, connection: socket.socket) -> None:
        if (message := _receive(connection)) is None:
            return
        if len(message) < _REQUEST.size:
            self._time.forget(connection)
            del self._threads[connection]
            self._hang_up(connection)
            return
        kind, thread, handle, first, second = _REQUEST.unpack_from(message)
        data = message[_REQUEST.size :]
        if kind == _EXEC:
            self._inspect(os.fsdecode(data))
        elif kind == _WAIT:
            end = partial(_send, connection, _REPLY.pack(_TIME_IS_UP, 0))
            self._time.waits[connection] = Wait(thread, first * PS_PER_NS, second, end)
        else:
            try:
                result, data = self._answer(connection, kind, handle, first, second, data)
            except (OSError, struct.error) as error:
                result, data = -getattr(error, "errno", errno.EINVAL), b""
            _send(connection, _REPLY.pack(result, self._emulation.now_ps // PS_PER_NS) + data)
        self._time.catch_up()

    def _answer(self, asker: object, kind: int, handle: int, first: int, second: int, data: bytes) -> Answer:
        if kind == _CLOCK:
            self._time.poll(first)
            return 0, struct.pack("=2q", *self._chip.starts_ns)
        if kind == _DONE:
            self._time.forget(asker)
            self._time.progress()
            return 0, b""
        for other in list(self._sockets):  # What was written or closed before this comes first.
            self._hear_file(other)
        if kind == _OPEN:
            self._adopt(handle, I2cDevice(self._emulation) if first == _I2C_BUS else ChipFile(self._chip))
            return 0, b""
        if not (file := self._files.get(handle)):
            raise refusal(errno.ENODEV)
        self.was_used = True
        if isinstance(file, Lines) and first & 0xFF in _READS_OF_PINS:
            self._time.poll(_PIN_POLL_NS)
        else:
            self._time.progress()
        if kind == _IOCTL:
            return file.control(first, second, data)
        return file.read(first) if kind == _READ else file.write(data)

    def _inspect(self, name: str) -> None:
        if reason := library.obstacle(shutil.which(name) or name):
            warning = f"the command ran {name}, which {reason}, so it could not reach the emulator"
            if warning not in self.warnings:
                self.warnings.append(warning)


def _receive(connection: socket.socket) -> bytes | None:
    """None if nothing waits, and nothing if the other end has gone."""
    try:
        return connection.recv(_LONGEST_BYTES)
    except BlockingIOError:
        return None
    except OSError:
        return b""


def _send(connection: socket.socket, message: bytes) -> None:
    with suppress(OSError):  # It has gone, or like the kernel we drop the events that it has no room for.
        connection.send(message)
