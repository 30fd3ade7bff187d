"""Reads a table that was saved from a spreadsheet."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from pathlib import Path

from dlpc_host._inputs.errors import InputError, import_extra
from dlpc_host._readers.channels import Capture
from dlpc_host._readers.tables.layout import MOST_COLUMNS
from dlpc_host._readers.tables.table import read_table
from dlpc_host._readers.text import TextFile

LARGEST_XML_BYTES = 1 << 29
MOST_ROWS = 1 << 20  # Excel's own.


def read_workbook(path: Path, archive: zipfile.ZipFile, rate_hz: float) -> Capture:
    """The first sheet that holds a waveform."""
    openpyxl = import_extra("openpyxl", "formats")
    if sum(member.file_size for member in archive.infolist()) > LARGEST_XML_BYTES:
        raise InputError(f"this workbook expands beyond the limit of {LARGEST_XML_BYTES >> 20} MiB")
    refusals = []
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles.
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()
                try:
                    content = _as_text(sheet.iter_rows(values_only=True))
                    capture = read_table(TextFile(path, lambda share: None, content), rate_hz)
                except InputError as error:
                    refusals.append(f"sheet {sheet.title[:40]!r}: {error}")
                    if "line" in str(error)[:5]:  # It is a table, with a fault: no other may pass for it.
                        break
                    continue
                capture.format = "Excel workbook"
                if len(sheets) > 1:
                    capture.warnings.append(
                        f"of its {len(sheets)} sheets, only {sheet.title[:40]!r} was read"
                    )
                return capture
        except MemoryError:
            raise
        except Exception:  # The library has no error of its own for a damaged file.
            raise InputError("a damaged workbook") from None
    raise InputError("; ".join(refusals[-3:]) or "this workbook has no sheets")


def _as_text(rows: Iterable[tuple[object, ...]]) -> bytes:
    """A sheet leaves out the empty cells at the end of a row, so they are put back."""
    text, width = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(rows, 1):
        if number > MOST_ROWS:
            raise InputError(f"line {number}: more than the limit of {MOST_ROWS:,} rows")
        cells = list(map(_cell, row[: MOST_COLUMNS + 1]))
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)))
    return text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else " ".join(str(int(value) if isinstance(value, bool) else value).split())
