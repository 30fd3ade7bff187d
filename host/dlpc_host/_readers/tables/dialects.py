"""Works out from a table's first lines who wrote it, and where its samples begin."""

import re

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.tables.columns import DATE_AND_TIME, find_columns
from dlpc_host._readers.tables.headings import NUMERIC, Heading, find_unit, split_quantity
from dlpc_host._readers.tables.layout import MOST_COLUMNS, Column, Layout, split
from dlpc_host._readers.tables.settings import number

_TDS_COLUMNS = 5
_SIGNATURES = {
    "DSView": r"libsigrok4dsl",
    "sigrok CSV": r"libsigrok",
    "LeCroy": r"^lecroy",
    "Tektronix": r"^model\W+(mso|dpo|mdo|tbs|tds)",
    "Siglent": r"^record length\W+analog",
    "Keysight": r"^x-axis",
    "Saleae": r"^(trigger \[s\]\W+)?time ?\[s\]",
    "Rigol": r"start\W+increment|tinc ?=|^time\(s\)\W+ch|^(x|time)?\W+(x\()?ch ?\d.*\n\W*second",
    "PicoScope": r"^\W*\([mμun]?s\)",
    "LTspice": r"^time\s+[vi]\(",
    "ngspice": r"^ +time\s+[vi]\(|^index\s+time\s+\S+.*\n-{9}",
    "TINA": r"^\*[^\t\n]+\t",
    "Rohde & Schwarz": r"^in s\W",
    "GW Instek": r"^memory length",
    "Yokogawa": r"^hresolution",
    "Owon": r"^#\W+time\(.?s\)\W+ch\d|^index\W+ch\d_voltage",
    "Hantek": r"^#timebase=",
    "Digilent": r"^#digilent",
    "SignalTap": r"^time unit:",
    "Vivado": r"^sample in buffer",
}


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _is_samples(cells: list[str]) -> bool:
    first = next(filter(None, cells), "")
    return len(first) < 64 and bool(
        NUMERIC.fullmatch(first) or DATE_AND_TIME.match(first) or split_quantity(first)
    )


def _delimiter(lines: list[str]) -> str:
    """The one that makes numbers of most rows. In `1,5;2,5`, the semicolon must win over the comma."""
    rows = [line for line in lines if line.strip() and len(line) < 1 << 14][-50:]

    def score(delimiter: str) -> tuple[int, int]:
        cells = [split(row, delimiter) for row in rows if delimiter in row]
        numeric = [[_is_samples([cell]) for cell in row if cell] for row in cells]
        return sum(all(row) for row in numeric if row), sum(any(row) for row in numeric)

    best = max("\t;,| ", key=score)
    lone = sum(bool(NUMERIC.fullmatch(row.strip())) for row in rows if "," not in row)
    return best if score(best)[1] > lone / 2 else ","


def find_layout(head: str, rate_hz: float = 0) -> Layout:
    lines = head.split("\n")
    delimiter = _delimiter(lines)
    if re.search(r"^\W*name\W+type\W+start_time", head[:200], re.IGNORECASE):
        raise InputError("line 1: this is a protocol analyser's table; export the raw data instead")
    rows = [_trimmed(split(line, delimiter)) for line in lines[:3000]]
    # A Tektronix TDS keeps its settings beside the first samples, not above them.
    beside = [
        n for n, row in enumerate(rows[:20]) if len(row) == _TDS_COLUMNS and row[0].lower() == "record length"
    ]
    least = min(2, max((len(row) for row in rows[-20:] if _is_samples(row)), default=2))
    starts = (n for n, row in enumerate(rows) if len(row) >= least and _is_samples(row))
    first = beside[0] if beside else next(starts, None)
    if first is None:
        raise InputError("no rows of samples were found: this is not a table of time and channels")
    samples = [row for row in rows[first : first + 200] if row]
    if len(samples[0]) > MOST_COLUMNS:
        raise InputError(f"line {first + 1}: more than the limit of {MOST_COLUMNS} columns")
    preamble = "\n".join(line.replace('"', "") for line in lines[:first]).casefold()
    preamble = preamble if len(preamble) < 8192 else preamble[:4096] + "\n" + preamble[-4096:]
    name = next((name for name, sign in _SIGNATURES.items() if re.search(sign, preamble, re.M)), "table")
    layout = Layout(name, delimiter, "", first, len(samples[0]))
    if beside:
        settings = {row[0].lower(): row[1] for row in samples[:20] if len(row) > 1}
        heading = Heading(
            settings.get("source", "CH1"), *find_unit(settings.get("vertical units", "V")) or ()
        )
        layout.format, layout.channels = "Tektronix", [Column(4, heading, time=Column(3, Heading("time")))]
    elif name == "sigrok CSV":
        _sigrok_columns(layout, lines[:first], rows[:first])
    else:
        find_columns(layout, [(n, row) for n, row in enumerate(rows[:first], 1) if row], samples, rate_hz)
    if not layout.channels:
        raise InputError(f"line {first + 1}: there is a time here, but no channel")
    cells = [row[column.index] for row in samples for column in layout.columns if column.index < len(row)]
    marks = (mark for cell in cells if NUMERIC.fullmatch(cell[:64]) for mark in ".," if mark in cell)
    layout.decimal = next(marks, "")
    return layout


def _sigrok_columns(layout: Layout, lines: list[str], rows: list[list[str]]) -> None:
    """The sample rate is trusted before the time column, which sigrok-cli rounds."""
    comments = "\n".join(line.strip('"').rstrip(layout.delimiter) for line in lines)
    listed = re.search(r"channels \(\d+/\d+\):(.*)", comments, re.IGNORECASE)
    rate = re.search(r"samplerate:\W*([\d.,]+) *([kmg]?)hz", comments, re.IGNORECASE)
    names = [name.strip(' "') for name in re.split(r"[,;\t|]", listed[1])] if listed else []
    labels = next((row for row in reversed(rows) if row and not row[0].startswith(";")), [])
    timed = layout.width - len(names)
    if timed not in (0, 1) or not rate:
        raise InputError(
            "its comments do not give the sample rate and each channel; use the .sr file instead"
        )
    rate_hz = number(rate[1], "the sample rate") * 1000 ** " kmg".index(rate[2].lower() or " ")
    layout.step_s = 1 / rate_hz if rate_hz else 0
    ticks = Column(0, Heading("ticks")) if timed else None
    for index, name in enumerate(names, timed):
        unit = find_unit(labels[index]) if index < len(labels) else None
        layout.channels.append(Column(index, Heading(name, *unit or ()), time=ticks))
