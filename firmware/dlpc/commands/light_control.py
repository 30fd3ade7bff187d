"""The pattern commands that a DLPC347x adds to the DLPC34xx's (DLPU075B, DLPU081B).

Times are microseconds.
"""

import struct

from dlpc import sequences
from dlpc.commands import dlpc34xx
from dlpc.commands.dlpc34xx import STANDBY, UNLOCK
from dlpc.commands.pattern_block import MOST_ENTRIES, PatternBlock
from dlpc.commands.pattern_run import PatternRun
from dlpc.commands.port import BAD_VALUE, NOT_PROCESSED, SEQUENCE_ERROR, WRONG_LENGTH, Refusal, require
from dlpc.hal import FOREVER
from dlpc.playlist import BITS, COLOURED, ENTRY_BYTES, MARK_US, Playlist, locate, times_us
from dlpc.program import TRIGGER_PINS

EXTERNAL_PATTERNS, INTERNAL_PATTERNS, SPLASH_PATTERNS = 3, 4, 5
START, STOP, PAUSE, STEP, RESUME, RESET = range(6)
# The light-control error codes. Those after the first blame the two dark times.
EXPOSURE, FIRST_DELAY, SECOND_DELAY, TOO_MANY_ENTRIES, TIMING, CONTENT = (
    SEQUENCE_ERROR | code for code in (1, 4, 5, 6, 7, 8)
)

_LEAST_EXPOSURES_US = (0, 600, 1677, 10_912, 0, 0, 0)  # By kind, from TI's table for the DLPC3478.
_LONGEST_US = sequences.LONGEST_PERIOD_NS // 1000
_MOST_EXTERNAL_BITS = 24  # What one frame of video carries.
_LONGEST_EXTERNAL_NS = 3_000_000_000  # With the rest of its last frame, it must still fit a program.
_ENDLESS = 0xFF
_TRIGGER_ON, _TRIGGER_INVERTED = 1, 2


def _configuration(data: bytes) -> bool:
    return data[0] < len(BITS) and data[1] > 0 and 1 <= data[2] <= 7


class Port(dlpc34xx.Port):
    SETTINGS = dict(dlpc34xx.Port.SETTINGS)
    SETTINGS[0x05] = ("mode", (1,), b"\0", lambda data: data[0] <= SPLASH_PATTERNS or data[0] == STANDBY)
    SETTINGS[0x90] = ("trigger_in", (1,), b"\0", 3)
    SETTINGS[0x94] = ("pattern_ready", (1,), b"\0", 3)
    SETTINGS[0x96] = ("patterns", (15,), struct.pack("<3B3I", 0, 1, 7, 2000, 500, 100), _configuration)
    SETTINGS[0xA0] = ("active_blocks", (2,), b"", lambda data: data[1])
    COMMANDS = dict(dlpc34xx.Port.COMMANDS)
    COMMANDS[0x92] = ("write_trigger_out", (5,))
    COMMANDS[0x93] = ("read_trigger_out", (1,))
    COMMANDS[0x98] = ("write_order_table", (24, 25))
    COMMANDS[0x99] = ("read_order_table", (1,))
    COMMANDS[0x9D] = ("validate_exposure", (6,))
    COMMANDS[0x9E] = ("pattern_control", (2,))
    COMMANDS[0x9F] = ("pattern_status", (0,))

    def _restart(self) -> None:
        super()._restart()
        device = self.controller.device
        self.settings["active_blocks"] = bytes([0, device.reset_groups])
        if device.has("dual_controller"):
            self._lacks = b"\x10\x88\xa0\xbb\xbd\xd7"
        self._triggers = [bytes(5), bytes(5)]
        self._table = self._indices = b""
        self._least_us: dict[int, list[int]] = {}
        self._run = PatternRun(self.controller)
        self.controller.tend = self._run.tend

    def offer(self, count: int | None = None) -> bytes:
        """One of TI's clients reads a table entry without its last byte, the index."""
        short = self._opcode == 0x99 and count == ENTRY_BYTES and self._reply
        return self._reply[:ENTRY_BYTES] if short else super().offer(count)

    # Settings

    def _require_fitting(self, name: str, value: bytes) -> None:
        super()._require_fitting(name, value)
        if name == "active_blocks":
            require(sum(value) <= self.controller.device.reset_groups, BAD_VALUE, "the DMD has fewer blocks")
        elif self._lacks and name == "orientation":
            require(not value[0] & 1, BAD_VALUE, "two controllers cannot rotate the picture")
        elif self._lacks and name == "display_size":
            require(len(value) == 4, WRONG_LENGTH, "it takes 4 bytes on two controllers")

    def _written(self, name: str, changed: bool) -> None:
        """Patterns from video take up their configuration at each write of the mode, and only then."""
        run, mode = self._run, self.settings["mode"][0]
        streamed = mode in (EXTERNAL_PATTERNS, SPLASH_PATTERNS)
        if name == "mode" and (changed or streamed):
            run.start(None, 0)
            self._apply()
            if streamed:
                run.start(self._streamed(), FOREVER)
        elif name == "patterns" and changed and not streamed:
            run.start(None, 0)
        elif name == "trigger_in":
            run.set_trigger_in(self.settings[name][0])
        elif name == "pattern_ready":
            run.ready_pin = self.settings[name][0]
        else:
            super()._written(name, changed)
        run.tend()

    def _apply(self) -> None:
        run = self._run
        run.halt()
        run.held = self.settings["mirror_lock"][0] != UNLOCK
        if run.playlist:
            run.playlist.enabled_leds = self.settings["led_enable"][0]
        if EXTERNAL_PATTERNS <= self.settings["mode"][0] <= SPLASH_PATTERNS:
            self.controller.override(None, 0)
        else:
            super()._apply()

    def _write_trigger_out(self, data: bytes) -> bytes:
        """A run that is under way keeps its delays."""
        require(data[0] < 8, BAD_VALUE, "only three bits of its first byte have a meaning")
        which, how = data[0] & 1, data[0] >> 1
        self._triggers[which] = bytes([how]) + data[1:]
        self.controller.set_output(TRIGGER_PINS[which], how == _TRIGGER_ON | _TRIGGER_INVERTED)
        return b""

    def _read_trigger_out(self, selection: bytes) -> bytes:
        require(selection[0] < 2, BAD_VALUE, "there are two triggers, 0 and 1")
        return self._triggers[selection[0]]

    # The order table

    def _write_order_table(self, data: bytes) -> bytes:
        require(data[0] <= 2, BAD_VALUE, "its first byte must be 0, 1 or 2")
        if data[0] == 2:
            block = PatternBlock(self.controller)
            require(block.present, NOT_PROCESSED, "the flash holds no patterns: program it, or preload it")
            table, indices = block.table(), b""
            require(table, NOT_PROCESSED, "the table in flash is damaged")
        else:
            table, indices = (b"", b"") if data[0] else (self._table, self._indices)
            require(len(indices) < MOST_ENTRIES, TOO_MANY_ENTRIES, "the table is full, with 128 entries")
            table, indices = table + data[1 : 1 + ENTRY_BYTES], indices + data[1 + ENTRY_BYTES :]
        for at in range(0 if data[0] else len(table) - ENTRY_BYTES, len(table), ENTRY_BYTES):
            self.controller.path.watch()
            require(
                table[at + 1] and 1 <= table[at + 2] <= 7, BAD_VALUE, "an entry needs a pattern and an LED"
            )
        self._table, self._indices = table, indices + bytes(range(len(indices), len(table) // ENTRY_BYTES))
        if self.settings["mode"][0] == INTERNAL_PATTERNS:
            self._run.start(None, 0)
            self._run.tend()
        return b""

    def _read_order_table(self, index: bytes) -> bytes:
        entry = self._table[ENTRY_BYTES * index[0] : ENTRY_BYTES * (index[0] + 1)]
        return entry + self._indices[index[0] : index[0] + 1] or b"\xff" * (ENTRY_BYTES + 1)

    def _configured_entry(self) -> bytes:
        configuration = self.settings["patterns"]
        return b"\0" + configuration[1:3] + bytes(8) + configuration[3:]

    # Playlists

    def _streamed(self) -> Playlist:
        kind, count = self.settings["patterns"][:2]
        bits = count * BITS[kind] * (3 if kind in COLOURED else 1)
        require(kind < 4 and bits <= _MOST_EXTERNAL_BITS, TIMING, "a frame of video has only 24 bits")
        table, source = self._configured_entry(), self.controller.source
        require(
            1000 * sum(times_us(table, 0)) <= _LONGEST_EXTERNAL_NS, EXPOSURE, "a pattern lasts at most 3 s"
        )
        return self._playlist(table, bytes([kind]), source.period_ns if source else 1)

    def _stored(self) -> Playlist:
        """A pattern's depth is its set's. With no patterns in flash, it is that of the configuration."""
        table, block, sets = self._table or self._configured_entry(), PatternBlock(self.controller), {}
        kinds = bytearray(self.settings["patterns"][:1] * (len(table) // ENTRY_BYTES))
        for entry in range(len(kinds) if block.present else 0):
            self.controller.path.watch()
            number, count = table[ENTRY_BYTES * entry], table[ENTRY_BYTES * entry + 1]
            if number not in sets:
                sets[number] = block.pattern_set(number)
            held, depth = sets[number]
            if count > held:
                raise Refusal(
                    CONTENT, f"entry {entry} shows {count} patterns of set {number}, which has {held}"
                )
            kinds[entry] = BITS.index(depth)
        return self._playlist(table, bytes(kinds), 0)

    def _playlist(self, table: bytes, kinds: bytes, frame_ns: int) -> Playlist:
        delays_us = [
            struct.unpack("<i", trigger[1:])[0] if trigger[0] & _TRIGGER_ON else None
            for trigger in self._triggers
        ]
        for entry, kind in enumerate(kinds):
            self.controller.path.watch()
            self._require_times(entry, times_us(table, entry), self._shortest_us(kind), delays_us)
        return Playlist(
            self.controller.path, table, kinds, self.settings["led_enable"][0], delays_us, frame_ns
        )

    def _require_times(
        self, entry: int, asked_us: tuple[int, ...], least_us: list[int], delays_us: "list[int | None]"
    ) -> None:
        for part, name in enumerate(("exposure", "pre-dark time", "post-dark time")):
            if asked_us[part] < least_us[part]:
                why = f"entry {entry}'s {name} is {asked_us[part]} us, and the least is {least_us[part]} us"
                raise Refusal(EXPOSURE + part, why)
        period_us, (first_us, second_us) = sum(asked_us), delays_us
        require(period_us <= _LONGEST_US, EXPOSURE, "a pattern lasts at most 4 s")
        outside = "its trigger's delay leads outside the pattern"
        require(first_us is None or 0 <= first_us < period_us - MARK_US, FIRST_DELAY, outside)
        require(second_us is None or 0 <= asked_us[1] + second_us < period_us - 1, SECOND_DELAY, outside)

    def _shortest_us(self, kind: int) -> list[int]:
        """TI's least times, unless the wire profile makes ours longer."""
        if kind not in self._least_us:
            ours_ns = sequences.shortest_pattern_ns(self.controller.path, BITS[kind], kind in COLOURED)
            floors_us = list(self.controller.device.figures["shortest_pattern_us"].value)
            floors_us[0] = max(floors_us[0], _LEAST_EXPOSURES_US[kind])
            self._least_us[kind] = [max(-(-ns // 1000), us) for ns, us in zip(ours_ns, floors_us)]
        return self._least_us[kind]

    def _validate_exposure(self, data: bytes) -> bytes:
        mode, kind, exposure_us = struct.unpack("<2BI", data)
        require(mode < 3, BAD_VALUE, "its mode is 0 for external, 1 for internal or 2 for splash patterns")
        require(kind < len(BITS), BAD_VALUE, "its depth is a code: 0 or 1 for 1 bit, and 2 or 3 for 8")
        least_us = self._shortest_us(kind)
        return struct.pack("<B3I", least_us[0] <= exposure_us <= _LONGEST_US - sum(least_us[1:]), *least_us)

    # Running them

    def _pattern_control(self, data: bytes) -> bytes:
        (action, repeats), run = data, self._run
        require(action <= RESET, BAD_VALUE, "its first byte must be 0 to 5")
        if self.settings["mode"][0] != INTERNAL_PATTERNS:
            require(action == STOP, NOT_PROCESSED, "the mode is not 4, internal patterns")
            return b""
        if action == START:
            playlist = self._stored()
            run.start(playlist, FOREVER if repeats == _ENDLESS else (repeats + 1) * playlist.length)
        elif action in (STOP, RESET):
            run.start(None, 0)
        else:
            require(run.playlist, NOT_PROCESSED, "the patterns have not been started")
            run.halt()
            shown = run.shown()
            run.goal = run.total if action == RESUME else shown + (action == STEP and shown != run.total)
        run.tend()
        return b""

    def _pattern_status(self, _: bytes) -> bytes:
        internal, playlist = self.settings["mode"][0] == INTERNAL_PATTERNS, self._run.playlist
        table = (internal and self._table) or self._configured_entry()
        entry, place = locate(table, self._run.shown() % playlist.length if playlist and internal else 0)
        at = ENTRY_BYTES * entry
        following = table[(at + ENTRY_BYTES) % len(table)]
        return bytes((internal, len(self._indices), entry, table[at], table[at + 1], place, following))
