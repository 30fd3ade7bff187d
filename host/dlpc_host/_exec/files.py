"""What a program can do with a device that it has opened."""

import errno
import os

Answer = tuple[int, bytes]  # What the call returns, and what it puts in the caller's memory.


def refusal(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class OpenFile:
    def read(self, count: int) -> Answer:
        raise refusal(errno.EINVAL)

    def write(self, data: bytes) -> Answer:
        raise refusal(errno.EINVAL)

    def control(self, code: int, value: int, data: bytes) -> Answer:
        raise refusal(errno.ENOTTY)

    def close(self) -> None:
        """The last descriptor has been closed."""
