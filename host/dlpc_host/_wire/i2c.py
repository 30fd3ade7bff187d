"""From SCL and SDA to transfers."""

from typing import NamedTuple

import numpy as np

from dlpc_host._trace.signals import Ints, Logic

HOST_ADDRESSES = (0x1B, 0x1D)  # A controller has one of these (DLPU072C).
SPIKE_PS = 50_000  # An I2C input suppresses anything shorter.
_SKEW_PS = 100_000  # Assumed: how far SDA may seem to lead a falling SCL. A start is held for 260 ns or more.


class I2cTransfer(NamedTuple):
    """From a start, or a repeated one, to the next start or stop. The address byte is `data[0]`."""

    start_ps: int
    end_ps: int
    data: bytes
    acknowledged: list[bool]
    spare_bits: int


def spikes_ps(wire: Logic) -> Ints:
    """When each pulse began that a receiver would not see."""
    return wire.edges_ps[:-1][np.diff(wire.edges_ps) < SPIKE_PS]


def _without_spikes(wire: Logic) -> Logic:
    kept = ~np.isin(wire.times_ps, spikes_ps(wire))
    return Logic.from_samples(wire.times_ps[kept], wire.values[kept], wire.end_ps, wire.resolution_ps)


def i2c_transfers(clock: Logic, data: Logic) -> list[I2cTransfer]:
    clock, data = _without_spikes(clock), _without_spikes(data)
    # SDA moves under a high SCL only to start or stop. If both move together, it was data.
    framing = np.all(
        [clock.at(np.minimum(data.edges_ps + lag_ps, clock.end_ps)) == 1 for lag_ps in (-1, _SKEW_PS)], axis=0
    )
    marks_ps, starts = data.edges_ps[framing], data.values[1:][framing] == 0
    marks_ps = np.append(marks_ps, clock.end_ps + 1)
    bounds = clock.rises_ps.searchsorted(marks_ps)
    levels, transfers = data.at(clock.rises_ps) == 1, []
    for index in np.flatnonzero(starts).tolist():
        bits = levels[bounds[index] : bounds[index + 1]]
        rows = bits[: len(bits) // 9 * 9].reshape(-1, 9)
        spare_bits = max(len(bits) % 9 - 1, 0)  # One clock prepares the stop.
        if len(rows) or spare_bits:
            sent = np.packbits(rows[:, :8]).tobytes()
            start_ps, end_ps = marks_ps[index : index + 2].tolist()
            transfers.append(I2cTransfer(start_ps, end_ps, sent, (~rows[:, 8]).tolist(), spare_bits))
    return transfers
