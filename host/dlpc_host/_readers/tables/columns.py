"""Works out what each column of a table holds: its name, its unit, and where its times are."""

import re
from contextlib import suppress

import numpy as np

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.channels import LOGIC
from dlpc_host._readers.tables.headings import NUMERIC, Heading, find_unit, parse_heading, split_quantity
from dlpc_host._readers.tables.layout import BITS, COMMENT_MARKS, NUMBER, QUANTITY, WALL_CLOCK, Column, Layout
from dlpc_host._readers.tables.settings import Settings, is_setting, number
from dlpc_host._trace.signals import Floats

Rows = list[list[str]]

DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", re.IGNORECASE)
PACKED = re.compile(r"d(\d+)-d(\d+)|data ?\[hex\]", re.IGNORECASE)
BUS = re.compile(r"(.*?) ?\[(\d{1,4})(?::|\.\.)(\d{1,4})\]")
_COUNTER = re.compile(
    r"|index|idx|samples?( (number|no\.?|index|in buffer|in window))?|no\.?|n|points?|trigger"
)
_VALUE = re.compile(r"\W*(\d|∞|(nan|inf|infinity)$)", re.IGNORECASE)
_BASES = {"hex": 16, "binary": 2, "octal": 8, "unsigned": 10}
_GW_COUNTS_PER_DIVISION = 25
_GIVE_TIME = "export it with time, or give --rate"


def find_columns(layout: Layout, above: list[tuple[int, list[str]]], samples: Rows, rate_hz: float) -> None:
    """`above` holds the rows before the samples, each with its line's number."""
    above = [(n, row) for n, row in above if not re.match(r"step\b|[-=]{4}", row[0], re.IGNORECASE)]
    if layout.delimiter == " ":
        above = [(line, _rejoined(row)) for line, row in above]
    settings = Settings([row for _, row in above])
    units = settings.rows.get("vertical units", []) if layout.format == "Tektronix" else []
    radixes = above.pop()[1] if above and above[-1][1][0].lower().startswith("radix - ") else []
    if len(above) > 1 and _is_units(stated := _without_placeholders(above[-1][1])):
        above, units = above[:-1], stated
    if "x-axis" in settings.rows:  # A segmented save has another row under this one.
        above = [(line, row) for line, row in above if row is settings.rows["x-axis"]]
    line, names = above[-1] if above else (layout.first_line + 1, [])
    _refuse_a_damaged_first_row(above, layout.width)
    remark = bool(names) and names[0].startswith(COMMENT_MARKS) and len(names) != layout.width
    remark = remark and not (len(names) > layout.width and _has_time(names))
    if names and not remark and not is_setting(names):
        headings = [parse_heading(name) for name in _take_rigol_timing(layout, names, units)]
    else:
        headings = _from_settings(layout, settings, samples[0]) or _unnamed(layout, samples, units, rate_hz)
    widest = max(map(len, samples[:-1] or samples))
    if widest > len(headings):
        raise InputError(f"line {line}: {len(headings)} headings stand over {widest} columns of samples")
    layout.width = len(headings)
    columns = [Column(index, heading) for index, heading in enumerate(_with_units(headings, units))]
    for column, label in zip(columns[1:], settings.rows.get("label", [])[1:], strict=False):
        column.heading = column.heading._replace(aliases=(*column.heading.aliases, label))
    columns = [column for column in columns if column.heading.name or _cells(column, samples)]
    columns = [column for column in columns if _choose_syntax(layout, column, samples, radixes)]
    _assign_times(layout, line, columns, samples, settings, rate_hz)


def _has_time(row: list[str]) -> bool:
    return any(parse_heading(cell).is_time for cell in row)


def _refuse_a_damaged_first_row(above: list[tuple[int, list[str]]], width: int) -> None:
    """It would pass for the headings."""
    if len(above) > 1:
        (_, names), (line, row) = above[-2:]
        numbers = len(names) == len(row) == width > 1 and all(map(NUMERIC.fullmatch, row[1:]))
        if numbers and _has_time(names) and not _has_time(row) and not is_setting(names):
            raise InputError(f"line {line}: {row[0][:40]!r} under {names[0][:40]!r} is not a number")


def _cells(column: Column, samples: Rows) -> list[str]:
    return [row[column.index] for row in samples if column.index < len(row) and row[column.index]]


def _numbers(index: int, samples: Rows) -> Floats:
    """None at all, if any cell is something else."""
    try:
        return np.array([number(row[index], "") for row in samples if index < len(row) and row[index]])
    except InputError:
        return np.empty(0)


def _counts(index: int, samples: Rows) -> int:
    """1 if a column numbers the rows upwards, -1 if downwards, and else 0."""
    whole = all(row[index].lstrip("-").isdecimal() for row in samples if index < len(row))
    steps = set(np.diff(_numbers(index, samples)).tolist())
    return int(steps.pop()) if whole and steps in ({1}, {-1}) else 0


def _from_settings(layout: Layout, settings: Settings, first_row: list[str]) -> list[Heading]:
    """The channels that are named there have no time column, or share one, or each have their own."""
    names, filled = settings.names, [index for index, cell in enumerate(first_row) if cell]
    if not names or len(filled) not in (len(names), len(names) + 1, 2 * len(names)):
        return []
    places = filled[1::2] if len(filled) == 2 * len(names) else filled[-len(names) :]
    headings = [Heading("time" if index in filled else "") for index in range(len(first_row))]
    scales_v = (
        settings.numbers("vertical scale") if "memory length" in settings.rows and places == filled else []
    )
    for order, (place, name) in enumerate(zip(places, names, strict=True)):
        text = "".join(settings.units[order : order + 1])
        unit, scale = find_unit(text) or (text, 1.0)
        # Its fast save holds the converter's counts.
        if scales_v and first_row[place].lstrip("-").isdecimal():
            scale *= scales_v[min(order, len(scales_v) - 1)] / _GW_COUNTS_PER_DIVISION
        headings[place] = Heading(name, unit, scale)
    return headings


def _unnamed(layout: Layout, samples: Rows, units: list[str], rate_hz: float) -> list[Heading]:
    numbered = [Heading(str(index)) for index in range(1, layout.width + 1)]
    if layout.format == "Hantek":
        return [Heading("time"), *(heading._replace(unit="V", scale=1e-3) for heading in numbered[:-1])]
    if units or DATE_AND_TIME.match(samples[0][0]):
        return [Heading("time"), *numbered[:-1]]
    if layout.width == 1 or (rate_hz and not _counts(0, samples)):
        return numbered
    if rate_hz:
        return [Heading("index"), *numbered[:-1]]
    firsts = _numbers(0, samples[:-1] if len(samples) > 3 else samples)
    steps = np.diff(firsts)
    if len(steps) and (not ((steps >= 0).all() or (steps <= 0).all()) or np.mean(steps != 0) < 0.1):
        raise InputError(f"no headings, and the first column is not a time; {_GIVE_TIME}")
    if (
        len(steps) > 8
        and 0 < 2 * firsts[0] < firsts[-1]
        and np.allclose(firsts[1:] / firsts[:-1], firsts[1] / firsts[0])
    ):
        raise InputError(
            "no headings, and the first column grows by equal ratios, as a sweep of frequency does"
        )
    layout.warnings.append("there are no headings, so the first column is taken as seconds")
    pairs = layout.width // 2
    if pairs > 1 and all(row[::2] == row[:1] * pairs for row in samples[:-1]):  # ngspice's wrdata.
        layout.format = "ngspice" if layout.delimiter == " " else layout.format
        return [heading for channel in numbered[:pairs] for heading in (Heading("time"), channel)]
    return [Heading("time"), *numbered[:-1]]


def _with_units(headings: list[Heading], units: list[str]) -> list[Heading]:
    for index, (heading, text) in enumerate(zip(headings, units, strict=False)):
        if unit := find_unit(text):
            headings[index] = heading._replace(unit=unit[0], scale=unit[1])
        elif text and text.casefold() != "vertical units":
            headings[index] = heading._replace(unit=text.strip("()[]"))
    return headings


def _choose_syntax(layout: Layout, column: Column, samples: Rows, radixes: list[str]) -> bool:
    """False for a column that is left out."""
    heading, cells = column.heading, [cell for cell in _cells(column, samples) if cell.strip("Xx")]
    radix = radixes[column.index].lower() if column.index < len(radixes) else ""
    if PACKED.fullmatch(heading.name) or (BUS.fullmatch(heading.name) and radix in _BASES):
        column.syntax, column.base, column.heading = BITS, _BASES.get(radix, 16), heading._replace(unit=LOGIC)
    elif BUS.fullmatch(heading.name):
        layout.warnings.append(
            f"the column {heading.name[:40]!r} is a bus of no stated radix, and was left out"
        )
        return False
    elif cells and DATE_AND_TIME.match(cells[0]) and heading.is_time:
        column.syntax = WALL_CLOCK
    elif quantity := next(filter(None, map(split_quantity, cells)), None):
        column.syntax = QUANTITY
        column.heading = heading if heading.unit else heading._replace(unit=quantity[1])
    elif cells and not heading.unit and not heading.is_time and not any(map(_VALUE.match, cells)):
        # One number, or an instrument's word for one, would make it a channel.
        layout.warnings.append(f"the column {heading.name[:40]!r} holds text, and was left out")
        return False
    return True


def _rejoined(words: list[str]) -> list[str]:
    """Split at spaces, `Time (ms)` would be two headings."""
    cells: list[str] = []
    for word in words:
        if cells and word[:1] in "([" and cells[-1][:1] not in "([":
            cells[-1] += " " + word
        elif word not in COMMENT_MARKS:
            cells.append(word)
    return cells or words


def _without_placeholders(row: list[str]) -> list[str]:
    """A row of units may hold a dash, or the like, where a column has none."""
    return ["" if cell.strip("()[]-–— ").casefold() in ("", "n/a", "none") else cell for cell in row]


def _is_units(row: list[str]) -> bool:
    named = [cell for cell in row if cell and not NUMERIC.fullmatch(cell[:64])]
    known = [bool(find_unit(cell)) or cell[0] + cell[-1] in ("()", "[]") for cell in named]
    return not any(row) or (bool(known) and known[0] and (all(known) or (len(known) > 1 and known[1])))


def _take_rigol_timing(layout: Layout, names: list[str], units: list[str]) -> list[str]:
    """Rigol gives the first time and the step among the headings, or under them."""
    given = {}
    for index, name in enumerate(names):
        key, equals, value = (part.strip() for part in name.casefold().partition("="))
        if key in ("t0", "tinc") and equals:
            given[index] = number(value, key)
        elif key in ("start", "increment") and index < len(units):
            given[index] = number(units[index], key)
    if len(given) != 2:
        return names
    layout.start_s, layout.step_s = given.values()
    return names[: min(given)]


def _assign_times(
    layout: Layout, line: int, columns: list[Column], samples: Rows, settings: Settings, rate_hz: float
) -> None:
    """A channel's times are in the nearest time column to its left."""
    times = [c for c in columns if c.heading.is_time and c.heading.name.casefold() != "trigger"]
    times = [c for c in times if c is times[0] or len(c.heading.name) > 1]  # A later `T` is a channel.
    if not times and columns and not columns[0].heading.name and not _counts(columns[0].index, samples):
        times = columns[:1]
    counters = []
    for column in columns:
        if column in times or not _COUNTER.fullmatch(column.heading.name.casefold()):
            break
        counters.append(column)
    layout.rows_counted = _counts(counters[0].index, samples) if counters else 0
    if layout.step_s is None:
        _choose_step(layout, line, columns, times, settings, rate_hz)
    times = times or [
        c for c in counters[:1] if c.syntax == NUMBER and c.heading.name.casefold() != "trigger"
    ]
    for column in columns:
        if column not in (*times, *counters):
            earlier = (time for time in reversed(times) if time.index < column.index)
            column.time = next(earlier, times[0] if times else None)
            layout.channels.append(column)


def _choose_step(
    layout: Layout,
    line: int,
    columns: list[Column],
    times: list[Column],
    settings: Settings,
    rate_hz: float,
) -> None:
    """For a table whose rows are only counted."""
    for time in times:
        if time.heading.unit not in ("", "s"):
            raise InputError(f"line {line}: {time.heading.unit!r} is not a unit of time")
    # SignalTap calls its samples seconds, unless it has been told the clock's period.
    counted = bool(times) and layout.format == "SignalTap" and times[0].heading.scale == 1
    if times and not (counted and rate_hz):
        with suppress(InputError):
            layout.interval_s = settings.interval_s
        if counted:
            layout.warnings.append("its times count samples as seconds; give the clock's rate with --rate")
        elif rate_hz:
            layout.warnings.append("it has times of its own, so --rate was not used")
    elif step_s := 1 / rate_hz if rate_hz else settings.interval_s:
        layout.step_s, layout.start_s = step_s, settings.start_s(step_s)
    else:
        listed = ", ".join(repr(column.heading.name[:20]) for column in columns[:6])
        headed = f"line {line}: none of {listed} is a time, so " if layout.first_line else ""
        raise InputError(f"{headed}the file has no time column; {_GIVE_TIME}")
