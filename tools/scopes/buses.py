"""Random SCP and LSIF traffic as exact waveforms, with what the datasheets say of its timing."""

from random import Random
from typing import NamedTuple

import numpy as np

from tools.scopes.boards import DEVICES, Floats
from tools.scopes.truth import Truth

HIGH_V = 1.8
_CYCLES = 48


class Traffic(NamedTuple):
    device: str
    period_s: float
    duty: float
    launch: float  # From a rise of the clock to a change of the data, in periods.
    edge_s: float
    bits: list[int]

    @property
    def scp(self) -> bool:
        return self.device in ("DLP470NE", "DLP781NE")

    @property
    def end_s(self) -> float:
        return (_CYCLES + 4) * self.period_s

    def volts(self, times_s: Floats) -> dict[str, Floats]:
        rises_s = (np.arange(_CYCLES) + 2) * self.period_s
        clock_s = np.column_stack((rises_s, rises_s + self.duty * self.period_s)).ravel()
        data_s = rises_s[np.diff(self.bits, prepend=0) != 0] + self.launch * self.period_s
        names = ("SCPCLK", "SCPDI") if self.scp else ("LS_CLK", "LS_WDATA")
        return {
            name: self._wire(times_s, edges_s) for name, edges_s in zip(names, (clock_s, data_s), strict=True)
        }

    def _wire(self, times_s: Floats, edges_s: Floats) -> Floats:
        corners_s = (edges_s[:, None] + np.array([-0.5, 0.5]) * self.edge_s).ravel()
        volts: Floats = np.interp(times_s, corners_s, HIGH_V * ((np.arange(len(corners_s)) + 1) // 2 % 2))
        return volts

    def truths(self, interval_s: float, step_v: float, in_view: bool) -> list[Truth]:
        """Two steps move each of two edges by so much time."""
        period_s, blur_s = self.period_s, 4 * interval_s + 4 * step_v / HIGH_V * self.edge_s
        high_s, launch_s = self.duty * period_s, self.launch * period_s
        duty_s = min(self.duty - 0.4, 0.6 - self.duty) * period_s
        if self.scp:
            slowest_s = 20e-6 if self.device == "DLP781NE" else np.inf
            margins_s = {"scp.clock": min(period_s - 2e-6, slowest_s - period_s), "scp.duty": duty_s}
            margins_s |= {
                "scp.setup": high_s - launch_s - 800e-9,
                "scp.hold": period_s - high_s + launch_s - 900e-9,
            }
        else:
            newer = self.device == "DLP390TP"
            margins_s = {"lsif.clock": min(period_s - 1 / (130e6 if newer else 120e6), 1 / 108e6 - period_s)}
            margins_s["lsif.pulse"] = min(high_s, period_s - high_s) - (4.2e-9 if newer else 3.1e-9)
            margins_s |= {"lsif.setup": period_s - launch_s - 1.5e-9, "lsif.hold": launch_s - 1.5e-9}
            margins_s |= {"lsif.duty": duty_s - 0.04 * period_s} if newer else {}
        return [
            Truth(rule, margin_s >= 0, abs(margin_s) > blur_s, in_view)
            for rule, margin_s in margins_s.items()
        ]


def random_traffic(rng: Random) -> Traffic:
    device, bad = rng.choice(DEVICES), rng.random() < 0.5
    duty = rng.uniform(0.25, 0.7) if bad and rng.random() < 0.5 else rng.gauss(0.5, 0.01)
    bits = [1, 0, *(rng.getrandbits(1) for _ in range(_CYCLES - 4)), 0, 0]
    if device in ("DLP470NE", "DLP781NE"):
        rate_hz, launch = (
            rng.uniform(100e3, 700e3 if bad else 420e3),
            rng.uniform(0, 0.8 if bad else 0.1) * duty,
        )
        return Traffic(device, 1 / rate_hz, duty, launch, rng.uniform(5e-9, 200e-9), bits)
    rate_hz = rng.uniform(95e6, 140e6) if bad else rng.uniform(110e6, 117e6)
    launch = rng.uniform(0.08, 0.92) if bad else rng.uniform(0.4, 0.6)
    return Traffic(device, 1 / rate_hz, duty, launch, rng.uniform(0.5e-9, 1.5e-9), bits)
