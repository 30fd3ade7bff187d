"""Rails that were not captured, worked out from their enable pins and a board file's regulators."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._captures.assembly import Loaded
from dlpc_host._captures.judging import judge_board
from dlpc_host._captures.matching import tied
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import format_time
from dlpc_host._rules.checker import check
from dlpc_host._rules.findings import FAIL, SAMPLE_RATE, UNCHECKED
from dlpc_host._rules.proof import subject_has
from dlpc_host._rules.report import Report, RuleResult
from dlpc_host._rules.supply import MOST_CYCLES
from dlpc_host._sim.design import Design, Regulator
from dlpc_host._sim.rail import Rail
from dlpc_host._trace.names import enable_pins
from dlpc_host._trace.signals import Analog, Logic, Trace
from dlpc_host._wire.profile import Profile


class ModelledBoard:
    """A capture, and the rails that it lacks. A rail that was measured is never replaced."""

    def __init__(self, device: Device, loaded: Loaded, design: Design, ties: Sequence[str] = ()) -> None:
        self._device, self._loaded, self._design, self._ties = device, loaded, design, ties
        self._enables = _enables(device, loaded.trace)
        self.trace = self._with_rails()

    def judge(self, profile: Profile, required: Sequence[str] = ()) -> Report:
        measured = self._loaded.trace.analog
        rails = [rail for rail in self._device.rails if rail in self.trace.analog and rail not in measured]
        loaded = self._loaded._replace(trace=self.trace, warnings=[*self._loaded.warnings, *self._warnings()])
        report = judge_board(self._device, {"": loaded}, profile, required, rails)
        for rail, enable in self._enables.items():
            if enable.resolution_ps:
                other = check(self._device, self._with_rails(early=rail), profile)
                report = _common_ground(report, other, enable.resolution_ps)
        return report

    def _with_rails(self, early: str = "") -> Trace:
        """An analyser notes an edge up to a sample late. One rail may be given that head start."""
        rails = {
            rail: _follow(self._design.regulators[rail], enable, enable.resolution_ps if rail == early else 0)
            for rail, enable in self._enables.items()
        }
        trace = self._loaded.trace
        return replace(trace, analog=tied(self._device, rails, self._ties) | trace.analog)

    def _warnings(self) -> list[str]:
        warnings = [
            f"{enable_pins(self._device)[rail]} is high from the start, so {rail} is taken to have settled"
            for rail, enable in self._enables.items()
            if enable.values[0]
        ]
        if self._design.faults:
            warnings.append("the board file's faults are not applied: the captured controller never met them")
        return warnings


def _enables(device: Device, trace: Trace) -> dict[str, Logic]:
    """By rail, for those that were not measured."""
    pins = enable_pins(device)
    if not pins:
        raise InputError(f"--board: the {device.pmic} has no enable pins from which to model the rails")
    wanted = {rail: pin for rail, pin in pins.items() if rail not in trace.analog}
    if not wanted:
        raise InputError("--board: every rail was measured, so there is none to model")
    enables = {rail: trace.logic[pin] for rail, pin in wanted.items() if pin in trace.logic}
    if not enables:
        names = list(wanted.values())
        raise InputError(
            f"--board: none of {', '.join(names)} was captured; name one with --map {names[0]}=CHANNEL"
        )
    for rail, enable in enables.items():
        if enable.has_gaps:
            raise InputError(f"--board: {pins[rail]} has no known level for a time, so {rail} has none")
        if len(enable.rises_ps) > MOST_CYCLES:
            raise InputError(f"--board: {pins[rail]} rises more than the limit of {MOST_CYCLES:,} times")
    return enables


def _follow(regulator: Regulator, enable: Logic, early_ps: int) -> Analog:
    """The rail starts at rest, as if its enable had long been at its first level."""
    rail = Rail(regulator)
    rail.drive(0, bool(enable.values[0]), [])
    rested_ps = rail.still_from_ps
    shift_ps = enable.start_ps - rested_ps
    for time_ps, level in zip(enable.edges_ps.tolist(), enable.values[1:].tolist(), strict=True):
        rail.drive(max(time_ps - early_ps - shift_ps, rested_ps), bool(level), [])
    signal = rail.signal(enable.end_ps - shift_ps)
    return Analog(np.add(signal.times_ps, shift_ps), signal.volts).within(enable.start_ps, enable.end_ps)


def _common_ground(report: Report, other: Report, resolution_ps: int) -> Report:
    """What two readings of one capture disagree on is undecided."""

    def agreed(rule: RuleResult, alternative: RuleResult) -> RuleResult:
        if rule.status in (UNCHECKED, alternative.status):
            return rule
        return replace(
            rule,
            status=UNCHECKED,
            message=f"{rule.message}; but an enable's edge may be {format_time(resolution_ps)} earlier",
            suspect=rule.status == FAIL,
            cause=SAMPLE_RATE,
            advice="sample the enable pins faster",
        )

    rules = tuple(map(agreed, report.rules, other.rules))
    changed = {rule.id for rule, before in zip(rules, report.rules, strict=True) if rule is not before}
    subjects = []
    for subject in report.subjects:
        undecided = [rule.id for rule in rules if rule.id in changed and subject_has(subject.name, rule.id)]
        failed = any(rule.status == FAIL and subject_has(subject.name, rule.id) for rule in rules)
        if undecided and not failed:
            subject = subject._replace(proven=False, reason=f"{', '.join(undecided)} undecided")
        subjects.append(subject)
    return replace(report, rules=rules, subjects=tuple(subjects))
