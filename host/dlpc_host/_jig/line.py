"""Requests and replies over a serial port that may lose, add or damage bytes."""

import random
import threading
import time
from collections import deque
from typing import Any

import serial
from serial.tools import list_ports

from dlpc.remote import framing
from dlpc_host._inputs.errors import InputError

_MICROPYTHON_PICO_USB = (0x2E8A, 0x0005)
_RESEND_S = 0.5
_SHORT_REQUEST_BYTES = 100
_KEEP_ALIVE_S = 0.25
_PATIENCE_S = 30  # Compiling a long program takes a jig several seconds.


class LineError(InputError):
    """The port cannot be used, or nothing answers on it."""


class Refused(Exception):
    """The jig answered, and would not do it."""


def open_port(url: str) -> serial.Serial:
    try:
        return serial.serial_for_url(url, baudrate=115_200, timeout=0.05, write_timeout=5, exclusive=True)
    except (OSError, ValueError) as error:
        raise LineError(f"{url}: cannot open the port: {error}") from None


class Line:
    def __init__(self, url: str) -> None:
        self._url = url
        self._port = open_port(url)
        self._decoder = framing.Decoder(framing.REPLY)
        # A jig repeats its last reply to a repeated request, so two sessions must not start alike.
        self._number = random.SystemRandom().randrange(1 << 28)
        self._round_trips_s: deque[float] = deque(maxlen=8)
        self._answered_s = 0.0
        self._turn = threading.Lock()
        self._closed = threading.Event()

    def ask(self, *request: object, patience_s: float | None = None) -> Any:
        with self._turn:
            self._number += 1
            message = framing.encode(framing.REQUEST, self._number, request)
            began_s = time.monotonic()
            while time.monotonic() < began_s + (patience_s or _PATIENCE_S):
                self.send(message)
                if reply := self._await_reply(len(message)):
                    self._answered_s = time.monotonic()
                    self._round_trips_s.append(self._answered_s - began_s)
                    if not reply[0]:
                        raise Refused(reply[1])
                    return reply[1]
        raise LineError(f"{self._url}: no jig answers; has `dlpc flash` or `dlpc uf2` been used on it?")

    def send(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise LineError(f"{self._url}: the port failed: {error}") from None

    def _await_reply(self, sent_bytes: int) -> list[Any] | None:
        # Repeating faster than a slow jig can answer would only bury it.
        expected_s = min(self._round_trips_s, default=0) * (1 + sent_bytes / _SHORT_REQUEST_BYTES)
        deadline_s = time.monotonic() + max(_RESEND_S, 5 * expected_s)
        while time.monotonic() < deadline_s:
            try:
                received = self._port.read_until(b"\n", framing.LONGEST_BYTES)
            except OSError as error:
                raise LineError(f"{self._url}: the port failed: {error}") from None
            for version, number, body in self._decoder.feed(received):
                if version != framing.VERSION:
                    raise LineError(f"{self._url}: the jig speaks protocol version {version}; flash it again")
                if number == self._number and isinstance(body, list) and len(body) == 2:
                    return body
        return None

    def keep_alive(self) -> None:
        """A jig powers down when its host falls silent, and a test that is only thinking is not silent."""

        def chatter() -> None:
            while not self._closed.wait(_KEEP_ALIVE_S):
                try:
                    if not self._turn.locked() and time.monotonic() > self._answered_s + _KEEP_ALIVE_S:
                        self.ask("hello", patience_s=_RESEND_S)
                except (LineError, Refused):
                    continue  # The next real request reports it.

        threading.Thread(target=chatter, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        with self._turn:
            self._port.close()


def only_pico() -> str:
    ports = [port.device for port in list_ports.comports() if (port.vid, port.pid) == _MICROPYTHON_PICO_USB]
    if len(ports) != 1:
        raise LineError(f"{len(ports)} Picos with MicroPython are plugged in; name one with --port")
    return str(ports[0])
