"""What stopped a rule from being decided, what to set, and which capture to take next."""

import math
from collections.abc import Sequence

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_S, format_quantity
from dlpc_host._rules import proof
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import NOISE, PROBE, SAMPLE_RATE, SIGNAL, WINDOW, Finding
from dlpc_host._rules.outcomes import Outcome
from dlpc_host._rules.report import NextCapture
from dlpc_host._trace.bounds import AFTER
from dlpc_host._trace.names import LOAD_GROUPS, SEQUENCE_ON, bus_inputs, data_pairs

_CHANNELS = 4
_SAMPLES_PER_CYCLE = 80
_USABLE_DIVISIONS, _STEPS_PER_DIVISION = 7.5, 25
_LOGIC_SWING_V, _PAIR_SWING_V, _MBRST_SWING_V = 3.3, 1.5, 45
_USUAL_SEQUENCE_S = 0.3  # Assumed, with room for the 145 ms that TI's DLPA2005 leaves before VBIAS.


def diagnose(rule_id: str, outcome: Outcome) -> tuple[str, str]:
    """The cause and the advice for an outcome that is undecided."""
    found, device = outcome.found, outcome.evidence.device
    if outcome.missing:
        drawn = {LOAD_GROUPS, SEQUENCE_ON} & set(outcome.missing)
        return SIGNAL, "only an emulation has it" if drawn else f"probe {', '.join(outcome.missing[:4])}"
    if outcome.mistake:
        return PROBE, outcome.mistake.mend
    if not isinstance(found, Finding):
        return (found.cause if found else WINDOW), (found and found.advice) or _window_advice(rule_id, device)
    supplies = [outcome.evidence.supplies[name] for name in outcome.part if name in outcome.evidence.supplies]
    width = float(found.high) - float(found.low)
    if not any(supply.wavers for supply in supplies) and width > AFTER / 4:
        return WINDOW, _window_advice(rule_id, device)
    if interval_ps := _interval_to_blame_ps(outcome, found, width):
        times = min(max(4, 2 * width / max(abs(found.margin), 1e-30)), 100)
        return (
            SAMPLE_RATE,
            f"sample at {format_quantity(rounded_up(times * PS_PER_S / interval_ps), 'Hz')} or more",
        )
    return NOISE, _noise_advice(outcome)


def _interval_to_blame_ps(outcome: Outcome, found: Finding, width: float) -> int:
    """The sample interval, if the doubt is more than noise would explain; else 0."""
    trace = outcome.evidence.trace
    names = outcome.part or bus_inputs(outcome.evidence.device)
    instruments = [trace.analog[name].instrument for name in names if name in trace.analog]
    intervals_ps = [trace.logic[name].resolution_ps for name in names if name in trace.logic]
    interval_ps = max([*intervals_ps, *(instrument.interval_ps for instrument in instruments)], default=0)
    if found.unit == "V":
        scale_v = abs(found.value) + abs(found.limit)
        doubts_v = (i.luck_v() + i.truth_v(scale_v)[1] - i.truth_v(scale_v)[0] for i in instruments)
        return interval_ps if width > 2 * sum(doubts_v) else 0
    if found.unit == "s" and any(instrument.noise_v for instrument in instruments):
        return interval_ps if width <= 5 * interval_ps else 0
    return 0 if found.figure.startswith(("input_", "output_")) else interval_ps


def _noise_advice(outcome: Outcome) -> str:
    evidence, settings = outcome.evidence, []
    signals = {name: evidence.trace.analog[name] for name in outcome.part if name in evidence.trace.analog}
    for name, signal in signals.items():
        division_v = volts_a_division(evidence.device, name)
        if signal.instrument.step_v > 1.5 * division_v / _STEPS_PER_DIVISION:
            settings.append(f"{name} to {division_v:g} V/div")
    advice = f"set {', '.join(settings)}" if settings else "use the 20 MHz limit and high-resolution mode"
    if any(signal.instrument.offset_v != (0, 0) for signal in signals.values()):
        advice += "; null the offset that shows at ground"
    if any(signal.instrument.gain_error for signal in signals.values()):
        advice += "; a smaller --accuracy needs a calibrated channel"
    return advice


def _window_advice(rule_id: str, device: Device) -> str:
    if rule_id.startswith(("down.", "park.", "offset.pg", "host.power", "host.warning")):
        return f"trigger on {device.high_rails[-1]} going off, and capture until the core rails are down"
    if rule_id.startswith(("rail.", "delta.", "up.", "offset.", "pwrdnz.", "arstz.", "lsif.receivers")):
        return f"trigger on {device.core_rails[0]} rising, and capture until every rail has settled"
    return "trigger on the signal's first edge, and capture while it is busy"


def rounded_up(value: float) -> float:
    """To a knob's 1, 2 or 5."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{step * decade:.3g}") for step in (1, 2, 5, 10) if step * decade >= value * 0.999)


def volts_a_division(device: Device, name: str) -> float:
    """The least that keeps ground and the absolute maximum on the screen."""
    if name in device.rails:
        swing_v = max(map(abs, device.figures[name + ".absolute_mv"].value)) / 1000
    elif name.startswith("MBRST"):
        swing_v = _MBRST_SWING_V
    else:
        swing_v = _PAIR_SWING_V if name.startswith(data_pairs(device)) else _LOGIC_SWING_V
    return rounded_up(swing_v / _USABLE_DIVISIONS)


def next_capture(
    device: Device, subject: str, lacks: list[proof.Lack], seen: Sequence[Evidence]
) -> NextCapture:
    """The four channels that settle most of what a subject lacks."""
    probes: list[str] = []
    for part in sorted((lack.part for lack in lacks), key=lambda part: (-len(part), "VDDI" in part)):
        if len(more := list(dict.fromkeys([*probes, *part]))) <= _CHANNELS:
            probes = more
    left = dict.fromkeys(name for lack in lacks for name in lack.part if name not in probes)
    order = [*device.rails, *bus_inputs(device)]
    if subject == proof.BUS:
        probes, cycle_s = list(bus_inputs(device)), 1 / device.bus_clock_hz
        division_s, rate_hz = rounded_up(10 * cycle_s), rounded_up(_SAMPLES_PER_CYCLE / cycle_s)
        starts = [f"{pin} falling" for pin in device.interface.enables] or [f"{device.interface.data} rising"]
        trigger = starts[0] + " through 0.9 V"
    else:
        probes.sort(key=order.index)
        division_s = rounded_up(3 * (_sequence_s(subject, seen) or _USUAL_SEQUENCE_S) / 10)
        rate_hz, trigger = rounded_up(max(1e6, 1e4 / division_s)), _trigger(device, subject, probes)
    notes = []
    if left and subject != proof.BUS:
        notes.append(f"{', '.join(left)} will need another capture, and `dlpc signoff` to join them")
    if "VDDI" in [*probes, *left]:
        notes.append("if one net feeds VDD and VDDI, --tie VDDI=VDD saves a probe")
    scales = {name: volts_a_division(device, name) for name in probes}
    trigger += ", 2 divisions from the left"
    return NextCapture(subject, scales, division_s, rate_hz, trigger, "; ".join(notes))


def _trigger(device: Device, subject: str, probes: list[str]) -> str:
    """On the first of these rails to move."""
    rail = probes[0] if subject == proof.POWER_UP else "VBIAS" if "VBIAS" in probes else probes[-1]
    nominal_v = device.range_mv(rail)[1] / 1000
    level_v = nominal_v * (0.5 if subject == proof.POWER_UP else 0.9)
    way = "rising" if (subject == proof.POWER_UP) == (nominal_v > 0) else "falling"
    return f"single, on {rail} {way} through {level_v:.3g} V"


def _sequence_s(subject: str, seen: Sequence[Evidence]) -> float:
    """How long this board's sequence takes, if a capture shows all of it."""
    for evidence in seen:
        supplies, rising = list(evidence.supplies.values()), subject == proof.POWER_UP
        if len(supplies) > 2 and all(s.rose_whole if rising else s.fell_whole for s in supplies):
            changes = [
                (s.on.starts, s.settled.starts) if rising else (s.settled.ends, s.on.ends) for s in supplies
            ]
            times_ps = [
                events.value[0 if rising else -1] for pair in changes for events in pair if len(events)
            ]
            return float(max(times_ps) - min(times_ps)) / PS_PER_S
    return 0
