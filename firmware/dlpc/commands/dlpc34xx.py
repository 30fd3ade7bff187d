"""The DLPC34xx's I2C commands (DLPU035A, DLPU075B): an opcode and its parameters, little-endian."""

import struct

from dlpc import faults, sequences, states
from dlpc.commands.port import VERSION, HostPort, Refusal, measured, require, sign_and_magnitude
from dlpc.hal import FOREVER
from dlpc.program import Program

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Setting = tuple[str, tuple[int, ...], bytes, Callable[[bytes], object]]

# The flags of the communication status.
UNKNOWN_OPCODE, BAD_VALUE, NOT_PROCESSED, READ_ERROR, WRONG_LENGTH = 0x01, 0x02, 0x04, 0x10, 0x20

EXTERNAL_VIDEO, TEST_PATTERN, SPLASH, STANDBY = 0, 1, 2, 0xFF
LOCK, UNLOCK = 1, 2
FULL_CURRENT = 1023

_TEST_PATTERN_BYTES = (2, 4, 4, 4, 4, 4, 6, 6, 1)
_VIDEO_FORMATS = b"\x00\x40\x41\x42\x43\x50\x51\x60\x61\xa0"
_FULL_CURRENTS = struct.pack("<3H", FULL_CURRENT, FULL_CURRENT, FULL_CURRENT)
# Each fault's bits in the four bytes of the system status.
_FAULT_BITS = {
    faults.NO_DMD: 0x01,
    faults.WRONG_DMD: 0x01 | 0x10 << 24,
    faults.LINK: 0x02,
    faults.TRAINING: 0x04,
    faults.RESET_DRIVER: 0x02 << 16,
    faults.OVER_TEMPERATURE: 0x01 << 16,
}


def words(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 2}H", data)


def _currents(data: bytes) -> bool:
    return max(words(data)) <= FULL_CURRENT


def _test_pattern(data: bytes) -> bool:
    kind = data[0] & 0x7F
    if kind >= len(_TEST_PATTERN_BYTES):
        return False
    require(len(data) == _TEST_PATTERN_BYTES[kind], WRONG_LENGTH)
    if kind == 4:  # Diagonal lines are 3, 7, 15 ... 255 apart, alike both ways.
        return data[2] == data[3] > 1 and not data[2] & data[2] + 1
    return kind < 3 or all(words(data[2:]) if kind == 7 else data[2:])


class Port(HostPort):
    # The opcode writes a setting and the next reads it: a name, the lengths, the default and a test.
    SETTINGS: "dict[int, Setting]" = {
        0x05: ("mode", (1,), b"\0", lambda data: data[0] <= SPLASH or data[0] == STANDBY),
        0x07: ("video_format", (1,), b"\x43", lambda data: data in _VIDEO_FORMATS),
        0x0B: ("test_pattern", (1, 2, 4, 6), b"\x00\x70", _test_pattern),
        0x10: ("crop", (8,), b"", lambda data: all(words(data)[2:])),
        0x12: ("display_size", (4, 8), b"", lambda data: all(words(data)[-2:])),
        0x14: ("orientation", (1,), b"\0", lambda data: data[0] < 8),
        0x16: ("curtain", (1,), b"\0", lambda data: data[0] < 16),
        0x1A: ("freeze", (1,), b"\0", lambda data: data[0] < 2),
        0x2E: ("input_size", (4,), b"", lambda data: all(words(data))),
        0x39: ("mirror_lock", (1,), bytes([UNLOCK]), lambda data: 1 <= data[0] <= 3),
        0x50: ("led_control", (1,), b"\0", lambda data: data[0] < 2),
        0x52: ("led_enable", (1,), b"\x07", lambda data: data[0] < 8),
        0x54: ("led_current", (6,), _FULL_CURRENTS, _currents),
        0x5C: ("led_limit", (6,), _FULL_CURRENTS, _currents),
    }
    # Every other command is the method of its name, and has these lengths.
    COMMANDS: dict[int, tuple[str, tuple[int, ...]]] = {
        0xD0: ("short_status", (0,)),
        0xD1: ("system_status", (0,)),
        0xD2: ("software_version", (0,)),
        0xD3: ("communication_status", (1,)),
        0xD4: ("controller_id", (0,)),
        0xD5: ("dmd_id", (1,)),
        0xD6: ("temperature", (0,)),
        0xD9: ("software_version", (0,)),
        0xDC: ("training_data", (1,)),
    }
    # Real commands that are not emulated.
    REFUSED = {
        "splash screen": b"\x0d\x0e\x0f\x35",
        "looks and sequences": b"\x22\x23\x26\x2c",
        "batch files": b"\x2d\xdb",
        "active DMD blocks": b"\xa0\xa1",
        "flash update": bytes(range(0xDD, 0xE5)),
    }

    @classmethod
    def name_of(cls, data: bytes) -> str:
        opcode = data[0]
        for verb, write_opcode in (("write", opcode), ("read", opcode - 1)):
            if write_opcode in cls.SETTINGS:
                return f"{verb} {cls.SETTINGS[write_opcode][0]}"
        if opcode in cls.COMMANDS:
            return cls.COMMANDS[opcode][0]
        return "".join(topic for topic, opcodes in cls.REFUSED.items() if data[:1] in opcodes)

    def _restart(self) -> None:
        device = self.controller.device
        size = struct.pack("<2H", device.columns, device.rows)
        self.settings = {name: default for name, _, default, _ in self.SETTINGS.values()}
        self.settings["input_size"], self.settings["crop"] = size, bytes(4) + size
        self.settings["display_size"] = size if device.has("dual_controller") else bytes(4) + size
        self.shown = self.settings  # What the picture follows, which a freeze holds back.
        self._opcode = self._flags = self._aborted_opcode = 0
        self._short_errors = self._system_errors = 0
        self._noted_cause = faults.NONE

    def _execute(self, data: bytes) -> bytes:
        if self._reply:
            self.taken(0)
        opcode, parameters = data[0], data[1:]
        self._opcode = opcode
        try:
            if opcode in self.SETTINGS:
                self._write_setting(opcode, parameters)
                return b""
            if opcode - 1 in self.SETTINGS:
                require(not parameters, WRONG_LENGTH)
                name = self.SETTINGS[opcode - 1][0]
                return (self.settings[name] + bytes(6))[:6] if name == "test_pattern" else self.settings[name]
            require(opcode in self.COMMANDS, NOT_PROCESSED if self.name_of(data) else UNKNOWN_OPCODE)
            name, lengths = self.COMMANDS[opcode]
            require(len(parameters) in lengths, WRONG_LENGTH)
            reply: bytes = getattr(self, "_" + name)(parameters)
            return reply
        except Refusal as refusal:
            self._flag(refusal.code)
            return b""

    def offer(self, count: int | None = None) -> bytes:
        """TI's clients read the communication status as two bytes, or as the last two of six."""
        if self._opcode == 0xD3 and self._reply and count != 2:
            return (bytes(2) if count else self._reply) + bytes(2) + self._reply
        return self._reply

    def taken(self, count: int) -> None:
        if count != len(self.offer(count)):
            self._flag(READ_ERROR)
        self._reply = b""

    def _flag(self, flag: int) -> None:
        self._flags |= flag
        self._aborted_opcode = self._opcode
        self._short_errors |= 0x02

    # Settings

    def _write_setting(self, opcode: int, value: bytes) -> None:
        name, lengths, _, valid = self.SETTINGS[opcode]
        require(len(value) in lengths, WRONG_LENGTH)
        require(valid(value), BAD_VALUE)
        require(self._emulates(name, value), NOT_PROCESSED)
        if name in ("display_size", "crop"):
            device = self.controller.device
            bounds = words(self.settings["input_size"]) if name == "crop" else (device.columns, device.rows)
            left, top, width, height = words((bytes(4) + value)[-8:])
            require(left + width <= bounds[0] and top + height <= bounds[1], BAD_VALUE)
        changed = value != self.settings[name]
        self.settings = dict(self.settings)
        self.settings[name] = value
        if not self.settings["freeze"][0]:
            self.shown = self.settings
        if changed:
            self._changed(name)

    def _emulates(self, name: str, value: bytes) -> bool:
        """Splash screens live in flash. Automatic LED current and the timed lock are left out too."""
        return (name, value[0]) not in (("mode", SPLASH), ("mirror_lock", 3), ("led_control", 1))

    def _changed(self, name: str) -> None:
        if name in ("mode", "mirror_lock", "led_enable"):
            self._apply()
        elif name in ("led_current", "led_limit"):
            wanted, limits = words(self.settings["led_current"]), words(self.settings["led_limit"])
            self.controller.set_led_currents(tuple(min(pair) for pair in zip(wanted, limits)))

    def _apply(self) -> None:
        program, passes = self._program()
        if self.settings["mirror_lock"][0] == LOCK:
            passes = 0
        self.controller.override(program, passes, self.settings["led_enable"][0])

    def _program(self) -> tuple[Program | None, int]:
        """Standby is not a park: the mirrors go on switching, in the dark."""
        standby = self.settings["mode"][0] == STANDBY
        return sequences.idle(self.controller.path) if standby else None, FOREVER

    # Status

    def _note_fault(self) -> None:
        cause = self.controller.cause
        if cause != self._noted_cause and cause in _FAULT_BITS:
            self._noted_cause = cause
            self._system_errors |= _FAULT_BITS[cause]
            self._short_errors |= 0x08

    def _short_status(self, _: bytes) -> bytes:
        self._note_fault()
        errors, self._short_errors = self._short_errors, 0
        return bytes([0x81 | errors])

    def _system_status(self, _: bytes) -> bytes:
        self._note_fault()
        controller = self.controller
        status, self._system_errors = self._system_errors, 0
        running = controller.state == states.DISPLAY and controller.hal.playing()
        if running and self.settings["mode"][0] != STANDBY:
            status |= self.settings["led_enable"][0] << 8
        return struct.pack("<I", status | controller.device.has("dual_controller") << 26)

    def _communication_status(self, selection: bytes) -> bytes:
        require(selection == b"\x02", BAD_VALUE)
        status = bytes([self._flags, self._aborted_opcode])
        self._flags = self._aborted_opcode = 0
        return status

    def _software_version(self, _: bytes) -> bytes:
        return struct.pack("<HBB", VERSION[2], VERSION[1], VERSION[0])

    def _controller_id(self, _: bytes) -> bytes:
        return bytes([self.controller.device.controller_id])

    def _dmd_id(self, selection: bytes) -> bytes:
        require(not selection[0], NOT_PROCESSED if selection[0] <= 4 else BAD_VALUE)  # 1 to 4 are fuses.
        return b"\x60\x0d" + self.controller.found_id.to_bytes(2, "big")

    def _temperature(self, _: bytes) -> bytes:
        return sign_and_magnitude(measured(self.controller.thermometer.dmd_dc(), NOT_PROCESSED))

    def _training_data(self, selection: bytes) -> bytes:
        """The pair and its flags, the chosen, lowest and highest tap, and a 1 for each tap that failed."""
        require(not selection[0] & 0xE8 and selection[0] & 7 < self.controller.device.data_lanes, BAD_VALUE)
        pair, windows = selection[0] & 7, self.controller.windows
        first, last = windows[pair] if windows else (0, 0)
        flags = (0x10 if self.controller.trained(pair) else 0x30) if windows else 0
        failed = sum(1 << tap for tap in range(51) if not first <= tap <= last)
        reply = bytes([flags | pair, (first + last) // 2, first, last])
        return reply + failed.to_bytes(7, "little") if selection[0] & 0x10 else reply
