"""The chips on the buses. They act only on frames that they have decoded themselves."""

from collections.abc import Callable

from dlpc.devices.description import Device
from dlpc_host._sim.faults import Fault
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile


class RegisterChip:
    """Answers each valid read or write with the register's value, and anything else with silence."""

    def __init__(
        self, device: Device, profile: Profile, addresses: dict[str, int], written: Callable[[], object]
    ) -> None:
        self._device = device
        self._frames = frame_format(device, profile)
        self._names = {address: name for name, address in addresses.items()}
        self._written, self._lines = written, range(len(device.read_lines))
        self._silence = [bytes(self._frames.bits // 8)] * len(self._lines)  # A line rests low.
        self.reset()

    def reset(self) -> None:
        self.registers = dict.fromkeys(self._names.values(), 0)
        self.bad_frames = 0
        self.waiting = self._silence

    def exchange(self, raw: bytes, readable: bool = True) -> list[bytes]:
        """What each read line carries for this frame. On SCP that is the answer to the one before."""
        frame, replies = self._frames.parse(raw if readable else b""), self._silence
        if isinstance(frame, str):
            self.bad_frames += 1
        elif frame.command in ("read", "write"):
            replies = self._answer(*frame)
        if self._device.interface.duplex:
            replies, self.waiting = self.waiting, replies
        return replies

    def _answer(self, command: str, address: int, data: int) -> list[bytes]:
        name = self._names.get(address, "")
        if command == "write" and name:
            self.registers[name] = data
            self._written()
        return [self._frames.build("reply", address, self._value(name, line)) for line in self._lines]

    def _value(self, name: str, line: int) -> int:
        return self.registers.get(name, 0)


class Dmd(RegisterChip):
    def __init__(
        self, device: Device, profile: Profile, faults: list[Fault], written: Callable[[], object]
    ) -> None:
        super().__init__(device, profile, profile["registers"], written)
        self._faults = faults

    def _value(self, name: str, line: int) -> int:
        if name == "id":
            return next(
                (int(fault.value) for fault in self._faults if fault.kind == "wrong_dmd"), self._device.dmd_id
            )
        if name == "train":
            per_line = self._device.data_lanes // len(self._device.read_lines)
            return self._window(line * per_line + self.registers["train"] % per_line)
        if name == "bad_frames":
            return min(self.bad_frames, 0xFFFF)
        return super()._value(name, line)

    def _window(self, lane: int) -> int:
        """The first and last good tap. Lanes differ a little, as their lengths do."""
        taps = [fault.taps for fault in self._faults if fault.kind == "bad_lane" and fault.value == lane]
        first = 6 + lane * 5 % 7
        return first << 8 | first + min(taps, default=32) - 1


class Tmp411:
    """The sensor on the DMD's diode: a register pointer, the range bit and the two temperatures."""

    _LOCAL, _REMOTE, _WRITE_CONFIGURATION, _EXTENDED_RANGE = 0x00, 0x01, 0x09, 0x04

    def __init__(self) -> None:
        self._pointer = self._configuration = 0

    def exchange(self, request: bytes, count: int, local_c: float, remote_c: float) -> bytes:
        if request:
            self._pointer = request[0]
        if self._pointer == self._WRITE_CONFIGURATION and len(request) > 1:
            self._configuration = request[1]
        reading_c = {self._LOCAL: local_c, self._REMOTE: remote_c}.get(self._pointer, 0)
        offset_c, top_c = (64, 255) if self._configuration & self._EXTENDED_RANGE else (0, 127)
        sixteenths = round(16 * min(max(reading_c + offset_c, 0), top_c))
        return (sixteenths << 4).to_bytes(2).ljust(count, b"\0")[:count]
