"""Plays a scenario on a bench, and sets what happened beside what was expected."""

from dataclasses import replace

from dlpc import faults, states
from dlpc_host._bench.bench import AT_REST, PATIENCE_S, STATES, Bench, chipset_of, profile_of, rig_of
from dlpc_host._bench.rig import Rig
from dlpc_host._bench.scenario import Scenario, Step, compared
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_NS, PS_PER_S, PS_PER_US, format_time
from dlpc_host._rules.report import Expectation, Report

DEFAULT_FRAMES = 2
_MARGIN_PS = PS_PER_MS  # Quiet time at each end, so that the trace shows the first and last edges whole.
_PATIENCE_PS = PATIENCE_S * PS_PER_S


def play(
    bench: Bench, scenario: Scenario, frames: int = DEFAULT_FRAMES, loss_ps: int | None = None
) -> Report:
    """Without steps, a scenario is one plain power cycle. Every scenario ends with the board powered down."""
    rig = rig_of(bench)
    rig.show(scenario.display)
    if loss_ps is not None:
        rig.call_at(loss_ps, lambda: rig.set_supply(False))
    results: list[Expectation] = []
    for step in scenario.steps:
        results += take_step(rig, step)
    if not scenario.steps:
        program = scenario.display.compile(chipset_of(bench), profile_of(bench), rig.bus_clock_hz)
        _display_for(bench, frames and (program.lead_ns + frames * program.period_ns) * PS_PER_NS)
    rig.switch(False)
    if not rig.wait_for(AT_REST, _PATIENCE_PS):
        results.append(Expectation("the board powers down", False, f"state {rig.status().state}"))
    rig.advance(rig.still_from_ps)  # A PMIC's sequence may end by setting rails in motion.
    rig.advance(max(rig.still_from_ps, loss_ps or 0) + _MARGIN_PS)
    report = bench.check()
    return replace(
        report, expectations=(*report.expectations, *results, *_final_expectations(scenario, report))
    )


def _display_for(bench: Bench, duration_ps: int) -> None:
    rig = rig_of(bench)
    rig.advance(max(rig.now_ps + _MARGIN_PS, rig.may_start_ps), lambda: rig.switch(True))
    if chipset_of(bench).pmic or rig.is_guest:  # It is off in reset, or until it has looked.
        rig.wait_for(set(STATES) - {states.OFF}, _PATIENCE_PS)
    began_ps = rig.now_ps
    rig.wait_for([states.DISPLAY, *AT_REST], _PATIENCE_PS)
    if rig.status().state == states.DISPLAY:
        ready_ps = began_ps + getattr(chipset_of(bench), "init_us", 0) * PS_PER_US  # Rails come sooner.
        rig.wait_for(AT_REST, duration_ps + (max(ready_ps - rig.now_ps, 0) if rig.is_guest else 0))
    elif chipset_of(bench).pmic:  # A real host cannot see the fault, so it waits its usual time.
        rig.advance(max(rig.now_ps, 2 * getattr(chipset_of(bench), "init_us", 100_000) * PS_PER_US))


def take_step(rig: Rig, step: Step) -> list[Expectation]:
    def change() -> None:
        for action in step.changes:
            action(rig)

    def plan() -> None:
        due_ps.append(max(rig.now_ps + step.after_ps, step.at_ps))
        if due_ps[0] > rig.now_ps:
            rig.call_at(due_ps[0], change)
        else:
            change()

    due_ps: list[int] = []
    if not step.when:
        plan()
    elif not rig.wait_for([step.when], step.timeout_ps, plan):
        return [Expectation(f"state {step.when} is reached", False, f"state {rig.status().state}")]
    rig.advance(due_ps[0])
    results = [result for probe in step.probes for result in probe(rig)]
    return [
        result._replace(description=f"at {format_time(due_ps[0])}, {result.description}")
        for result in results
    ]


def _final_expectations(scenario: Scenario, report: Report) -> list[Expectation]:
    results, visited = [], {transition.state for transition in report.timeline}
    if scenario.cause:
        results.append(compared("the last cause", scenario.cause, report.cause))
    elif report.cause not in faults.ORDERLY and not report.expectations:
        results.append(
            Expectation(
                "the controller finds no fault", False, f"{report.cause}: {report.detail}".rstrip(": ")
            )
        )
    if scenario.fails is not None:
        expected, found = (
            ", ".join(sorted(ids)) or "none" for ids in (set(scenario.fails), [r.id for r in report.failures])
        )
        results.append(compared("the list of failed rules", expected, found))
    results += [
        Expectation(f"state {state} is reached", state in visited, "it never was")
        for state in scenario.reaches
    ]
    results += [
        Expectation(f"state {state} is never reached", state not in visited, "it was")
        for state in scenario.never
    ]
    return results
