"""What every host protocol shares: when it answers, and how a reply is read out. No I/O."""

from dlpc.controller import Controller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

ADDRESS = 0x1B
VERSION = (0, 2, 0)  # The emulator's own, where a controller would give its firmware's.

# A DLPC34xx's refusals: the flags of its communication status, and two kinds that its short status has.
UNKNOWN_OPCODE, BAD_VALUE, NOT_PROCESSED, NO_BATCH_FILE, READ_ERROR, WRONG_LENGTH = 1, 2, 4, 8, 16, 32
FLASH_ERROR, SEQUENCE_ERROR = 0x100, 0x200  # The second has a code of its own in its low bits.


class Refusal(Exception):
    """A command was not carried out. The code is the protocol's own, and `why` is for people."""

    def __init__(self, code: int, why: str) -> None:
        super().__init__(why)
        self.code, self.why = code, why


def require(holds: object, code: int, why: str) -> None:
    if not holds:
        raise Refusal(code, why)


def measured(reading_dc: int | None, code: int) -> int:
    if reading_dc is None:
        raise Refusal(code, "the board has no such sensor")
    return reading_dc


def sign_and_magnitude(tenths: int) -> bytes:
    """A temperature as both protocols give it: 11 bits, and the sign in the twelfth."""
    return (abs(tenths) | (tenths < 0) << 11).to_bytes(2, "little")


class HostPort:
    """One I2C target. Each call is one transfer, without its address byte."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self.on_refusal: Callable[[bytes, str], None] | None = None  # It is given the command, and why.
        self.on_misread: Callable[[int, int, int], None] | None = None  # An opcode, bytes offered, and read.
        self._start = -1
        self._reply = b""

    def answers(self) -> bool:
        """Whether the address is acknowledged. Settings last from one power-up to the next."""
        if self._start != self.controller.starts:
            self._start, self._reply = self.controller.starts, b""
            self._restart()
        return self.controller.ready

    def write(self, data: bytes) -> bool:
        if not self.answers():
            return False
        if data:  # An empty write only probes the address.
            self._reply = self._execute(data)
        return True

    def _refused(self, command: bytes, why: str) -> None:
        if self.on_refusal:
            self.on_refusal(command, why)

    def read(self, count: int) -> bytes | None:
        if not self.answers():
            return None
        reply = self.offer(count)
        self.taken(count)
        return (reply + bytes(count))[:count]

    def offer(self, count: int | None = None) -> bytes:
        """The reply that waits. On real wires nobody knows the count until the read has ended."""
        return self._reply

    def taken(self, count: int) -> None:
        self._reply = b""

    @classmethod
    def name_of(cls, data: bytes) -> str:
        """What the command in a write is called."""
        raise NotImplementedError

    def _restart(self) -> None:
        raise NotImplementedError

    def _execute(self, data: bytes) -> bytes:
        raise NotImplementedError
