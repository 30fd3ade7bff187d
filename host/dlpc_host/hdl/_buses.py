"""The chips' side of SCP and LSIF, a clock edge at a time."""

from collections.abc import Callable, Mapping
from itertools import dropwhile, pairwise

import numpy as np

from dlpc.hal import DMD
from dlpc_host._inputs.units import format_time
from dlpc_host._sim.board import Board
from dlpc_host._sim.timing import usual_timing
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile

Levels = Mapping[str, int]
Drive = Callable[[str, int, int], None]  # A line, its level, and the delay in picoseconds.

_PAUSE_RATIO = 1.8  # A cycle that is so many times the shortest holds a pause.


class Target:
    """Takes whole frames to a chip, and keeps what was wrong with those that it rejected."""

    def __init__(self, board: Board, profile: Profile, drive: Drive, target: int = DMD) -> None:
        self.accepted = 0
        self.rejected: list[str] = []
        self._board, self._drive, self._target = board, drive, target
        self._frames, self._lines = frame_format(board.device, profile), board.device.read_lines

    def follow(self, before: Levels, now: Levels) -> None:
        """Some pins have changed. Data is sampled as it was before the clock's edge."""
        raise NotImplementedError

    def _problem(self, bits: list[int]) -> str:
        if len(bits) != self._frames.bits:
            return f"{len(bits)} bits, not {self._frames.bits}"
        frame = self._frames.parse(np.packbits(bits).tobytes())
        return frame if isinstance(frame, str) else ""

    def _deliver(self, bits: list[int]) -> list[bytes]:
        chip, sent = self._board.chip(self._target), np.packbits(bits).tobytes()
        if not chip:
            return []
        if problem := self._problem(bits):
            self.rejected.append(f"{sent[:8].hex(' ')} at {format_time(self._board.clock.now_ps)}: {problem}")
        else:
            self.accepted += 1
        arrived, _ = self._board.bus.spoil(self._board.device.interface.data, sent)
        return chip.exchange(arrived, readable=not problem)

    def _carried(self, line: str, reply: bytes) -> list[int]:
        """As the board's faults leave it."""
        spoilt, _ = self._board.bus.spoil(line, reply)
        return [int(bit) for bit in np.unpackbits(np.frombuffer(spoilt, np.uint8))]


class ScpTarget(Target):
    """A frame lasts while its enable is low, and carries the answer to the frame before."""

    def __init__(self, board: Board, profile: Profile, drive: Drive, target: int, enable: str) -> None:
        super().__init__(board, profile, drive, target)
        self._enable = enable
        self._heard: list[int] = []
        self._reply: list[int] = []

    def follow(self, before: Levels, now: Levels) -> None:
        was_selected, selected = not before[self._enable], not now[self._enable]
        chip = self._board.chip(self._target)
        if not chip:
            self._heard = []
        if selected and not was_selected:
            self._reply = self._carried("SCPDO", chip.waiting[0] if chip else bytes(self._frames.bits // 8))
        if selected and (not was_selected or now["SCPCLK"] > before["SCPCLK"]):
            self._launch()
        if was_selected and now["SCPCLK"] < before["SCPCLK"]:
            self._heard.append(before["SCPDI"])
        if was_selected and not selected:
            if self._heard:
                self._deliver(self._heard)
            self._heard, self._reply = [], []
            self._launch()

    def _launch(self) -> None:
        place = len(self._heard)
        level = self._reply[place] if place < len(self._reply) else 0
        self._drive("SCPDO", level, self._board.design.output_delay_ps)


class LsifTarget(Target):
    """LS_WDATA rests low, so a 1 starts a frame. The answer follows it on every read line."""

    def __init__(self, board: Board, profile: Profile, drive: Drive) -> None:
        super().__init__(board, profile, drive)
        self._turnaround_clocks: int = profile["lsif"]["turnaround_clocks"]
        self._delay_ps = usual_timing(board.device).high_ps
        self._clocks = 0
        self._heard: list[tuple[int, int]] = []  # Each bit, with its time.
        self._due: dict[int, dict[str, int]] = {}  # The levels that a rise of the clock is to launch.

    def follow(self, before: Levels, now: Levels) -> None:
        if not self._board.chip(DMD):
            self._heard = []
        if now["LS_CLK"] <= before["LS_CLK"]:
            return
        self._clocks += 1
        if self._heard or before["LS_WDATA"]:
            self._heard.append((before["LS_WDATA"], self._board.clock.now_ps))
        if len(self._heard) == self._frames.bits:
            self._end_frame()
        for line, level in self._due.pop(self._clocks, {}).items():
            self._drive(line, level, self._delay_ps)

    def _end_frame(self) -> None:
        bits = [bit for bit, _ in self._heard]
        length = self._before_pause() if self._problem(bits) else len(bits)
        self._heard = list(dropwhile(lambda heard: not heard[0], self._heard[length:]))
        for line, reply in zip(self._lines, self._deliver(bits[:length]), strict=False):
            for clock, level in enumerate([*self._carried(line, reply), 0], self._turnaround_clocks):
                self._due.setdefault(self._clocks + clock, {})[line] = level

    def _before_pause(self) -> int:
        """An invalid frame ends at a pause of the clock, so that the DMD regains step."""
        cycles_ps = [later[1] - earlier[1] for earlier, later in pairwise(self._heard)]
        pauses = (bits for bits, ps in enumerate(cycles_ps, 1) if ps > _PAUSE_RATIO * min(cycles_ps))
        return next(pauses, len(self._heard))
