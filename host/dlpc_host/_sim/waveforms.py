"""Draws a board's records as signals, edge by edge."""

from itertools import pairwise

import numpy as np

from dlpc.devices.description import Device
from dlpc.parts import SPI
from dlpc_host._inputs.errors import InputError
from dlpc_host._sim.board import Board
from dlpc_host._sim.drawing import buses, programs
from dlpc_host._sim.drawing.canvas import Canvas
from dlpc_host._sim.passes import Stretch, stretches
from dlpc_host._trace.crossings import crossings
from dlpc_host._trace.names import pulled_up_inputs
from dlpc_host._trace.signals import Analog, Logic, Trace
from dlpc_host._wire.profile import Profile

MOST_DRAWN_STEPS = 200_000  # About 35 s of global resets at 60 Hz.
_LOGIC_THRESHOLD_V = 0.9


def draw(board: Board, profile: Profile, every_pass: bool, every_pin: bool = True) -> Trace:
    """Without `every_pin`, those that no rule looks at are left out."""
    end_ps = board.clock.now_ps
    if every_pass:
        _refuse_too_many_steps(board, end_ps)
    marks_ps = [time_ps for time_ps, _ in board.driver_levels]
    playbacks = board.player.playbacks(end_ps, every_pass)
    played = list(stretches(playbacks, board.device, end_ps, every_pass, marks_ps))
    canvas = Canvas(board, profile, played, end_ps)
    for name, history in board.history.items():
        canvas.add(name, *zip(*history, strict=True))
    programs.loads(canvas)
    if board.device.interface.carries_resets:
        buses.lsif_requests(canvas)
        buses.lsif_replies(canvas)
    else:
        buses.scp(canvas)
        programs.reset_pins(canvas)
    if board.device.pins(SPI):
        buses.spi(canvas)
    if every_pin:
        programs.leds(canvas)
        programs.triggers(canvas)
    if board.host_transfers and (every_pin or board.device.has("host_waits")):
        buses.i2c(canvas, every_pass)
    rails = {name: rail.signal(end_ps) for name, rail in board.rails.items()}
    logic, analog = pulled_up(board.device, canvas.logic, rails), rails | programs.mbrst(canvas)
    cut = not every_pass and any(len(each.data) > buses.I2C_BYTES_DRAWN for each in board.host_transfers)
    most_i2c_bytes = buses.I2C_BYTES_DRAWN if cut else None
    return Trace(
        logic, analog, 0, end_ps, repeats_ps=_undrawn_ps(board, played), most_i2c_bytes=most_i2c_bytes
    )


def _undrawn_ps(board: Board, played: list[Stretch]) -> tuple[tuple[int, int], ...]:
    """The holes between the passes that are drawn, other than those in which nothing played."""
    beginnings_ps = {record.start_ps for record in board.player.records}
    passes_ps = [
        (start_ps, start_ps + stretch.playback.period_ps)
        for stretch in played
        for start_ps in stretch.starts_ps.tolist()
    ]
    return tuple(
        (end_ps, next_ps)
        for (_, end_ps), (next_ps, _) in pairwise(passes_ps)
        if end_ps < next_ps and next_ps not in beginnings_ps
    )


def draw_mirror_signals(board: Board, profile: Profile, stretch: Stretch) -> Trace:
    """Only what moves the mirrors and lights them, over one stretch."""
    canvas = Canvas(board, profile, [stretch], max(board.clock.now_ps, stretch.end_ps))
    programs.leds(canvas)
    if board.device.interface.carries_resets:
        buses.lsif_requests(canvas)
    else:
        programs.reset_pins(canvas)
    return Trace(canvas.logic, {}, 0, stretch.end_ps)


def pulled_up(device: Device, logic: dict[str, Logic], rails: dict[str, Analog]) -> dict[str, Logic]:
    """The pins as the DMD sees them: those that its core rail pulls up cannot be high without it."""
    logic = dict(logic)
    for name in filter(logic.__contains__, pulled_up_inputs(device)):
        pin, (times, powered, _) = logic[name], crossings(rails[device.core_rails[0]], _LOGIC_THRESHOLD_V)
        times_ps = np.sort(np.concatenate([pin.times_ps, times.value[times.value >= pin.start_ps]]))
        supplied = (times.value.searchsorted(times_ps, "right") + powered) & 1
        logic[name] = Logic.from_samples(times_ps, pin.at(times_ps) & supplied, pin.end_ps)
    return logic


def _refuse_too_many_steps(board: Board, end_ps: int) -> None:
    steps = sum(record.steps(end_ps) for record in board.player.records)
    if steps > MOST_DRAWN_STEPS:
        raise InputError(
            f"{steps:,} steps are too many to draw (the limit is {MOST_DRAWN_STEPS:,}); use fewer frames"
        )
