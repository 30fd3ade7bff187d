"""What is asked of any clock, and of the data that goes with it."""

from collections.abc import Iterator

import numpy as np

from dlpc_host._inputs.units import PS_PER_S, format_quantity, format_time
from dlpc_host._rules.findings import SAMPLE_RATE, Finding, Limit, Obstacle, failures
from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.signals import Floats, Ints, Logic
from dlpc_host._wire.clock import Clock

_LEAST_SAMPLES_PER_CYCLE = 4  # With fewer, a fast clock can pass for a slow one.
_ADVISED_SAMPLES_PER_CYCLE = 40


def refuse_coarse(name: str, signal: Logic, most_hz: float) -> None:
    if signal.resolution_ps * _LEAST_SAMPLES_PER_CYCLE * most_hz > PS_PER_S:
        message = f"a sample every {format_time(signal.resolution_ps)} is too coarse for {name}"
        advice = f"sample at {format_quantity(_ADVISED_SAMPLES_PER_CYCLE * most_hz, 'Hz')} or more"
        raise Obstacle(SAMPLE_RATE, message, advice)


def between(signal: Logic, from_ps: Ints, until_ps: Ints) -> Bounded:
    """The times from some of a wire's edges to others."""
    return (signal.when(until_ps) - signal.when(from_ps)).seen_at(from_ps)


def rate(clock: Clock, name: str, limit: Limit) -> Iterator[Finding]:
    text = f"{name} ran at {{}}"

    def rates(firsts: Ints, lasts: Ints) -> Bounded:
        spans = between(clock.signal, clock.rises_ps[firsts], clock.rises_ps[lasts])
        return spans.into((lasts - firsts) * float(PS_PER_S))

    # Pulses may be too close together even where the rule for pauses says that they are no cycle.
    pauses = clock.pauses.nonzero()[0]
    yield from failures(limit.at_most(rates(pauses, pauses + 1), text))
    singly = limit.within(rates(clock.cycles, clock.cycles + 1), text)
    if not clock.resolution_ps:
        yield from singly
        return
    # Sampling blurs a single cycle, but hardly the mean of a run.
    yield from failures(singly)
    lasts = clock.run_ends
    firsts = np.append(0, lasts[:-1] + 1)
    yield from limit.within(rates(firsts[lasts > firsts], lasts[lasts > firsts]), text)


def duty(clock: Clock, name: str, limit: Limit) -> Iterator[Finding]:
    rises_ps, falls_ps = clock.rises_ps[clock.cycles], clock.falls_ps[clock.cycles]
    highs = between(clock.signal, rises_ps, falls_ps)
    lows = between(clock.signal, falls_ps, clock.rises_ps[clock.cycles + 1])
    shares = Bounded.exact(_percent(highs.value, lows.value), rises_ps)
    if not highs.is_exact:  # The fall ends one phase and starts the other, so its doubt is counted once.
        shares.low = _percent(highs.low.clip(0), lows.high)
        shares.high = _percent(highs.high, lows.low.clip(0))
    return limit.within(shares, f"{name} was high for {{}} of a cycle")


def _percent(share_ps: Ints, rest_ps: Ints) -> Floats:
    percent: Floats = 100 * share_ps / np.maximum(share_ps + rest_ps, 1)
    return percent


def pulse(clock: Logic, name: str, limit: Limit) -> Iterator[Finding]:
    phases = between(clock, clock.edges_ps[:-1], clock.edges_ps[1:])
    return limit.at_least(phases, f"a phase of {name} lasted {{}}")


def setup_times(data: Logic, clock: Logic, samples_ps: Ints) -> Bounded:
    """A change at the very instant of the clock's edge breaks both setup and hold."""
    index = samples_ps.searchsorted(data.edges_ps)
    near = index < len(samples_ps)
    return _on_either_side(clock.when(samples_ps[index[near]]) - data.when(data.edges_ps[near]), data)


def hold_times(data: Logic, clock: Logic, samples_ps: Ints) -> Bounded:
    index = samples_ps.searchsorted(data.edges_ps, "right") - 1
    edges = clock.when(samples_ps[index[index >= 0]])
    return _on_either_side((data.when(data.edges_ps[index >= 0]) - edges).seen_at(edges.at_ps), data)


def _on_either_side(steady: Bounded, data: Logic) -> Bounded:
    """Edges that were read from volts, and may be in the other order, do not show which rule they break."""
    return steady if data.crossings is None else steady.unbounded_above(steady.low < 0)


def lead_times(clock: Clock, enable: Logic) -> Bounded:
    """From each fall of an enable to the first rise of the clock."""
    index = clock.falls_ps.searchsorted(enable.falls_ps, "right")
    clocked = index < len(clock.falls_ps)
    falls = enable.when(enable.falls_ps[clocked])
    return (clock.signal.when(clock.rises_ps[index[clocked]]) - falls).seen_at(falls.at_ps)


def lag_times(clock: Clock, enable: Logic) -> Bounded:
    """From the last fall of the clock to each rise of an enable."""
    index = clock.rises_ps.searchsorted(enable.rises_ps) - 1
    return enable.when(enable.rises_ps[index >= 0]) - clock.signal.when(clock.falls_ps[index[index >= 0]])
