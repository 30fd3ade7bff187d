"""The LSIF or SCP wires between the controller and the chips, and whatever faults do to them."""

import random
from typing import NamedTuple, Protocol

from dlpc.devices.description import Device
from dlpc_host._sim.damage import Word
from dlpc_host._sim.faults import Faults, write_line
from dlpc_host._sim.timing import Timing, broken_limits, retimed, transfer_clocks, usual_timing
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile


class Chip(Protocol):
    def exchange(self, raw: bytes, readable: bool = True) -> list[bytes]:
        """What each read line carries, all of one length. An unreadable frame broke a limit, or a byte."""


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
        self._device, self._profile, self._faults = device, profile, faults
        self._frames, self._write_line = frame_format(device, profile), write_line(device)
        self._timing = usual_timing(device, output_delay_ps)
        self._silence = [b""] * len(device.read_lines)
        self._noise = random.Random(seed)

    def exchange(self, now_ps: int, target: int, chip: Chip | None, frame: bytes) -> list[bytes]:
        """Put a frame on the bus, and return as many bytes as the controller hears on each read line."""
        size, timing, readable, late = len(frame), self._timing, True, False
        if strikes := self._faults.striking("bad_timing"):
            timing = retimed(self._device, timing, strikes[-1].names[0], strikes[-1].value)
            broken = broken_limits(self._device, timing)
            late = broken == ("scp.output_delay",)
            readable, now_ps = late or not broken, self._after_resting(now_ps, timing)
        request, bits = self.spoil(self._write_line, frame)
        answers = chip.exchange(request, readable and not bits % 8) if chip else self._silence
        replies = self._carried(answers, size, bits)
        clocks = transfer_clocks(self._device, self._profile, bits, 8 * size)
        self.transfers.append(Transfer(now_ps, target, request, replies, bits, clocks, timing))
        self.free_from_ps = now_ps + timing.lasts_ps(clocks) + timing.gap_ps
        return [(int.from_bytes(reply) >> 1).to_bytes(size) for reply in replies] if late else replies

    def _after_resting(self, now_ps: int, timing: Timing) -> int:
        """A slow frame rests longer before it too."""
        if timing.gap_ps <= self._timing.gap_ps or not self.transfers:
            return now_ps
        return max(now_ps, self.free_from_ps - self.transfers[-1].timing.gap_ps + timing.gap_ps)

    def _carried(self, answers: list[bytes], size: int, request_bits: int) -> list[bytes]:
        """What the read lines make of the chip's answers."""
        replies = []
        for line, answer in zip(self._device.read_lines, answers, strict=True):
            reply = _fitted(self.spoil(line, _fitted(answer, size))[0], size)
            if request_bits < 8 * size and self._device.interface.duplex:  # It stops with the clock.
                reply = _fitted(Word.of(reply).resized(request_bits).padded(), size)
            replies.append(reply)
        return replies

    def spoil(self, line: str, raw: bytes) -> tuple[bytes, int]:
        """The bits that arrive, padded to whole bytes, and how many they are."""
        if line not in self._faults.names:
            return raw, 8 * len(raw)
        word = Word.of(raw)
        for fault in self._faults.striking("bad_frame", line):
            word = fault.damage.done_to(word, self._frames)
        for fault in self._faults:
            if fault.kind == "stuck_line" and line in fault.names:
                word = Word(int(fault.value) * ((1 << word.bits) - 1), word.bits)
            elif fault.kind == "noisy_line" and line in fault.names:
                flips = sum(1 << bit for bit in range(word.bits) if self._noise.random() < fault.value)
                word = Word(word.value ^ flips, word.bits)
        spoilt = word.padded()
        if (whole := _fitted(spoilt, len(raw))) != raw and not isinstance(self._frames.parse(whole), str):
            self.forged = True
        return spoilt, word.bits


def _fitted(raw: bytes, size: int) -> bytes:
    """As a receiver that takes so many bytes hears it, on a line that rests low."""
    return raw[:size].ljust(size, b"\0")
