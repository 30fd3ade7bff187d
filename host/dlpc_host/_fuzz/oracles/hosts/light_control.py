"""What a DLPC347x's pattern commands must accept, answer and show."""

import math
from functools import cache
from itertools import product

from dlpc_host._fuzz.oracles import wishes
from dlpc_host._fuzz.oracles.conduct import Conduct
from dlpc_host._fuzz.oracles.film import Mirrors
from dlpc_host._fuzz.oracles.hosts.dlpc34xx import (
    DISPLAY_SIZE,
    LED_ENABLE,
    LIGHT_CONTROL_ERROR,
    LOCK,
    LOCKED,
    MODE,
    Dlpc34xx,
)
from dlpc_host._fuzz.oracles.hosts.flash import BAD_VALUE, NOT_PROCESSED, WRONG_LENGTH
from dlpc_host._fuzz.oracles.hosts.guide import ANY, ENTRY, LONG, TIMES, packed, values_of
from dlpc_host._fuzz.oracles.hosts.host import Replies, Unsure, reject_unless
from dlpc_host._fuzz.oracles.hosts.run import MARK_NS, Run, Series, require
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.stage import Stage
from dlpc_host._fuzz.oracles.wishes import MARGIN_NS, Patterns
from dlpc_host._fuzz.outcome import WRONG, expect
from dlpc_host._sim.listing import Listing

# For each code of depth: its bits, whether it has three colours, and TI's least exposure.
DEPTHS = (
    (1, False, 0),
    (1, True, 600),
    (8, False, 1677),
    (8, True, 10_912),
    (4, False, 0),
    (5, False, 0),
    (6, False, 0),
)
LONGEST_US, LONGEST_STREAMED_US, MOST_ENTRIES = 4_000_000, 3_000_000, 128

_TRIGGER_IN, _READY, _PATTERNS = 0x90, 0x94, 0x96
_STORED, _STREAMED = b"\4", (b"\3", b"\5")
_START, _STOP, _PAUSE, _STEP, _RESUME, _RESET = range(6)
_EXPOSURE, _FIRST_DELAY, _SECOND_DELAY, _FULL, _TIMING, _CONTENT = (
    LIGHT_CONTROL_ERROR + code for code in (1, 4, 5, 6, 7, 8)
)
_MONOCHROME = {bits: code for code, (bits, coloured, _) in enumerate(DEPTHS) if not coloured}


@cache
def least_us(mirrors: Mirrors, depth: int) -> list[range]:
    """What the least exposure, pre-dark time and post-dark time may be."""
    bits, coloured, printed_us = DEPTHS[depth]
    wish, device = Patterns(1, bits, 0, 0, 0, rgb=coloured), mirrors.device
    exposures_ns = [wishes.span_ns(mirrors, wish, wishes.SHORTEST_PULSE_NS, ns) for ns in (0, MARGIN_NS / 2)]
    before_ns = device.reset_groups * mirrors.load_ns + mirrors.command_ns + mirrors.flight_ns
    after_ns = wishes.quiet_ns(mirrors)
    ours_ns = exposures_ns, (before_ns, before_ns + MARGIN_NS), (after_ns - MARGIN_NS, after_ns)
    floors_us = list(device.figures["shortest_pattern_us"].value)
    floors_us[0] = max(floors_us[0], printed_us)
    return [
        range(max(math.ceil(low_ns / 1000), floor_us), max(math.ceil(high_ns / 1000), floor_us) + 1)
        for (low_ns, high_ns), floor_us in zip(ours_ns, floors_us, strict=True)
    ]


class LightControl(Dlpc34xx):
    def __init__(self, past: Past, conduct: Conduct, stage: Stage) -> None:
        super().__init__(past, conduct, stage)
        self._outputs = [(0, 0), (0, 0)]  # Each trigger's setting, and its delay.
        self._table: list[list[int]] = []  # The fields of each entry, and its index.
        self._run: Run | None = None
        self._lit_by = b""  # The LEDs that were enabled when it last went on.
        self._triggered = self._owed = False  # An edge came that may start a pattern, or must.

    def write(self, data: bytes) -> bool:
        self._owed = False
        return super().write(data)

    def _as_read(self, reply: bytes, count: int) -> bytes:
        return reply[:23] if (self._opcode, count) == (0x99, 23) else super()._as_read(reply, count)

    def read_backs(self) -> list[tuple[bytes, int]]:
        last = bytes([max(len(self._table) - 1, 0)])
        return [*super().read_backs(), (b"\x93\0", 5), (b"\x93\1", 5), (b"\x99" + last, 24), (b"\x9f", 7)]

    # Settings

    def _require_sense(self, opcode: int, values: list[int]) -> None:
        super()._require_sense(opcode, values)
        reject_unless(opcode != 0xA0 or sum(values) <= self._device.reset_groups, BAD_VALUE)
        if self._device.has("dual_controller"):
            reject_unless(opcode != 0x14 or values[0] % 2 == 0, BAD_VALUE)
            reject_unless(opcode != DISPLAY_SIZE or len(values) == 2, WRONG_LENGTH)

    def _set(self, opcode: int, data: bytes) -> None:
        changed = data != self._kept[opcode]
        super()._set(opcode, data)
        streams = self._kept[MODE] in _STREAMED
        if opcode == MODE and streams:
            self._run = None
            self._run = self._streamed()
        elif changed and (opcode == MODE or (opcode == _PATTERNS and not streams)):
            self._run = None

    def _configured(self) -> tuple[int, list[int]]:
        """The depth that command 96 has set, and the rest of it as an entry."""
        depth, count, leds, *times_us = values_of((ANY, ANY, ANY, *TIMES), self._kept[_PATTERNS])
        return depth, [0, count, leds, 0, *times_us, 0]

    def _answer(self, opcode: int, values: list[int]) -> bytes | Replies:
        match opcode:
            case 0x92:
                self._outputs[values[0] % 2] = values[0] // 2, values[1]
            case 0x93:
                return packed((ANY, LONG), *self._outputs[values[0]])
            case 0x98:
                self._write_table(values[0], values[1:])
            case 0x99:
                entries = self._table[values[0] :]
                return packed((*ENTRY, ANY), *entries[0]) if entries else b"\xff" * 24
            case 0x9D:
                return [
                    packed(
                        (ANY, *TIMES), times_us[0] <= values[2] <= LONGEST_US - sum(times_us[1:]), *times_us
                    )
                    for times_us in product(*least_us(self._stage.mirrors, values[1]))
                ]
            case 0x9E:
                self._control(*values)
            case 0x9F:
                return self._progress()
            case _:
                return super()._answer(opcode, values)
        return b""

    # The order table

    def _write_table(self, how: int, entry: list[int]) -> None:
        table = self._table if how == 0 else []
        reject_unless(len(table) < MOST_ENTRIES, _FULL)
        added = self._table_in_flash() if how == 2 else [[*entry, len(table)][:8]]
        reject_unless(all(count and leds in range(1, 8) for _, count, leds, *_ in added), BAD_VALUE)
        self._table = table + added
        if self._kept[MODE] == _STORED:
            self._run = None

    def _in_flash(self, offset: int) -> int:
        return int.from_bytes(self._flash.in_patterns(offset, 4), "little")

    def _table_in_flash(self) -> list[list[int]]:
        reject_unless(self._flash.in_patterns(0, 4) == b"PATN", NOT_PROCESSED)
        table_at, table_bytes = self._in_flash(12), self._in_flash(16)
        count = self._in_flash(table_at)
        reject_unless(
            1 <= count <= MOST_ENTRIES and 24 * count <= table_bytes - 4 < 49 * count, NOT_PROCESSED
        )
        size = (table_bytes - 4) // count
        stored = self._flash.in_patterns(table_at + 4, count * size)
        entries = (stored[size * index :][:24] for index in range(count))
        return [[*values_of(ENTRY, entry[:3] + entry[4:]), index] for index, entry in enumerate(entries)]

    def _depth_in_flash(self, number: int, count: int) -> int:
        sets_at = self._in_flash(4)
        reject_unless(number < self._in_flash(sets_at), _CONTENT)
        held, direction, bits = self._flash.in_patterns(self._in_flash(sets_at + 4 * (number + 1)), 3)
        reject_unless(count <= held and direction in (0, 1) and bits in _MONOCHROME, _CONTENT)
        return _MONOCHROME[bits]

    # Runs

    def _control(self, action: int, repeats: int) -> None:
        reject_unless(self._kept[MODE] == _STORED or action == _STOP, NOT_PROCESSED)
        if self._kept[MODE] != _STORED:
            return
        if action == _START:
            self._run = self._stored(math.inf if repeats == 255 else repeats + 1)
        elif action in (_STOP, _RESET):
            self._run = None
        else:
            reject_unless(run := self._run, NOT_PROCESSED)
            assert run
            goals = {_PAUSE: run.shown(), _STEP: run.shown() + 1, _RESUME: run.total}
            run.goal = min(goals[action], run.total)

    def _streamed(self) -> Run:
        depth, entry = self._configured()
        bits, coloured, _ = DEPTHS[depth]
        reject_unless(bits in (1, 8) and entry[1] * bits <= (8 if coloured else 24), _TIMING)
        reject_unless(sum(entry[4:7]) <= LONGEST_STREAMED_US, _EXPOSURE)
        series = [self._series(entry, depth)]
        return Run(self._past, series, self._delays_ns(), math.inf, self._stage.source.period_ns)

    def _stored(self, passes: float) -> Run:
        depth, entry = self._configured()
        table, programmed = self._table or [entry], self._flash.in_patterns(0, 4) == b"PATN"
        depths = [self._depth_in_flash(*each[:2]) if programmed else depth for each in table]
        return Run(self._past, list(map(self._series, table, depths)), self._delays_ns(), passes)

    def _delays_ns(self) -> list[int | None]:
        signed_us = [(delay_us + (1 << 31)) % (1 << 32) - (1 << 31) for _, delay_us in self._outputs]
        return [1000 * us if how % 2 else None for (how, _), us in zip(self._outputs, signed_us, strict=True)]

    def _series(self, entry: list[int], depth: int) -> Series:
        _, count, leds, _, *times_us, _ = entry
        for part, least in enumerate(least_us(self._stage.mirrors, depth)):
            reject_unless(times_us[part] >= least[0], _EXPOSURE + part)
            if times_us[part] < least[-1]:
                raise Unsure
        reject_unless(sum(times_us) <= LONGEST_US, _EXPOSURE)
        exposure_ns, pre_dark_ns, post_dark_ns = (1000 * time_us for time_us in times_us)
        period_ns, (mark_ns, delay_ns) = 1000 * sum(times_us), self._delays_ns()
        reject_unless(mark_ns is None or (mark_ns >= 0 and mark_ns + MARK_NS < period_ns), _FIRST_DELAY)
        reject_unless(delay_ns is None or pre_dark_ns + delay_ns in range(period_ns - 1000), _SECOND_DELAY)
        bits, coloured, _ = DEPTHS[depth]
        return Series(count, Patterns(1, bits, exposure_ns, pre_dark_ns, post_dark_ns, leds, coloured))

    def _progress(self) -> bytes:
        stored = self._kept[MODE] == _STORED
        table = self._table if stored and self._table else [self._configured()[1]]
        at, place = self._run.place() if self._run and stored else (0, 0)
        return bytes([stored, len(self._table), at, *table[at][:2], place, table[(at + 1) % len(table)][0]])

    # The mirrors and the pins

    def _is_paced(self) -> bool:
        run = self._run
        return bool(run and self._kept[_TRIGGER_IN][0] % 2 and not run.is_streamed and run.goal == run.total)

    def _is_waiting(self) -> bool:
        run = self._run
        return bool(run and not run.is_playing() and run.shown() < run.goal and self._kept[LOCK] != LOCKED)

    def hear_pin(self, name: str, level: bool) -> None:
        active = (self._kept[_TRIGGER_IN][0], level) in ((1, False), (3, True))
        if name == "TRIG_IN" and active and level != self._past.board.levels[name]:
            self._triggered = True
            self._owed = self._is_waiting() and not self._stage.is_moving() and not self._past.had("pause")

    def hear_patterns(self, listing: Listing, count: int) -> None:
        if not self._run or self._kept[LOCK] == LOCKED:
            super().hear_patterns(listing, count)
            return
        require(self._triggered or not self._is_paced(), "went on without an edge on TRIG_IN")
        self._triggered = self._owed = False
        self._lit_by = self._kept[LED_ENABLE]
        self._run.hear(self._stage.mirrors, listing, count, self._is_paced(), self._kept[LED_ENABLE][0])

    def audit(self) -> None:
        if self._kept[MODE] not in (_STORED, *_STREAMED):
            super().audit()
        elif self._run and self._run.is_playing():
            self._run.audit(self._kept[LOCK] == LOCKED)
            require(self._lit_by == self._kept[LED_ENABLE], "goes on with the LEDs that it had before")
        else:
            self._stage.expect_still()
        if self._stage.is_moving() and not (self._run and self._run.is_playing()) and self._run:
            return  # A last reset is under way.
        require(not self._owed, "missed an edge on TRIG_IN")
        require(self._is_paced() or not self._is_waiting(), "stands still before its end")
        self._triggered = False
        ready = (self._kept[_READY][0], self._is_waiting()) in ((1, False), (3, True))
        levels = {"PATTERN_READY": ready, **{f"TRIG_OUT_{n + 1}": self._outputs[n][0] == 3 for n in (0, 1)}}
        for pin, level in levels.items():
            expect(self._past.board.levels[pin] == level, WRONG, pin, f"{pin} rests at {not level:d}")
