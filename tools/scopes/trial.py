"""Looks at one random board through one random scope, and sets the checker's verdicts beside the truth."""

from collections import Counter
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from dlpc import devices
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._captures.assembly import Setup, assemble
from dlpc_host._readers.channels import Capture, Channel
from dlpc_host._rules.checker import check_captures
from dlpc_host._rules.report import Report
from tools.scopes.boards import NOMINAL_V, Floats, random_board
from tools.scopes.buses import HIGH_V, random_traffic
from tools.scopes.truth import Truth, View, truths

FALSE_PASS, FALSE_FAILURE, DECIDED, UNDECIDED, RIGHT = (
    "false pass",
    "false failure",
    "decided",
    "undecided",
    "right",
)
_BUS_SHARE, _CLIPPED_SHARE = 0.2, 0.1
_DIVISIONS = 8


class Scope(NamedTuple):
    bits: int
    noise_steps: float
    rng: Random
    clips: str  # The channel whose trace runs off the screen, if any.

    def sample(self, name: str, volts: Floats, nominal_v: float) -> tuple[Floats, float]:
        """The readings and the converter's step. What is off the screen is cut off, and not marked."""
        least_v, most_v = min(volts.min(), 0, nominal_v), max(volts.max(), 0, nominal_v)
        fitting = [v for v in (0.5, 1, 2, 5, 10) if 6.5 * v > most_v - least_v and v <= 3 * abs(nominal_v)]
        division_v = self.rng.choice(fitting)
        half_v, step_v = division_v * _DIVISIONS / 2, division_v * _DIVISIONS / (1 << self.bits)
        centre_v = self.rng.uniform(most_v - 0.85 * half_v, least_v + 0.85 * half_v)
        if name == self.clips:
            centre_v = nominal_v * self.rng.uniform(0.6, 1.05) - np.sign(nominal_v) * half_v
        noise = np.random.default_rng(self.rng.getrandbits(32)).normal(0, self.noise_steps, len(volts))
        codes = np.rint((volts - centre_v) / step_v + noise).clip(
            -(1 << self.bits - 1), (1 << self.bits - 1) - 1
        )
        return (centre_v + codes * step_v).round(6), step_v


class Trial(NamedTuple):
    report: Report
    truths: list[Truth]
    description: str
    times_s: Floats
    readings_v: dict[str, Floats]

    def scores(self) -> list[tuple[str, str]]:
        """Each rule's id with what became of it. One that should be decided also says whether it was."""
        scores = []
        for rule_id in dict.fromkeys(truth.rule for truth in self.truths):
            mine, status = [t for t in self.truths if t.rule == rule_id], self.report.rule(rule_id).status
            broken = [truth for truth in mine if not truth.holds]
            if status != "unchecked":
                wrong = FALSE_PASS if status == "pass" else FALSE_FAILURE
                scores.append((rule_id, RIGHT if (status == "fail") == bool(broken) else wrong))
            if (any if broken else all)(truth.clear and truth.in_view for truth in broken or mine):
                scores.append((rule_id, UNDECIDED if status == "unchecked" else DECIDED))
        return scores


def run_trial(seed: int, number: int) -> Trial:
    rng = Random(f"{seed}/{number}")
    scope = Scope(rng.choice((8, 12)), rng.uniform(0, 1.5), rng, "")
    return (_bus_trial if rng.random() < _BUS_SHARE else _rail_trial)(rng, scope)


def _log_uniform(rng: Random, least: float, most: float) -> float:
    return float(least * (most / least) ** rng.random())


def _rail_trial(rng: Random, scope: Scope) -> Trial:
    samples = round(_log_uniform(rng, 300, 50_000))
    board = random_board(rng, samples)
    from_s, until_s = 0.0, board.end_s
    if rng.random() < 0.5:
        from_s = rng.uniform(0, 0.7) * board.end_s * rng.getrandbits(1)
        until_s = rng.uniform(from_s + 0.25 * board.end_s, 1.2 * board.end_s)
    times_s = np.linspace(from_s, min(until_s, board.end_s), samples)
    scope = scope._replace(clips=rng.choice(list(board.rails)) if rng.random() < _CLIPPED_SHARE else "")
    sampled = {
        name: scope.sample(name, np.sign(NOMINAL_V[name]) * rail.volts(times_s), NOMINAL_V[name])
        for name, rail in board.rails.items()
    }
    steps_v = {name: step_v for name, (_, step_v) in sampled.items()}
    view = View(times_s[0], times_s[-1], times_s[1] - times_s[0], steps_v, {scope.clips})
    return _judged(board.device, scope, times_s, sampled, truths(board, view), f"{board} {view}")


def _bus_trial(rng: Random, scope: Scope) -> Trial:
    traffic = random_traffic(rng)
    interval_s = traffic.period_s / _log_uniform(rng, 3, 300)
    times_s = np.arange(rng.random() * interval_s, traffic.end_s, interval_s)
    sampled = {name: scope.sample(name, volts, HIGH_V) for name, volts in traffic.volts(times_s).items()}
    found = traffic.truths(interval_s, max(step_v for _, step_v in sampled.values()), True)
    return _judged(traffic.device, scope, times_s, sampled, found, f"{traffic[:5]} every {interval_s:.3g} s")


def _judged(
    name: str,
    scope: Scope,
    times_s: Floats,
    sampled: dict[str, tuple[Floats, float]],
    found: list[Truth],
    what: str,
) -> Trial:
    device, times_ps = devices.find(name), np.rint(times_s * 1e12).astype(np.int64)
    readings_v = {signal: volts for signal, (volts, _) in sampled.items()}
    interval_ps = int(times_ps[1] - times_ps[0])
    channels = [Channel(signal, "V", times_ps, volts, interval_ps) for signal, volts in readings_v.items()]
    capture = Capture(Path("scope"), "table", channels, int(times_ps[0]), int(times_ps[-1]))
    report = check_captures(device, {"": assemble(device, [capture], Setup()).trace}, DEFAULT_PROFILE)
    description = f"{scope.bits} bits, {scope.noise_steps:.2f} steps of noise, {len(times_s)} samples; {what}"
    return Trial(report, found, description, times_s, readings_v)


def tally(seed: int, numbers: range) -> Counter[tuple[int, str, str]]:
    return Counter((number, *score) for number in numbers for score in run_trial(seed, number).scores())
