"""A capture's boot beside a sound one, with the causes that fit and what to probe next."""

from itertools import combinations
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._bench.bench import Bench, rig_of
from dlpc_host._diagnosis.boot import HIGH, LEADER, READY, Attempt, attempts
from dlpc_host._diagnosis.causes import Cause, likely_causes, telling_signals
from dlpc_host._diagnosis.clues import IMPLIED, NO_TIME, REACHED, Clues, Progress
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED
from dlpc_host._trace.signals import Trace

_COMPARED = 3


class Diagnosis(NamedTuple):
    verdict: str
    start_ps: int  # Of the attempt that is described.
    attempts: int
    progress: list[Progress]
    causes: list[Cause]
    alike: list[tuple[str, str, list[str]]]  # Two causes that both fit, and what would tell them apart.
    probe_next: list[str]


def diagnose(device: Device, trace: Trace) -> Diagnosis:
    """Of several attempts, the first that failed. One that the host gave up counts only if all were."""
    sound_ps, tried = _sound_times_ps(device), attempts(device, trace)
    each = [(attempt, Clues(attempt, sound_ps)) for attempt in tried]
    judged = [(attempt, clues, likely_causes(device, clues.found)) for attempt, clues in each]
    attempt, clues, causes = min(judged, key=_interest)
    rivals = [cause for cause in causes if {("stalled", True), ("dropped", True)} & cause.seen][:_COMPARED]
    alike = [(a.kind, b.kind, telling_signals(a, b, clues.found)) for a, b in combinations(rivals, 2)]
    wanted = [name for _, _, names in alike for name in names]
    wanted += [
        name for cause in causes[:1] for key in cause.open_questions for name in clues.found[key].signals
    ]
    if not causes:
        wanted = [name for row in clues.progress if not row.stage.captured for name in row.stage.signals]
    probe_next = [name for name in dict.fromkeys(wanted) if not attempt.has(name)]
    verdict = FAIL if causes else PASS if _is_whole(clues) else UNCHECKED
    return Diagnosis(verdict, attempt.from_ps, len(tried), clues.progress, causes, alike, probe_next)


def _interest(judged: tuple[Attempt, Clues, list[Cause]]) -> tuple[bool, bool, bool]:
    """The least is the attempt to describe."""
    _, clues, causes = judged
    return bool(clues.found["given_up"].holds), not causes, not _is_whole(clues)


def _is_whole(clues: Clues) -> bool:
    """HOST_IRQ also falls after some faults, so it must have come in its time, or with the high rails."""
    status = {row.stage.key: row.status for row in clues.progress}
    rails_up = status.get(HIGH, status[LEADER]) in (REACHED, IMPLIED)
    last = clues.progress[-1]
    in_its_time = last.stage.key == READY and (last.time_ps or 0) > last.sound_ps // 2
    return NO_TIME not in status.values() and (rails_up or in_its_time)


def _sound_times_ps(device: Device) -> dict[str, int]:
    with Bench(device) as bench:
        bench.power_up()
        bench.advance("1 ms")
        (sound,) = attempts(device, rig_of(bench).trace())
    return {stage.key: (stage.time_ps or 0) - sound.from_ps for stage in sound.stages}
