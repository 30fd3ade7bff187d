"""The DLPC8445's packets (DLPU114A): a header, an opcode, and optionally a length and a checksum."""

import struct

from dlpc import faults, states
from dlpc.commands.dlpc8445_names import DEFAULTS, look_up
from dlpc.commands.port import VERSION, HostPort, Refusal, measured, require, sign_and_magnitude
from dlpc.hal import FOREVER
from dlpc.program import ALL_LEDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The header. In a reply, the bit that asked for one says that it holds an error.
DESTINATION, LONG_OPCODE, HAS_LENGTH, HAS_CHECKSUM, WANTS_REPLY, READ = 0x07, 0x08, 0x10, 0x20, 0x40, 0x80
ERROR = WANTS_REPLY
APPLICATION, COMPOSER = 1, 4
BAD_DESTINATION, UNKNOWN_COMMAND, BAD_LENGTH, TOO_LONG = 1, 2, 3, 4
BAD_CHECKSUM, NO_WRITE, FAILED = 6, 9, 10

_LONGEST_BYTES = 512
_LED_ENABLE = 0xD0
_MISCOUNTED = "it takes another number of bytes"
_FAULT_BITS = {
    faults.WRONG_DMD: 0x01,
    faults.NO_DMD: 0x02 | 0x04,
    faults.LINK: 0x04,
    faults.TRAINING: 0x10,
    faults.RESET_DRIVER: 0x04 << 8,
    faults.OVER_TEMPERATURE: 0x10 << 8,
}


def checksum(data: bytes, watch: "Callable[[], None]" = lambda: None) -> int:
    """The second of Fletcher's two sums."""
    total = total_of_totals = 0
    for index, byte in enumerate(data):
        if index % 64 == 63:
            watch()
        total += byte
        total_of_totals += total
    return total_of_totals & 0xFF


class Port(HostPort):
    # A name, and the bytes of data that a read and a write take, if there is such a thing.
    COMMANDS: dict[int, tuple[str, int, int | None]] = {
        0x00: ("mode", 0, None),
        0x01: ("version", 0, None),
        0x41: ("dmd_id", 0, None),
        0x43: ("training", 2, None),
        0x45: ("errors", 0, None),
        0x46: ("status", 0, None),
        0x4A: ("system_temperature", 0, None),
        0x52: ("mirror_lock", 0, 1),
        0x9C: ("dmd_temperature", 1, None),
    }

    @classmethod
    def name_of(cls, data: bytes) -> str:
        if len(data) < 2 or data[0] & LONG_OPCODE:
            return ""
        known = cls.COMMANDS.get(data[1]) if data[0] & DESTINATION == APPLICATION else None
        name = known[0] if known else look_up(data[0] & DESTINATION, data[1])[0]
        return name and ("read " if data[0] & READ else "write ") + name

    def _restart(self) -> None:
        self._kept = dict(DEFAULTS)
        self._locked = 0

    def _execute(self, data: bytes) -> bytes:
        header = data[0] & (DESTINATION | HAS_LENGTH | HAS_CHECKSUM)
        try:
            payload = self._dispatch(data)
        except Refusal as refusal:
            header, payload = header | ERROR, bytes([refusal.code])
            self._refused(data, refusal.why)
        if not data[0] & (READ | WANTS_REPLY):
            return b""
        reply = bytes([header]) + (struct.pack("<H", len(payload)) if header & HAS_LENGTH else b"") + payload
        return reply + bytes([checksum(reply)]) if header & HAS_CHECKSUM else reply

    def _dispatch(self, packet: bytes) -> bytes:
        header = packet[0]
        require(len(packet) <= _LONGEST_BYTES, TOO_LONG, "a packet is at most 512 bytes")
        start = 2 + bool(header & LONG_OPCODE) + 2 * bool(header & HAS_LENGTH)
        end = len(packet) - bool(header & HAS_CHECKSUM)
        require(start <= end, BAD_LENGTH, "it is shorter than its header says")
        if header & HAS_LENGTH:
            stated = packet[start - 2] | packet[start - 1] << 8
            require(stated == end - start, BAD_LENGTH, "its length field is wrong")
        sound = end == len(packet) or packet[end] == checksum(packet[:end], self.controller.path.watch)
        require(sound, BAD_CHECKSUM, "its checksum is wrong")
        require(
            header & DESTINATION in (APPLICATION, COMPOSER), BAD_DESTINATION, "there is no such destination"
        )
        require(self.name_of(packet), UNKNOWN_COMMAND, "no command has that opcode")
        self.controller.path.watch()  # Looking a name up takes a board some milliseconds.
        if header & DESTINATION == COMPOSER or packet[1] not in self.COMMANDS:
            return self._setting(header, packet[1], packet[start:end])
        name, read_bytes, write_bytes = self.COMMANDS[packet[1]]
        require(header & READ or write_bytes is not None, NO_WRITE, "it can only be read")
        require(end - start == (read_bytes if header & READ else write_bytes), BAD_LENGTH, _MISCOUNTED)
        payload: bytes = getattr(self, "_" + name)(packet[start:end])
        return payload

    def _setting(self, header: int, opcode: int, data: bytes) -> bytes:
        """One that only shapes video is kept, and read back."""
        size = look_up(header & DESTINATION, opcode)[1]
        require(size is not None, FAILED, "it is not emulated")
        require(len(data) == (0 if header & READ else size), BAD_LENGTH, _MISCOUNTED)
        if header & READ:
            return self._kept.get(opcode, bytes(size or 0))
        self._kept[opcode] = data
        if opcode == _LED_ENABLE:
            self._apply()
        return b""

    def _apply(self) -> None:
        self.controller.override(None, 0 if self._locked else FOREVER, self._kept[_LED_ENABLE][0] & ALL_LEDS)

    def _mode(self, _: bytes) -> bytes:
        return b"\x01"  # The main application, on a single controller.

    def _version(self, _: bytes) -> bytes:
        return bytes(VERSION)

    def _dmd_id(self, _: bytes) -> bytes:
        return struct.pack("<I", self.controller.found_id) + bytes(12)

    def _training(self, selection: bytes) -> bytes:
        controller, (channel, pin) = self.controller, selection
        channels = len(controller.device.read_lines)
        pins = controller.device.data_lanes // channels
        require(channel < channels and pin < pins and controller.windows, FAILED, "no such lane was trained")
        lane = channel * pins + pin
        (first, last), good = controller.windows[lane], controller.trained(lane)
        passed = sum(1 << tap for tap in range(64) if first <= tap <= last)
        taps = (last, first, (first + last) // 2)
        narrow_band = 0 if good else 3817
        return struct.pack("<3B2I3BH", *((1, 1, good) + divmod(passed, 1 << 32) + taps + (narrow_band,)))

    def _errors(self, _: bytes) -> bytes:
        return struct.pack("<I", _FAULT_BITS.get(self.controller.cause, 0))

    def _status(self, _: bytes) -> bytes:
        displaying = self.controller.state == states.DISPLAY and not self._locked
        running = (3 | (self._kept[_LED_ENABLE][0] & ALL_LEDS) << 2) * displaying
        return bytes([1 | (self.controller.cause in _FAULT_BITS) << 1, 0, running])

    def _mirror_lock(self, value: bytes) -> bytes:
        if not value:
            return bytes([self._locked])
        require(value[0] < 2, FAILED, "it takes 0 or 1")
        self._locked = value[0]
        self._apply()
        return b""

    def _system_temperature(self, _: bytes) -> bytes:
        return sign_and_magnitude(measured(self.controller.thermometer.sensor_dc(), FAILED))

    def _dmd_temperature(self, remote: bytes) -> bytes:
        require(remote[0] < 2, FAILED, "it takes 0 or 1")
        thermometer = self.controller.thermometer
        reading_dc = thermometer.dmd_dc() if remote[0] else thermometer.sensor_dc()
        return struct.pack("<h", measured(reading_dc, FAILED))
