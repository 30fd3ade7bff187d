"""Turns a program into the words that a PIO player takes. What has no pins is only waiting."""

from array import array

from dlpc.program import BURST, TRIGGER, Burst, Program, Room
from dlpc_rp2040 import pio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    Record = tuple[array[int], int]  # Its words but the last, and the cycles that they take.

_CLOSING_NS = 500


class Streams:
    def __init__(self, system_hz: int, watch: "Callable[[], None]") -> None:
        self._system_mhz, self.watch = system_hz // 1_000_000, watch
        self._marks = [(array("I", (pio.SET_PINS | active,)), pio.MARK_CYCLES) for active in range(4)]

    def looping(self, program: Program) -> "array[int]":
        """It starts at the first burst, and the time before that one goes after the last."""
        return self._compile(program, False)

    def after(self, lead_ns: int, program: Program) -> "array[int]":
        return array("I", (lead_ns * self._system_mhz // 1000,)) + self.looping(program)

    def pattern(self, program: Program) -> "array[int]":
        """It lies between two marks, so that any may follow it, and its last word is taken as it ends."""
        return self._compile(program, True)

    def _compile(self, program: Program, marked: bool) -> "array[int]":
        bursts = []
        for burst in program.bursts:
            self.watch()
            bursts.append((_lsif if burst.frame else _pins)(burst, self._system_mhz))
        # The steps are gone through twice, since a list of them could be larger than the stream.
        size = 0
        for _, (words, _) in self._records(program, bursts, marked):
            size += len(words) + 1
        stream, at, spent_cycles, first_ns = array("I", Room(size, self.watch)), 0, 0, 0
        for time_ns, (words, cycles) in self._records(program, bursts, marked):
            if at:
                spent_cycles += self._rest(stream, at - 1, time_ns - first_ns, spent_cycles)
            else:
                first_ns = time_ns
            stream[at : at + len(words)] = words
            at, spent_cycles = at + len(words) + 1, spent_cycles + cycles
        self._rest(stream, at - 1, program.period_ns, spent_cycles)
        return stream

    def _records(
        self, program: Program, bursts: "list[Record]", marked: bool
    ) -> "Iterator[tuple[int, Record]]":
        if marked:
            yield 0, self._marks[0]
        for index, code in enumerate(program.codes):
            if not index % 4:
                self.watch()
            if code >> 24 in (BURST, TRIGGER):
                yield (
                    program.times_ns[index],
                    (bursts if code >> 24 == BURST else self._marks)[code & 0xFFFFFF],
                )
        if marked:
            yield program.period_ns - _CLOSING_NS, self._marks[0]

    def _rest(self, stream: "array[int]", at: int, until_ns: int, spent_cycles: int) -> int:
        stream[at] = cycles = max(until_ns * self._system_mhz // 1000 - spent_cycles, 0)
        return cycles


def _lsif(burst: Burst, system_mhz: int) -> "Record":
    further = max(burst.duration_ns * system_mhz // 2000 - pio.LSIF_FRAME_BITS, 1)
    frame = (burst.frame + bytes(8))[:8]
    counts = (pio.LSIF_FRAME_BITS - 1) << 16 | further - 1
    words = array("I", (counts, int.from_bytes(frame[:4], "big"), int.from_bytes(frame[4:], "big")))
    return words, 2 * (pio.LSIF_FRAME_BITS + further) + pio.LSIF_BURST_CYCLES


def _pins(burst: Burst, system_mhz: int) -> "Record":
    words, end_ns, spent_cycles = array("I", (len(burst.levels) - 1,)), 0, 0
    for duration_ns, levels in burst.levels:
        end_ns += duration_ns
        cycles = end_ns * system_mhz // 1000 - spent_cycles
        words.append(levels << 20 | cycles - pio.LEVEL_CYCLES)
        spent_cycles += cycles
    return words, spent_cycles + pio.PINS_BURST_CYCLES
