"""Mistakes at the scope, told from the shape of a trace. Every threshold here is assumed."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, format_quantity
from dlpc_host._rules.evidence import Evidence
from dlpc_host._trace.names import dmd_inputs, pulled_up_inputs
from dlpc_host._trace.signals import Analog, Floats

CLIPPED, DEAD, SCALE = "clipped", "dead", "scale"
AC_COUPLED, SWAPPED, FLOATING = "ac_coupled", "swapped", "floating"
_CELLS = 512
_ALIKE = 0.12  # Two levels within this share of each other are taken for the same supply.


class Mistake(NamedTuple):
    signal: str
    kind: str
    message: str
    mend: str

    @property
    def misleads(self) -> bool:
        """Whether no reading of the signal can be believed. A dead or clipped one can still show a fault."""
        return self.kind not in (CLIPPED, DEAD)


class _Shape(NamedTuple):
    """A signal in coarse cells, which noise and spikes hardly move."""

    levels_v: Floats
    nominal_v: float
    doubt_v: float
    span_ps: int

    @property
    def held_v(self) -> float:
        """The furthest level from ground that it kept for a time, or 0."""
        far_v = float(self.levels_v[abs(self.levels_v).argmax()])
        kept_v = self.levels_v[abs(self.levels_v - far_v) <= 0.06 * abs(far_v) + self.doubt_v]
        near_v = self.levels_v[abs(self.levels_v - far_v) <= 0.25 * abs(far_v) + self.doubt_v]
        steady = len(kept_v) >= max(_CELLS / 50, 0.6 * len(near_v)) and abs(far_v) > 3 * self.doubt_v
        return float(np.median(kept_v)) if steady else 0


def mistakes(evidence: Evidence) -> dict[str, Mistake]:
    """At most one for each signal. Exact signals have met no probe."""
    device, found = evidence.device, dict[str, Mistake]()
    nominals_v = {rail: supply.nominal_v for rail, supply in evidence.supplies.items()}
    pins = (*dmd_inputs(device), *pulled_up_inputs(device), *device.read_lines)
    nominals_v |= dict.fromkeys(pins, device.range_mv(device.core_rails[0])[1] / 1000)
    probed = {name: signal for name, signal in evidence.trace.analog.items() if signal.instrument.sure_sigmas}
    shapes = {name: _shape(signal, nominals_v[name]) for name, signal in probed.items() if name in nominals_v}
    rails = {name: shape for name, shape in shapes.items() if name in device.rails}
    for mistake in (
        *_swapped(rails),
        *(mistake for name, shape in shapes.items() for mistake in _misread(name, shape)),
        *(mistake for name, signal in probed.items() for mistake in _clipped(name, signal)),
        *_dead(evidence, rails),
    ):
        found.setdefault(mistake.signal, mistake)
    return found


def _shape(signal: Analog, nominal_v: float) -> _Shape:
    levels_v, noise_v = signal.levels(signal.start_ps, signal.end_ps, _CELLS)
    return _Shape(
        levels_v, nominal_v, 4 * noise_v + signal.instrument.step_v, signal.end_ps - signal.start_ps
    )


def _volts(value_v: float) -> str:
    return format_quantity(float(f"{value_v:.3g}"), "V")


def _swapped(shapes: dict[str, _Shape]) -> Iterator[Mistake]:
    def looks_like(name: str, other: str) -> bool:
        return abs(shapes[name].held_v / shapes[other].nominal_v - 1) < _ALIKE

    # Three probes can also go round in a ring.
    astray = [
        (name, other)
        for pair in combinations(shapes, 2)
        for name, other in (pair, pair[::-1])
        if looks_like(name, other) and not looks_like(name, name)
    ]
    for name, other in astray:
        if other in dict(astray):
            message = f"{name} stands at {_volts(shapes[name].held_v)}, which is {other}'s level"
            mend = "the probes are swapped, so change them or --map; if they are not, the board's nets are"
            yield Mistake(name, SWAPPED, message, mend)


def _misread(name: str, shape: _Shape) -> Iterator[Mistake]:
    shares, doubt = shape.levels_v / shape.nominal_v, shape.doubt_v / abs(shape.nominal_v)
    if hum_hz := _hum_hz(shape):
        message = f"{name} shows mains hum at {hum_hz} Hz, and no level"
        yield Mistake(name, FLOATING, message, "the probe is floating, so check its tip and its ground clip")
    against, along = (np.mean(way * shares > 0.12 + doubt) for way in (-1, 1))
    if (against > 0.02 and along > 0.02 and shares.min() < -0.25 * shares.max()) or _droops(shape):
        message = f"{name} drifts back to ground after each step, as no driven signal does"
        yield Mistake(name, AC_COUPLED, message, "the channel is AC-coupled, so set it to DC")
    for factor, gain in ((0.1, 10), (10, 0.1)):
        # A rail may rest at a tenth of its level before it starts, but a screen is not set up for that.
        fills_the_screen = factor > 1 or shape.doubt_v < 0.01 * abs(shape.nominal_v)
        if abs(shape.held_v / shape.nominal_v / factor - 1) < _ALIKE and fills_the_screen:
            how = "a tenth of" if factor < 1 else "ten times"
            message = f"{name} stands at {_volts(shape.held_v)}, {how} its level"
            mend = f"set the channel to the probe's x1 or x10, or add ,gain={gain} to --map"
            yield Mistake(name, SCALE, message, mend)


def _droops(shape: _Shape) -> bool:
    """It rises nearly to its level, never rests there, and decays as through a coupling capacitor."""
    shares = shape.levels_v / shape.nominal_v
    top, cell_ps = int(shares.argmax()), shape.span_ps / _CELLS
    risen = (shares[:top] < 0.2 * shares[top]).nonzero()[0]
    sunk = (shares[top:] < 0.7 * shares[top]).nonzero()[0]
    if not 0.6 < shares[top] < 1.05 or not len(risen) or not len(sunk):
        return False
    halfway = shares[top + sunk[0] // 2] / shares[top]
    slow = 2 * PS_PER_MS < sunk[0] * cell_ps < 30 * PS_PER_MS and sunk[0] > 2 * (top - risen[-1])
    return bool(
        slow and abs(halfway - 0.7**0.5) < 0.04 and shares[top + sunk[0] :].max() < 0.75 * shares[top]
    )


def _hum_hz(shape: _Shape) -> int:
    """The mains frequency that explains most of a signal which has no level of its own, or 0."""
    levels_v = shape.levels_v - shape.levels_v.mean()
    times_s = np.arange(_CELLS) * shape.span_ps / PS_PER_S / _CELLS
    swing_v = float(np.ptp(levels_v)) / 2
    if not 0.015 < times_s[-1] < 3 or swing_v < shape.doubt_v or abs(shape.levels_v.mean()) > swing_v / 2:
        return 0
    left = {}
    for hum_hz in (50, 60):
        phases = 2 * np.pi * hum_hz * times_s
        basis = np.column_stack((np.sin(phases), np.cos(phases), np.ones(_CELLS)))
        left[hum_hz] = np.var(levels_v - basis @ np.linalg.lstsq(basis, levels_v, rcond=None)[0])
    best_hz = min(left, key=left.__getitem__)
    return best_hz if left[best_hz] < 0.2 * np.var(levels_v) else 0


def _clipped(name: str, signal: Analog) -> Iterator[Mistake]:
    if edges_v := [_volts(edge_v) for edge_v in signal.instrument.screen_v if np.isfinite(edge_v)]:
        message = f"{name} went over the instrument's range, at {' and '.join(edges_v)}"
        mend = "it is clipped at the screen's edge, so move the trace or take more volts a division"
        yield Mistake(name, CLIPPED, message, mend)


def _dead(evidence: Evidence, shapes: dict[str, _Shape]) -> Iterator[Mistake]:
    """At ground throughout, though the rails that come after it, or all the others, ran."""
    device, supplies = evidence.device, evidence.supplies
    for name, shape in shapes.items():
        if abs(shape.levels_v).max() > 0.06 * abs(shape.nominal_v) + shape.doubt_v:
            continue
        others = [supplies[rail] for rail in device.high_rails if rail in supplies and rail != name]
        leads = name in (*device.core_rails, device.high_rails[0])
        if any(other.rose_whole and other.fell_whole for other in others) or (
            leads and any(other.settled for other in others)
        ):
            mend = "if the rail is not dead, the probe is off it, or the channel is AC-coupled or grounded"
            yield Mistake(name, DEAD, f"{name} never leaves ground while other rails run", mend)
