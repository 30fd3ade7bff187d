"""Spans and signals take short cuts where events are dense. No result may depend on them."""

from random import Random

import numpy as np
import pytest

from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._inputs.devices import find_device
from dlpc_host._rules.checker import check
from dlpc_host._rules.findings import Readings
from dlpc_host._rules.spans import Moments, while_level
from dlpc_host._trace.signals import UNKNOWN, Analog, Logic, Trace


def random_wire(rng, resolution_ps):
    times_ps = [0, *sorted(rng.sample(range(1, 1000), rng.randrange(8)))]
    return Logic.from_samples(times_ps, [rng.randrange(2) for _ in times_ps], 1000, resolution_ps)


@pytest.mark.parametrize("seed", range(3))
def test_many_events_give_the_verdict_of_each_taken_alone(seed):
    rng = Random(seed)
    for _ in range(150):
        spans, doubt_ps = while_level(random_wire(rng, rng.choice([0, 3, 40])), 1), rng.choice([0, 5, 30])
        first_ps = rng.randrange(-50, 900)
        times_ps, limit_ps = sorted(rng.choices(range(first_ps, first_ps + 300), k=40)), rng.randrange(60)
        for measure, judge in ((spans.lasted, Readings.at_least), (spans.awaited, Readings.at_most)):
            alone = [one for time_ps in times_ps for one in measure(Moments([time_ps], doubt_ps)).each]
            together = measure(Moments(times_ps, doubt_ps))
            assert [*judge(together, limit_ps, "", "")] == [*judge(Readings(alone, "s"), limit_ps, "", "")]


def test_a_span_has_lasted_as_long_as_counting_back_shows():
    rng = Random(0)
    for _ in range(300):
        wire, time_ps = random_wire(rng, 0), rng.randrange(1001)
        levels = "".join(map(str, wire.at(np.arange(1001))))
        if levels[time_ps] == "1":
            expected_ps = time_ps - levels.rfind("0", 0, time_ps) - 1
        else:
            expected_ps = time_ps - (levels + "1").index("1", time_ps)
        assert while_level(wire, 1).lasted(Moments([time_ps], 0)).each[0].value == expected_ps


@pytest.mark.parametrize(("last_rise_us", "status"), [(700, "pass"), (830, "unchecked"), (1100, "fail")])
def test_a_late_rise_of_an_input_is_judged_as_well_as_the_first(last_rise_us, status):
    """The core rails are last seen in range at 800 us, and out of it one sample later."""
    times_ps, step_ps = np.arange(15) * 10**8, 10**8
    core = Analog(times_ps, np.array([0, 0, *[1.8] * 7, 1.6, *[0] * 5]), step_ps)
    edges_us = [0, 400, 401, last_rise_us, last_rise_us + 1]
    clock = Logic.from_samples(np.array(edges_us) * 10**6, [0, 1, 0, 1, 0], times_ps[-1], 1000)
    trace = Trace({"LS_CLK": clock}, {"VDD": core, "VDDI": core}, 0, times_ps[-1])
    assert check(find_device("DLP4710"), trace, DEFAULT_PROFILE).rule("up.inputs_low").status == status


@pytest.mark.parametrize("count", [0, 5, 900])
def test_a_wire_is_sampled_alike_at_few_times_and_at_many(count):
    rng = Random(count)
    for _ in range(20):
        changes = {time_ps: rng.randrange(3) for time_ps in sorted(rng.sample(range(1000), 9))}
        wire = Logic.from_samples([*changes], [*changes.values()], 1000)
        times_ps = sorted(rng.choices(range(-20, 1020), k=count))
        known = [[value for since_ps, value in changes.items() if since_ps <= at <= 1000] for at in times_ps]
        assert wire.at(np.array(times_ps, int)).tolist() == [[UNKNOWN, *values][-1] for values in known]
