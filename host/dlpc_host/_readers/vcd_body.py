"""The times and changes of a value change dump. They can be many, so each block is taken apart as arrays."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.channels import LONGEST_SPAN_S, MOST_SAMPLES
from dlpc_host._readers.digits import read_decimals
from dlpc_host._trace.signals import UNKNOWN, Ints

LONGEST_TOKEN = 18  # Of a time or an identifier.

_KEY_BASE = 251  # A prime that lets two letters fit in 16 bits, which numpy sorts quickest.
_MARGIN = b" " * 24  # So that reading a little before or after a token stays inside the block.
_TIME, _SCALAR, _VECTOR, _OTHER = 1, 2, 3, 4

# By a token's first letter.
_KINDS = np.zeros(256, np.int8)
for _kind, _letters in {_TIME: b"#", _SCALAR: b"01xXzZuUwWlLhH-", _VECTOR: b"bBrRsS", _OTHER: b"$"}.items():
    _KINDS[list(_letters)] = _kind
_LEVELS = np.full(256, UNKNOWN, np.int8)
_LEVELS[list(b"0lL")], _LEVELS[list(b"1hH")] = 0, 1


def key_of(identifier: bytes) -> int:
    key = 0
    for letter in identifier:
        key = (key * _KEY_BASE + letter) % (1 << 64)
    return key


def _keys(data: NDArray[np.uint8], starts: Ints, ends: Ints) -> NDArray[np.uint64]:
    """`key_of` for many identifiers at once."""
    keys, lengths = np.zeros(len(starts), np.uint64), ends - starts
    for place in range(min(int(lengths.max(initial=0)), LONGEST_TOKEN + 1)):
        keys = np.where(place < lengths, keys * np.uint64(_KEY_BASE) + data[place:].take(starts), keys)
    return keys


class _Tokens(NamedTuple):
    text: bytes
    data: NDArray[np.uint8]  # The same bytes.
    starts: Ints
    ends: Ints
    letters: NDArray[np.uint8]  # The first of each.

    @classmethod
    def of(cls, text: bytes) -> "_Tokens":
        text = b"".join((_MARGIN, text, _MARGIN))
        data, margin = np.frombuffer(text, np.uint8), len(_MARGIN) - 1
        spaces = np.flatnonzero(data <= ord(" "))[margin:-margin]
        if text[spaces[-1] - 1] <= ord(" "):
            spaces = spaces[:-1]
        starts, ends = spaces[:-1] + 1, spaces[1:]
        if not (filled := starts < ends).all():
            starts, ends = starts[filled], ends[filled]
        return cls(text, data, starts, ends, data.take(starts))


class Body:
    """Times are in ticks of the file's timescale."""

    def __init__(self, keys: set[int], first_line: int, latest: int) -> None:
        self.start: int | None = None
        self.now, self.timed = 0, False
        self.warnings: list[str] = []
        self._keys, self._line, self._latest = keys, first_line, latest
        self._changes: dict[int, list[tuple[Ints, NDArray[Any]]]] = defaultdict(list)
        self._count = 0
        self._carried = b""

    def feed(self, block: bytes) -> None:
        text, self._carried = self._carried + block, b""
        tokens = _Tokens.of(text)
        if ord("$") in tokens.letters and b"$comment" in text:
            text = _without_comments(text)
            tokens = _Tokens.of(text)
        try:
            self._parse(tokens)
        except InputError:
            if block.endswith(b"\n") or text.count(b"\n") > 1:
                raise
            self._carried = text or b" "
        self._line += int(np.count_nonzero(tokens.data == ord("\n"))) - self._carried.count(b"\n")

    def finish(self) -> None:
        if self._carried:
            self.warnings.append(f"line {self._line} is cut short, and was left out")

    def changes_of(self, key: int) -> tuple[Ints, NDArray[Any]]:
        """A signal's times and values. They are given only once."""
        ticks, values = zip(*self._changes.pop(key, [(np.empty(0, np.int64), np.empty(0))]), strict=True)
        return np.concatenate(ticks), np.concatenate(values)

    def _refuse(self, text: bytes, at: int, cause: str) -> InputError:
        token = text[at : at + 40].split()[0].decode(errors="replace")
        line = self._line + text.count(b"\n", 0, at)
        return InputError(f"line {line}: {token!r} {cause}")

    def _parse(self, tokens: _Tokens) -> None:
        text, data, starts, ends, letters = tokens
        kinds = _KINDS.take(letters)
        # A vector's value is followed by its identifier, which may itself look like any kind of token.
        looks = np.flatnonzero(kinds == _VECTOR)
        run_starts = np.maximum.accumulate(np.where(np.diff(looks, prepend=-2) > 1, looks, 0))
        vectors = looks[(looks - run_starts) % 2 == 0]
        # An open comment, and a value that still lacks its identifier, wait for the next block.
        whole = len(starts) - text.endswith(b"$comment " + _MARGIN)
        if len(vectors) and vectors[-1] == whole - 1:
            whole, vectors = whole - 1, vectors[:-1]
        if whole < len(starts):
            self._carried, kinds = text[starts[whole] : -len(_MARGIN)], kinds[:whole]
        kinds[vectors + 1] = _OTHER
        if not kinds.all():
            raise self._refuse(text, starts[kinds.argmin()], "is not a time or a value")

        timed = np.flatnonzero(kinds == _TIME)
        ticks = self._ticks(tokens, timed)
        changed = np.flatnonzero((kinds == _SCALAR) | (kinds == _VECTOR))
        times_before = np.flatnonzero(kinds[kinds != _OTHER] != _TIME) - np.arange(len(changed))
        values: NDArray[Any] = _LEVELS.take(letters.take(changed))
        name_starts, name_ends = starts.take(changed) + 1, ends.take(changed)
        if len(vectors):
            values, places = values.astype(float), changed.searchsorted(vectors)
            spans = zip(starts[vectors].tolist(), ends[vectors].tolist(), strict=True)
            values[places] = [self._vector(text, start, end) for start, end in spans]
            name_starts[places], name_ends[places] = starts[vectors + 1], ends[vectors + 1]
        keys = _keys(data, name_starts, name_ends)
        if (stranger := self._keep(keys, ticks.take(times_before), values)) is not None:
            named = changed[stranger] + (kinds[changed[stranger]] == _VECTOR)
            raise self._refuse(text, starts[named], "names a signal that was never declared")
        if self.start is None and len(changed) and not times_before[0]:
            self.start = 0  # Values that come before the first time hold from zero.
        if len(timed):
            self.start = int(ticks[1]) if self.start is None else self.start
            self.now, self.timed = int(ticks[-1]), True

    def _ticks(self, tokens: _Tokens, timed: Ints) -> Ints:
        """The time before the block, and then those of these tokens."""
        text, starts, ends = tokens.text, tokens.starts.take(timed), tokens.ends.take(timed)
        lengths = ends - starts - 1
        numbers, sound = read_decimals(text, ends, np.minimum(lengths, LONGEST_TOKEN))
        if (bad := ~sound | (lengths < 1) | (lengths > LONGEST_TOKEN)).any():
            raise self._refuse(text, starts[bad.argmax()], "is not a time")
        ticks = np.append(self.now, numbers)
        if (backwards := ticks[1:] < ticks[:-1]).any():
            raise self._refuse(text, starts[backwards.argmax()], "is earlier than the time before it")
        if int(ticks[-1]) > self._latest:
            raise self._refuse(text, starts[-1], f"is beyond the limit of {LONGEST_SPAN_S:,} s")
        return ticks

    def _vector(self, text: bytes, start: int, end: int) -> float:
        kind, digits = text[start] | 0x20, text[start + 1 : end]
        try:
            return float(digits) if kind == ord("r") else int(digits[-53:], 2)
        except ValueError:
            if kind == ord("s") or (kind == ord("b") and re.fullmatch(rb"[-01xXzZuUwWlLhH]+", digits)):
                return np.nan
        raise self._refuse(text, start, "is not a value")

    def _keep(self, keys: NDArray[np.uint64], ticks: Ints, values: NDArray[Any]) -> int | None:
        """File each change under its signal. If any has none, keep nothing, and return the first of those."""
        if not len(keys):
            return None
        narrow = keys.astype(np.min_scalar_type(keys.max()))
        order = narrow.argsort(kind="stable")
        narrow = narrow.take(order)
        bounds = [0, *(np.flatnonzero(narrow[1:] != narrow[:-1]) + 1).tolist(), len(order)]
        owned = {narrow.item(first): order[first:end] for first, end in pairwise(bounds)}
        if strangers := owned.keys() - self._keys:
            return min(int(owned[key][0]) for key in strangers)
        self._count += len(keys)
        if self._count > MOST_SAMPLES:
            raise InputError(f"has more than the limit of {MOST_SAMPLES:,} changes")
        for key, mine in owned.items():
            self._changes[key].append((ticks.take(mine), values.take(mine)))
        return None


def _without_comments(text: bytes) -> bytes:
    """Their line ends stay. One that is still open is left as its keyword, for the next block to close."""
    kept, *commented = text.split(b"$comment")
    parts = [kept]
    for index, part in enumerate(commented, 1):
        comment, closed, rest = part.partition(b"$end")
        parts += [b"\n" * comment.count(b"\n"), b" ", rest]
        if not closed and index == len(commented):
            parts.append(b"$comment ")
    return b"".join(parts)
