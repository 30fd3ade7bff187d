"""The LSIF or SCP wires between the controller and the chips, and whatever faults do to them."""

import random
from typing import NamedTuple, Protocol

from dlpc.devices.description import LSIF, Device
from dlpc_host._sim.damage import Word
from dlpc_host._sim.faults import Faults, write_line
from dlpc_host._sim.timing import Timing, broken_limits, retimed, transfer_clocks, usual_timing
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile

_NONE_BROKEN: tuple[str, ...] = ()


class Chip(Protocol):
    def exchange(self, raw: bytes, readable: bool = True) -> list[bytes]:
        """What each read line carries for a frame. One that is not readable broke a limit, or a byte."""


class Transfer(NamedTuple):
    """A frame and its answers, as they were on the wires."""

    start_ps: int
    target: int
    request: bytes
    replies: list[bytes]
    request_bits: int
    clocks: int
    timing: Timing


class Bus:
    def __init__(
        self, device: Device, profile: Profile, faults: Faults, seed: int, output_delay_ps: int
    ) -> None:
        self.transfers: list[Transfer] = []
        self.free_from_ps = 0
        self.forged = False  # Damage has made one valid frame into another, which no receiver can tell.
        self._device, self._profile, self._faults, self._seed = device, profile, faults, seed
        self._frames, self._write_line = frame_format(device, profile), write_line(device)
        self._timing = usual_timing(device, output_delay_ps)
        self._usual_clocks = transfer_clocks(device, profile, self._frames.bits, self._frames.bits)
        self._usual_busy_ps = self._timing.lasts_ps(self._usual_clocks) + self._timing.gap_ps
        self._noise: random.Random | None = None

    def exchange(self, now_ps: int, target: int, chip: Chip | None, frame: bytes) -> list[bytes]:
        """Put a frame on the bus, and return as many bytes as the controller hears on each read line."""
        size, bits = len(frame), 8 * len(frame)
        if not chip or self._faults.names or bits != self._frames.bits:
            return self._troubled_exchange(now_ps, target, chip, frame)
        replies = chip.exchange(frame)
        for reply in replies:
            if len(reply) != size:
                replies = [_fitted(reply, size) for reply in replies]
                break
        self.transfers.append(
            Transfer(now_ps, target, frame, replies, bits, self._usual_clocks, self._timing)
        )
        self.free_from_ps = now_ps + self._usual_busy_ps
        return replies

    def _troubled_exchange(self, now_ps: int, target: int, chip: Chip | None, frame: bytes) -> list[bytes]:
        device, size, timing = self._device, len(frame), self._timing
        request, bits, broken = frame, 8 * size, _NONE_BROKEN
        afflicted = self._faults.names
        for fault in self._faults.striking("bad_timing"):
            timing = retimed(device, self._timing, fault.names[0], fault.value)
            broken = broken_limits(device, timing)
        if timing.gap_ps > self._timing.gap_ps and self.transfers:  # A slow frame rests longer before it too.
            now_ps = max(now_ps, self.free_from_ps - self.transfers[-1].timing.gap_ps + timing.gap_ps)
        if self._write_line in afflicted:
            request, bits = self._spoil(self._write_line, frame)
        late, lines = broken == ("scp.output_delay",), device.read_lines
        answers = (
            chip.exchange(request, not bits % 8 and (late or not broken)) if chip else [b""] * len(lines)
        )
        replies = []
        for line, reply in zip(lines, answers, strict=True):
            reply = self._spoil(line, _fitted(reply, size))[0] if line in afflicted else reply
            if bits < 8 * size and device.bus != LSIF:  # An SCP answer stops with the clock.
                reply = Word.of(reply).resized(bits).padded()
            replies.append(_fitted(reply, size))
        clocks = transfer_clocks(device, self._profile, bits, 8 * size)
        self.transfers.append(Transfer(now_ps, target, request, replies, bits, clocks, timing))
        self.free_from_ps = now_ps + timing.lasts_ps(clocks) + timing.gap_ps
        return [(int.from_bytes(reply) >> 1).to_bytes(size) for reply in replies] if late else replies

    def _spoil(self, line: str, raw: bytes) -> tuple[bytes, int]:
        """The bits that arrive, padded to whole bytes, and how many they are."""
        word = sound = Word.of(raw)
        for fault in self._faults.striking("bad_frame", line):
            word = fault.damage.done_to(word, self._frames)
        for fault in self._faults:
            if fault.kind == "stuck_line" and line in fault.names:
                word = Word(int(fault.value) * ((1 << word.bits) - 1), word.bits)
            elif fault.kind == "noisy_line" and line in fault.names:
                self._noise = noise = self._noise or random.Random(self._seed)
                flips = sum(1 << bit for bit in range(word.bits) if noise.random() < fault.value)
                word = Word(word.value ^ flips, word.bits)
        if word is sound:
            return raw, sound.bits
        spoilt = word.padded()
        if (whole := _fitted(spoilt, len(raw))) != raw and not isinstance(self._frames.parse(whole), str):
            self.forged = True
        return spoilt, word.bits


def _fitted(raw: bytes, size: int) -> bytes:
    """As a receiver that takes so many bytes hears it, on a line that rests low."""
    return raw[:size].ljust(size, b"\0")
