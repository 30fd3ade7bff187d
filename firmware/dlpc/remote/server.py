"""Answers a bench's requests. It speaks only when spoken to, so a host that has left cannot block it."""

from binascii import hexlify, unhexlify

from dlpc import faults, sequences, states
from dlpc.commands.port import HostPort
from dlpc.controller import Controller
from dlpc.hal import elapsed_us
from dlpc.program import Program
from dlpc.remote import framing
from dlpc.remote.recorder import Recorder
from dlpc.scheduler import ScheduleError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from dlpc.wire import Profile

SILENCE_US = 2_000_000
_EVENTS_PER_REPLY = 24
_MOST_REJECTIONS = 16
_LONGEST_WRITE_BYTES = 2048


class Refused(Exception):
    pass


class Server:
    """A request is a list: the name of an `_on_` method, and its arguments. No I/O."""

    def __init__(
        self, controller: Controller, recorder: Recorder, port: HostPort | None, profile: "Profile"
    ) -> None:
        self._controller = controller
        self._hal = controller.hal
        self._recorder = recorder
        self._port = port
        self._fingerprint = framing.fingerprint(profile)
        self._decoder = framing.Decoder(framing.REQUEST)
        self._open_loop_alone = controller.open_loop
        self._in_session = False
        self._heard_us = 0
        self._last: tuple[Any, bytes] = (None, b"")
        self._parts = b""  # Of a write that is too long for one line.
        self._rejections: list[tuple[int, bytes, str]] = []
        self._unnoted = 0
        if port:
            port.on_refusal = self._note_rejection

    def _note_rejection(self, command: bytes, why: str) -> None:
        if len(self._rejections) < _MOST_REJECTIONS:
            self._rejections.append((self._hal.ticks_us(), command[:32], why))
        else:
            self._unnoted += 1

    def feed(self, data: bytes) -> bytes:
        """Take bytes from the line, and return those to send. A repeated request is not acted on twice."""
        reply = b""
        for message in self._decoder.feed(data):
            if message != self._last[0]:
                self._last = (message, framing.encode(framing.REPLY, message[1], self._answer(message)))
            reply += self._last[1]
            self._heard_us = self._hal.ticks_us()
        return reply

    def watch(self) -> None:
        """Call this often. A bench that falls silent has its controller powered down."""
        if self._in_session:
            if elapsed_us(self._heard_us, self._hal.ticks_us()) > SILENCE_US:
                self._controller.abort(faults.HOST_LOST, "the bench fell silent")
                self._on_end()
        elif self._controller.state in states.AT_REST:
            self._controller.open_loop = self._open_loop_alone

    def _answer(self, message: "tuple[int, int, Any]") -> "list[Any]":
        version, _, request = message
        if version != framing.VERSION:
            return [False, "version"]
        name = request[0] if isinstance(request, list) and request and isinstance(request[0], str) else ""
        if not self._in_session and name not in ("hello", "start", "end"):
            return [False, "the session has ended, because the jig heard nothing for 2 s"]
        try:
            if not hasattr(self, "_on_" + name):
                return [False, "unknown request"]
            return [True, getattr(self, "_on_" + name)(*request[1:])]
        except (Refused, faults.Shutdown, ScheduleError, OSError) as error:
            return [False, str(error)[:200].replace("\x03", "")]
        except MemoryError:
            return [False, f"the jig has too little memory for this `{name}`"]
        except Exception:  # No request, however wrong, may take the controller down with it.
            return [False, f"the arguments do not fit `{name}`"]

    def _on_hello(self) -> "list[Any]":
        controller = self._controller
        return [controller.device.name, self._hal.bus_clock_hz, self._fingerprint, controller.state]

    def _on_setup(self) -> "dict[str, Any]":
        device, recorder = self._controller.device, self._recorder
        return {
            "controller": device.controller,
            "pmic": device.pmic,
            "errors_mv": recorder.errors_mv,
            "displayed_mv": recorder.displayed_mv,
        }

    def _not_now(self) -> Exception:
        controller = self._controller
        because = f" ({controller.detail})" if controller.detail else ""
        return Refused(f"the jig is in state {controller.state}{because}")

    def _on_start(self, open_loop: bool) -> int:
        if self._controller.state != states.OFF:
            raise self._not_now()
        self._in_session, self._controller.open_loop = True, bool(open_loop)
        self._parts, self._rejections, self._unnoted = b"", [], 0
        start_us = self._hal.ticks_us()
        self._recorder.start(bool(open_loop))
        return start_us

    def _on_end(self) -> None:
        self._hal.pull_pin(self._controller.device.run_pin, False)
        self._hal.pull_pin(self._controller.device.warning_pin, True)
        self._recorder.end()
        self._in_session = False

    def _on_poll(self) -> "list[Any]":
        recorder, controller = self._recorder, self._controller
        recorder.sample()
        events, recorder.events = recorder.events[:_EVENTS_PER_REPLY], recorder.events[_EVENTS_PER_REPLY:]
        status = [controller.state, controller.cause, controller.detail[:200]]
        return [self._hal.ticks_us(), status, events, len(recorder.events), recorder.overflowed]

    def _on_set_pin(self, name: str, level: bool) -> int:
        if name not in (self._controller.device.run_pin, self._controller.device.warning_pin):
            raise Refused("not an input")
        self._hal.pull_pin(name, bool(level))
        self._recorder.sample()
        if self._hal.read_pin(name) != bool(level):
            raise Refused(f"{name} did not follow: something else is driving it")
        return self._hal.ticks_us()

    def _on_read_pin(self, name: str) -> bool:
        return self._hal.read_pin(name)

    def _on_show(self, sequence: str, arguments: "list[Any]") -> None:
        if self._controller.state not in states.STEADY:  # Compiling can take seconds.
            raise self._not_now()
        self._controller.show(self._compile(sequence, arguments))

    def _compile(self, sequence: str, arguments: "list[Any]") -> Program:
        compilers: dict[str, Any] = {
            "video": sequences.video,
            "patterns": sequences.patterns,
            "idle": sequences.idle,
        }
        program: Program = compilers[sequence](self._controller.path, *arguments)
        return program

    def _on_access(self, target: int, address: int, value: int | None) -> list[int]:
        return self._controller.access(
            int(bool(target) and self._controller.device.has_mirror_driver), address, value
        )

    def _on_i2c_part(self, data: str) -> None:
        parts, self._parts = self._parts + unhexlify(data), b""
        if len(parts) > _LONGEST_WRITE_BYTES:
            raise Refused("a write is at most 2048 bytes")
        self._parts = parts

    def _on_i2c_write(self, data: str) -> bool:
        parts, self._parts = self._parts, b""
        self._controller.path.watch()
        return self._port is not None and self._port.write(parts + unhexlify(data))

    def _on_rejection(self) -> "list[Any] | None":
        if not self._rejections:
            return None
        time_us, command, why = self._rejections.pop(0)
        return [time_us, hexlify(command).decode(), why, self._unnoted]

    def _on_i2c_read(self, count: int) -> str | None:
        if not (isinstance(count, int) and 0 <= count <= 600):
            raise Refused("a read is at most 600 bytes")
        reply = self._port.read(count) if self._port else None
        return None if reply is None else hexlify(reply).decode()
