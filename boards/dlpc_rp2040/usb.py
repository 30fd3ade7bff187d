"""The link's bytes, over the USB serial port that the REPL also uses."""

import select
import sys

from dlpc.remote.server import Server

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BYTES_PER_TURN = 32  # Then the controller has its turn.
_MOST_UNSENT_BYTES = 2000


class Usb:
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
