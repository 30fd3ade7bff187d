"""Rules on the pin timing of the PMIC's SPI. Its input is taken as the clock rises."""

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import Findings
from dlpc_host._rules.signalling import clocks, edges
from dlpc_host._rules.signalling.buses import latest_ps
from dlpc_host._wire.clock import Clock
from dlpc_host._wire.pmic import CLOCK, SELECT


def _clock(evidence: Evidence) -> Clock:
    clocks.refuse_coarse(CLOCK, evidence.logic(CLOCK), evidence.limit("spi_clock_hz").most)
    return Clock(evidence.logic(CLOCK), evidence.trace.logic.get(SELECT))


def clock_rate(evidence: Evidence, name: str) -> Findings:
    return clocks.rate(evidence.once(_clock), name, evidence.limit("spi_clock_hz"))


def pulse_width(evidence: Evidence, name: str) -> Findings:
    return clocks.pulse(evidence.once(_clock).signal, name, evidence.limit("spi_pulse_ps"))


def setup(evidence: Evidence, name: str, data: str) -> Findings:
    clock = evidence.once(_clock)
    steady = clocks.setup_times(evidence.logic(data), clock.signal, clock.rises_ps)
    return evidence.limit("spi_setup_ps").at_least(steady, f"{data} changed {{}} before {name} rose")


def hold(evidence: Evidence, name: str, data: str) -> Findings:
    clock = evidence.once(_clock)
    steady = clocks.hold_times(evidence.logic(data), clock.signal, clock.rises_ps)
    return evidence.limit("spi_hold_ps").at_least(steady, f"{data} changed {{}} after {name} rose")


def select_lead(evidence: Evidence, name: str, pin: str) -> Findings:
    leads = clocks.lead_times(evidence.once(_clock), evidence.logic(pin))
    return evidence.limit("spi_lead_ps").at_least(leads, f"{name} rose {{}} after {pin} fell")


def select_lag(evidence: Evidence, name: str, pin: str) -> Findings:
    lags = clocks.lag_times(evidence.once(_clock), evidence.logic(pin))
    return evidence.limit("spi_lag_ps").at_least(lags, f"{pin} rose {{}} after {name} fell")


def output_delay(evidence: Evidence, name: str, pin: str, line: str) -> Findings:
    """It floats until the header has passed, and again when it is no longer selected."""
    clock, select, output = evidence.once(_clock), evidence.logic(pin), evidence.logic(line)
    changes_ps = output.edges_ps[select.at(output.edges_ps) == 0]
    falls_ps = latest_ps(clock.signal.falls_ps, changes_ps)
    caused = falls_ps > latest_ps(select.falls_ps, changes_ps)
    delays = output.when(changes_ps[caused]) - clock.signal.when(falls_ps[caused])
    return evidence.limit("spi_output_ps").at_most(delays, f"{line} changed {{}} after {name} fell")


def edge_times(evidence: Evidence, pin: str) -> Findings:
    """From 20 % to 80 % of the pin's own swing, since the bus may run at 1.8 V or at 3.3 V."""
    volts, wire = evidence.analog(pin), evidence.logic(pin)
    highs_v = volts.volts[wire.at(volts.times_ps) == 1]
    if len(wire.edges_ps) and len(highs_v):
        low_v, high_v = (share * float(np.median(highs_v)) for share in (0.2, 0.8))
        times = edges.edge_times(volts, wire, (low_v, high_v), (high_v, low_v))
        yield from edges.judge_times(pin, volts, times, evidence.limit("spi_edge_ps"))
