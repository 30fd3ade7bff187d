"""A case for a user's model of a chip: only the firmware's link, the wires, and the model."""

import inspect
from contextlib import suppress
from typing import Any, cast

from dlpc.faults import Shutdown
from dlpc.hal import DMD, Hal
from dlpc.link import Link
from dlpc.wire import Codec
from dlpc_host._bench.bench import find_register
from dlpc_host._fuzz import probes
from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.outcome import ANSWERED, CORRUPT, ENDINGS, RECOVERY, Caught, Outcome, failure_of
from dlpc_host._fuzz.subject import MODEL, Subject
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table, parse_integer
from dlpc_host._sim.bus import Bus
from dlpc_host._sim.faults import Faults, parse_fault
from dlpc_host._wire.frames import Frame, frame_format

_OUTPUT_DELAY_PS = 300_000


class ModelTrial:
    """It stands in for the HAL. Steps other than faults and register accesses mean nothing to it."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._device, self._profile = subject, subject.device, subject.profile
        codec = Codec(self._profile[self._device.interface.key])
        self._link = Link(cast(Hal, self), self._device, codec, False, self._profile["registers"])

    def transfer(self, target: int, frame: bytes) -> list[bytes]:
        return self._bus.exchange(0, target, self._model if target == DMD else None, frame)

    def try_case(self, case: Case) -> Outcome:
        faults, features, failure = Faults(), set[object](), None
        self._bus = Bus(self._device, self._profile, faults, 0, _OUTPUT_DELAY_PS)
        probes.begin_step()
        try:
            self._model = _Model(self._subject)
            for step in case.steps:
                self._take(step, faults)
            self._model.confirm_recovery()
            features |= {ANSWERED} if self._model.identity else set()
        except InputError:
            raise
        except ENDINGS as error:
            failure = failure_of(error)
        finally:
            features.update(probes.end_step())
        return Outcome(failure, features)

    def _take(self, step: Entries, faults: Faults) -> None:
        if "fault" in step:
            faults.append(parse_fault(Table(step["fault"], "step"), self._device, self._profile))
        for kind in (key for key in ("write", "read") if key in step):
            access = step[kind]
            target, address = find_register(self._device, self._profile, access.get("register", ""))
            with suppress(Shutdown):
                if kind == "write":
                    self._link.write(address, parse_integer(access.get("value"), 0, 0xFFFF), target)
                else:
                    self._link.read(address, target)


class _Model:
    """The user's function as a chip. What it returns is its answer to the frame that it was just given."""

    def __init__(self, subject: Subject) -> None:
        code = subject.functions[MODEL]
        self._function: Any = code() if inspect.isclass(code) else code
        self._allowed, self._device = subject.allowed, subject.device
        self._frames, self._registers = (
            frame_format(subject.device, subject.profile),
            subject.profile["registers"],
        )
        self._waiting = b""
        self.identity = self._read(self._registers["id"])

    def _call(self, raw: bytes) -> bytes:
        try:
            answer = self._function(raw)
        except self._allowed:
            return b""
        except (Exception, SystemExit) as error:
            failure = failure_of(error)
            raise Caught(*failure[:2], f"given {raw.hex(' ') or 'no bytes'}: {failure.message}") from None
        return bytes(answer) if isinstance(answer, bytes | bytearray | memoryview) else b""

    def _reply(self, answer: bytes) -> Frame | None:
        frame = self._frames.parse(answer)
        return frame if isinstance(frame, Frame) and frame.command == "reply" else None

    def _read(self, address: int) -> Frame | None:
        return self._reply(self._call(self._frames.build("read", address, 0)))

    def exchange(self, raw: bytes, readable: bool = True) -> list[bytes]:
        defect = self._frames.parse(raw)
        before = self._read(self._registers["scratch"]) if isinstance(defect, str) else None
        answer = self._call(raw)
        if isinstance(defect, str):
            if self._reply(answer):
                raise Caught(CORRUPT, "answered", f"the model answered {raw.hex(' ')} ({defect})")
            if (after := self._read(self._registers["scratch"])) and before and after != before:
                raise Caught(
                    CORRUPT, "written", f"{raw.hex(' ')} ({defect}) changed the model's scratch register"
                )
        if self._device.interface.duplex:
            answer, self._waiting = self._waiting, answer
        return [answer] * len(self._device.read_lines)

    def confirm_recovery(self) -> None:
        if self.identity and not self._read(self._registers["id"]):
            raise Caught(RECOVERY, "model", "the model no longer answers a sound read of its id")
