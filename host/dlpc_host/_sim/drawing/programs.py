"""Draws what the programs did: loads, light, triggers and mirror resets."""

from collections.abc import Callable

import numpy as np

from dlpc.program import LED_PINS, TRIGGER_PINS
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._sim.drawing.canvas import Canvas, Changes, change, in_turn
from dlpc_host._sim.passes import Pattern
from dlpc_host._trace.names import LOAD_GROUPS, SEQUENCE_ON, mbrst_lines
from dlpc_host._trace.signals import Analog, Ints
from dlpc_host._wire.commands import alike_groups, read_strobes

_MBRST_EDGE_PS = np.array([0, 20 * PS_PER_NS])  # Its start and its end.


def _while_playing(canvas: Canvas, rows_of: Callable[[Pattern], Ints]) -> Changes:
    """One of the patterns' arrays, and 0 whenever a playback ends."""
    parts = []
    for stretch in canvas.played:
        parts += [stretch.changes(rows_of(stretch.pattern)), change(stretch.playback.end_ps, 0)]
    return in_turn(parts)


def loads(canvas: Canvas) -> None:
    canvas.add(LOAD_GROUPS, *_while_playing(canvas, lambda pattern: pattern.loading))
    spans_ps = [(stretch.playback.start_ps, stretch.playback.end_ps) for stretch in canvas.played]
    canvas.add_toggles(SEQUENCE_ON, np.array(spans_ps, np.int64).ravel())


def leds(canvas: Canvas) -> None:
    canvas.add_bits(LED_PINS, *_while_playing(canvas, lambda pattern: pattern.light))


def triggers(canvas: Canvas) -> None:
    """A program moves each away from where the firmware has set it."""
    times_ps, active = _while_playing(canvas, lambda pattern: pattern.triggers)
    for output, name in enumerate(TRIGGER_PINS):
        if resting := canvas.logic.get(name):
            away = canvas.wire(times_ps, active >> output & 1)
            both_ps = np.union1d(resting.times_ps, away.times_ps)
            canvas.add(name, both_ps, resting.at(both_ps) ^ away.at(both_ps))


def reset_pins(canvas: Canvas) -> None:
    names = canvas.device.reset_pins()
    resting, boots_ps = 1 << names.index("RESET_OEZ"), np.array(canvas.board.boots_ps, np.int64)
    changes = [stretch.changes(stretch.pattern.pins) for stretch in canvas.played]
    times_ps, values = in_turn([*changes, (boots_ps, np.full(len(boots_ps), resting))], initial=resting)
    order = times_ps.argsort(kind="stable")
    canvas.add_bits(names, times_ps[order], values[order])


def mbrst(canvas: Canvas) -> dict[str, Analog]:
    """The DLPA300's outputs: the level that was last latched, or ground while they are disabled."""
    lines = mbrst_lines(canvas.device)
    if not lines:
        return {}
    strobes = read_strobes(canvas.device, canvas.profile, canvas.logic)
    codes = canvas.profile["reset"]["levels"]
    history = canvas.board.driver_levels
    table_v = np.array([_mbrst_levels_v(registers, codes) for _, registers in history])
    in_force = np.array([time_ps for time_ps, _ in history]).searchsorted(strobes.times_ps, "right") - 1
    latched_v, disables_ps = table_v[in_force, strobes.levels], canvas.logic["RESET_OEZ"].rises_ps
    signals: dict[str, Analog] = {}
    for mask in alike_groups(canvas.device, strobes.groups):
        mine = strobes.groups & mask != 0
        times_ps = np.concatenate([strobes.times_ps[mine], disables_ps])
        order = times_ps.argsort()
        volts = np.concatenate([latched_v[mine], np.zeros(len(disables_ps))])[order]
        corners_ps = np.concatenate([[0], (times_ps[order, None] + _MBRST_EDGE_PS).ravel(), [canvas.end_ps]])
        signal = Analog(np.minimum(corners_ps, canvas.end_ps), np.concatenate([[0], volts]).repeat(2))
        signals |= {line: signal for group, line in enumerate(lines) if mask >> group & 1}
    return signals


def _mbrst_levels_v(registers: dict[str, int], codes: dict[str, int]) -> list[float]:
    """By the code that selects each. The registers hold tenths of a volt."""
    levels_v = [0.0] * 4
    levels_v[codes["bias"]] = registers["bias_level"] / 10
    levels_v[codes["reset"]] = -registers["reset_level"] / 10
    levels_v[codes["offset"]] = levels_v[codes["park"]] = registers["offset_level"] / 10
    return levels_v
