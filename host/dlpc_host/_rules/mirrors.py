"""Rules on what the mirrors are told to do. They rest on decoded commands."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dlpc_host._inputs.units import PS_PER_NS, PS_PER_US
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import Finding, Readings, Unchecked, measured
from dlpc_host._rules.spans import AFTER, Spans, moments
from dlpc_host._trace.names import LOAD_GROUPS, SEQUENCE_ON, enable_pin, mbrst_lines
from dlpc_host._trace.signals import Ints
from dlpc_host._wire.commands import PARK, RESET, UNPARK, Commands, alike_groups, name_groups

_MBRST_RESET_V = -5.0  # Only the reset step takes an MBRST line this low.


def _alike(evidence: Evidence, commands: Commands) -> Iterator[tuple[int, Commands]]:
    """The groups that always move together, as a mask, with their commands."""
    for mask in alike_groups(evidence.device, commands.groups):
        chosen = commands.groups & mask != 0
        yield mask, commands._replace(starts_ps=commands.starts_ps[chosen], ends_ps=commands.ends_ps[chosen])


def _waveforms(evidence: Evidence) -> list[tuple[int, Commands]]:
    return list(_alike(evidence, evidence.commands.of_kind(RESET, PARK)))


def switching(evidence: Evidence) -> Iterator[Finding]:
    least_ps = evidence.device.switching_ns * PS_PER_NS

    def judge(starts_ps: Ints, doubt_ps: int, name: str) -> Iterator[Finding]:
        gaps = measured(starts_ps[1:] - starts_ps[:-1], starts_ps[1:], doubt_ps, "s")
        return gaps.at_least(least_ps, "switching_ns", f"{name} had two resets {{}} apart")

    probed = [line for line in mbrst_lines(evidence.device) if evidence.has(line)]
    if probed and not evidence.has("RESET_STROBE"):
        for line in probed:
            starts_ps = np.array(evidence.beyond(line, _MBRST_RESET_V).starts.times_ps, np.int64)
            doubt_ps = evidence.analog(line).resolution_ps
            if doubt_ps > evidence.profile["reset"]["reset_step_ns"] * PS_PER_NS / 2:
                raise Unchecked(f"{line} is sampled too coarsely to show every reset")
            yield from judge(starts_ps, doubt_ps, line)
        return
    for mask, commands in evidence.once(_waveforms):
        yield from judge(commands.starts_ps, commands.resolution_ps, name_groups(mask))


def load_when_still(evidence: Evidence) -> Iterator[Finding]:
    loads = evidence.logic(LOAD_GROUPS)
    ends_ps = np.concatenate((loads.edges_ps, (loads.end_ps,)))
    for mask, commands in evidence.once(_waveforms):
        previous = commands.starts_ps.searchsorted(ends_ps) - 1
        chosen = (loads.values & mask != 0) & (loads.values > 0) & (previous >= 0)
        starts_ps = loads.times_ps[chosen]
        doubt_ps = max(loads.resolution_ps, commands.resolution_ps)
        waited = measured(starts_ps - commands.ends_ps[previous[chosen]], starts_ps, doubt_ps, "s")
        text = f"a load of {name_groups(mask)} began {{}} after the reset waveform"
        yield from waited.at_least(evidence.device.settling_ns * PS_PER_NS, "settling_ns", text)


def every_load_shown(evidence: Evidence) -> Iterator[Finding]:
    loads, breaks_ps = evidence.logic(LOAD_GROUPS), evidence.logic(SEQUENCE_ON).falls_ps
    begun = loads.values[1:] & ~loads.values[:-1]
    for mask, commands in _alike(evidence, evidence.commands.of_kind(RESET)):
        # Groups that are reset together are loaded together, so the first stands for all.
        starts_ps = loads.edges_ps[begun & mask & -mask != 0]
        unbroken = np.diff(breaks_ps.searchsorted(starts_ps, "right")) == 0
        resets = measured(np.diff(commands.starts_ps.searchsorted(starts_ps)), starts_ps[1:], 0, "")
        text = f"{name_groups(mask)} had {{}} resets between two loads"
        yield from resets.where(unbroken).at_least(1, "resets_per_load", text)


def clock_running(evidence: Evidence) -> Iterator[Finding]:
    commands, clock = evidence.commands.of_kind(RESET, PARK), evidence.clock
    if not len(commands.kinds):
        return
    lasts = clock.run_ends[clock.run_ends.searchsorted(clock.rises_ps.searchsorted(commands.starts_ps))]
    stops_ps = clock.falls_ps[lasts] + clock.highs_ps[lasts]
    ran = measured(stops_ps - commands.starts_ps, commands.starts_ps, clock.resolution_ps, "s")
    cut_off = clock.signal.end_ps - stops_ps < 4 * clock.highs_ps[lasts]
    ran = ran._replace(upper=np.where(cut_off, AFTER, ran.upper))
    waveform_ps = int(commands.ends_ps[0] - commands.starts_ps[0])
    yield from ran.at_least(
        waveform_ps, "ls_clock_during_reset", "LS_CLK ran on for {} after a reset command"
    )


def _parked(evidence: Evidence) -> Spans:
    """From the end of a park to the next other command. What came before an unpark was parked too."""
    commands = evidence.commands
    if not len(commands.kinds):
        raise Unchecked("the mirrors were never commanded")
    under_way = commands.kinds.item(0) == UNPARK
    after = commands.kinds == PARK
    before = np.concatenate(([under_way], after[:-1]))
    starts = moments(commands.ends_ps[after & ~before], commands.resolution_ps)
    ends = moments(commands.starts_ps[before & ~after], commands.resolution_ps)
    first_ps = evidence.trace.start_ps if under_way else commands.starts_ps.item(0)
    return Spans(starts, ends, under_way, first_ps, evidence.trace.end_ps)


def unpark_last(evidence: Evidence) -> Iterator[Finding]:
    unparks = evidence.commands.of_kind(UNPARK)
    for rail in evidence.each(evidence.device.high_rails):
        waited = evidence.settled(rail).lasted(moments(unparks.starts_ps, unparks.resolution_ps))
        yield from waited.at_least(
            0, "power_up_order", f"the mirrors were unparked {{}} after {rail} settled"
        )


def park_before_power_down(evidence: Evidence) -> Iterator[Finding]:
    parked = evidence.once(_parked)
    for rail in evidence.device.high_rails:
        enable = evidence.trace.logic.get(enable_pin(evidence.device, rail))
        offs = moments(enable.falls_ps, enable.resolution_ps) if enable else None
        if offs is None and evidence.has(rail):
            offs = evidence.settled(rail).ends
        if offs is not None:
            yield from parked.lasted(offs).at_least(
                0, "power_down_order", f"{rail} was turned off {{}} after the park"
            )
    evidence.require(
        rail for rail in evidence.device.high_rails if not evidence.has(enable_pin(evidence.device, rail))
    )


def park_time(evidence: Evidence) -> Iterator[Finding]:
    figures = {evidence.device.run_pin: "park_us", evidence.device.warning_pin: "fast_park_us"}
    for pin in evidence.present(figures):
        falls = evidence.at_level(pin, 0).starts
        waited = [wait for wait in evidence.once(_parked).awaited(falls).each if wait.value > 0]
        most_ps = evidence.figure(figures[pin]) * PS_PER_US
        text = f"the mirrors were still not parked {{}} after {pin} fell"
        for found in Readings(waited, "s").at_most(most_ps, figures[pin], text):
            yield found if found.margin < 0 else replace(found, text=f"the park ended {{}} after {pin} fell")
