"""Rules on LSIF's other direction, and on its receivers. Where pins alone cannot decide, frames do."""

import numpy as np

from dlpc_host._rules.evidence import Evidence, unrecognised
from dlpc_host._rules.findings import Findings, failures
from dlpc_host._rules.power.sequencing import pixel_data
from dlpc_host._rules.signalling import clocks
from dlpc_host._rules.signalling.buses import bus_clock, latest_ps
from dlpc_host._rules.spans import Spans
from dlpc_host._trace.bounds import BEFORE
from dlpc_host._wire.frames import frame_format


def read_delay(evidence: Evidence, name: str, line: str) -> Findings:
    """The limit is longer than a cycle, so only a reply that reads right shows which edge launched a bit."""
    clock, output, limit = bus_clock(evidence), evidence.logic(line), evidence.limit("ls_read_delay_ps")
    rises_ps = latest_ps(clock.signal.rises_ps, output.edges_ps)
    delays = output.when(output.edges_ps[rises_ps != BEFORE]) - clock.signal.when(
        rises_ps[rises_ps != BEFORE]
    )
    found = list(limit.at_most(delays, f"{line} changed {{}} after {name} rose"))
    yield from failures(iter(found))
    if found and not _replies_read_right(evidence, line):
        raise unrecognised(f"the replies on {line}, and without them a late bit looks like an early one")
    yield from found


def _replies_read_right(evidence: Evidence, line: str) -> bool:
    frames = frame_format(evidence.device, evidence.profile)
    delay_bits = frames.bits + evidence.profile["lsif"]["turnaround_clocks"]
    replies = evidence.lsif_requests.read(evidence.logic(line), delay_bits)
    valid = [not isinstance(frames.parse(reply), str) for reply in replies if any(reply)]
    return 2 * sum(valid) > len(valid)


def read_duty(evidence: Evidence, name: str, line: str) -> Findings:
    """A lone bit is half a cycle of the fastest pattern that the line can carry."""
    clock, output = bus_clock(evidence), evidence.logic(line)
    phases = clocks.between(output, output.edges_ps[:-1], output.edges_ps[1:])
    if not len(clock.cycles):
        return
    nearest = np.minimum(clock.rises_ps[clock.cycles].searchsorted(phases.at_ps), len(clock.cycles) - 1)
    cycles = clock.cycles[nearest]
    periods = clocks.between(clock.signal, clock.rises_ps[cycles], clock.rises_ps[cycles + 1])
    clocked = abs(periods.at_ps - phases.at_ps) < 2 * periods.value
    lone = clocked & (phases.value < 1.5 * periods.value)
    text = f"one bit on {line} lasted {{}} of two cycles of {name}"
    yield from evidence.limit("ls_read_duty_percent").within((phases / periods * 50)[lone], text)


def receivers_wait(evidence: Evidence, pin: str) -> Findings:
    """The receivers are off under reset, and then until a command turns them on."""
    data, released = pixel_data(evidence), evidence.at_level(pin, 1)
    limit = evidence.limit("receiver_recovery_ns")
    yield from failures(limit.at_least(released.lasted(data), f"pixel data came {{}} after {pin} rose"))
    if not len(data):
        return
    enables_ps = evidence.commands.receivers_on_ps
    starts_ps, ends_ps = released.likely
    firsts = enables_ps.searchsorted(starts_ps)
    seen = firsts < enables_ps.searchsorted(ends_ps)
    for on_ps, off_ps in zip(enables_ps[firsts[seen]].tolist(), ends_ps[seen].tolist(), strict=True):
        on = Spans(evidence.clock.signal.when(np.array([on_ps])), False, on_ps, min(off_ps, released.last_ps))
        yield from limit.at_least(on.lasted(data), "pixel data came {} after the receivers were turned on")
