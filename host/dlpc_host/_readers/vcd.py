"""Reads a value change dump. Its body is taken apart with array operations, since it can be very long."""

import re
from collections import defaultdict
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._readers.channels import LOGIC, LONGEST_SPAN_S, MOST_SAMPLES, Capture, Channel
from dlpc_host._readers.sampling import sample_interval_ps
from dlpc_host._readers.text import TextFile
from dlpc_host._trace.signals import UNKNOWN, Ints

LONGEST_HEADER_BYTES = 1 << 25
_BLOCK_BYTES = 1 << 20  # Small enough for its working arrays to stay in the processor's cache.
_LONGEST_TOKEN = 18  # Of a time or an identifier.
_FS_PER_UNIT = {"s": 10**15, "ms": 10**12, "us": 10**9, "ns": 10**6, "ps": 10**3, "fs": 1}
_END_OF_HEADER = re.compile(rb"\$enddefinitions\s+\$end")
_TIME, _SCALAR, _VECTOR, _KEYWORD = 1, 2, 3, 4

_KINDS = np.zeros(256, np.int8)
for _kind, _letters in {_TIME: b"#", _SCALAR: b"01xXzZuUwWlLhH-", _VECTOR: b"bBrRsS", _KEYWORD: b"$"}.items():
    _KINDS[list(_letters)] = _kind
_LEVELS = np.full(256, UNKNOWN, np.int8)
_LEVELS[list(b"0lL")], _LEVELS[list(b"1hH")] = 0, 1


class _Variable(NamedTuple):
    key: int
    name: str
    scoped_name: str
    bits: int
    is_real: bool


def read_vcd(text: TextFile) -> Capture:
    blocks, header = text.blocks(_BLOCK_BYTES), b""
    while not (end := _END_OF_HEADER.search(header)):
        block = next(blocks, b"")
        if not block or len(header) > LONGEST_HEADER_BYTES:
            raise InputError(f"has no $enddefinitions in its first {LONGEST_HEADER_BYTES >> 20} MiB")
        header += block
    variables, unit_fs = _declarations(header[: end.start()].decode(errors="replace"))
    body = _Body({variable.key for variable in variables}, header.count(b"\n", 0, end.end()) + 1, unit_fs)
    for block in chain([header[end.end() :]], blocks):
        body.feed(block)
    body.finish()
    if body.start is None or not body.timed:
        raise InputError("holds no times, so it is not a waveform")

    def in_ps(ticks: Ints) -> Ints:
        return (
            ticks * (unit_fs // 1000)
            if unit_fs % 1000 == 0
            else np.rint(ticks * (unit_fs / 1000)).astype(np.int64)
        )

    changes = {
        key: tuple(map(np.concatenate, zip(*parts, strict=True))) for key, parts in body.changes.items()
    }
    changes = {
        key: (in_ps(np.maximum(ticks, body.start)), values) for key, (ticks, values) in changes.items()
    }
    resolution_ps = _resolution_ps(
        header[: end.start()], unit_fs, [times_ps for times_ps, _ in changes.values()]
    )
    channels = []
    for key, name, scoped_name, bits, is_real in variables:
        times_ps, values = changes.get(key, (np.empty(0, np.int64), np.empty(0)))
        if is_real:
            values = np.where(np.isnan(values), np.inf, values)
        else:
            values = np.nan_to_num(values, nan=UNKNOWN, posinf=UNKNOWN, neginf=UNKNOWN).clip(UNKNOWN, 2.0**53)
            values = values.astype(np.int8 if bits == 1 else np.int64)
        unit = "V" if is_real else LOGIC
        channels.append(Channel(name, unit, times_ps, values, resolution_ps, (scoped_name,), bits, held=True))
    start_ps, end_ps = in_ps(np.array([body.start, body.now])).tolist()
    return Capture(text.path, "VCD", channels, start_ps, end_ps, warnings=body.warnings)


def _resolution_ps(header: bytes, unit_fs: int, all_times_ps: list[Ints]) -> int:
    """A simulator's times are exact. An analyser's are only as good as its sample rate."""
    rate = re.search(rb"channels at ([\d]+(?:\.\d+)?) ([kMG]?)Hz", header)
    if rate and float(rate[1]) >= 1:
        return round(PS_PER_S / float(rate[1]) / {b"": 1, b"k": 1e3, b"M": 1e6, b"G": 1e9}[rate[2]])
    if (
        re.search(rb"sigrok|saleae|logic analy|dsview|digilent", header[:4096], re.IGNORECASE)
        and all_times_ps
    ):
        return sample_interval_ps(np.unique(np.concatenate([times_ps[:10_000] for times_ps in all_times_ps])))
    return unit_fs // 1000 if unit_fs > 1000 else 0


def _key(identifier: bytes) -> int:
    key = 0
    for letter in identifier:
        key = (key * 257 + letter) % (1 << 64)
    return key


def _declarations(header: str) -> tuple[list[_Variable], int]:
    variables, scopes, unit_fs = [], list[str](), 0
    tokens = iter(header.split())
    for keyword in tokens:
        if not keyword.startswith("$"):
            continue
        words = list(iter(lambda: next(tokens, "$end"), "$end"))
        if keyword == "$scope":
            scopes.append(words[-1] if words else "")
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$timescale":
            found = re.fullmatch(r"([1-9]\d{0,8})(?:\.0*)?([munpf]?s)", "".join(words).lower())
            if not found:
                raise InputError(f"its timescale, {' '.join(words)[:40]!r}, is not a time")
            unit_fs = int(found[1]) * _FS_PER_UNIT[found[2]]
        elif keyword == "$var":
            if len(words) < 4 or not re.fullmatch(r"[0-9]{1,9}", words[1]) or len(words[2]) > _LONGEST_TOKEN:
                raise InputError(f"cannot make sense of '$var {' '.join(words)[:60]}'")
            name = re.sub(r" ?\[-?\d+:-?\d+\]$", "", " ".join(words[3:])[:200]).replace(" [", "[")
            scoped_name = ".".join([*scopes[-16:], name])
            variables.append(
                _Variable(_key(words[2].encode()), name, scoped_name, int(words[1]), "real" in words[0])
            )
    if not unit_fs or not variables:
        raise InputError("declares no signals" if unit_fs else "has no $timescale, so its times mean nothing")
    if unit_fs > LONGEST_SPAN_S * 10**15:
        raise InputError(f"its timescale is beyond the limit of {LONGEST_SPAN_S:,} s")
    return variables, unit_fs


class _Body:
    def __init__(self, keys: set[int], first_line: int, unit_fs: int) -> None:
        self.changes: dict[int, list[tuple[Ints, NDArray[Any]]]] = defaultdict(list)
        self.start: int | None = None
        self.now, self.timed = 0, False
        self.warnings: list[str] = []
        self._keys = np.array(sorted(keys), np.uint64)
        self._line, self._count = first_line, 0
        self._latest = LONGEST_SPAN_S * 10**15 // unit_fs
        self._carried = b""

    def feed(self, block: bytes) -> None:
        text, self._carried = self._carried + block, b""
        if b"$comment" in text:
            text = self._without_comments(text)
        try:
            self._parse(text)
        except InputError:
            if block.endswith(b"\n") or text.count(b"\n") > 1:
                raise
            self._carried = text or b" "
        self._line += text.count(b"\n") - self._carried.count(b"\n")

    def finish(self) -> None:
        if self._carried:
            self.warnings.append(f"line {self._line} is cut short, and was left out")

    def _without_comments(self, text: bytes) -> bytes:
        kept, *commented = text.split(b"$comment")
        parts = [kept]
        for index, part in enumerate(commented, 1):
            comment, closed, rest = part.partition(b"$end")
            parts += [b"\n" * comment.count(b"\n"), b" ", rest]
            if not closed and index == len(commented):
                parts.append(b"$comment ")
        return b"".join(parts)

    def _refuse(self, text: bytes, at: int, cause: str) -> InputError:
        token = text[at : at + 40].split()[0].decode(errors="replace")
        line = self._line + text.count(b"\n", 0, at)
        return InputError(f"line {line}: {token!r} {cause}")

    def _parse(self, text: bytes) -> None:
        data = np.frombuffer(text + b" " * (_LONGEST_TOKEN + 2), np.uint8)
        bounds = np.flatnonzero(np.diff(data > 32, prepend=False))
        starts, ends = bounds[0::2], bounds[1::2]
        kinds = _KINDS[data[starts]]
        # A vector's value is followed by its identifier, which may itself look like any kind of token.
        looks = np.flatnonzero(kinds == _VECTOR)
        run_starts = np.maximum.accumulate(np.where(np.diff(looks, prepend=-2) > 1, looks, 0))
        vectors = looks[(looks - run_starts) % 2 == 0]
        if text.endswith(b"$comment ") or (len(vectors) and vectors[-1] == len(starts) - 1):
            self._carried, vectors = text[starts[-1] :], vectors[vectors < len(starts) - 1]
            starts, ends, kinds = starts[:-1], ends[:-1], kinds[:-1]
        kinds[vectors + 1] = _KEYWORD
        if not kinds.all():
            raise self._refuse(text, starts[kinds.argmin()], "is not a time or a value")

        is_time = kinds == _TIME
        ticks = np.append(self.now, self._times(text, data, starts[is_time] + 1, ends[is_time]))
        changed = np.flatnonzero((kinds == _SCALAR) | (kinds == _VECTOR))
        is_vector = kinds[changed] == _VECTOR
        named = changed + is_vector
        keys = _fold(data, starts[named] + ~is_vector, ends[named], 257, 0)
        owners = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        if (unknown := self._keys[owners] != keys).any():
            raise self._refuse(
                text, starts[named[unknown.argmax()]], "names a signal that was never declared"
            )
        values: NDArray[Any] = _LEVELS[data[starts[changed]]]
        if len(vectors):
            values = values.astype(float)
            spans = zip(starts[vectors].tolist(), ends[vectors].tolist(), strict=True)
            values[is_vector] = [self._vector(text, start, end) for start, end in spans]
        self._keep(owners, ticks[np.cumsum(is_time)[changed]], values)
        if self.start is None and len(changed) and not is_time[: changed[0]].any():
            self.start = 0  # Values that come before the first time hold from zero.
        if len(ticks) > 1:
            self.timed = True
            self.start, self.now = int(ticks[1]) if self.start is None else self.start, int(ticks[-1])

    def _times(self, text: bytes, data: NDArray[np.uint8], starts: Ints, ends: Ints) -> Ints:
        digits = np.cumsum(data - np.uint8(ord("0")) < 10, dtype=np.int32)
        lengths = ends - starts
        bad = (digits[ends - 1] - digits[starts - 1] != lengths) | (lengths < 1) | (lengths > _LONGEST_TOKEN)
        if bad.any():
            raise self._refuse(text, starts[bad.argmax()] - 1, "is not a time")
        ticks = _fold(data, starts, ends, 10, ord("0")).astype(np.int64)
        if (backwards := np.diff(ticks, prepend=self.now) < 0).any():
            raise self._refuse(text, starts[backwards.argmax()] - 1, "is earlier than the time before it")
        if len(ticks) and int(ticks[-1]) > self._latest:
            raise self._refuse(text, starts[-1] - 1, f"is beyond the limit of {LONGEST_SPAN_S:,} s")
        return ticks

    def _vector(self, text: bytes, start: int, end: int) -> float:
        kind, digits = text[start] | 0x20, text[start + 1 : end]
        try:
            return float(digits) if kind == ord("r") else int(digits[-53:], 2)
        except ValueError:
            if kind == ord("s") or (kind == ord("b") and re.fullmatch(rb"[-01xXzZuUwWlLhH]+", digits)):
                return np.nan
        raise self._refuse(text, start, "is not a value")

    def _keep(self, owners: Ints, ticks: Ints, values: NDArray[Any]) -> None:
        self._count += len(owners)
        if self._count > MOST_SAMPLES:
            raise InputError(f"has more than the limit of {MOST_SAMPLES:,} changes")
        order = owners.astype(np.min_scalar_type(len(self._keys))).argsort(kind="stable")
        firsts = np.flatnonzero(np.diff(owners[order], prepend=-1, append=-1)).tolist()
        for first, last in pairwise(firsts):
            mine = order[first:last]
            self.changes[int(self._keys[owners[mine[0]]])].append((ticks[mine], values[mine]))


def _fold(data: NDArray[np.uint8], starts: Ints, ends: Ints, base: int, zero: int) -> NDArray[np.uint64]:
    """Each token read as a number in some base."""
    numbers, lengths = np.zeros(len(starts), np.uint64), ends - starts
    shortest = int(lengths.min(initial=_LONGEST_TOKEN + 1))
    for place in range(min(int(lengths.max(initial=0)), _LONGEST_TOKEN + 1)):
        longer = numbers * np.uint64(base) + (data[starts + place] - np.uint8(zero))
        numbers = longer if place < shortest else np.where(place < lengths, longer, numbers)
    return numbers
