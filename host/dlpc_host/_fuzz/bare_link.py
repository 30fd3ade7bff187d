"""Frame cases with no board: only the firmware's link, the wires, and a chip or the user's model."""

import inspect
from collections.abc import Callable
from typing import Any, cast

from dlpc.devices.description import Device
from dlpc.faults import Shutdown
from dlpc.hal import DMD, Hal
from dlpc.link import Link
from dlpc.wire import Codec
from dlpc_host._bench.bench import find_register
from dlpc_host._fuzz import probes
from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.conversation import Conversation, survivable
from dlpc_host._fuzz.outcome import ANSWERED, CORRUPT, ENDINGS, RECOVERY, Caught, Outcome, failure_of
from dlpc_host._fuzz.subject import MODEL, Subject
from dlpc_host._inputs.tables import Table, parse_integer
from dlpc_host._sim.bus import Bus, Chip
from dlpc_host._sim.chips import Dmd, RegisterChip
from dlpc_host._sim.faults import Faults, parse_fault
from dlpc_host._wire.frames import Frame, frame_format

_OUTPUT_DELAY_PS = 300_000


def _after_power_up(device: Device) -> tuple[dict[str, int], dict[str, int]]:
    """What the DMD and the DLPA300 hold when the display begins."""
    dmd = {"receivers": 1, "train": device.data_lanes // len(device.read_lines) - 1}
    levels_mv = device.mbrst_levels_mv if device.has_mirror_driver else ()
    names = ("bias_level", "reset_level", "offset_level")
    driver = {name: abs(level_mv) // 100 for name, level_mv in zip(names, levels_mv, strict=False)}
    return dmd | {"offset_enable": int(device.has_offset_handshake)}, driver


class BareLink:
    """It stands in for the HAL. Steps other than faults and register accesses mean nothing to it."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._device, self._profile = subject, subject.device, subject.profile
        self._faults = Faults()
        codec = Codec(self._profile[self._device.bus.lower()])
        self._link = Link(cast(Hal, self), self._device, codec, False, self._profile["registers"])
        self._dmd = Dmd(self._device, self._profile, self._faults, bool)
        self._driver = RegisterChip(self._device, self._profile, self._profile["driver_registers"], bool)
        self._powered_up = list(zip((self._dmd, self._driver), _after_power_up(self._device), strict=True))
        self._conversation = Conversation(self._device, self._profile)
        self._registers: dict[Any, tuple[int, int]] = {}

    def transfer(self, target: int, frame: bytes) -> list[bytes]:
        replies = self._bus.exchange(0, target, self._chip if target == DMD else self._driver, frame)
        self._conversation.hear(frame, replies)
        self._complaints.append(self._conversation.complaint)
        return replies

    def try_case(self, case: Case) -> Outcome:
        self._faults.clear()
        for chip, registers in self._powered_up:
            chip.reset()
            chip.registers |= registers
        self._conversation.give_up()
        self._bus = Bus(self._device, self._profile, self._faults, 0, _OUTPUT_DELAY_PS)
        self._complaints: list[str] = []
        actions = [action for step in case.steps for action in self._read(step)]
        features: set[object] = set()
        failure = None
        probes.begin_step()
        try:
            model = _Model(self._subject) if case.target == MODEL else None
            self._chip: Chip = model or self._dmd
            for action in actions:
                action()
                features.add((self._bus.forged, *self._complaints[:4]))
            if model:
                model.confirm_recovery()
                features |= {ANSWERED} if model.identity else set()
        except ENDINGS as error:
            failure = failure_of(error)
        features.update(probes.end_step())
        return Outcome(failure, features)

    def _read(self, step: Entries) -> list[Callable[[], object]]:
        actions: list[Callable[[], object]] = []
        if "fault" in step:
            fault = parse_fault(Table(step["fault"], "step"), self._device, self._profile)
            actions.append(lambda: self._faults.append(fault))
        if "write" in step:
            written, value = (
                self._register(step["write"]),
                parse_integer(step["write"].get("value"), 0, 0xFFFF),
            )
            actions.append(lambda: self._access(*written, value))
        if "read" in step:
            read = self._register(step["read"])
            actions.append(lambda: self._access(*read, None))
        return actions

    def _register(self, access: Entries) -> tuple[int, int]:
        name = access.get("register", "")
        if name not in self._registers:
            self._registers[name] = find_register(self._device, self._profile, name)
        return self._registers[name]

    def _access(self, target: int, address: int, value: int | None) -> None:
        self._complaints = []
        values: list[int] | None
        try:
            values = (
                self._link.read(address, target)
                if value is None
                else self._link.write(address, value, target)
            )
        except Shutdown:
            values = None
        must_succeed = self._chip is self._dmd and not self._bus.forged and survivable(self._faults)
        self._conversation.conclude(values, must_succeed)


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
