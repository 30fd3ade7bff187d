"""Rules on what the host and the supply owe the controller."""

import numpy as np

from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import FAIL, PASS, Findings
from dlpc_host._rules.spans import Spans
from dlpc_host._rules.supply import MOST_CYCLES
from dlpc_host._trace.bounds import Bounded
from dlpc_host._wire.i2c import HOST_ADDRESSES, i2c_transfers


def run_low(evidence: Evidence, pin: str) -> Findings:
    """A low that began before the capture did is the board's first."""
    low = evidence.at_level(pin, 0)
    ends = low.ends[int(low.under_way) :]
    return evidence.limit("run_low_us").at_least(ends - low.starts[: len(ends)], pin + " was low for {}")


def waits_for_ready(evidence: Evidence, clock: str, data: str, pin: str) -> Findings:
    """Other chips may share the bus, so only the controller's addresses count."""
    transfers = i2c_transfers(evidence.logic(clock), evidence.logic(data))
    starts_ps = [each.start_ps for each in transfers if each.data and each.data[0] >> 1 in HOST_ADDRESSES]
    starts = evidence.logic(data).when(np.array(starts_ps, np.int64))
    text = f"the host addressed the controller {{}} after {pin} fell"
    return evidence.limit("host_waits").at_least(evidence.at_level(pin, 0).lasted(starts), text)


def warning_first(evidence: Evidence, pin: str, warning: str) -> Findings:
    warned = evidence.at_level(warning, 0).lasted(evidence.at_level(pin, 0).starts)
    return evidence.limit("warning_lead_us").at_least(warned, f"{pin} fell {{}} after {warning}")


def power_held(evidence: Evidence, core: str) -> Findings:
    """Either kind of park will do, so a fault shows only where both pins were captured."""
    device = evidence.device
    kinds = {device.run_pin: "held_after_stop_us", device.warning_pin: "held_after_warning_us"}
    kinds = {name: figure for name, figure in kinds.items() if device.has(figure)}
    if not any(map(evidence.has, kinds)):
        evidence.require(kinds)
    for leave in _after_running(evidence, core):
        if device.has("standby_us") and _stood_by(evidence, leave):
            continue
        each = [
            found
            for name, figure in kinds.items()
            if evidence.has(name)
            for found in evidence.limit(figure).at_least(
                evidence.at_level(name, 0).lasted(leave), f"{core} left its range {{}} after {name} fell"
            )
        ]
        best = max(each, key=lambda found: (found.status == PASS, found.status != FAIL), default=None)
        if best and best.status != PASS:
            evidence.require(kinds)
        if best:
            yield best


def _stood_by(evidence: Evidence, leave: Bounded) -> bool:
    """A controller that was asked to stop by command lowers the rails itself, with no warning on any pin."""
    leader, at_ps = evidence.device.high_rails[0], leave.value
    if evidence.at_level(evidence.device.warning_pin, 0).contain(at_ps).any():
        return False
    evidence.require([leader])
    return not evidence.supplies[leader].on.contain(at_ps).any()


def _after_running(evidence: Evidence, core: str) -> list[Bounded]:
    """Each time that a core rail went, unless the capture shows that the mirrors had no supplies before."""
    supply, leader = evidence.supplies[core], evidence.supplies.get(evidence.device.high_rails[0])
    leaves = [supply.leaves[n : n + 1] for n in range(min(len(supply.leaves), MOST_CYCLES))]
    return [leave for leave in leaves if not leader or _was_on(leader.settled, supply.settled, leave)]


def _was_on(spans: Spans, powered: Spans, leave: Bounded) -> bool:
    starts_ps, at_ps = powered.likely[0], leave.value.item()
    since_ps = starts_ps[starts_ps <= at_ps].max(initial=powered.first_ps)
    return bool(((spans.likely[0] <= at_ps) & (spans.likely[1] >= since_ps)).any())
