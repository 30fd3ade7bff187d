"""Makes one trace of the channels that were matched."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._captures.clipping import Range, beside_others
from dlpc_host._captures.estimate import estimate
from dlpc_host._captures.matching import Source, group_wires, match_channels, tied
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._readers.channels import LOGIC, LONGEST_SPAN_S, Capture
from dlpc_host._readers.reader import read_capture
from dlpc_host._readers.sampling import gaps_ps
from dlpc_host._reports.progress import Progress
from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.crossings import crossings
from dlpc_host._trace.differences import difference
from dlpc_host._trace.instrument import EXACT, Instrument
from dlpc_host._trace.names import LOAD_GROUPS, analog_signals, data_pairs, legs
from dlpc_host._trace.signals import UNKNOWN, Analog, Ints, Logic, Trace

MOST_GAPS = 1000
MOST_RATE_HZ = 1e12
_HYSTERESIS_V = 0.05  # Each side of a logic threshold.
_PAIR_HYSTERESIS_V = 0.02


class Loaded(NamedTuple):
    trace: Trace
    sources: dict[str, str]
    warnings: list[str]


class Setup(NamedTuple):
    """What the user says of how a capture was taken."""

    maps: Sequence[str] = ()
    ties: Sequence[str] = ()
    gain_error: float = 0
    rate_hz: float = 0  # For a file that has no times.


def read_with_progress(path: Path, rate_hz: float = 0) -> Capture:
    with Progress() as progress:
        return read_capture(path, lambda share: progress.show(f"reading: {share:.0%}"), rate_hz)


def load_trace(device: Device, paths: list[Path], setup: Setup) -> Loaded:
    return assemble(device, [read_with_progress(path, setup.rate_hz) for path in dict.fromkeys(paths)], setup)


def assemble(device: Device, captures: list[Capture], setup: Setup) -> Loaded:
    warnings = [f"{capture.path}: {warning}" for capture in captures for warning in capture.warnings]
    _align(captures)
    sources = tied(device, match_channels(device, captures, setup.maps, warnings), setup.ties)
    voltage = cache(_analog)  # Rails that share a channel are one signal.
    analog, logic = {}, {}
    for name, source in sources.items():
        if name in analog_signals(device) or source.channel.unit != LOGIC:
            analog[name] = voltage(source, _range_v(device, name), setup.gain_error)
        if name not in analog_signals(device):
            logic[name] = _pin(
                source, analog.get(name), rests_undriven=name in (*device.read_lines, "SPI_DOUT")
            )
    instruments = [signal.instrument for signal in analog.values()]
    for name, signal in analog.items():
        if range_v := _range_v(device, name):
            signal.instrument = beside_others(signal, range_v, instruments)
    for pair in data_pairs(device):
        if pair not in analog and all(leg in analog for leg in legs(pair)):
            analog[pair] = difference(*(analog[leg] for leg in legs(pair)))
        if pair in analog:
            logic[pair] = _thresholded(analog[pair], 0, _PAIR_HYSTERESIS_V)
    wires = [logic.pop(name) for name in group_wires(device) if name in logic]
    if len(wires) == device.reset_groups:
        logic[LOAD_GROUPS] = _bus(wires)
    start_ps = min(source.capture.start_ps for source in sources.values())
    end_ps = max(source.capture.end_ps for source in sources.values())
    trace = Trace(logic, analog, start_ps, end_ps, _gaps_ps(list(sources.values())))
    return Loaded(trace, {name: str(source) for name, source in sources.items()}, warnings)


def _align(captures: list[Capture]) -> None:
    first_ns = min(capture.origin_ns for capture in captures)
    for capture in captures:
        if capture.origin_ns - first_ns > LONGEST_SPAN_S * 10**9:
            raise InputError(f"{capture.path}: its wall-clock times are far from those of the other files")
        if shift_ps := (capture.origin_ns - first_ns) * PS_PER_NS:
            capture.start_ps, capture.end_ps = capture.start_ps + shift_ps, capture.end_ps + shift_ps
            for channel in capture.channels:
                channel.times_ps = channel.times_ps + shift_ps
    latest, earliest = max(captures, key=lambda c: c.start_ps), min(captures, key=lambda c: c.end_ps)
    if latest.start_ps > earliest.end_ps:
        raise InputError(f"{latest.path} starts after {earliest.path} ends, so they are not one capture")


def _gaps_ps(sources: list[Source]) -> tuple[tuple[int, int], ...]:
    """A gap in any voltage is a gap in all. Logic is often listed by its changes, so it shows none."""
    sampled = [source for source in sources if source.channel.unit != LOGIC and not source.channel.held]
    sampled = [source for source in sampled if source.channel.resolution_ps]
    axes = {id(source.channel.times_ps): source.channel.times_ps for source in sampled}
    merged: list[tuple[int, int]] = []
    for from_ps, until_ps in sorted(gap for times_ps in axes.values() for gap in gaps_ps(times_ps)):
        if merged and from_ps < merged[-1][1]:
            from_ps, until_ps = merged[-1][0], max(until_ps, merged.pop()[1])
        merged.append((from_ps, until_ps))
    if len(merged) > MOST_GAPS:
        raise InputError(f"{sampled[0].capture.path}: has more than the limit of {MOST_GAPS:,} gaps")
    return tuple(merged)


def _range_v(device: Device, name: str) -> Range | None:
    if name not in device.rails:
        return None
    near_mv, nominal_mv, _ = sorted(device.range_mv(name), key=abs)
    return near_mv / 1000, nominal_mv / 1000


def _analog(source: Source, range_v: Range | None, gain_error: float) -> Analog:
    channel = source.channel
    times_ps, interval_ps, volts = channel.times_ps, channel.resolution_ps, channel.values
    volts = volts if volts.dtype.kind == "f" else volts.astype(float)
    if (source.gain, source.offset) != (1, 0):
        volts = volts * source.gain + source.offset
    if channel.held:
        steps_ps = np.diff(times_ps)
        interval_ps = int(steps_ps.min()) if len(steps_ps) > 100 else 0
        if not interval_ps or np.mean(steps_ps == interval_ps) <= 0.9:  # A simulator's, and not samples.
            interval_ps, volts = 0, volts.repeat(2)
            times_ps = np.append(times_ps.repeat(2)[1:], source.capture.end_ps)
    floor_v, ceiling_v = sorted(edge_v * source.gain + source.offset for edge_v in channel.clipped_v)
    step_v = channel.step_v * abs(source.gain)
    stated = Instrument(interval_ps, step_v, gain_error=gain_error, screen_v=(floor_v, ceiling_v))
    signal = _within_range(Analog(times_ps, volts, stated))
    if interval_ps:
        signal.instrument = estimate(signal, range_v)
    return signal


def _within_range(signal: Analog) -> Analog:
    """A sample beyond the range becomes the furthest one within it: the least that it can have been."""
    under, over = signal.block_bounds_v[0].min() == -math.inf, signal.block_bounds_v[1].max() == math.inf
    if not under and not over:
        return signal
    known_v = signal.volts[np.isfinite(signal.volts)]
    floor_v, ceiling_v = float(known_v.min()), float(known_v.max())
    screen_v = floor_v if under else -math.inf, ceiling_v if over else math.inf
    volts = signal.volts.clip(floor_v, ceiling_v)
    return Analog(signal.times_ps, volts, replace(signal.instrument, screen_v=screen_v))


def _pin(source: Source, voltage: Analog | None, rests_undriven: bool) -> Logic:
    if voltage:
        threshold_v, volts = source.threshold, voltage.volts
        if threshold_v is None:
            threshold_v = 0.9 if np.count_nonzero(volts > 2.5) <= np.count_nonzero(volts > 0.9) / 2 else 1.65
        return replace(_thresholded(voltage, threshold_v, _HYSTERESIS_V), end_ps=source.capture.end_ps)
    channel = source.channel
    first = int((channel.values >= 0).argmax())  # A simulator starts every wire as x.
    times_ps, levels = channel.times_ps[first:], channel.values[first:]
    levels = np.where(levels < 0, 0 if rests_undriven else UNKNOWN, levels ^ (source.gain < 0))
    signal = Logic.from_samples(times_ps, levels, source.capture.end_ps, channel.resolution_ps)
    return replace(signal, has_gaps=bool(signal.values.min() < 0))


def _thresholded(voltage: Analog, threshold_v: float, hysteresis_v: float) -> Logic:
    """An edge counts once it is clear of the noise. A blurred clock, taken for noise, must not hide it."""
    instrument, quarter_v = voltage.instrument, float(np.ptp(voltage.volts)) / 4
    if capped := instrument.scatter_v() > quarter_v > 0.2 * threshold_v + 2 * hysteresis_v:
        instrument = replace(instrument, noise_v=quarter_v / instrument.sure_sigmas)
    found = crossings(replace(voltage, instrument=instrument), threshold_v, 1, min(hysteresis_v, quarter_v))
    edges = found.times[~found.doubtful]
    if instrument == EXACT:  # The hysteresis only keeps ringing from being edges.
        edges = Bounded.exact(edges.value, edges.value)
    times_ps = np.append(voltage.start_ps, edges.value)
    values = (np.arange(len(times_ps)) + found.starts_beyond) & 1
    lost = capped and _lost_a_pulse(voltage, times_ps, values, threshold_v, quarter_v * 0.6)
    return Logic(times_ps, values, voltage.end_ps, instrument.interval_ps, lost, edges)


def _lost_a_pulse(voltage: Analog, times_ps: Ints, values: Ints, threshold_v: float, clear_v: float) -> bool:
    """Whether a sample is well on the other side of the threshold from the level that was made of it."""
    firsts = np.minimum(voltage.times_ps.searchsorted(times_ps), len(voltage.volts) - 1)
    lows_v, highs_v = np.minimum.reduceat(voltage.volts, firsts), np.maximum.reduceat(voltage.volts, firsts)
    return bool(np.where(values, lows_v < threshold_v - clear_v, highs_v > threshold_v + clear_v).any())


def _bus(wires: list[Logic]) -> Logic:
    times_ps = np.unique(np.concatenate([wire.times_ps for wire in wires]))
    values = sum((wire.at(times_ps) == 1).astype(np.int64) << bit for bit, wire in enumerate(wires))
    bus = Logic.from_samples(times_ps, values, wires[0].end_ps, wires[0].resolution_ps)
    return replace(bus, has_gaps=any(wire.has_gaps for wire in wires))
