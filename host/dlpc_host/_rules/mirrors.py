"""Rules on what the mirrors are told to do. They rest on decoded commands."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dlpc_host._inputs.units import PS_PER_NS, PS_PER_S, format_quantity
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import SAMPLE_RATE, WINDOW, Findings, Obstacle
from dlpc_host._rules.spans import Spans, while_beyond
from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.names import LOAD_GROUPS, SEQUENCE_ON, mbrst_lines
from dlpc_host._trace.signals import stamped
from dlpc_host._wire.commands import PARK, RESET, UNPARK, Commands, alike_groups, name_groups

_MBRST_RESET_V = -5.0  # Only the reset step takes an MBRST line this low.


def _alike(evidence: Evidence, commands: Commands) -> Iterator[tuple[int, Commands]]:
    """The groups that always move together, as a mask, with their commands."""
    for mask in alike_groups(evidence.device, commands.groups):
        chosen = commands.groups & mask != 0
        yield mask, commands._replace(starts_ps=commands.starts_ps[chosen], ends_ps=commands.ends_ps[chosen])


def _waveforms(evidence: Evidence) -> list[tuple[int, Commands]]:
    return list(_alike(evidence, evidence.commands.of_kind(RESET, PARK)))


def switching(evidence: Evidence) -> Findings:
    def judge(starts: Bounded, name: str) -> Findings:
        text = f"{name} had two resets {{}} apart"
        return evidence.limit("switching_ns").at_least(starts[1:] - starts[:-1], text)

    probed = [line for line in mbrst_lines(evidence.device) if evidence.has(line)]
    if probed and not evidence.has("RESET_STROBE"):
        step_ps = evidence.profile["reset"]["reset_step_ns"] * PS_PER_NS
        for line in probed:
            if evidence.analog(line).instrument.interval_ps > step_ps / 2:
                advice = f"sample at {format_quantity(4 * PS_PER_S / step_ps, 'Hz')} or more"
                raise Obstacle(SAMPLE_RATE, f"{line} is sampled too coarsely to show every reset", advice)
            yield from judge(while_beyond(evidence.analog(line), _MBRST_RESET_V).starts, line)
        return
    for mask, commands in evidence.once(_waveforms):
        yield from judge(stamped(commands.starts_ps, commands.resolution_ps), name_groups(mask))


def load_when_still(evidence: Evidence) -> Findings:
    loads = evidence.logic(LOAD_GROUPS)
    ends_ps = np.concatenate((loads.edges_ps, (loads.end_ps,)))
    for mask, commands in evidence.once(_waveforms):
        previous = commands.starts_ps.searchsorted(ends_ps) - 1
        chosen = (loads.values & mask != 0) & (loads.values > 0) & (previous >= 0)
        resets = stamped(commands.ends_ps[previous[chosen]], commands.resolution_ps)
        text = f"a load of {name_groups(mask)} began {{}} after the reset waveform"
        yield from evidence.limit("settling_ns").at_least(loads.when(loads.times_ps[chosen]) - resets, text)


def every_load_shown(evidence: Evidence) -> Findings:
    loads, breaks_ps = evidence.logic(LOAD_GROUPS), evidence.logic(SEQUENCE_ON).falls_ps
    begun = loads.values[1:] & ~loads.values[:-1]
    for mask, commands in _alike(evidence, evidence.commands.of_kind(RESET)):
        # Groups that are reset together are loaded together, so the first stands for all.
        starts_ps = loads.edges_ps[begun & mask & -mask != 0]
        unbroken = np.diff(breaks_ps.searchsorted(starts_ps, "right")) == 0
        resets = Bounded.exact(np.diff(commands.starts_ps.searchsorted(starts_ps)), starts_ps[1:])
        text = f"{name_groups(mask)} had {{}} resets between two loads"
        yield from evidence.limit("resets_per_load").at_least(resets[unbroken], text)


def clock_running(evidence: Evidence) -> Findings:
    commands, clock = evidence.commands.of_kind(RESET, PARK), evidence.clock
    if not len(commands.kinds):
        return
    lasts = clock.run_ends[clock.run_ends.searchsorted(clock.rises_ps.searchsorted(commands.starts_ps))]
    stops = stamped(clock.falls_ps[lasts] + clock.highs_ps[lasts], clock.resolution_ps)
    ran = (stops - stamped(commands.starts_ps, clock.resolution_ps)).seen_at(commands.starts_ps)
    ran = ran.unbounded_above(clock.signal.end_ps - stops.value < 4 * clock.highs_ps[lasts])
    limit = evidence.limit("ls_clock_during_reset")
    limit = limit._replace(least=int(commands.ends_ps[0] - commands.starts_ps[0]))
    yield from limit.at_least(ran, "LS_CLK ran on for {} after a reset command")


def _parked(evidence: Evidence) -> Spans:
    """From the end of a park to the next other command. What came before an unpark was parked too."""
    commands = evidence.commands
    if not len(commands.kinds):
        raise Obstacle(WINDOW, "the mirrors were never commanded")
    under_way = commands.kinds.item(0) == UNPARK
    after = commands.kinds == PARK
    changed = after != np.concatenate(([under_way], after[:-1]))
    changes_ps = np.maximum.accumulate(np.where(after, commands.ends_ps, commands.starts_ps)[changed])
    first_ps = evidence.trace.start_ps if under_way else commands.starts_ps.item(0)
    return Spans(stamped(changes_ps, commands.resolution_ps), under_way, first_ps, evidence.trace.end_ps)


def unpark_last(evidence: Evidence, rail: str) -> Findings:
    unparks = evidence.commands.of_kind(UNPARK)
    waited = evidence.supplies[rail].settled.lasted(stamped(unparks.starts_ps, unparks.resolution_ps))
    text = f"the mirrors were unparked {{}} after {rail} settled"
    return evidence.limit("unpark_order").at_least(waited, text)


def park_before_power_down(evidence: Evidence) -> Findings:
    device, parked, limit = evidence.device, evidence.once(_parked), evidence.limit("power_down_order")
    for rail in device.high_rails:
        if (enable := evidence.enable(rail)) or rail in evidence.supplies:
            offs = enable.when(enable.falls_ps) if enable else evidence.supplies[rail].leaves
            yield from limit.at_least(parked.lasted(offs), f"{rail} was turned off {{}} after the park")
    if device.has("reset_at_power_down") and evidence.has(device.release_pin):
        resets = evidence.at_level(device.release_pin, 0).starts
        yield from limit.at_least(parked.lasted(resets), f"{device.release_pin} fell {{}} after the park")
    evidence.require(rail for rail in device.high_rails if not evidence.enable(rail))


def park_time(evidence: Evidence, pin: str) -> Findings:
    waited = evidence.once(_parked).awaited(evidence.at_level(pin, 0).starts)
    limit = evidence.limit("park_us" if pin == evidence.device.run_pin else "fast_park_us")
    for found in limit.at_most(waited[waited.value > 0], f"the park ended {{}} after {pin} fell"):
        late = f"the mirrors were still not parked {{}} after {pin} fell"
        yield replace(found, text=late) if found.margin < 0 else found
