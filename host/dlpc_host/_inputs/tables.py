"""Users' TOML files: loading them, and reading their tables with errors that name the place."""

import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.files import read_text
from dlpc_host._inputs.units import parse_duration_ps, parse_quantity

FORMAT_VERSION = 1
LARGEST_FILE_BYTES = 1_000_000
DEEPEST_NESTING = 16
LONGEST_WORD = 200

_T = TypeVar("_T")
_STRINGS_AND_COMMENTS = re.compile(r"""\"(?:[^"\\\n]|\\.)*\"|'[^'\n]*'|#.*""")
_NO_BREAK_SPACE = re.compile(f"({_STRINGS_AND_COMMENTS.pattern})|\xa0")  # Text from a web page has them.
_LONG_WORD = re.compile(rf"(?<!\w)\w{{{LONGEST_WORD + 1}}}")
_LEVELS = {"1": True, "high": True, "true": True, "0": False, "low": False, "false": False}


class Table:
    """One table. Keys match in any letter case, and `allow` refuses those that nobody will read."""

    def __init__(self, entries: Mapping[str, Any], origin: str, path: str = "") -> None:
        self._entries = dict(entries)
        self._origin = origin
        self._path = path

    @contextmanager
    def blame(self, key: str = "") -> Iterator[None]:
        """Put this file and place in front of an error that is raised inside."""
        try:
            yield
        except InputError as error:
            raise self.refuse(key, str(error)) from None

    def refuse(self, key: str, cause: str) -> InputError:
        return InputError(": ".join(filter(None, (self._origin, self._place(key), cause))))

    def allow(self, keys: Iterable[str], what: str = "key") -> "Table":
        valid, entries = tuple(keys), {}
        with self.blame():
            for typed, value in self._entries.items():
                key = choose(str(typed), valid, what)
                if key in entries:
                    raise InputError(f"{key!r} is given twice")
                entries[key] = value
        return Table(entries, self._origin, self._path)

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def raw(self, key: str) -> Any:
        return self._entries.get(key)

    def entries(self) -> dict[str, Any]:
        return dict(self._entries)

    def table(self, key: str, keys: Iterable[str] | None = None, what: str = "key") -> "Table":
        """A table inside this one; an empty one if it is absent."""
        entries = self._entries.get(key, {})
        if not isinstance(entries, Mapping):
            raise self.refuse(key, "must be a table")
        inner = Table(entries, self._origin, self._place(key))
        return inner if keys is None else inner.allow(keys, what)

    def tables(self, key: str) -> list["Table"]:
        """An array of tables, numbered from 1 in errors. A lone table counts as an array of one."""
        items = self.items(key)
        if not all(isinstance(item, Mapping) for item in items):
            raise self.refuse(key, f"must be tables, each under [[{key}]]")
        return [Table(item, self._origin, f"{self._place(key)} {n}") for n, item in enumerate(items, 1)]

    def items(self, key: str) -> list[Any]:
        value = self._entries.get(key, [])
        return list(value) if isinstance(value, list | tuple) else [value]

    def parse(self, key: str, parser: Callable[[Any], _T], default: _T | None = None) -> _T:
        """Read a value. Without a default, it is required."""
        if key not in self._entries:
            if default is None:
                raise self.refuse("", f"{key!r} is missing")
            return default
        try:
            return parser(self._entries[key])
        except InputError as error:
            raise self.refuse(key, str(error)) from None

    def text(self, key: str, default: str | None = None) -> str:
        return self.parse(key, _text, default)

    def choice(self, key: str, names: Iterable[str], default: str | None = None, what: str = "") -> str:
        return self.parse(key, lambda typed: choose(_text(typed), names, what or key), default)

    def choices(self, key: str, names: Iterable[str], what: str) -> list[str]:
        return self.parse(key, lambda _: [choose(_text(typed), names, what) for typed in self.items(key)], [])

    def level(self, key: str, default: bool | None = None) -> bool:
        return self.parse(key, _level, default)

    def integer(self, key: str, least: int, most: int, default: int | None = None) -> int:
        return self.parse(key, lambda typed: parse_integer(typed, least, most), default)

    def duration_ps(self, key: str, default_ps: int | None = None) -> int:
        return self.parse(key, parse_duration_ps, default_ps)

    def quantity(self, key: str, unit: str, least: float, most: float, default: float | None = None) -> float:
        value = self.parse(key, lambda typed: parse_quantity(typed, unit), default)
        if not least <= value <= most:
            raise self.refuse(key, f"{value:g} is outside {least:g} to {most:g} {unit}".strip())
        return value

    def _place(self, key: str) -> str:
        return ".".join(filter(None, (self._path, key)))


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text in quotes, not {str(value)[:60]}")
    return value


def _level(typed: Any) -> bool:
    return typed if isinstance(typed, bool) else _LEVELS[choose(str(typed), _LEVELS, "level")]


def parse_integer(typed: Any, least: int, most: int) -> int:
    text = str(typed).strip()
    try:
        value = int(text) if text.isdecimal() else int(text, 0)
    except ValueError:
        raise InputError(f"{text[:60]!r} is not a whole number") from None
    if not least <= value <= most:
        raise InputError(f"{text[:60]} is outside {least} to {most}")
    return value


def parse_bytes(typed: Any, most: int) -> bytes:
    """Hexadecimal text such as `d3 02`, one number, or a list of numbers."""
    if isinstance(typed, str):
        try:
            data = bytes.fromhex(re.sub(r"0[xX]|,", " ", typed))
        except ValueError:
            raise InputError(f"{typed[:60]!r} is not pairs of hexadecimal digits") from None
    else:
        data = bytes(parse_integer(item, 0, 255) for item in (typed if isinstance(typed, list) else [typed]))
    if len(data) > most:
        raise InputError(f"{len(data)} bytes are more than the limit of {most}")
    return data


Settings = str | PathLike[str] | Mapping[str, Any] | Table | None


def settings_table(settings: Settings, name: str, keys: tuple[str, ...]) -> Table:
    if isinstance(settings, Table):
        return settings
    if settings is None or isinstance(settings, Mapping):
        return top_table(settings or {}, name, keys)
    return load_table(Path(settings), keys)


def load_table(path: Path, keys: Iterable[str]) -> Table:
    text = read_text(path, LARGEST_FILE_BYTES)
    if not text.strip():  # As a failed save leaves it. It must not pass for the defaults.
        raise InputError(f"{path}: is empty")
    return parse_table(text, str(path), keys)


def parse_table(text: str, origin: str, keys: Iterable[str]) -> Table:
    _refuse_excess(text, origin)
    try:
        document = tomllib.loads(_NO_BREAK_SPACE.sub(lambda found: found[1] or " ", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: not valid TOML: {error}") from None
    return top_table(document, origin, keys)


def top_table(document: Mapping[str, Any], origin: str, keys: Iterable[str]) -> Table:
    """Check a document's version first, since a newer format may well have keys that are unknown here."""
    version = next((value for key, value in document.items() if key.lower() == "format"), FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{origin}: format {str(version)[:40]} is unknown; this release reads format {FORMAT_VERSION}"
        )
    return Table(document, origin).allow(["format", *keys])


def _refuse_excess(text: str, origin: str) -> None:
    depth = 0
    for number, line in enumerate(_STRINGS_AND_COMMENTS.sub("", text).split("\n"), 1):
        if _LONG_WORD.search(line):
            raise InputError(
                f"{origin}: line {number}: a number or key of more than {LONGEST_WORD} characters"
            )
        dots = max((key.count(".") for key in line.split(",")), default=0)
        for bracket in re.findall(r"[][{}]", line) or " ":
            depth += (bracket in "[{") - (bracket in "]}")
            if max(depth, dots) > DEEPEST_NESTING:
                raise InputError(f"{origin}: line {number}: nested more than {DEEPEST_NESTING} deep")
