"""What a DLPC8445 must accept, answer and show (DLPU114A)."""

from itertools import accumulate

from dlpc import faults, states
from dlpc_host._fuzz.oracles.conduct import Conduct
from dlpc_host._fuzz.oracles.hosts.dlpc34xx import released_version
from dlpc_host._fuzz.oracles.hosts.host import Host, Rejected, Replies, reject_unless
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.stage import Stage

LONG_OPCODE, HAS_LENGTH, HAS_CHECKSUM, WANTS_REPLY, READ = (1 << bit for bit in range(3, 8))
LOCK, LED_ENABLE = 0x152, 0x1D0


def _codes(text: str) -> list[int]:
    return [int(code, 16) for code in text.split()]


# Each command is its destination and its opcode. These can only be read, with so many bytes:
QUESTIONS = {0x100: 0, 0x101: 0, 0x141: 0, 0x143: 2, 0x145: 0, 0x146: 0, 0x14A: 0, 0x19C: 1}
_SETTINGS_BY_SIZE = {
    0: "1E1",
    1: "152 158 161 165 174 17F 180 182 187 18B 1A0 1A3 1B3 1B4 1BE 1C1 1D0 1D2 "
    "1E6 1E7 1E8 1E9 1F7 1F8 1F9 1FB 4A6",
    2: "17B 1A1 1A2 1F0 1F2 1F6 1FA",
    3: "1B8 1E2",
    4: "162 188 1BB 1E3 1E5",
    6: "163 1A4",
    8: "173 1E4",
    10: "1B9",
    11: "1A5",
    12: "1D1 1D5",
    16: "164",
    24: "1F1",
    26: "171",
    36: "17C 17D",
    42: "179",
    66: "178",
    128: "159",
}
SETTINGS = {code: size for size, codes in _SETTINGS_BY_SIZE.items() for code in _codes(codes)}
NOT_EMULATED = _codes(
    "102 103 104 105 106 110 111 112 120 121 122 123 124 125 126 128 140 142 144 147 148 14D 14E 14F 155 156 "
    "157 15A 15B 166 167 168 169 16D 176 177 181 183 184 185 186 189 18A 192 193 194 195 198 199 19A 19B 19D "
    "19E 19F 1B1 1B2 1BA 1BC 1BD 1C2 1C3 1C4 1C6 1C7 1C8 1C9 1CA 1CB 1CC 1D6 1EF 1F4 1F5 400 401 446"
)

_NO_DESTINATION, _UNKNOWN, _BAD_LENGTH, _TOO_LONG, _BAD_CHECKSUM, _READ_ONLY, _FAILED = 1, 2, 3, 4, 6, 9, 10
_ERROR_BITS = {
    faults.WRONG_DMD: (0,),
    faults.NO_DMD: (1, 2),
    faults.LINK: (2,),
    faults.TRAINING: (4,),
    faults.RESET_DRIVER: (10,),
    faults.OVER_TEMPERATURE: (12,),
}


def framed(header: int, opcode: bytes, data: bytes) -> bytes:
    """With the length and the checksum that the header promises. A reply has no opcode."""
    length = len(data).to_bytes(2, "little") if header & HAS_LENGTH else b""
    packet = bytes([header]) + opcode + length + data
    return packet + bytes([sum(accumulate(packet)) % 256]) if header & HAS_CHECKSUM else packet


class Dlpc8445(Host):
    def __init__(self, past: Past, conduct: Conduct, stage: Stage) -> None:
        super().__init__(past, conduct, stage)
        self._kept = {code: bytes(size) for code, size in SETTINGS.items()} | {LED_ENABLE: b"\7"}
        self._written = {LOCK, LED_ENABLE}
        self._waiting = [b""]

    def write(self, data: bytes) -> bool:
        header, accepted = data[0] & ~(LONG_OPCODE | WANTS_REPLY | READ), True
        try:
            found = self._carry_out(bool(data[0] & READ), *self._unpacked(data))
        except Rejected as rejection:
            header, found, accepted = header + WANTS_REPLY, bytes([rejection.code]), False
        replies = [framed(header, b"", each) for each in ([found] if isinstance(found, bytes) else found)]
        self._waiting = replies if data[0] >= WANTS_REPLY else [b""]
        return accepted

    def read(self, count: int) -> Replies:
        replies, self._waiting = self._waiting, [b""]
        return [reply.ljust(count, b"\0")[:count] for reply in replies]

    def read_backs(self) -> list[tuple[bytes, int]]:
        asked = [(code, b"", SETTINGS[code]) for code in sorted(self._written)]
        asked += [(0x141, b"", 16), (0x145, b"", 4), (0x146, b"", 3), (0x19C, b"\1", 2)]
        return [(bytes([READ + code // 256, code % 256]) + data, size + 1) for code, data, size in asked]

    def _unpacked(self, packet: bytes) -> tuple[int, bytes]:
        header = packet[0]
        reject_unless(len(packet) <= 512, _TOO_LONG)
        opcode = packet[1:3] if header & LONG_OPCODE else packet[1:2]
        overhead = len(framed(header, bytes(2 if header & LONG_OPCODE else 1), b""))
        reject_unless(len(packet) >= overhead, _BAD_LENGTH)
        body = packet[:-1] if header & HAS_CHECKSUM else packet
        data = body[len(body) - (len(packet) - overhead) :]
        reject_unless(framed(header, opcode, data).startswith(body), _BAD_LENGTH)
        reject_unless(framed(header, opcode, data) == packet, _BAD_CHECKSUM)
        reject_unless(header % 8 in (1, 4), _NO_DESTINATION)
        reject_unless(len(opcode) == 1, _UNKNOWN)
        return 256 * (header % 8) + opcode[0], data

    def _carry_out(self, reads: bool, code: int, data: bytes) -> bytes | Replies:
        reject_unless(code not in NOT_EMULATED, _FAILED)
        if code in QUESTIONS:
            reject_unless(reads, _READ_ONLY)
            reject_unless(len(data) == QUESTIONS[code], _BAD_LENGTH)
            return self._answer(code, data)
        reject_unless(code in SETTINGS, _UNKNOWN)
        reject_unless(len(data) == (0 if reads else SETTINGS[code]), _BAD_LENGTH)
        if reads:
            return self._kept[code]
        reject_unless(code != LOCK or data in (b"\0", b"\1"), _FAILED)
        self._kept[code] = data
        self._written.add(code)
        return b""

    def _answer(self, code: int, data: bytes) -> bytes | Replies:
        board, errors = self._past.board, _ERROR_BITS.get(self._conduct.cause, ())
        match code:
            case 0x101:
                return bytes(released_version())
            case 0x141:
                return self._conduct.start_up.dmd_id.to_bytes(16, "little")
            case 0x143:
                return self._training(*data)
            case 0x145:
                return sum(2**bit for bit in errors).to_bytes(4, "little")
            case 0x146:
                running = self._conduct.state == states.DISPLAY and self._kept[LOCK] == b"\0"
                return bytes([3 if errors else 1, 0, 3 + 4 * self._leds() if running else 0])
            case 0x14A:
                return self._signed_tenths(board.design.temperature_c)
            case 0x19C:
                reject_unless(data in (b"\0", b"\1"), _FAILED)
                celsius = board.dmd_c if data[0] else board.design.temperature_c
                return [tenths.to_bytes(2, "little", signed=True) for tenths in self._tenths(celsius)]
        return b"\1"

    def _training(self, channel: int, pin: int) -> bytes:
        channels = len(self._device.read_lines)
        pins = self._device.data_lanes // channels
        window = (
            self._window(channel * pins + pin) if channel in range(channels) and pin in range(pins) else None
        )
        if not window:
            raise Rejected(_FAILED)
        taps, good = window
        first, last = taps.start, taps.stop - 1
        passed = sum(2**tap for tap in taps if tap < 64).to_bytes(8, "little")
        error = (0 if good else 3817).to_bytes(2, "little")
        return bytes([1, 1, good, *passed[4:], *passed[:4], last, first, (first + last) // 2]) + error

    def _leds(self) -> int:
        return self._kept[LED_ENABLE][0] % 8

    def audit(self) -> None:
        if self._kept[LOCK] == b"\1":
            self._stage.expect_still()
        else:
            self._stage.expect_loop(None, self._leds())
