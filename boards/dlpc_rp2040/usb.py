"""The link's bytes, over the USB serial port that the REPL also uses."""

import select
import sys

from dlpc.remote.server import Server

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LINE_END = 10
_BYTES_PER_TURN = 48  # Then the controller has its turn.
_MOST_UNSENT_BYTES = 2000


class Usb:
    """Byte by byte, since a longer read or write could wait for the host."""

    def __init__(self) -> None:
        console: Any = sys
        self._input, self._output = console.stdin.buffer, console.stdout.buffer
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(self._input, select.POLLIN)
        self._writable.register(self._output, select.POLLOUT)
        self._received = self._latest = b""
        self._unsent = memoryview(b"")  # Cutting a view copies nothing.

    def exchange(self, server: Server) -> bool:
        """Answer, send or receive a little, and say whether there was anything to do."""
        if not self._received:
            return self._send() or self._receive()
        received, self._received = self._received, b""
        reply = server.feed(received)
        # An impatient bench asks again, but its answer may already be on the way.
        if reply and not (self._unsent and reply == self._latest):
            unsent = bytes(self._unsent) + reply if self._unsent else reply
            self._latest, self._unsent = reply, memoryview(unsent)[-_MOST_UNSENT_BYTES:]
        return True

    def _send(self) -> bool:
        sent, most = 0, min(len(self._unsent), _BYTES_PER_TURN)
        while sent < most and _ready(self._writable):
            self._output.write(self._unsent[sent : sent + 1])
            sent += 1
        if sent:
            self._unsent = self._unsent[sent:]
        return bool(sent)

    def _receive(self) -> bool:
        """No further than the end of a line, so that one turn answers one request."""
        while len(self._received) < _BYTES_PER_TURN and _ready(self._readable):
            self._received += self._input.read(1)
            if self._received[-1] == _LINE_END and len(self._received) > 1:
                break
        return bool(self._received)


def _ready(poll: "Any") -> bool:
    for _ in poll.ipoll(0):
        return True
    return False
