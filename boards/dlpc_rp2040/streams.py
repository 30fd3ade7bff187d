"""Turns a program into the words that a PIO player takes. What has no pins is only waiting."""

from array import array

from dlpc.program import BURST, TRIGGER, Burst, Program
from dlpc_rp2040 import pio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Record = tuple[array[int], int]  # Its words but the last, and the cycles that they take.

_CLOSING_NS = 500


class Streams:
    def __init__(self, system_hz: int, watch: "Callable[[], None]") -> None:
        self._system_mhz, self._watch = system_hz // 1_000_000, watch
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
            self._watch()
            bursts.append((_lsif if burst.frame else _pins)(burst, self._system_mhz))
        times_ns, records = array("I"), []
        for index, code in enumerate(program.codes):
            if not index % 16:
                self._watch()
            if code >> 24 in (BURST, TRIGGER):
                times_ns.append(program.times_ns[index])
                records.append((bursts if code >> 24 == BURST else self._marks)[code & 0xFFFFFF])
        if marked:
            times_ns = array("I", (0,)) + times_ns + array("I", (program.period_ns - _CLOSING_NS,))
            records = self._marks[:1] + records + self._marks[:1]
        return self._timed(records, times_ns, program.period_ns)

    def _timed(self, records: "list[Record]", times_ns: "array[int]", period_ns: int) -> "array[int]":
        size = 0
        for number, (words, _) in enumerate(records):
            if not number % 32:
                self._watch()
            size += len(words) + 1
        stream, at, spent_cycles = array("I", range(size)), 0, 0
        for number, (words, cycles) in enumerate(records):
            self._watch()
            next_ns = period_ns if number + 1 == len(records) else times_ns[number + 1] - times_ns[0]
            rest_cycles = max(next_ns * self._system_mhz // 1000 - spent_cycles - cycles, 0)
            stream[at : at + len(words)] = words
            stream[at + len(words)] = rest_cycles
            at += len(words) + 1
            spent_cycles += cycles + rest_cycles
        return stream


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
