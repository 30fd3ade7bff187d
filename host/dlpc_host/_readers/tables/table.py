"""Reads any table of time and channels."""

import os
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._readers.channels import LOGIC, MOST_SAMPLES, Capture, Channel
from dlpc_host._readers.sampling import sample_interval_ps
from dlpc_host._readers.tables.columns import BUS
from dlpc_host._readers.tables.dialects import find_layout
from dlpc_host._readers.tables.layout import BITS, NUMBER, Column, Layout, split
from dlpc_host._readers.tables.rows import LineNumber, RowParser, holds_samples
from dlpc_host._readers.tables.times import Axis, TimeReader
from dlpc_host._readers.text import TextFile
from dlpc_host._trace.signals import UNKNOWN, Floats, Ints

_OVER_RANGE = 1e30  # SCPI instruments write 9.9E+37 for what they could not measure.
_THREADS = min(os.cpu_count() or 1, 4)
LARGE_FILE_BYTES = 1 << 25  # Beyond this, samples are kept in single precision.


def read_table(text: TextFile, rate_hz: float = 0) -> Capture:
    return _Reader(text, find_layout(text.head.decode(errors="replace"), rate_hz)).read()


class _Reader:
    def __init__(self, text: TextFile, layout: Layout) -> None:
        self._text, self._layout = text, layout
        self._parser = RowParser(layout)

    def read(self) -> Capture:
        layout = self._layout
        columns = self._columns()
        rows = len(columns[layout.channels[0].index])
        if rows < 2:
            raise InputError("has fewer than two rows of samples, so it is not a waveform")
        times, axes = TimeReader(layout, self._parser.origin_ns, self._at_row), dict[int | None, Axis]()
        channels = []
        for column in layout.channels:
            key = column.time.index if column.time else None
            if key not in axes:
                stated = np.arange(rows, dtype=float) if key is None else columns.pop(key)
                axes[key] = times.axis(column.time, stated)
            times_ps, order, resolution_ps = axes[key]
            channels += _channels(column, times_ps, columns.pop(column.index)[order], resolution_ps)
        for channel in channels:
            if layout.is_simulated:  # It has no logic levels, even where a source moves between 0 V and 1 V.
                channel.unit, channel.resolution_ps = "V" if channel.unit == LOGIC else channel.unit, 0
            elif layout.interval_s and channel.unit == LOGIC:
                # Where only changes are listed, a guess is coarse.
                channel.resolution_ps = min(channel.resolution_ps, round(layout.interval_s * PS_PER_S) or 1)
        start_ps = min(int(times_ps[0]) for times_ps, _, _ in axes.values())
        end_ps = max(int(times_ps[-1]) for times_ps, _, _ in axes.values())
        origin_ns = times.origin_ns
        return Capture(self._text.path, layout.format, channels, start_ps, end_ps, origin_ns, layout.warnings)

    def _blocks(self) -> Iterator[tuple[bytes, LineNumber]]:
        """The lines of samples, and the number of the first in each block."""
        titles_left = self._layout.first_line
        for index, block in enumerate(self._text.blocks()):
            *titles, body = block.split(b"\n", titles_left) if titles_left else [block]
            titles_left -= len(titles)
            yield body, partial(self._first_line_of, index)

    def _first_line_of(self, index: int) -> int:
        before = sum(block.count(b"\n") for block, _ in islice(self._blocks(), index))
        return self._layout.first_line + before + 1

    def _parsed_blocks(self) -> Iterator[tuple[list[Floats], int]]:
        """Each block's columns and its size. Threads try the quick way on the blocks ahead."""
        tail, ahead = b"", deque[tuple[bytes, LineNumber, Future[list[Floats] | None]]]()
        with ThreadPoolExecutor(_THREADS) as threads:
            blocks = self._blocks()
            while True:
                for block, line in islice(blocks, 3 * _THREADS - len(ahead)):
                    ahead.append((block, line, threads.submit(self._parser.parse_quickly, block)))
                if not ahead:
                    return
                block, line, quick = ahead.popleft()
                if block.endswith(b"\n"):
                    yield quick.result() or self._parser.parse(block, line), len(block)
                    tail = (tail + block[-4096:])[-4096:]
                else:
                    yield self._last_line(block, line, tail), len(block)

    def _columns(self) -> dict[int, Floats]:
        # Seven digits are more than any instrument measures, but too few for times or packed bits.
        large = self._text.size_bytes > LARGE_FILE_BYTES
        measured = [column for column in self._layout.channels if column.syntax == NUMBER and large]
        columns = [
            np.empty(0, np.float32 if column in measured else float) for column in self._layout.columns
        ]
        rows = 0
        most_rows = MOST_SAMPLES // len(columns)
        for arrays, size_bytes in self._parsed_blocks():
            end = rows + len(arrays[0]) if arrays else rows
            if end > most_rows:
                raise InputError(f"has more than the limit of {MOST_SAMPLES:,} samples")
            for index, array in enumerate(arrays):
                if end > len(columns[index]):
                    # Room that is never written to takes no memory, so the guess can be generous.
                    guess = 2 * max(end, len(array) * self._text.size_bytes // size_bytes)
                    old = columns[index]
                    columns[index] = np.empty(min(guess, most_rows), old.dtype)
                    columns[index][:rows] = old[:rows]
                with np.errstate(over="ignore"):  # Beyond its range is beyond the instrument's too.
                    columns[index][rows:end] = array
            rows = end
        return {
            column.index: values[:rows] for column, values in zip(self._layout.columns, columns, strict=True)
        }

    def _last_line(self, line: bytes, number: LineNumber, before: bytes) -> list[Floats]:
        """It has no line end. If it has fewer decimals than all above it, some have been lost."""
        delimiter = self._layout.delimiter
        lines = [*before.decode(errors="replace").split("\n")[1:], line.decode(errors="replace")]
        if not holds_samples(lines[-1], delimiter):
            return []
        cells = [split(text, delimiter)[-1] for text in lines[-30:] if holds_samples(text, delimiter)]
        *usual, last = (cell.lstrip("+-") for cell in cells)
        with suppress(InputError):
            if _ending(last) >= min(map(_ending, usual), default=0):
                arrays = self._parser.parse_plainly(line, number)
                if last.isdecimal() and len(last) < min(map(len, usual), default=0):
                    self._layout.warnings.append(f"line {number()} has no line end, and may be cut short")
                return arrays
        self._layout.warnings.append(f"line {number()} is cut short, and was left out")
        return []

    def _at_row(self, row: int, cause: str) -> InputError:
        lines = (
            line
            for block, _ in self._blocks()
            for line in block.decode(errors="replace").removesuffix("\n").split("\n")
            if block
        )
        numbers = (
            number
            for number, line in enumerate(lines, self._layout.first_line + 1)
            if holds_samples(line, self._layout.delimiter)
        )
        return InputError(f"line {next(islice(numbers, row, None), '?')}: {cause}")


def _ending(number: str) -> int:
    """How far a number goes on after its whole part. An exponent outranks any count of decimals."""
    mantissa, has_exponent, exponent = number.lower().partition("e")
    return 100 + len(exponent) if has_exponent else len(mantissa.lstrip("0123456789")) + bool(number)


def _channels(column: Column, times_ps: Ints, values: Floats, resolution_ps: int) -> list[Channel]:
    name, unit, scale, aliases = column.heading
    name = name or str(column.index)
    if np.isnan(low_value := values.min(initial=0)):
        filled = ~np.isnan(values)
        times_ps, values = times_ps[filled], values[filled]
        low_value = values.min(initial=0)
        resolution_ps = max(resolution_ps, sample_interval_ps(times_ps))
    if column.syntax == BITS:
        words, ends = np.where(np.isinf(values), UNKNOWN, values).astype(np.int64), re.findall(r"\d+", name)
        if bus := BUS.fullmatch(name):
            return [
                Channel(bus[1], LOGIC, times_ps, words, resolution_ps, (), abs(int(bus[2]) - int(bus[3])) + 1)
            ]
        low, high = sorted(map(int, ends)) if ends else (0, int(words.max(initial=1)).bit_length() - 1)
        bits = range(min(high - low + 1, 52))
        return [Channel(f"D{low + bit}", LOGIC, times_ps, words >> bit & 1, resolution_ps) for bit in bits]
    high_value = values.max(initial=0)
    if unit in ("", LOGIC) and low_value == 0 and high_value <= 1 and ((values == 0) | (values == 1)).all():
        return [Channel(name, LOGIC, times_ps, values.astype(np.int8), resolution_ps, aliases)]
    if max(-low_value, high_value) > _OVER_RANGE:
        values = np.where(abs(values) > _OVER_RANGE, np.copysign(np.inf, values), values)
    if scale != 1:
        values = values * scale
    return [Channel(name, "V" if unit in ("", LOGIC) else unit, times_ps, values, resolution_ps, aliases)]
