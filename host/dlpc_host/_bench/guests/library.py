"""Firmware in C. Each boot is a process of its own, so that a crash takes nothing else with it."""

import atexit
import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import NamedTuple

import dlpc_host
from dlpc.devices.description import Device
from dlpc_host._bench.guests.hal import GuestHal
from dlpc_host._inputs import compiler
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_US

# As runner.c has them.
_MOST_RAILS = 8
_REQUEST = struct.Struct("=q4I512s2048s")
_ANSWER = struct.Struct(f"=2q2Q{2 * _MOST_RAILS}d64s")
_PATIENCE_S = 20


class _Operation(IntEnum):
    WAIT, WRITE_PIN, SWITCH_RAILS, TRANSFER, SPI, NO_PIN, NO_RAIL, RETURNED, NO_LIBRARY, CRASHED = range(10)


class _Request(NamedTuple):
    time_ps: int
    operation: int
    argument: int
    data: bytes
    places: Sequence[int]

    @property
    def text(self) -> str:
        return self.data.decode(errors="replace")


class Crash(Exception):
    """`key` stays the same for one bug, wherever it strikes."""

    def __init__(self, key: str, message: str, endless: bool = False) -> None:
        super().__init__(message)
        self.key, self.endless = key, endless


class Library:
    def __init__(self, path: Path) -> None:
        if sys.platform == "win32":
            raise InputError(f"{path}: firmware in C needs Linux; on Windows, use WSL")
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{path}: cannot read: {error.strerror}") from None
        self._path = path.absolute()
        with self._started("", [], [], 0) as (link, process), suppress(Crash):
            if (request := _receive(link, process)).operation == _Operation.NO_LIBRARY:
                raise InputError(f"{path}: cannot load it: {request.text.removeprefix(f'{self._path}: ')}")

    async def run(self, hal: GuestHal, device: Device) -> None:
        pins, wrap_us = list(hal.board.levels), hal.board.design.ticks_wrap_ps // PS_PER_US
        with self._started(device.name, pins, device.rails, wrap_us) as (link, process):
            while True:
                request = _receive(link, process)
                hal.reached.update(dict.fromkeys(request.places))
                await hal.sleep_until(request.time_ps)
                if request.operation == _Operation.RETURNED:
                    return
                try:
                    reply = self._carry_out(request, hal)
                except ValueError as error:
                    raise Crash("call", f"{self._path.name} made a wrong call: {error}") from None
                with suppress(OSError):  # If it has died, the next request says how.
                    link.sendall(_answer(hal, pins, reply))

    @contextmanager
    def _started(
        self, device: str, pins: Sequence[str], rails: Sequence[str], wrap_us: int
    ) -> Iterator[tuple[socket.socket, "subprocess.Popen[bytes]"]]:
        link, theirs = socket.socketpair()
        link.settimeout(_PATIENCE_S)
        words = [_runner(), theirs.fileno(), self._path, device, " ".join(pins), " ".join(rails), wrap_us]
        with link:
            with theirs:  # What it prints must not get into a command's JSON, nor Ctrl-C pass for a crash.
                process = subprocess.Popen(
                    list(map(str, words)),
                    stdin=subprocess.DEVNULL,
                    stdout=2,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
            try:
                yield link, process
            finally:
                process.kill()
                process.wait()

    def _carry_out(self, request: _Request, hal: GuestHal) -> bytes:
        match request.operation:
            case _Operation.WRITE_PIN:
                hal.write_pin(request.text, bool(request.argument))
            case _Operation.SWITCH_RAILS:
                hal.switch_rails(tuple(request.text.split()), bool(request.argument))
            case _Operation.TRANSFER:
                return hal.transfer(request.argument, request.data)[0]
            case _Operation.SPI:
                return hal.spi(request.data)
            case _Operation.NO_PIN:
                hal.read_pin(request.text)  # It says which there are.
            case _Operation.NO_RAIL:
                hal.rail_mv(request.text)
            case _Operation.NO_LIBRARY:
                raise Crash("library", f"{self._path.name} can no longer be loaded: {request.text}")
            case _Operation.CRASHED:
                raise self._crash(
                    signal.Signals(request.argument), int.from_bytes(request.data, sys.byteorder)
                )
        return b""

    def _crash(self, cause: signal.Signals, offset: int) -> Crash:
        function, line = _place_in(self._path, offset, self._path.stat().st_mtime_ns)
        where = f"{line} in {function}" if function else line
        if cause == signal.SIGVTALRM:
            return Crash("loop", f"an endless loop that makes no call to the board, at {where}", endless=True)
        return Crash(f"{cause.name} in {function}", f"{cause.name} ({signal.strsignal(cause)}) at {where}")


@cache
def _runner() -> Path:
    folder = tempfile.mkdtemp(prefix="dlpc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    sources = [Path(__file__).with_name("runner.c"), Path(dlpc_host.__file__).with_name("include") / "dlpc.h"]
    return compiler.build(Path(folder, "runner"), sources, ["-O2", "-rdynamic"], "firmware in C")


def _receive(link: socket.socket, process: "subprocess.Popen[bytes]") -> _Request:
    received = b""
    try:
        while len(received) < _REQUEST.size and (more := link.recv(_REQUEST.size - len(received))):
            received += more
    except TimeoutError:
        raise Crash(
            "blocked", f"it has waited {_PATIENCE_S} s for something other than the board", True
        ) from None
    except ConnectionError:
        pass
    if len(received) < _REQUEST.size:
        process.kill()
        status = process.wait()
        raise Crash(
            "exit", f"it was ended by signal {-status}" if status < 0 else f"it called exit({status})"
        )
    time_ps, operation, argument, count, new_places, data, places = _REQUEST.unpack(received)
    return _Request(time_ps, operation, argument, data[:count], memoryview(places).cast("H")[:new_places])


def _answer(hal: GuestHal, pins: Sequence[str], reply: bytes) -> bytes:
    now_ps, until_ps, fallen = hal.board.clock.now_ps, hal.quiet_until_ps(), hal.take_falls()
    levels_mv, slopes_mv_per_ps = [0.0] * _MOST_RAILS, [0.0] * _MOST_RAILS
    for index, rail in enumerate(hal.board.rails.values()):
        levels_mv[index] = 1000 * rail.volts(now_ps)
        if rail.still_from_ps > now_ps:
            corners_ps = rail.signal(rail.still_from_ps).times_ps
            corner_ps = int(corners_ps[corners_ps.searchsorted(now_ps, "right")])
            slopes_mv_per_ps[index] = (1000 * rail.volts(corner_ps) - levels_mv[index]) / (corner_ps - now_ps)
            until_ps = min(until_ps, corner_ps)
    levels = sum(hal.level(pin) << index for index, pin in enumerate(pins))
    falls = sum((pin in fallen) << index for index, pin in enumerate(pins))
    return _ANSWER.pack(now_ps, until_ps, levels, falls, *levels_mv, *slopes_mv_per_ps, reply)


@cache
def _place_in(library: Path, offset: int, version: int) -> tuple[str, str]:
    """The function and the line, as far as the library was built with -g and binutils is there."""
    function, line = "??", "??"
    with suppress(OSError, ValueError):
        words = ["addr2line", "-fsC", "-e", os.fspath(library), hex(offset)]
        function, line = subprocess.run(words, capture_output=True, text=True).stdout.splitlines()
    return function.strip("?"), f"{library.name}+{offset:#x}" if "?" in line else line.partition(" (")[0]
