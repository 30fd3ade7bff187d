"""When an instrument sampled, judged from the times themselves."""

import numpy as np

from dlpc_host._trace.signals import Ints

_ROUNDING_PS = 1000  # Logic analysers print times to the nanosecond.
_USUAL_PERIODS_PS: list[float] = sorted(
    (
        1e12 / (rate * 10**power)
        for rate in (1, 1.2, 1.25, 1.6, 2, 2.4, 2.5, 3, 4, 4.8, 5, 6, 8)
        for power in range(4, 9)
    ),
    reverse=True,
)


def spread_repeats(times_ps: Ints) -> Ints:
    """Where times are printed with too few digits to tell even samples apart, make them even again."""
    if np.count_nonzero(times_ps[1:] == times_ps[:-1]) < max(len(times_ps) // 20, 4):
        return times_ps
    even_ps = times_ps[0] + np.rint(np.linspace(0, times_ps[-1] - times_ps[0], len(times_ps))).astype(
        np.int64
    )
    steps_ps = np.diff(times_ps)
    rounded = steps_ps.max() <= 10 * np.median(steps_ps[steps_ps > 0])
    return even_ps if rounded and abs(even_ps - times_ps).max() <= steps_ps.max() else times_ps


def sample_interval_ps(times_ps: Ints) -> int:
    """The step of even samples. Where only changes are listed, the coarsest grid that they all lie on."""
    steps_ps = np.diff(times_ps[:100_000])
    steps_ps = steps_ps[steps_ps > 0]
    if not len(steps_ps):
        return 1
    typical_ps = float(np.median(steps_ps))
    if np.mean(abs(steps_ps - typical_ps) <= typical_ps / 4) > 0.99 and len(steps_ps) > 1000:
        return round(typical_ps)
    grid_ps, distinct_ps = int(np.gcd.reduce(steps_ps)), np.unique(steps_ps)
    if grid_ps <= _ROUNDING_PS and len(distinct_ps) >= 8:
        for period_ps in _USUAL_PERIODS_PS:
            counts = np.maximum(np.rint(distinct_ps / period_ps), 1)
            if period_ps >= 8 * _ROUNDING_PS and abs(distinct_ps - counts * period_ps).max() <= _ROUNDING_PS:
                return round(period_ps)
    return round(typical_ps) if steps_ps.max() <= 1.25 * steps_ps.min() else grid_ps


def gaps_ps(times_ps: Ints) -> list[tuple[int, int]]:
    """Where even samples break off, as between two triggers. A simulator's uneven steps are no gaps."""
    first_steps_ps = np.diff(times_ps[:10_000])
    if len(first_steps_ps) < 20:
        return []
    typical_ps = float(np.median(first_steps_ps))
    if np.mean(abs(first_steps_ps - typical_ps) <= typical_ps / 4) < 0.9 or not typical_ps:
        return []
    # Only a stride that lasts too long can hold one.
    strides = np.append(np.arange(0, len(times_ps) - 1, 64), len(times_ps) - 1)
    long = np.diff(times_ps[strides]) > (np.diff(strides) + 3) * typical_ps
    before = np.minimum((strides[:-1][long, None] + np.arange(64)).ravel(), len(times_ps) - 2)
    before = np.unique(before[times_ps[before + 1] - times_ps[before] > 4 * typical_ps])
    return list(zip(times_ps[before].tolist(), times_ps[before + 1].tolist(), strict=True))
