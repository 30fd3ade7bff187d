"""What a jig adds to the link's requests, for its small heap and its self-test."""

import gc

from dlpc import states
from dlpc.controller import Controller
from dlpc.program import Program
from dlpc.remote.recorder import Recorder
from dlpc.remote.server import Refused, Server
from dlpc_rp2040.hal import Rp2040Hal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from dlpc.commands.port import HostPort
    from dlpc_rp2040.selftest import SelfTest


class JigServer(Server):
    def __init__(
        self,
        controller: Controller,
        recorder: Recorder,
        port: "HostPort | None",
        hal: Rp2040Hal,
        settings: "dict[str, Any]",
    ) -> None:
        super().__init__(controller, recorder, port, settings["profile"])
        self._board, self._has_guest = hal, bool(settings["guest"])
        self._selftest: SelfTest | None = None

    def _require_our_controller(self) -> None:
        if self._has_guest:
            raise Refused("that needs our own controller, and the jig runs your firmware")

    def _on_setup(self) -> "dict[str, Any]":
        return super()._on_setup() | {"guest": self._has_guest}

    def _on_access(self, target: int, address: int, value: int | None) -> list[int]:
        self._require_our_controller()
        return super()._on_access(target, address, value)

    def _compile(self, sequence: str, arguments: "list[Any]") -> Program:
        """All that can run out of memory happens here, before the display changes."""
        self._require_our_controller()
        self._selftest = None
        if sequence == "patterns":  # Without pixels they are all alike, so one is repeated.
            arguments = [min(arguments[0], 1)] + arguments[1:]
        gc.collect()  # Or it would be put wherever the garbage has left room.
        self._board.watch()
        program = super()._compile(sequence, arguments)
        self._board.prepare(program)
        return program

    def _on_selftest(self, pin: str) -> "dict[str, Any]":
        """Record a power cycle that this pin ends, unless something is attached."""
        self._require_our_controller()
        controller = self._controller
        running = self._selftest and self._selftest.running
        if running or controller.state != states.OFF or not controller.open_loop:
            raise self._not_now()
        self._selftest = None  # Or two records would have to fit.
        gc.collect()
        from dlpc_rp2040.selftest import SelfTest

        self._selftest = SelfTest(controller, self._board)
        return self._selftest.start(pin)

    def _on_record(self, part: int, offset: int) -> str | None:
        if not self._selftest:
            raise Refused("no self-test has been run")
        return self._selftest.piece(part, offset)
