"""Random boards, good and bad, as exact waveforms. Nothing here comes from the checker."""

from dataclasses import dataclass, field
from random import Random

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MS = 1e-3
NOMINAL_V = {"VDD": 1.8, "VDDI": 1.8, "VCC": 1.8, "VOFFSET": 10, "VCC2": 10, "VBIAS": 18, "VRESET": -14}
CORE_RAILS = {"DLP470NE": ("VCC",)}
HIGH_RAILS = {"DLP781NE": ("VCC2",)}
DEVICES = ("DLP4710", "DLP3010LC", "DLP390TP", "DLP470NE", "DLP781NE")
FAULTS = (
    "level",
    "overshoot",
    "dip",
    "sag",
    "ripple",
    "late core",
    "early follower",
    "early core",
    "early leader",
)
LEAST_FAULT_SAMPLES = 4  # No instrument shows what falls between its samples.


@dataclass
class Rail:
    """Volts are counted outwards from ground."""

    level_v: float
    on_s: float
    ramp_s: float
    shape: str
    off_s: float = 0
    fall_s: float = 0  # The discharge's time constant.
    rest_v: float = 0  # A plateau, or charge that is left, before it starts.
    ripple_v: float = 0
    ripple_hz: float = 1e6
    bumps: list[tuple[float, float, float]] = field(default_factory=list)  # Start, length and height.

    @property
    def risen_s(self) -> float:
        return self.on_s + self.ramp_s * (1.5 if self.shape == "rc" else 1)

    def smooth_v(self, times_s: Floats) -> Floats:
        """Without its ripple."""
        along = ((np.minimum(times_s, self.off_s) - self.on_s) / self.ramp_s).clip(0)
        if self.shape == "rc":
            share = 1 - np.exp(-5 * along)
        elif self.shape == "steps":
            share = np.minimum(np.floor(8 * along) + np.minimum(8 * along % 1 * 3, 1), 8) / 8
        else:
            share = np.minimum(along, 1)
        volts = self.rest_v + (self.level_v - self.rest_v) * share
        for from_s, length_s, height_v in self.bumps:
            into_s, edge_s = np.minimum(times_s, self.off_s) - from_s, min(length_s / 10, 0.1 * MS)
            volts = volts + height_v * (np.minimum(into_s, length_s - into_s) / edge_s).clip(0, 1)
        fallen: Floats = volts * np.exp(-(times_s - self.off_s).clip(0) / self.fall_s)
        return fallen

    def ripple_peak_v(self, times_s: Floats) -> Floats:
        return np.where((times_s > self.risen_s) & (times_s < self.off_s), self.ripple_v, 0.0)

    def volts(self, times_s: Floats) -> Floats:
        sawtooth: Floats = 2 * (times_s * self.ripple_hz % 1) - 1
        return self.smooth_v(times_s) + self.ripple_peak_v(times_s) * sawtooth


@dataclass
class Board:
    device: str
    cores: dict[str, Rail]
    highs: dict[str, Rail]
    fault: str

    @property
    def rails(self) -> dict[str, Rail]:
        return self.cores | self.highs

    @property
    def end_s(self) -> float:
        return max(rail.off_s + 3 * rail.fall_s for rail in self.cores.values()) + 2 * MS


def random_board(rng: Random, samples: int) -> Board:
    """Half of them get a fault, whose size is drawn too, so that some of those still meet the datasheet."""
    device, fault = rng.choice(DEVICES), rng.choice(FAULTS) if rng.random() < 0.5 else ""

    def rail(name: str, on_s: float, rest_v: float = 0) -> Rail:
        nominal_v, shape = abs(NOMINAL_V[name]), rng.choice(("line", "rc", "steps"))
        made = Rail(nominal_v * rng.gauss(1, 0.007), on_s, rng.uniform(0.2, 3) * MS, shape, rest_v=rest_v)
        made.ripple_v, made.ripple_hz = (
            rng.choice((0, nominal_v * rng.uniform(0, 0.01))),
            rng.uniform(3e5, 2e6),
        )
        return made

    first = rail("VDD", rng.uniform(2, 5) * MS)
    cores = {}
    for name in CORE_RAILS.get(device, ("VDD", "VDDI")):
        level_v, on_s = first.level_v * rng.gauss(1, 0.003), first.on_s + rng.gauss(0, first.ramp_s / 150)
        cores[name] = Rail(level_v, on_s, first.ramp_s, first.shape)
    leader, *followers = HIGH_RAILS.get(device, ("VOFFSET", "VBIAS", "VRESET"))
    rest_v = rng.choice((0, 0, rng.uniform(0.5, 3.3)))
    wait_s = rng.uniform(-2, 0.3) if fault == "late core" else rng.uniform(0.3, 6)
    highs = {leader: rail(leader, first.risen_s + wait_s * MS, rest_v)}
    for name in followers:
        wait_s = rng.uniform(-1, 2.2) if fault == "early follower" else rng.uniform(2.1, 8)
        highs[name] = rail(name, highs[leader].risen_s + wait_s * MS, rest_v * (name == "VBIAS"))

    running_s = max(high.risen_s for high in highs.values())
    off_s, fall_s = running_s + rng.uniform(10, 30) * MS, rng.uniform(0.03, 2.5) * MS
    for name in followers:
        highs[name].off_s, highs[name].fall_s = off_s, fall_s * rng.uniform(0.8, 1.2)
    lag_s = fall_s * rng.uniform(-1, 0.5) if fault == "early leader" else fall_s * rng.uniform(0.8, 3)
    highs[leader].off_s, highs[leader].fall_s = off_s + lag_s, fall_s * rng.uniform(0.8, 1.2)
    hold_s = fall_s * rng.uniform(0, 1.2) if fault == "early core" else fall_s * 2 + rng.uniform(0.1, 4) * MS
    core_fall_s = rng.uniform(0.2, 2) * MS
    for core in cores.values():
        core.off_s, core.fall_s = off_s + max(lag_s, 0) + hold_s, core_fall_s
    board = Board(device, cores, highs, fault)
    _spoil(rng, board, running_s, off_s + min(lag_s, 0), LEAST_FAULT_SAMPLES * board.end_s / samples)
    return board


def _spoil(rng: Random, board: Board, from_s: float, until_s: float, briefest_s: float) -> None:
    rail = rng.choice(list(board.rails.values()))
    size_v = rail.level_v * rng.uniform(0.01, 0.15)
    length_s = max(rng.uniform(0.05, 2) * MS, briefest_s / 0.8)
    if board.fault == "level":
        rail.level_v += rng.choice((-1, 1)) * size_v
    elif board.fault == "overshoot":
        rail.bumps.append((rail.on_s + rail.ramp_s, length_s, size_v))
    elif board.fault == "dip":
        depth_v = rng.choice((size_v, size_v, rail.level_v * rng.uniform(0.2, 1)))
        rail.bumps.append((rng.uniform(from_s + MS, until_s - MS - length_s), length_s, -depth_v))
    elif board.fault == "sag":
        rail.bumps.append((rng.uniform(from_s + MS, until_s - 6 * MS), 1, -size_v))
    elif board.fault == "ripple":
        rail.ripple_v = size_v
