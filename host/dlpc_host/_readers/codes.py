"""What a converter's own codes tell of a channel: its step, and where it ran out of range."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlpc_host._readers.channels import Channel

_MOST_SAMPLES = 1 << 20


def with_converter(channel: Channel, count_v: float, top_bytes: NDArray[Any]) -> Channel:
    """`count_v` is what one count is worth. `top_bytes` holds each code's highest byte, signed or not."""
    volts, count_v, ends = channel.values, abs(count_v), np.iinfo(top_bytes.dtype)
    if len(volts) < 2 or not 0 < count_v < math.inf:
        return channel
    lowest_v, highest_v = float(volts.min()), float(volts.max())
    if not math.isfinite(highest_v - lowest_v):
        return channel
    # A converter of 8 or 12 bits leaves the low bits of a wider word alone.
    moves = int(np.bitwise_or.reduce(np.rint(abs(np.diff(volts[:_MOST_SAMPLES])) / count_v).astype(np.int64)))
    padded = (highest_v - lowest_v) / count_v > 1.5 * (int(top_bytes.max()) - int(top_bytes.min()))
    step_v = count_v * (min(moves & -moves, 256) if moves and padded else 1)
    least_v, most_v = -math.inf, math.inf
    middle_v = (lowest_v + highest_v) / 2
    for at_end in (top_bytes <= ends.min + (ends.min < 0), top_bytes == ends.max):
        if at_end.any() and volts[at_end].max() >= middle_v:
            most_v = float(volts[at_end].min())
        elif at_end.any():
            least_v = float(volts[at_end].max())
    return replace(channel, step_v=step_v, clipped_v=(least_v, most_v))
