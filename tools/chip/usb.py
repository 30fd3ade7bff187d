"""The emulated chip's USB serial port, on a loopback socket."""

import socket
from contextlib import suppress


class UsbPort:
    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._connection: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def send(self, printed: bytes) -> None:
        if self._connection and printed:
            with suppress(OSError):
                self._connection.send(printed)

    def receive(self) -> bytes:
        try:
            if not self._connection:
                self._connection = self._listener.accept()[0]
                self._connection.setblocking(False)
                self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            received = self._connection.recv(4096)
        except BlockingIOError:
            return b""
        except ConnectionError:
            received = b""
        if not received and self._connection:
            self._connection.close()
            self._connection = None
        return received

    def close(self) -> None:
        for end in filter(None, (self._listener, self._connection)):
            end.close()
