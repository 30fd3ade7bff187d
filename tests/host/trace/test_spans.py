"""Spans and signals, beside the plain way of counting through every instant."""

from random import Random

import numpy as np
import pytest

from dlpc_host._rules.spans import while_level
from dlpc_host._trace.bounds import Bounded
from dlpc_host._trace.signals import UNKNOWN, Logic


def test_a_span_has_lasted_as_long_as_counting_back_shows():
    rng = Random(0)
    for _ in range(300):
        times_ps, time_ps = [0, *sorted(rng.sample(range(1, 1000), rng.randrange(8)))], rng.randrange(1001)
        wire = Logic.from_samples(times_ps, [rng.randrange(2) for _ in times_ps], 1000)
        levels = "".join(map(str, wire.at(np.arange(1001))))
        if levels[time_ps] == "1":
            expected_ps = time_ps - levels.rfind("0", 0, time_ps) - 1
        else:
            expected_ps = time_ps - (levels + "1").index("1", time_ps)
        assert while_level(wire, 1).lasted(Bounded.one(*[time_ps] * 4)).value == [expected_ps]


def test_arithmetic_keeps_every_true_result_within_its_bounds():
    rng = np.random.default_rng(0)

    def drawn(least):
        low, true, high = np.sort(rng.uniform(least, 9, (3, 500)), axis=0)
        return Bounded((low + high) / 2, low, high, np.zeros(500)), true

    (one, x), (other, y) = drawn(-9), drawn(0.1)
    results = [(one + other, x + y), (one - other, x - y), (one * -3, x * -3), (one / other, x / y)]
    for found, true in (*results, (one.least(), x.min()), (one.greatest(), x.max())):
        assert (found.low <= true).all() and (true <= found.high).all()


@pytest.mark.parametrize("count", [0, 5, 900])
def test_a_wire_is_sampled_alike_at_few_times_and_at_many(count):
    rng = Random(count)
    for _ in range(20):
        changes = {time_ps: rng.randrange(3) for time_ps in sorted(rng.sample(range(1000), 9))}
        wire = Logic.from_samples([*changes], [*changes.values()], 1000)
        times_ps = sorted(rng.choices(range(-20, 1020), k=count))
        known = [[value for since_ps, value in changes.items() if since_ps <= at <= 1000] for at in times_ps]
        assert wire.at(np.array(times_ps, int)).tolist() == [[UNKNOWN, *values][-1] for values in known]
