"""Rules on the pin timing of SCP and LSIF. None of them needs to understand a frame."""

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import Findings
from dlpc_host._rules.signalling import clocks
from dlpc_host._trace.bounds import BEFORE, Bounded
from dlpc_host._trace.names import bus_inputs
from dlpc_host._trace.signals import Ints
from dlpc_host._wire.clock import Clock


def bus_clock(evidence: Evidence) -> Clock:
    most_hz = evidence.limit(evidence.device.interface.prefix + "clock_hz").most
    clocks.refuse_coarse(bus_inputs(evidence.device)[0], evidence.clock.signal, most_hz)
    return evidence.clock


def clock_rate(evidence: Evidence, name: str) -> Findings:
    return clocks.rate(
        bus_clock(evidence), name, evidence.limit(evidence.device.interface.prefix + "clock_hz")
    )


def duty(evidence: Evidence, name: str) -> Findings:
    return clocks.duty(
        bus_clock(evidence), name, evidence.limit(evidence.device.interface.prefix + "duty_percent")
    )


def pulse_width(evidence: Evidence, name: str) -> Findings:
    return clocks.pulse(bus_clock(evidence).signal, name, evidence.limit("ls_pulse_ps"))


def _sampling(evidence: Evidence) -> tuple[Ints, str]:
    clock = bus_clock(evidence)
    return (clock.rises_ps, "rose") if evidence.device.interface.samples_on_rise else (clock.falls_ps, "fell")


def setup(figure: str, evidence: Evidence, clock: str, data: str) -> Findings:
    samples_ps, verb = _sampling(evidence)
    steady = clocks.setup_times(evidence.logic(data), evidence.logic(clock), samples_ps)
    return evidence.limit(figure).at_least(steady, f"{data} changed {{}} before {clock} {verb}")


def hold(figure: str, evidence: Evidence, clock: str, data: str) -> Findings:
    samples_ps, verb = _sampling(evidence)
    steady = clocks.hold_times(evidence.logic(data), evidence.logic(clock), samples_ps)
    return evidence.limit(figure).at_least(steady, f"{data} changed {{}} after {clock} {verb}")


def enable_lead(evidence: Evidence, name: str, pin: str) -> Findings:
    leads = clocks.lead_times(bus_clock(evidence), evidence.logic(pin))
    return evidence.limit("scp_lead_ns").at_least(leads, f"{name} rose {{}} after {pin} fell")


def enable_lag(evidence: Evidence, name: str, pin: str) -> Findings:
    lags = clocks.lag_times(bus_clock(evidence), evidence.logic(pin))
    return evidence.limit("scp_lag_ns").at_least(lags, f"{pin} rose {{}} after {name} fell")


def enable_gap(evidence: Evidence, pin: str) -> Findings:
    enable, text = evidence.logic(pin), pin + " was high for {}"
    index = (enable.values[1:-1] == 1).nonzero()[0] + 1
    gaps = clocks.between(enable, enable.times_ps[index], enable.times_ps[index + 1])
    if evidence.device.has("scp_gap_ns"):
        yield from evidence.limit("scp_gap_ns").at_least(gaps, text)
        return
    clock, limit = bus_clock(evidence), evidence.limit("scp_gap_periods")
    if len(clock.cycles) and len(index):
        cycles = clock.cycles
        nearest = cycles[np.minimum(clock.rises_ps[cycles].searchsorted(gaps.at_ps), len(cycles) - 1)]
        limits_ps = clock.periods_ps[nearest] * limit.least
        for worst in {int((bound_ps - limits_ps).argmin()) for bound_ps in (gaps.low, gaps.high)}:
            yield from limit._replace(least=int(limits_ps[worst]), unit="s").at_least(
                gaps[worst : worst + 1], text
            )


def output_delay(evidence: Evidence, name: str, pin: str, line: str) -> Findings:
    clock, enable, output = bus_clock(evidence), evidence.logic(pin), evidence.logic(line)
    changes_ps = output.edges_ps[enable.at(output.edges_ps) == 0]
    enabled_ps, clocked_ps = (
        latest_ps(edges_ps, changes_ps) for edges_ps in (enable.falls_ps, clock.signal.rises_ps)
    )
    delays: Bounded
    if evidence.device.has("scp_clock_to_output_ns"):
        figure, cause, caused = "scp_clock_to_output_ns", name + " rose", clocked_ps > enabled_ps
        delays = output.when(changes_ps[caused]) - clock.signal.when(clocked_ps[caused])
    else:
        figure, cause, caused = "scp_enable_to_output_ns", pin + " fell", enabled_ps > clocked_ps
        delays = output.when(changes_ps[caused]) - enable.when(enabled_ps[caused])
    return evidence.limit(figure).at_most(delays, f"{line} changed {{}} after {cause}")


def latest_ps(edges_ps: Ints, times_ps: Ints) -> Ints:
    """The last edge at or before each time; far in the past if there is none."""
    return np.concatenate(((BEFORE,), edges_ps))[edges_ps.searchsorted(times_ps, "right")]
