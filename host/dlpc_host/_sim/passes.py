"""Expands what the player recorded into timed changes, one array for each kind of step."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dlpc.devices.description import Device
from dlpc.program import BURST, CLEAR, LIGHT, LOAD, TRIGGER, Program, unpack_groups
from dlpc.resets import clear_ns, load_ns
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._sim.playback import Playback
from dlpc_host._trace.signals import Ints


class NoFrameError(InputError):
    """A picture was asked for, but the display never completed a pass."""


class Write(NamedTuple):
    """One group's memory being written. A plane of None is a clear."""

    start_ps: int
    end_ps: int
    group: int
    plane: int | None


class Pattern(NamedTuple):
    """One pass. Each array has rows of: the time that decides whether it is cut, its own time, a value."""

    bursts: Ints
    pins: Ints
    light: Ints
    triggers: Ints
    loading: Ints
    writes: list[Write]


@lru_cache(256)
def pattern_of(program: Program, device: Device) -> Pattern:
    bursts, pins, light, triggers, writes = [], [], [], [], []
    load_ps, clear_ps = load_ns(device) * PS_PER_NS, clear_ns(device) * PS_PER_NS
    for index in range(len(program.codes)):
        time_ns, kind, argument = program.step(index)
        time_ps = at_ps = time_ns * PS_PER_NS
        plane, first, count = unpack_groups(argument)
        if kind == BURST:
            bursts.append((time_ps, time_ps, argument))
            for duration_ns, levels in program.bursts[argument].levels:
                pins.append((time_ps, at_ps, levels))
                at_ps += duration_ns * PS_PER_NS
        elif kind == LIGHT:
            light.append((time_ps, time_ps, argument))
        elif kind == TRIGGER:
            triggers.append((time_ps, time_ps, argument))
        elif kind == LOAD:
            starts_ps = range(time_ps, time_ps + count * load_ps, load_ps)
            writes += [
                Write(start_ps, start_ps + load_ps, first + n, plane) for n, start_ps in enumerate(starts_ps)
            ]
        elif kind == CLEAR:
            writes += [Write(time_ps, time_ps + count * clear_ps, first + n, None) for n in range(count)]
    changes = sorted(
        change for w in writes for change in ((w.start_ps, 1 << w.group), (w.end_ps, -1 << w.group))
    )
    masks = np.cumsum([change for _, change in changes], dtype=np.int64).tolist()
    loading = [(time_ps, time_ps, mask) for (time_ps, _), mask in zip(changes, masks, strict=True)]
    return Pattern(_rows(bursts), _rows(pins), _rows(light), _rows(triggers), _rows(loading), writes)


def _rows(rows: list[tuple[int, int, int]]) -> Ints:
    return np.array(rows, np.int64).reshape(-1, 3)


class Stretch(NamedTuple):
    """A playback, and the passes of it that are to be drawn."""

    playback: Playback
    end_ps: int
    pattern: Pattern
    starts_ps: Ints

    def changes(self, rows: Ints) -> tuple[Ints, Ints]:
        """The times and values of one of the pattern's arrays, over these passes."""
        last_ps = self.starts_ps.item(-1)
        in_last = rows[:, 0].searchsorted(self.end_ps - last_ps)
        count = (len(self.starts_ps) - 1) * len(rows) + in_last
        times_ps = (self.starts_ps[:, None] + rows[:, 1]).ravel()
        return times_ps[:count], np.tile(rows[:, 2], len(self.starts_ps))[:count]


def stretches(
    playbacks: list[Playback], device: Device, now_ps: int, every_pass: bool, marks_ps: list[int]
) -> Iterator[Stretch]:
    """Passes repeat exactly, so unless `every_pass` is set only those that can differ are drawn.

    They are the first two, the last two, and those at and after each mark. Any rule that would fail in
    another pass fails in one of these too.
    """
    for playback in playbacks:
        end_ps, period_ps = min(playback.end_ps, now_ps), playback.period_ps
        count = -((playback.start_ps - end_ps) // period_ps)
        if count <= 0:
            continue
        marked = [(mark_ps - playback.start_ps) // period_ps + n for mark_ps in marks_ps for n in (0, 1)]
        chosen = sorted({n for n in (0, 1, count - 2, count - 1, *marked) if 0 <= n < count})
        numbers = np.arange(count) if every_pass else np.array(chosen)
        yield Stretch(
            playback, end_ps, pattern_of(playback.program, device), playback.start_ps + numbers * period_ps
        )
