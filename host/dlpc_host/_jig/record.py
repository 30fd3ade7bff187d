"""What the probes of a jig's self-test pushed, as a trace. `dlpc_rp2040.probe_programs` gives the formats."""

from typing import NamedTuple

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S
from dlpc_host._trace.names import logic_signals
from dlpc_host._trace.signals import Ints, Logic, Trace

_LAP_CYCLES, _CHANGE_CYCLES = 6, 4
_MARKER_CYCLES = 4  # From a burst's first bit, out through the marker's pad and back in.
_QUIET_PS = PS_PER_MS  # The jig records for longer than this after its last edge.
_PAIR_SHIFTS = np.arange(30, -1, -2)


class Record(NamedTuple):
    system_hz: int
    pins: dict[str, int]
    first_gpio: int  # The lowest bit of a change's pins.
    changes: bytes
    bursts: bytes

    @property
    def resolution_ps(self) -> int:
        return self._ps(_LAP_CYCLES + _CHANGE_CYCLES)

    def _ps(self, cycles: int) -> int:
        return -(-cycles * PS_PER_S // self.system_hz)

    def trace(self, device: Device, start_ps: int = 0) -> Trace:
        counts, levels = np.frombuffer(self.changes, "<u4").astype(np.int64).reshape(-1, 2).T
        cycles = np.cumsum(-counts % (1 << 32) * _LAP_CYCLES + _CHANGE_CYCLES)
        times_ps = start_ps + np.rint((cycles - cycles[0]) * (PS_PER_S / self.system_hz)).astype(np.int64)
        end_ps = int(times_ps[-1]) + _QUIET_PS
        logic = {
            name: Logic.from_samples(
                times_ps, levels >> (gpio - self.first_gpio) % 32 & 1, end_ps, self.resolution_ps
            )
            for name, gpio in self.pins.items()
            if name in logic_signals(device)
        }
        if device.interface.carries_resets:
            logic |= self._bus(logic[device.read_lines[0]])
        for unanswered in (*device.read_lines, "SPI_DOUT", "PG_OFFSET", "RESET_IRQZ", "SDA", "SCL"):
            logic.pop(unanswered, None)
        return Trace(logic, {}, start_ps, end_ps)

    def _bus(self, marker: Logic) -> dict[str, Logic]:
        """Each pair of bits is LS_WDATA and LS_CLK, in the cycle after one in which the clock was high."""
        pairs = np.frombuffer(self.bursts, "<u4").astype(np.int64)[:, None] >> _PAIR_SHIFTS & 3
        bursts = np.split(pairs, (pairs[:, -1] & 1).nonzero()[0] + 1)[:-1]
        if len(bursts) != len(marker.rises_ps):
            raise InputError(
                f"the jig recorded {len(bursts)} bursts on LS_CLK, but dated {len(marker.rises_ps)}"
            )
        times_ps: list[Ints] = [marker.times_ps[:1]]
        clocks: list[Ints] = [np.zeros(1, np.int64)]
        bits = clocks.copy()
        for burst, start_ps in zip(bursts, marker.rises_ps, strict=True):
            lows = burst.ravel()[: (burst.ravel() & 1).argmax()]
            cycles = np.arange(2 * len(lows) + 1)
            times_ps.append(start_ps + cycles * PS_PER_S // self.system_hz)
            clocks.append(cycles % 2)
            bits.append(np.append(1, lows >> 1)[cycles // 2])
        resolution_ps = self.resolution_ps + self._ps(_MARKER_CYCLES)
        return {
            name: Logic.from_samples(
                np.concatenate(times_ps), np.concatenate(levels), marker.end_ps, resolution_ps
            )
            for name, levels in (("LS_CLK", clocks), ("LS_WDATA", bits))
        }


def joined(first: Trace, second: Trace) -> Trace:
    """The second begins where the first ends."""
    logic = {
        name: Logic.from_samples(
            np.append(wire.times_ps, second.logic[name].times_ps),
            np.append(wire.values, second.logic[name].values),
            second.end_ps,
            wire.resolution_ps,
        )
        for name, wire in first.logic.items()
    }
    return Trace(logic, {}, first.start_ps, second.end_ps)
