"""The DLPC34xx's I2C commands (DLPU035A, DLPU075B): an opcode and its parameters, little-endian."""

import struct

from dlpc import faults, sequences, states
from dlpc.commands.flash import LONGEST_WRITE_BYTES, Flash
from dlpc.commands.port import (
    BAD_VALUE,
    FLASH_ERROR,
    NO_BATCH_FILE,
    NOT_PROCESSED,
    READ_ERROR,
    SEQUENCE_ERROR,
    UNKNOWN_OPCODE,
    VERSION,
    WRONG_LENGTH,
    HostPort,
    Refusal,
    measured,
    require,
    sign_and_magnitude,
)
from dlpc.hal import FOREVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Setting = tuple[str, tuple[int, ...], bytes, int | Callable[[bytes], object]]

EXTERNAL_VIDEO, TEST_PATTERN, SPLASH, STANDBY = 0, 1, 2, 0xFF
LOCK, UNLOCK, LOCK_SOON = 1, 2, 3
FULL_CURRENT = 1023
SPLASH_SCREENS = LOOKS = 4  # Both are this project's own.

_UNLOCKED_NS = 100_000_000
_BUFFER_BYTES = 32
_FRAME_CLOCK_HZ = 15_000_000
_PRECHECK = 0xDD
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
    require(len(data) >= _TEST_PATTERN_BYTES[kind], WRONG_LENGTH, "that pattern takes more bytes")
    data = data[: _TEST_PATTERN_BYTES[kind]]
    if kind == 4:  # Diagonal lines are 3, 7, 15 ... 255 apart, alike both ways.
        return data[2] == data[3] > 1 and not data[2] & data[2] + 1
    return kind < 3 or all(words(data[2:]) if kind == 7 else data[2:])


def _require_length(parameters: bytes, lengths: "Sequence[int]") -> None:
    if len(parameters) not in lengths:
        wanted = " or ".join(map(str, lengths)) if len(lengths) < 3 else f"{lengths[0]} to {lengths[-1]}"
        raise Refusal(WRONG_LENGTH, f"it takes {wanted} byte(s) after its opcode, not {len(parameters)}")


class Port(HostPort):
    # The opcode writes a setting and the next reads it: a name, the lengths, the default, and either the
    # greatest first byte or a test.
    SETTINGS: "dict[int, Setting]" = {
        0x05: ("mode", (1,), b"\0", lambda data: data[0] <= SPLASH or data[0] == STANDBY),
        0x07: ("video_format", (1,), b"\x43", lambda data: data in _VIDEO_FORMATS),
        0x09: ("chroma", (2,), b"\0\0", 255),
        0x0B: ("test_pattern", (1, 2, 3, 4, 5, 6), b"\x00\x70", _test_pattern),
        0x0D: ("splash_screen", (1,), b"\0", SPLASH_SCREENS - 1),
        0x10: ("crop", (8,), b"", lambda data: all(words(data)[2:])),
        0x12: ("display_size", (4, 8), b"", lambda data: all(words(data)[-2:])),
        0x14: ("orientation", (1,), b"\0", 7),
        0x16: ("curtain", (1,), b"\0", 15),
        0x1A: ("freeze", (1,), b"\0", 1),
        0x20: ("three_d", (1,), b"\0", 255),
        0x22: ("look", (1,), b"\0", LOOKS - 1),
        0x2E: ("input_size", (4,), b"", lambda data: all(words(data))),
        0x39: ("mirror_lock", (1,), bytes([UNLOCK]), lambda data: LOCK <= data[0] <= LOCK_SOON),
        0x50: ("led_control", (1,), b"\0", 1),
        0x52: ("led_enable", (1,), b"\x07", 7),
        0x54: ("led_current", (6,), _FULL_CURRENTS, _currents),
        0x5C: ("led_limit", (6,), _FULL_CURRENTS, _currents),
        0x80: ("brightness_boost", (2,), b"\0\0", 255),
        0x84: ("adaptive_light", (3,), b"\0\0\0", 255),
        0x86: ("colour_adjustment", (1,), b"\0", 1),
        0x88: ("keystone", (5,), b"\0\0\0\0\0", 1),
        0xB2: ("border_colour", (1,), b"\0", 7),
        0xBB: ("pitch_angle", (2,), b"\0\0", 255),
        0xBD: ("dsi_clock", (1,), b"\0", 255),
        0xD7: ("dsi_port", (1,), b"\0", 1),
    }
    # Every other command is the method of its name, here or in `Flash`, and has these lengths.
    COMMANDS: "dict[int, tuple[str, Sequence[int]]]" = {
        0x0F: ("splash_header", (1,)),
        0x26: ("sequence_header", (0,)),
        0x2C: ("sequencer_sync", (0,)),
        0x2D: ("batch_file", (1,)),
        0x35: ("show_splash", (0,)),
        0x57: ("adaptive_power", (0,)),
        0x5F: ("adaptive_currents", (0,)),
        0x9B: ("software_version", (0,)),
        0xD0: ("short_status", (0,)),
        0xD1: ("system_status", (0,)),
        0xD2: ("software_version", (0,)),
        0xD3: ("communication_status", (1,)),
        0xD4: ("controller_id", (0,)),
        0xD5: ("dmd_id", (1,)),
        0xD6: ("temperature", (0,)),
        0xD9: ("software_version", (0,)),
        0xDB: ("batch_delay", (2,)),
        0xDC: ("training_data", (1,)),
        _PRECHECK: ("flash_precheck", (4,)),
        0xDE: ("select_flash", (1, 4)),
        0xDF: ("flash_length", (2,)),
        0xE0: ("erase_flash", (4,)),
        0xE1: ("write_flash", range(LONGEST_WRITE_BYTES + 1)),
        0xE2: ("write_more_flash", range(LONGEST_WRITE_BYTES + 1)),
        0xE3: ("read_flash", (0,)),
        0xE4: ("read_more_flash", (0,)),
    }

    @classmethod
    def name_of(cls, data: bytes) -> str:
        opcode = data[0]
        for verb, write_opcode in (("write", opcode), ("read", opcode - 1)):
            if write_opcode in cls.SETTINGS:
                return f"{verb} {cls.SETTINGS[write_opcode][0]}"
        return cls.COMMANDS[opcode][0] if opcode in cls.COMMANDS else ""

    def _restart(self) -> None:
        device = self.controller.device
        size = struct.pack("<2H", device.columns, device.rows)
        self.settings = {name: default for name, _, default, _ in self.SETTINGS.values()}
        self.settings["input_size"], self.settings["crop"] = size, bytes(4) + size
        self.settings["display_size"] = size if device.has("dual_controller") else bytes(4) + size
        self.settings["splash_shown"] = b"\0"
        self.shown = self.settings  # What the picture follows, which a freeze holds back.
        self._lacks = b""  # Settings that this controller does not have.
        self._flash = Flash(self.controller.hal)
        self._buffer = b""
        self._opcode = self._flags = self._aborted_opcode = 0
        self._short_errors = self._system_errors = 0
        self._noted_cause = faults.NONE

    def _execute(self, data: bytes) -> bytes:
        if self._reply and self._opcode != _PRECHECK:  # One public driver never reads that answer.
            self.taken(0)
        self._opcode, self._buffer = data[0], (data + self._buffer[len(data) :])[:_BUFFER_BYTES]
        try:
            return self._dispatch(data[0], data[1:])
        except Refusal as refusal:
            self._flag(refusal.code)
            self._refused(data, refusal.why)
            return b""

    def _dispatch(self, opcode: int, parameters: bytes) -> bytes:
        setting = opcode if opcode in self.SETTINGS else opcode - 1
        if setting not in self.SETTINGS:
            require(opcode in self.COMMANDS, UNKNOWN_OPCODE, "no command has that opcode")
            name, lengths = self.COMMANDS[opcode]
            _require_length(parameters, lengths)
            reply: bytes = (getattr(self._flash, name, None) or getattr(self, "_" + name))(parameters)
            return reply
        require(bytes([setting]) not in self._lacks, UNKNOWN_OPCODE, "this controller lacks that command")
        if opcode != setting:
            _require_length(parameters, (0,))
            return self._read_setting(self.SETTINGS[setting][0])
        self._write_setting(opcode, parameters)
        return b""

    def offer(self, count: int | None = None) -> bytes:
        """TI's clients read the communication status as two bytes, or as the last two of six.

        They read the display's size with its corner or without. With no reply waiting, a host reads what is
        left of its own commands.
        """
        if self._opcode == 0x13 and self._reply and count in (4, 8):
            return (bytes(4) + self._reply)[-(count or 0) :]
        if self._opcode == 0xD3 and self._reply and count != 2:
            return (bytes(2) if count else self._reply) + bytes(2) + self._reply
        return self._reply or self._buffer

    def taken(self, count: int) -> None:
        size = len(self.offer(count)) if self._reply else 0
        if count != size:
            self._flag(READ_ERROR)
            if size and self.on_misread:
                self.on_misread(self._opcode, size, count)
        self._reply = b""

    def _flag(self, code: int) -> None:
        if code & SEQUENCE_ERROR:
            self._system_errors = self._system_errors & ~(31 << 19) | (code & 31) << 19
            self._short_errors |= 0x40
        elif code == FLASH_ERROR:
            self._flash.failed = True
        else:
            self._flags |= code
            self._aborted_opcode = self._opcode
            self._short_errors |= 0x02

    # Settings

    def _read_setting(self, name: str) -> bytes:
        value = self.settings[name]
        if name == "look":
            return value + b"\0" + struct.pack("<I", self._frame_clocks())
        return (value + bytes(6))[: {"test_pattern": 6, "brightness_boost": 3}.get(name, len(value))]

    def _write_setting(self, opcode: int, value: bytes) -> None:
        name, lengths, _, valid = self.SETTINGS[opcode]
        _require_length(value, lengths)
        holds = value[0] <= valid if isinstance(valid, int) else valid(value)
        require(holds, BAD_VALUE, "a value is outside its range")
        self._require_fitting(name, value)
        changed = value != self.settings[name]
        self._store(name, value)
        if name == "mode":
            self._show_splash(b"")
        self._written(name, changed)

    def _require_fitting(self, name: str, value: bytes) -> None:
        if name in ("display_size", "crop"):
            device = self.controller.device
            bounds = words(self.settings["input_size"]) if name == "crop" else (device.columns, device.rows)
            left, top, width, height = words((bytes(4) + value)[-8:])
            require(
                left + width <= bounds[0] and top + height <= bounds[1], BAD_VALUE, "it reaches past the edge"
            )

    def _store(self, name: str, value: bytes) -> None:
        self.settings = dict(self.settings)
        self.settings[name] = value
        if not self.settings["freeze"][0]:
            self.shown = self.settings

    def _written(self, name: str, changed: bool) -> None:
        if name in ("mode", "mirror_lock", "led_enable"):
            soon = self.settings["mirror_lock"][0] == LOCK_SOON
            if changed or (soon and name == "mirror_lock"):
                self._apply()
            if soon:
                self._store("mirror_lock", bytes([LOCK]))
        elif changed and name in ("led_current", "led_limit"):
            self.controller.set_led_currents(words(self._adaptive_currents(b"")))

    def _apply(self) -> None:
        """Standby is not a park: the mirrors go on switching, in the dark."""
        controller, lock = self.controller, self.settings["mirror_lock"][0]
        program = sequences.idle(controller.path) if self.settings["mode"][0] == STANDBY else None
        playing, passes = program or controller.source, 0 if lock == LOCK else FOREVER
        if lock == LOCK_SOON and playing:
            passes = -(-_UNLOCKED_NS // playing.period_ns)
        controller.override(program, passes, self.settings["led_enable"][0])

    # Splash screens, looks and batch files

    def _show_splash(self, _: bytes) -> bytes:
        self._store("splash_shown", self.settings["splash_screen"])
        return b""

    def _splash_header(self, index: bytes) -> bytes:
        """Uncompressed, at two bytes a pixel."""
        require(index[0] < SPLASH_SCREENS, BAD_VALUE, "there are four splash screens")
        columns, rows = self.controller.device.columns, self.controller.device.rows
        return struct.pack("<2HIB", columns, rows, 2 * columns * rows, 2) + bytes(4)

    def _frame_clocks(self) -> int:
        source = self.controller.source
        return (source.period_ns * (_FRAME_CLOCK_HZ // 1_000_000) + 500) // 1000 if source else 0

    def _sequence_header(self, _: bytes) -> bytes:
        """Each colour's share in 256ths of a per cent, and the frame's time, for the look and its
        sequence.
        """
        whites_ns = self.controller.source.white_ns[:3] if self.controller.source else [0, 0, 0]
        shares = [25_600 * time_ns // max(sum(whites_ns), 1) for time_ns in whites_ns]
        return 2 * struct.pack("<3H2IB", *shares + [self._frame_clocks()] * 2 + [1])

    def _sequencer_sync(self, _: bytes) -> bytes:
        return b"\0"

    def _batch_file(self, _: bytes) -> bytes:
        raise Refusal(NO_BATCH_FILE, "the flash holds no batch files")

    def _batch_delay(self, _: bytes) -> bytes:
        raise Refusal(NOT_PROCESSED, "it belongs in a batch file")

    def _adaptive_power(self, _: bytes) -> bytes:
        return bytes(2)

    def _adaptive_currents(self, _: bytes) -> bytes:
        """Nothing adapts, so they are the currents in force."""
        wanted, limits = words(self.settings["led_current"]), words(self.settings["led_limit"])
        return struct.pack("<3H", *[min(pair) for pair in zip(wanted, limits)])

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
        return bytes([0x81 | errors | self._flash.erasing() << 4 | self._flash.failed << 5])

    def _system_status(self, _: bytes) -> bytes:
        self._note_fault()
        controller = self.controller
        status, self._system_errors = self._system_errors, 0
        running = controller.state == states.DISPLAY and controller.hal.playing()
        if running and self.settings["mode"][0] != STANDBY:
            status |= self.settings["led_enable"][0] << 8
        return struct.pack("<I", status | controller.device.has("dual_controller") << 26)

    def _communication_status(self, selection: bytes) -> bytes:
        require(selection == b"\x02", BAD_VALUE, "it takes 02, for I2C")
        status = bytes([self._flags, self._aborted_opcode])
        self._flags = self._aborted_opcode = 0
        return status

    def _software_version(self, _: bytes) -> bytes:
        return struct.pack("<HBB", VERSION[2], VERSION[1], VERSION[0])

    def _controller_id(self, _: bytes) -> bytes:
        return bytes([self.controller.device.controller_id])

    def _dmd_id(self, selection: bytes) -> bytes:
        require(selection[0] <= 4, BAD_VALUE, "it takes 0 to 4")
        require(not selection[0], NOT_PROCESSED, "TI does not publish what the DMD's fuses hold")
        return b"\x60\x0d" + self.controller.found_id.to_bytes(2, "big")

    def _temperature(self, _: bytes) -> bytes:
        return sign_and_magnitude(measured(self.controller.thermometer.dmd_dc(), NOT_PROCESSED))

    def _training_data(self, selection: bytes) -> bytes:
        """The pair and its flags, the chosen, lowest and highest tap, and a 1 for each tap that failed."""
        known = not selection[0] & 0xE8 and selection[0] & 7 < self.controller.device.data_lanes
        require(known, BAD_VALUE, "there is no such pair")
        pair, windows = selection[0] & 7, self.controller.windows
        first, last = windows[pair] if windows else (0, 0)
        flags = (0x10 if self.controller.trained(pair) else 0x30) if windows else 0
        failed = sum(1 << tap for tap in range(51) if not first <= tap <= last)
        reply = bytes([flags | pair, (first + last) // 2, first, last])
        return reply + failed.to_bytes(7, "little") if selection[0] & 0x10 else reply
