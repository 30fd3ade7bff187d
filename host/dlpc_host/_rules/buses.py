"""Rules on the pin timing of SCP and LSIF. None of them needs to understand a frame."""

from collections.abc import Iterator

import numpy as np

from dlpc.devices.description import LSIF
from dlpc_host._inputs.units import PS_PER_NS, PS_PER_S, format_time
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import FAIL, Finding, Measured, Unchecked, measured
from dlpc_host._rules.spans import BEFORE
from dlpc_host._trace.signals import Ints, Logic
from dlpc_host._wire.clock import Clock

_LEAST_SAMPLES_PER_CYCLE = 4  # With fewer, a fast clock can pass for a slow one.


def _lsif(evidence: Evidence) -> bool:
    return evidence.device.bus == LSIF


def _clock(evidence: Evidence) -> tuple[Clock, str, str]:
    """The bus clock, its name, and the prefix of its figures."""
    name, prefix = ("LS_CLK", "ls_") if _lsif(evidence) else ("SCPCLK", "scp_")
    clock = evidence.clock
    if clock.resolution_ps * _LEAST_SAMPLES_PER_CYCLE * evidence.figure(prefix + "clock_hz")[1] > PS_PER_S:
        raise Unchecked(f"a sample every {format_time(clock.resolution_ps)} is too coarse for {name}")
    return clock, name, prefix


def _hertz(spans_ps: Ints, cycles: Ints | int, times_ps: Ints, doubt_ps: int) -> Measured:
    scale = cycles * float(PS_PER_S)
    if not doubt_ps:
        return measured(scale / spans_ps, times_ps, 0, "Hz")
    lower, upper = scale / (spans_ps + doubt_ps), scale / np.maximum(spans_ps - doubt_ps, 1)
    return Measured(scale / spans_ps, times_ps, lower, upper, "Hz")


def _extremes(values: Ints, among: Ints) -> Ints:
    """Where the least and the greatest are. Where all share one doubt, no others can be the worst."""
    chosen = values[among]
    return among[[chosen.argmin(), chosen.argmax()]] if len(among) else among


def clock_rate(evidence: Evidence) -> Iterator[Finding]:
    clock, name, prefix = _clock(evidence)
    figure, text = prefix + "clock_hz", f"{name} ran at {{}}"
    least_hz, most_hz = evidence.figure(figure)

    def judge(rates: Measured) -> Iterator[Finding]:
        yield from rates.at_most(most_hz, figure, text)
        if least_hz:
            yield from rates.at_least(least_hz, figure, text)

    def cycles(index: Ints) -> Measured:
        chosen = _extremes(clock.periods_ps, index)
        return _hertz(clock.periods_ps[chosen], 1, clock.rises_ps[chosen], clock.resolution_ps)

    # Pulses may be too close together even where the rule for pauses says that they are no cycle.
    paused = cycles(clock.pauses.nonzero()[0]).at_most(most_hz, figure, text)
    yield from (found for found in paused if found.status == FAIL)
    single = list(judge(cycles(clock.cycles)))
    yield from (found for found in single if found.status == FAIL or not clock.resolution_ps)
    if clock.resolution_ps and single:
        # Sampling blurs a single cycle, but hardly the mean of a run.
        lasts = clock.run_ends
        firsts = np.append(0, lasts[:-1] + 1)
        firsts, lasts = firsts[lasts > firsts], lasts[lasts > firsts]
        spans_ps = clock.rises_ps[lasts] - clock.rises_ps[firsts]
        yield from judge(_hertz(spans_ps, lasts - firsts, clock.rises_ps[firsts], clock.resolution_ps))


def duty(evidence: Evidence) -> Iterator[Finding]:
    clock, name, prefix = _clock(evidence)
    cycles, doubt_ps = clock.cycles, clock.resolution_ps
    highs_ps, periods_ps = clock.highs_ps[cycles], clock.periods_ps[cycles]
    shares = measured(
        100 * highs_ps / periods_ps,
        clock.rises_ps[cycles],
        doubt_ps and 100 * doubt_ps / periods_ps,
        "%",
    )
    figure, text = prefix + "duty_percent", f"{name} was high for {{}} of a cycle"
    yield from shares.at_least(evidence.figure(figure)[0], figure, text)
    yield from shares.at_most(evidence.figure(figure)[1], figure, text)


def pulse_width(evidence: Evidence) -> Iterator[Finding]:
    clock, name, _ = _clock(evidence)
    edges_ps = clock.signal.edges_ps
    phases = measured(edges_ps[1:] - edges_ps[:-1], edges_ps[:-1], clock.resolution_ps, "s")
    return phases.at_least(evidence.figure("ls_pulse_ps"), "ls_pulse_ps", f"a phase of {name} lasted {{}}")


def setup(evidence: Evidence) -> Iterator[Finding]:
    return _steady(evidence, "setup", "before")


def hold(evidence: Evidence) -> Iterator[Finding]:
    return _steady(evidence, "hold", "after")


def _steady(evidence: Evidence, rule: str, side: str) -> Iterator[Finding]:
    clock, clock_name, _ = _clock(evidence)
    if _lsif(evidence):
        name, samples_ps, verb, figure, scale = "LS_WDATA", clock.rises_ps, "rose", f"ls_{rule}_ps", 1
    else:
        name, samples_ps, verb, figure, scale = "SCPDI", clock.falls_ps, "fell", f"scp_{rule}_ns", PS_PER_NS
    data = evidence.logic(name)
    # A change at the very instant of the clock edge breaks both rules.
    if side == "before":
        index = samples_ps.searchsorted(data.edges_ps)
    else:
        index = samples_ps.searchsorted(data.edges_ps, "right") - 1
    near = (index >= 0) & (index < len(samples_ps))
    times_ps = samples_ps[index[near]]
    steady = measured(abs(times_ps - data.edges_ps[near]), times_ps, _doubt_ps(clock, data), "s")
    text = f"{name} changed {{}} {side} {clock_name} {verb}"
    return steady.at_least(evidence.figure(figure) * scale, figure, text)


def _doubt_ps(clock: Clock, other: Logic) -> int:
    return max(clock.resolution_ps, other.resolution_ps)


def enable_lead(evidence: Evidence) -> Iterator[Finding]:
    (clock, _, _), enable = _clock(evidence), evidence.logic("SCPENZ")
    index = clock.falls_ps.searchsorted(enable.falls_ps, "right")
    clocked = index < len(clock.falls_ps)
    times_ps = enable.falls_ps[clocked]
    leads = measured(clock.rises_ps[index[clocked]] - times_ps, times_ps, _doubt_ps(clock, enable), "s")
    return leads.at_least(
        evidence.figure("scp_lead_ns") * PS_PER_NS, "scp_lead_ns", "SCPCLK rose {} after SCPENZ fell"
    )


def enable_lag(evidence: Evidence) -> Iterator[Finding]:
    (clock, _, _), enable = _clock(evidence), evidence.logic("SCPENZ")
    index = clock.rises_ps.searchsorted(enable.rises_ps) - 1
    times_ps = enable.rises_ps[index >= 0]
    lags = measured(times_ps - clock.falls_ps[index[index >= 0]], times_ps, _doubt_ps(clock, enable), "s")
    return lags.at_least(
        evidence.figure("scp_lag_ns") * PS_PER_NS, "scp_lag_ns", "SCPENZ rose {} after SCPCLK fell"
    )


def enable_gap(evidence: Evidence) -> Iterator[Finding]:
    enable, text = evidence.logic("SCPENZ"), "SCPENZ was high for {}"
    index = (enable.values[1:-1] == 1).nonzero()[0] + 1
    times_ps = enable.times_ps[index]
    gaps = measured(enable.times_ps[index + 1] - times_ps, times_ps, enable.resolution_ps, "s")
    if evidence.device.has("scp_gap_ns"):
        yield from gaps.at_least(evidence.figure("scp_gap_ns") * PS_PER_NS, "scp_gap_ns", text)
        return
    clock, _, _ = _clock(evidence)
    cycles = clock.cycles
    if len(cycles) and len(index):
        nearest = cycles[np.minimum(clock.rises_ps[cycles].searchsorted(times_ps), len(cycles) - 1)]
        limits_ps = clock.periods_ps[nearest] * evidence.figure("scp_gap_periods")
        worst = int((gaps.values - limits_ps).argmin())
        yield from gaps.where(times_ps == times_ps[worst]).at_least(
            int(limits_ps[worst]), "scp_gap_periods", text
        )


def output_delay(evidence: Evidence) -> Iterator[Finding]:
    evidence.require(["SCPDO", "SCPENZ"])
    (clock, _, _), enable, output = _clock(evidence), evidence.logic("SCPENZ"), evidence.logic("SCPDO")
    changes_ps = output.edges_ps[enable.at(output.edges_ps) == 0]
    enabled_ps, clocked_ps = (_latest(edges_ps, changes_ps) for edges_ps in (enable.falls_ps, clock.rises_ps))
    if evidence.device.has("scp_clock_to_output_ns"):
        figure, cause, causes_ps, caused = (
            "scp_clock_to_output_ns",
            "SCPCLK rose",
            clocked_ps,
            clocked_ps > enabled_ps,
        )
    else:
        figure, cause, causes_ps, caused = (
            "scp_enable_to_output_ns",
            "SCPENZ fell",
            enabled_ps,
            enabled_ps > clocked_ps,
        )
    delays = measured(changes_ps - causes_ps, changes_ps, _doubt_ps(clock, output), "s").where(caused)
    return delays.at_most(evidence.figure(figure) * PS_PER_NS, figure, f"SCPDO changed {{}} after {cause}")


def _latest(edges_ps: Ints, times_ps: Ints) -> Ints:
    """The last edge at or before each time; far in the past if there is none."""
    return np.concatenate(((BEFORE,), edges_ps))[edges_ps.searchsorted(times_ps, "right")]
