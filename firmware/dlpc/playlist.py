"""An order table as something to play. Each pattern is compiled only when a HAL asks for it. No I/O."""

import struct

from dlpc import sequences
from dlpc.program import TRIGGER, Program
from dlpc.resets import ResetPath

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    # All that a pattern's program depends on: its kind, its LEDs, its exposure, pre-dark and post-dark times
    # in
    # microseconds, further nanoseconds of darkness, and whether TRIG_OUT_1 marks it.
    Shape = tuple[int, int, int, int, int, int, bool]

ENTRY_BYTES = 23  # A set, a count, LEDs, eight bytes that invert, and the three times (DLPU075B, 98h).
BITS = (1, 1, 8, 8, 4, 5, 6)  # By kind of pattern.
COLOURED = (1, 3)
MARK_US = 20  # TRIG_OUT_1's least pulse, in the DLPC3478's datasheet.


class Playlist:
    """`kinds` has a byte for each entry. A trigger's delay is None if it is off.

    With `frame_ns`, the patterns come from video, and a pass is filled with darkness to whole frames.
    """

    def __init__(
        self,
        path: ResetPath,
        table: bytes,
        kinds: bytes,
        enabled_leds: int,
        delays_us: "list[int | None]",
        frame_ns: int = 0,
    ) -> None:
        self.table, self.kinds, self.frame_ns = table, kinds, frame_ns
        self._path, self.enabled_leds, self.delays_us = path, enabled_leds, delays_us
        self.length = sum(table[at] for at in range(1, len(table), ENTRY_BYTES))

    def runs(self) -> "Iterator[tuple[int, Shape]]":
        """One pass, as so many patterns of one shape after another."""
        for entry, kind in enumerate(self.kinds):
            count, leds = struct.unpack_from("2B", self.table, ENTRY_BYTES * entry + 1)
            exposure_us, pre_dark_us, post_dark_us = times_us(self.table, entry)
            rest_ns = -1000 * count * (exposure_us + pre_dark_us + post_dark_us) % (self.frame_ns or 1)
            done = 0
            while done < count:
                marked, last = not done and self.delays_us[0] is not None, done == count - 1
                alike = 1 if marked or last else count - done - bool(rest_ns)
                yield alike, (kind, leds, exposure_us, pre_dark_us, post_dark_us, rest_ns * last, marked)
                done += alike

    def compile(self, shape: "Shape") -> Program:
        """One pattern. A trigger that would outlast it ends with it."""
        kind, leds, exposure_us, pre_dark_us, post_dark_us, rest_ns, marked = shape
        lit_ns, before_ns, after_ns = 1000 * exposure_us, 1000 * pre_dark_us, 1000 * post_dark_us
        program = sequences.patterns(
            self._path, 1, BITS[kind], lit_ns, before_ns, after_ns, leds, kind in COLOURED
        )
        edges, (first_us, second_us) = [], self.delays_us
        if marked and first_us is not None:
            edges += [(1000 * first_us, 1), (1000 * (first_us + MARK_US), 1)]
        if second_us is not None:
            start_ns = before_ns + 1000 * second_us
            edges += [(start_ns, 2), (min(start_ns + lit_ns, program.period_ns - 1000), 2)]
        active = 0
        for time_ns, output in sorted(edges):
            active ^= output
            program.insert(time_ns, TRIGGER, active)
        program.period_ns += rest_ns
        return program.lit_by(self.enabled_leds)


def times_us(table: bytes, entry: int) -> tuple[int, ...]:
    """An entry's exposure, pre-dark time and post-dark time."""
    return struct.unpack_from("<3I", table, ENTRY_BYTES * entry + 11)


def locate(table: bytes, pattern: int) -> tuple[int, int]:
    """The entry that a pattern of a pass belongs to, and its place in that."""
    entry = 0
    while pattern >= table[ENTRY_BYTES * entry + 1]:
        pattern -= table[ENTRY_BYTES * entry + 1]
        entry += 1
    return entry, pattern
