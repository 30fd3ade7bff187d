"""What a DLPC34xx must accept, answer, flag and show."""

from functools import cache
from importlib.metadata import version

from dlpc import faults, states
from dlpc_host._fuzz.oracles.conduct import Conduct
from dlpc_host._fuzz.oracles.hosts import flash, guide
from dlpc_host._fuzz.oracles.hosts.flash import BAD_VALUE, NOT_PROCESSED, WRONG_LENGTH, FlashModel
from dlpc_host._fuzz.oracles.hosts.guide import LONG, STANDBY, Command, packed, size_of, values_of, word
from dlpc_host._fuzz.oracles.hosts.host import Host, Rejected, Replies, reject_unless
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.stage import Stage
from dlpc_host._fuzz.oracles.wishes import Idle
from dlpc_host._fuzz.outcome import WRONG, expect

MODE, CROP, DISPLAY_SIZE, FREEZE, INPUT_SIZE, LOCK, LED_ENABLE = 0x05, 0x10, 0x12, 0x1A, 0x2E, 0x39, 0x52
LOCKED, UNLOCKED, LOCKING = b"\1", b"\2", b"\3"
LIGHT_CONTROL_ERROR = 1 << 8  # Added to the code that the system status gives.

_SPLASH_SHOWN = 0x35
_PICTURE = {
    MODE: "mode",
    0x0B: "test_pattern",
    DISPLAY_SIZE: "display_size",
    0x14: "orientation",
    0x16: "curtain",
    _SPLASH_SHOWN: "splash_shown",
}
# The bits of the system status that each cause sets.
_STATUS_BITS = {
    faults.NO_DMD: (0,),
    faults.WRONG_DMD: (0, 28),
    faults.LINK: (1,),
    faults.TRAINING: (2,),
    faults.OVER_TEMPERATURE: (16,),
    faults.RESET_DRIVER: (17,),
}
_COMMUNICATION, _SYSTEM, _ERASING, _FLASH, _SEQUENCE = 1, 3, 4, 5, 6  # Bits of the short status.
_WORDS = (word(),) * 3


@cache
def released_version() -> tuple[int, ...]:
    return tuple(int(part) for part in version("dlpc-emu").split(".")[:3])


def _with_bits(bits: set[int]) -> int:
    return sum(1 << bit for bit in bits)


class Dlpc34xx(Host):
    def __init__(self, past: Past, conduct: Conduct, stage: Stage) -> None:
        super().__init__(past, conduct, stage)
        self._commands, self._flash = guide.commands_of(past.device), FlashModel(past)
        self._kept = {code: each.default for code, each in self._commands.items() if each.default is not None}
        self._kept[_SPLASH_SHOWN] = b"\0"
        self._shown = dict(self._kept)
        self._locking = False  # It has been told to run a little longer, and then to lock.
        self._waiting: Replies = []
        self._opcode, self._leftovers = 0, bytearray(32)
        self._flags = self._flagged_opcode = self._light_control_error = 0
        self._short_bits: set[int] = set()
        self._system_bits: set[int] = set()
        self._told_cause = False

    # Transfers

    def write(self, data: bytes) -> bool:
        if self._waiting and self._opcode != 0xDD:
            self._flag(flash.READ_ERROR)
        self._opcode, self._waiting = data[0], []
        self._leftovers[: len(data)] = data[:32]
        try:
            found = self._carry_out(data[0], data[1:])
        except Rejected as rejection:
            self._flag(rejection.code)
            return False
        self._waiting = [reply for reply in ([found] if isinstance(found, bytes) else found) if reply]
        return True

    def read(self, count: int) -> Replies:
        replies = [self._as_read(reply, count) for reply in self._waiting]
        if count != len(replies[0] if replies else b""):
            self._flag(flash.READ_ERROR)
        self._waiting = []
        return [reply.ljust(count, b"\0")[:count] for reply in replies or [bytes(self._leftovers)]]

    def _as_read(self, reply: bytes, count: int) -> bytes:
        """TI's clients read some replies in more than one length."""
        if self._opcode == DISPLAY_SIZE + 1 and count in (4, 8):
            return reply.rjust(8, b"\0")[8 - count :]
        return reply.rjust(6, b"\0") if self._opcode == 0xD3 and count != 2 else reply

    def _flag(self, code: int) -> None:
        if code == flash.FLASH_ERROR:
            self._flash.failed = True
        elif code > LIGHT_CONTROL_ERROR:
            self._light_control_error = code - LIGHT_CONTROL_ERROR
            self._short_bits.add(_SEQUENCE)
        else:
            self._flags, self._flagged_opcode = self._flags | code, self._opcode
            self._short_bits.add(_COMMUNICATION)

    def _carry_out(self, opcode: int, data: bytes) -> bytes | Replies:
        if opcode - 1 in self._commands and self._commands[opcode - 1].default is not None:
            reject_unless(not data, WRONG_LENGTH)
            return self._read_setting(opcode - 1)
        reject_unless(opcode in self._commands, flash.UNKNOWN_OPCODE)
        command = self._commands[opcode]
        values = self._values(command, data)
        if command.default is not None:
            self._require_sense(opcode, values)
            self._set(opcode, data)
            return b""
        return self._flash.carry_out(opcode, data) if opcode >= 0xDD else self._answer(opcode, values)

    def _values(self, command: Command, data: bytes) -> list[int]:
        if not command.forms:
            reject_unless(len(data) <= 1024, WRONG_LENGTH)
            return []
        forms = [form for form in command.forms if size_of(form) == len(data)]
        reject_unless(forms, WRONG_LENGTH)
        reject_unless(guide.is_within(forms[0], data), BAD_VALUE)
        return values_of(forms[0], data)

    def read_backs(self) -> list[tuple[bytes, int]]:
        reads = [(b"\xd3\x02", 6), (b"\xd0", 1), (b"\xd1", 4), (b"\xd5\x00", 4), (b"\xd6", 2)]
        settings = [(code, each) for code, each in self._commands.items() if each.default is not None]
        return reads + [(bytes([code + 1]), each.reply_bytes) for code, each in settings] + reads[:3]

    # Settings

    def _read_setting(self, opcode: int) -> bytes:
        if opcode == 0x22:
            return self._kept[opcode].ljust(2, b"\0") + self._frame_clocks()
        size = 0 if opcode == DISPLAY_SIZE else self._commands[opcode].reply_bytes
        return self._kept[opcode].ljust(size, b"\0")

    def _require_sense(self, opcode: int, values: list[int]) -> None:
        """What no single field's range can say."""
        if opcode in (CROP, DISPLAY_SIZE):
            most = [self._device.columns, self._device.rows]
            most = values_of(_WORDS[:2], self._kept[INPUT_SIZE]) if opcode == CROP else most
            corner = values[:-2] or [0, 0]
            reject_unless(all(corner[axis] + values[axis - 2] <= most[axis] for axis in (0, 1)), BAD_VALUE)
        elif opcode == 0x0B:
            kind, rest = values[0] % 128, bytes(values[1:])
            reject_unless(kind < len(guide.TEST_PATTERNS), BAD_VALUE)
            reject_unless(len(rest) >= size_of(guide.TEST_PATTERNS[kind]), WRONG_LENGTH)
            reject_unless(guide.is_within(guide.TEST_PATTERNS[kind], rest), BAD_VALUE)
            reject_unless(kind != 4 or rest[1] == rest[2], BAD_VALUE)

    def _set(self, opcode: int, data: bytes) -> None:
        if opcode in (MODE, LOCK, LED_ENABLE) and data != self._kept[opcode]:
            self._locking = data == LOCKING and opcode == LOCK
            self._stage.source_when_locking = self._stage.source
        self._kept[opcode] = LOCKED if opcode == LOCK and data == LOCKING else data
        if opcode == MODE:
            self._kept[_SPLASH_SHOWN] = self._kept[0x0D]
        wanted, limits = (values_of(_WORDS, self._kept[code]) for code in (0x54, 0x5C))
        self.currents = tuple(map(min, wanted, limits))
        self._follow_settings()

    def _follow_settings(self) -> None:
        if self._kept[FREEZE] == b"\0":
            self._shown = dict(self._kept)

    def audit(self) -> None:
        wish, leds = Idle() if self._kept[MODE][0] == STANDBY else None, self._kept[LED_ENABLE][0]
        if self._locking:
            self._stage.expect_brief(wish, leds)
        elif self._kept[LOCK] == LOCKED:
            self._stage.expect_still()
        else:
            self._stage.expect_loop(wish, leds)

    def audit_picture(self, shown: dict[str, bytes]) -> None:
        for opcode, name in _PICTURE.items():
            if shown[name] != self._shown[opcode]:
                message = (
                    f"the picture follows {name} {shown[name].hex(' ')}, not {self._shown[opcode].hex(' ')}"
                )
                expect(False, WRONG, "picture", message)
        kept = self._flash.chip.holds_the_same_as(self._past.board.flash)
        expect(kept, WRONG, "flash", "the flash does not hold what the commands wrote and erased")

    # The other commands

    def _answer(self, opcode: int, values: list[int]) -> bytes | Replies:
        device = self._device
        match opcode:
            case 0x0F:
                sizes = packed(
                    (*_WORDS[:2], LONG), device.columns, device.rows, 2 * device.columns * device.rows
                )
                return sizes + b"\2\0\0\0\0"
            case 0x26:
                return 2 * (self._shares() + 2 * self._frame_clocks() + b"\1")
            case 0x2D:
                raise Rejected(flash.NO_BATCH_FILE)
            case 0xDB:
                raise Rejected(NOT_PROCESSED)
            case 0x35:
                self._kept[_SPLASH_SHOWN] = self._kept[0x0D]
                self._follow_settings()
                return b""
            case 0x5F:
                return packed(_WORDS, *self.currents)
            case 0x9B | 0xD2 | 0xD9:
                major, minor, patch = released_version()
                return patch.to_bytes(2, "little") + bytes([minor, major])
            case 0xD0 | 0xD1 | 0xD3:
                return self._status(opcode)
            case 0xD4:
                return bytes([device.controller_id])
            case 0xD5:
                reject_unless(values == [0], NOT_PROCESSED)
                return b"\x60\x0d" + self._conduct.start_up.dmd_id.to_bytes(2)
            case 0xD6:
                return self._signed_tenths(self._past.board.dmd_c)
            case 0xDC:
                return self._training(*divmod(values[0], 16))
        return bytes(self._commands[opcode].reply_bytes)

    def _frame_clocks(self) -> bytes:
        return int(self._stage.source.period_ns * 0.015 + 0.50001).to_bytes(4, "little")  # At 15 MHz.

    def _shares(self) -> bytes:
        lit_ns = self._stage.source.white_ns[:3]
        return packed(_WORDS, *(100 * 256 * time_ns // (sum(lit_ns) or 1) for time_ns in lit_ns))

    def _status(self, opcode: int) -> bytes:
        """Reading an error clears it."""
        if opcode == 0xD3:
            reply, self._flags, self._flagged_opcode = bytes([self._flags, self._flagged_opcode]), 0, 0
            return reply
        if self._conduct.cause in _STATUS_BITS and not self._told_cause:
            self._told_cause = True
            self._system_bits.update(_STATUS_BITS[self._conduct.cause])
            self._short_bits.add(_SYSTEM)
        if opcode == 0xD0:
            bits, self._short_bits = self._short_bits | {0, 7}, set()
            bits |= {
                bit for bit, so in ((_ERASING, self._flash.is_busy()), (_FLASH, self._flash.failed)) if so
            }
            return bytes([_with_bits(bits)])
        status = _with_bits(self._system_bits) + (self._light_control_error << 19)
        self._system_bits, self._light_control_error = set(), 0
        moving = self._conduct.state == states.DISPLAY and self._stage.is_moving()
        if moving and self._kept[MODE][0] != STANDBY:
            status += self._kept[LED_ENABLE][0] << 8
        return (status + (1 << 26 if self._device.has("dual_controller") else 0)).to_bytes(4, "little")

    def _training(self, profiled: int, pair: int) -> bytes:
        reject_unless(pair < self._device.data_lanes, BAD_VALUE)
        taps, good = self._window(pair) or (range(1), None)
        first, last, flags = taps.start, taps.stop - 1, {None: 0, True: 0x10, False: 0x30}[good]
        failed = _with_bits(set(range(51)) - set(taps)).to_bytes(7, "little")
        return bytes([flags + pair, (first + last) // 2, first, last]) + (failed if profiled else b"")
