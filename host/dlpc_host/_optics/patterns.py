"""A pattern's pixels: from the block in flash, read with none of the firmware's code, or from video."""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from dlpc.devices.description import Device
from dlpc_host._optics.images import Picture
from dlpc_host._sim.flash import PATTERN_MARK, PATTERNS_AT, Flash


def holds_patterns(flash: Flash) -> bool:
    return flash.read(PATTERNS_AT, len(PATTERN_MARK)) == PATTERN_MARK


def stored_pattern(flash: Flash, device: Device, set_number: int, index: int) -> Picture:
    """One value for each row or for each column. With two controllers, each has half of the columns."""

    def fields(layout: str, offset: int) -> tuple[int, ...]:
        return struct.unpack(layout, flash.read(PATTERNS_AT + offset, struct.calcsize(layout)))

    (sets_at,) = fields("<I", 4)
    (set_at,) = fields("<I", sets_at + 4 + 4 * set_number)
    count, by_column, depth = fields("3B", set_at)
    controllers = 2 if device.has("dual_controller") else 1
    width = device.columns // controllers
    skipped = 0 if by_column else getattr(device, "pattern_row_offset", 0)
    bits = skipped + (width if by_column else device.rows)
    pattern_bytes, halves = depth * 4 * math.ceil(bits / 32), []
    for controller in range(controllers):
        data = flash.read(
            PATTERNS_AT + set_at + 8 + (controller * count + index) * pattern_bytes, pattern_bytes
        )
        planes = np.unpackbits(np.frombuffer(data, np.uint8).reshape(depth, -1), axis=1, bitorder="little")
        values = (1 << np.arange(depth)) @ planes[:, skipped:bits]
        halves.append(np.broadcast_to(values if by_column else values[:, None], (device.rows, width)))
    return _grey(np.hstack(halves), depth)


def streamed_pattern(video: Picture, depth: int, coloured: bool, index: int) -> Picture:
    """Assumed: patterns take a frame's 24 bits in turn, from red's highest to blue's lowest."""
    levels = np.rint(255 * video.clip(0, 1)).astype(np.uint8)
    channel, skipped = (slice(3), index * depth) if coloured else divmod(index * depth, 8)
    values = levels[..., channel] >> (8 - depth - skipped) & (1 << depth) - 1
    return _stretched(values, depth) if coloured else _grey(values, depth)


def _stretched(values: NDArray[np.integer], depth: int) -> Picture:
    """The mirrors show a level's highest bits, and the highest value has them all."""
    return np.asarray(values / ((1 << depth) - 1), np.float32)


def _grey(values: NDArray[np.integer], depth: int) -> Picture:
    return np.repeat(_stretched(values, depth)[..., None], 3, axis=2)
