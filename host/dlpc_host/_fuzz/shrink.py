"""Makes a failing case as small as it can be while it fails in the same way."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from dlpc_host._fuzz.cases import Case

MOST_TRIES = 400


def shrink(case: Case, still_fails: Callable[[Case], bool]) -> Case:
    tried = {case.digest}
    while True:
        for candidate in _smaller(case):
            if len(tried) > MOST_TRIES:
                return case
            if candidate.digest not in tried:
                tried.add(candidate.digest)
                if still_fails(candidate):
                    case = candidate
                    break
        else:
            return case


def _smaller(case: Case) -> Iterator[Case]:
    """The largest cuts come first."""
    steps = case.steps
    yield case._replace(board={})
    yield case._replace(parts=())
    for size in sorted({len(steps), len(steps) // 2, len(steps) // 4, 1} - {0}, reverse=True):
        for at in reversed(range(0, len(steps), size)):
            yield case._replace(steps=steps[:at] + steps[at + size :])
    yield from (case._replace(board=board) for board in _simpler(case.board))
    yield from (case._replace(steps=simpler) for simpler in _simpler(steps))


def _simpler(value: Any) -> Iterator[Any]:
    if isinstance(value, dict):
        # A wait keeps its time-out, without which it could last for seconds.
        for gone in (("when", "timeout") if key == "when" else (key,) for key in value if key != "timeout"):
            yield {key: value[key] for key in value if key not in gone}
        yield from (value | {key: simpler} for key in value for simpler in _simpler(value[key]))
    elif isinstance(value, list):
        yield from (value[:at] + value[at + 1 :] for at in range(len(value)))
        yield from (
            [*value[:at], item, *value[at + 1 :]] for at in range(len(value)) for item in _simpler(value[at])
        )
    elif isinstance(value, int) and value > 1:
        yield from (0, value // 2)
    elif isinstance(value, str) and re.fullmatch(r"(\w\w )+\w\w", value) and not value.endswith("s"):
        data = value.split()
        yield from (" ".join(data[:size]) for size in (len(data) // 2, len(data) - 1))
        yield from (" ".join([*data[:at], "00", *data[at + 1 :]]) for at in range(1, min(len(data), 32)))
    elif isinstance(value, str) and (time := re.fullmatch(r"(\d+\.?\d*) ([mun]s)", value)):
        yield f"{float(format(float(time[1]), '.1g')):g} {time[2]}"
