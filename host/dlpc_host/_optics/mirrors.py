"""The mirror array. Loads change its memory; only a decoded reset moves the mirrors to match.

A group is a stripe of whole columns, and is loaded whole, so its memory and its mirrors are each
described by the number of a bit plane. Pixels appear only at the end, through look-up tables.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc.devices.description import Device
from dlpc.program import ALL_ON, LED_PINS, MONO
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._optics.images import Picture
from dlpc_host._rules.evidence import Evidence
from dlpc_host._sim.board import Board
from dlpc_host._sim.passes import NoFrameError, Stretch, pattern_of, stretches
from dlpc_host._sim.playback import Playback
from dlpc_host._sim.waveforms import draw_mirror_signals
from dlpc_host._trace.signals import Logic
from dlpc_host._wire.commands import RESET, Commands
from dlpc_host._wire.profile import Profile

_LUMA = (0.2126, 0.7152, 0.0722)
_LEVELS = np.arange(256)


class Seen(NamedTuple):
    """One frame: the light that reached the screen, and each mirror's share of the time on its on side."""

    light: Picture
    landed_duty: NDArray[np.float32]

    def image(self, gamma: float) -> NDArray[np.uint8]:
        return np.asarray(np.rint(255 * self.light.clip(0, 1) ** (1 / gamma)), np.uint8)


class _Position(NamedTuple):
    """A group's mirrors show a plane, or with None are all off, from a reset until the next."""

    reset_ps: int
    landed_ps: int
    until_ps: int
    plane: int | None


class Response:
    """What the mirrors make of any picture during a playback's last pass, worked out from the wires."""

    def __init__(self, board: Board, profile: Profile, playback: Playback, subframes: int = 1) -> None:
        self._device, self._subframes = board.device, subframes
        program, self._period_ps = playback.program, playback.period_ps
        stretch = next(stretches([playback], board.device, playback.end_ps, True, []))
        trace = draw_mirror_signals(board, profile, stretch)
        commands = Evidence(board.device, trace, profile).commands.of_kind(RESET)
        lights = [trace.logic[pin] for pin in LED_PINS]
        white_ns = np.array(program.white_ns[:3]) + program.white_ns[MONO]
        self._white_ps = np.maximum(white_ns * PS_PER_NS / subframes, 1).astype(np.float32)
        start_ps = playback.end_ps - self._period_ps
        bounds_ps = [start_ps + part * self._period_ps // subframes for part in range(subframes + 1)]
        self._tables = {}
        for group in range(board.device.reset_groups):
            positions = list(_positions(board.device, stretch, commands, group))
            for part, window_ps in enumerate(pairwise(bounds_ps)):
                self._tables[group, part] = _tables(positions, lights, *window_ps)

    def to(self, picture: Picture, gamma: float, led_gains: list[float]) -> Seen:
        device = self._device
        channels = np.dstack([picture, picture @ np.array(_LUMA, np.float32)])
        levels = np.rint(255 * channels.clip(0, 1) ** gamma).astype(np.uint8)
        light = np.zeros(picture.shape, np.float32)
        landed = np.zeros((device.rows, device.columns), np.float32)
        step, width = (2 if self._subframes > 1 else 1), device.columns // device.reset_groups
        for (group, part), tables in self._tables.items():
            # The actuator puts each sub-frame on its own pixel of every 2 x 2 block.
            pixels = np.s_[
                part // 2 :: step, step * group * width + part % 2 : step * (group + 1) * width : step
            ]
            for channel in np.flatnonzero(tables.any(axis=(1, 2))):
                shown_ps = tables[channel][levels[*pixels, channel]]
                light[pixels] += shown_ps[..., :3] / self._white_ps
                landed[:, group * width : (group + 1) * width] += shown_ps[..., 3] / self._period_ps
        return Seen(light * np.array(led_gains, np.float32), landed)


def last_whole_frame(board: Board, since_ps: int) -> Playback:
    """With the pass before it, whose last mirrors may still be on."""
    now_ps = board.clock.now_ps
    for playback in reversed(board.player.playbacks(now_ps)):
        period_ps, writes = playback.period_ps, pattern_of(playback.program, board.device).writes
        passes = (min(playback.end_ps, now_ps) - playback.start_ps) // period_ps
        end_ps = playback.start_ps + passes * period_ps
        if passes > 0 and end_ps - period_ps >= since_ps and any(write.plane is not None for write in writes):
            return Playback(playback.program, end_ps - min(passes, 2) * period_ps, end_ps)
    raise NoFrameError("no whole frame was displayed, so there is no picture")


def _positions(device: Device, stretch: Stretch, commands: Commands, group: int) -> Iterator[_Position]:
    writes = [
        (pass_ps + write.start_ps, write.plane)
        for pass_ps in stretch.starts_ps.tolist()
        for write in stretch.pattern.writes
        if write.group == group
    ]
    times_ps = [time_ps for time_ps, _ in writes]
    mine = (commands.groups >> group & 1 == 1) & (commands.starts_ps < stretch.end_ps)
    starts_ps, ends_ps = commands.starts_ps[mine].tolist(), commands.ends_ps[mine].tolist()
    for reset_ps, end_ps, until_ps in zip(starts_ps, ends_ps, [*starts_ps[1:], stretch.end_ps], strict=False):
        # Mirrors that have not settled when new data arrives are undefined. Here they follow it.
        written = bisect_left(times_ps, end_ps + device.settling_ns * PS_PER_NS)
        landed_ps = max(end_ps, reset_ps + device.crossover_ns * PS_PER_NS)
        yield _Position(reset_ps, landed_ps, until_ps, writes[written - 1][1] if written else None)


def _tables(
    positions: list[_Position], lights: list[Logic], from_ps: int, until_ps: int
) -> NDArray[np.float32]:
    """By channel and level: picoseconds of red, green and blue light, and picoseconds landed on."""
    tables = np.zeros((4, len(_LEVELS), 4), np.float32)
    for position in positions:
        end_ps = min(position.until_ps, until_ps)
        if position.plane is None or end_ps <= max(position.reset_ps, from_ps):
            continue
        times_ps = [_lit_ps(light, max(position.landed_ps, from_ps), end_ps) for light in lights]
        times_ps.append(end_ps - max(position.reset_ps, from_ps))
        on = (_LEVELS >> (position.plane & 7) & 1) | (position.plane == ALL_ON)
        tables[position.plane >> 3 & 3] += np.outer(on, times_ps)
    return tables


def _lit_ps(light: Logic, from_ps: int, until_ps: int) -> int:
    bounds_ps = np.append(light.times_ps, light.end_ps).clip(from_ps, max(from_ps, until_ps))
    return int(np.diff(bounds_ps) @ light.values)
