"""Keeps the record of what has been played, and of what is to follow."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator

from dlpc.hal import FOREVER
from dlpc.program import BURST, LOAD, Burst, Program, unpack_groups
from dlpc.resets import ResetPath
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._sim.damage import Damage, Word
from dlpc_host._sim.faults import PROGRAM_FAULTS, Fault
from dlpc_host._sim.listing import Listing
from dlpc_host._sim.playback import NEVER_PS, Playback
from dlpc_host._wire.frames import FrameFormat

_MOST_RESET_PINS = 16


class Player:
    def __init__(self) -> None:
        self.records: list[Playback | Listing] = []
        self.busy_until_ps = 0

    def play(self, now_ps: int, program: Program, passes: int) -> None:
        start_ps = self._make_way(now_ps, program)
        end_ps = NEVER_PS if passes == FOREVER else start_ps + passes * program.period_ns * PS_PER_NS
        self._append(Playback(program, start_ps, min(end_ps, NEVER_PS)))

    def play_listing(self, now_ps: int, listing: Listing) -> None:
        listing.begin_at(self._make_way(now_ps, listing.programs[0]))
        self._append(listing)

    def _append(self, record: Playback | Listing) -> None:
        self.records.append(record)
        self.busy_until_ps = record.end_ps

    def _make_way(self, now_ps: int, program: Program) -> int:
        """End what is playing with its pass, and return when the next may start."""
        last = self.records[-1] if self.records else None
        if last and last.start_ps > now_ps:
            return self.records.pop().start_ps
        if last and last.end_ps > now_ps:
            last.end_ps = last.boundary_ps(now_ps)
            return last.end_ps
        return max(now_ps, self.busy_until_ps) + program.lead_ns * PS_PER_NS

    def stop(self, now_ps: int) -> None:
        while self.records and self.records[-1].start_ps >= now_ps:
            dropped = self.records.pop()
            dropped.end_ps = dropped.start_ps
        self.busy_until_ps = now_ps
        if self.records:
            last = self.records[-1]
            last.end_ps = min(last.end_ps, now_ps)
            self.busy_until_ps = max(now_ps, last.quiet_from_ps())

    def playbacks(self, until_ps: int, every_pass: bool = False) -> list[Playback]:
        return [playback for record in self.records for playback in record.playbacks(until_ps, every_pass)]

    def listings(self, from_ps: int = 0) -> list[Listing]:
        """Those that had not ended by then."""
        first = bisect_left(self.records, from_ps, key=lambda record: record.end_ps)
        return [record for record in self.records[first:] if isinstance(record, Listing)]

    def toggles_ps(self, output: int, from_ps: int) -> Iterator[int]:
        """A trigger's edges, future ones too.

        The first leaves its resting level, perhaps before `from_ps`.
        """
        for listing in self.listings(from_ps):
            yield from listing.toggles_ps(output, from_ps)


def damaged(program: Program, faults: Iterable[Fault], path: ResetPath, frames: FrameFormat) -> Program:
    """The program as a faulty board plays it. Indices count a pass's resets, or its loads, from 0."""
    faults = [fault for fault in faults if fault.kind in PROGRAM_FAULTS]
    if not faults or not any(program.white_ns):
        return program
    steps = [program.step(index) for index in range(len(program.codes))]
    bursts = list(program.bursts)
    for fault in faults:
        kind = LOAD if fault.kind == "early_load" else BURST
        candidates = [step for step in steps if step[1] == kind]
        if not candidates:  # Earlier faults have taken them all.
            continue
        step = candidates[int(fault.value) % len(candidates)]
        steps.remove(step)
        if fault.kind == "bad_reset":
            steps.append((step[0], BURST, len(bursts)))
            bursts.append(_bent(bursts[step[2]], fault.damage, frames))
        elif kind == LOAD:
            first = unpack_groups(step[2])[1]
            bank = first // unpack_groups(candidates[0][2])[2]
            resets_ns = [time_ns for time_ns, *rest in steps if rest == [BURST, bank] and time_ns < step[0]]
            settling_from_ns = path.hold_ns - path.device.settling_ns
            steps.append((resets_ns[-1] + settling_from_ns if resets_ns else step[0], *step[1:]))
    copy = Program(bursts, program.lead_ns, len(steps))
    copy.period_ns, copy.white_ns, copy.pictures = program.period_ns, program.white_ns, program.pictures
    for step in steps:
        copy.add(*step)
    return copy


def _bent(burst: Burst, damage: Damage, frames: FrameFormat) -> Burst:
    """On the reset pins, a flipped bit is a pin, which is wrong at every strobe."""
    wrong = sum(1 << pin for pin in set(damage.flips) if pin < _MOST_RESET_PINS)
    levels = [(duration_ns, pins ^ wrong) for duration_ns, pins in burst.levels[:-1]] + burst.levels[-1:]
    frame = burst.frame and damage.done_to(Word.of(burst.frame), frames).padded()
    return Burst(frame, levels, burst.duration_ns)
