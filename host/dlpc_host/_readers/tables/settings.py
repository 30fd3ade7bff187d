"""The settings that an instrument writes above its samples, a key and its values on each line."""

import re

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.tables.headings import NUMERIC, parse_heading, split_quantity

_NAMES = ("tracename", "source", "channel")
_UNITS = ("vunit", "vertical units")
_INTERVALS = ("sampling period", "sample interval", "time interval", "hresolution")
_RATES = ("sample rate", "samplerate", "sampling rate")
_NEVER_HEADINGS = ("tracename", "source", "hoffset", "waveform data", *_UNITS, *_INTERVALS, *_RATES)
_CHANNEL_PREFIX = re.compile(r"(CH\d+|C\d+) ?: ?(.*)", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d")


def number(text: str, what: str) -> float:
    """In seconds, volts or hertz, if it has a unit."""
    digits, _, scale = split_quantity(text.strip()) or (text.strip(), "", 1)
    if len(digits) > 63 or not NUMERIC.fullmatch(digits):
        raise InputError(f"{what} is {text[:40]!r}, not a number")
    return float(digits.replace(",", ".").replace("−", "-")) * scale


def _key(cell: str) -> str:
    return " ".join(cell.strip("#;%: \t").casefold().split())


def is_setting(row: list[str]) -> bool:
    """Rather than headings, which may be numbers only under a time."""
    values = [cell for cell in row[1:] if cell]
    if _key(row[0]) in _NEVER_HEADINGS or any(map(_CLOCK.search, values)):
        return True
    if row[0].startswith("#") and "=" in row[0]:
        return True
    bare = (_CHANNEL_PREFIX.sub(r"\2", cell[:64]) for cell in values)
    measured = any(NUMERIC.fullmatch(cell) and not cell.isdecimal() for cell in bare)
    return measured and not any(parse_heading(cell).is_time for cell in row)


class Settings:
    def __init__(self, rows: list[list[str]]) -> None:
        self.rows: dict[str, list[str]] = {}
        for row in rows:
            key, colon, value = row[0].partition(":")
            cells = [key, value.strip()] if colon and value.strip() and len(row) == 1 else row
            self.rows[_key(cells[0])] = cells

    def values(self, *keys: str) -> list[str]:
        """One for each channel. GW Instek repeats the key before each."""
        row = next((self.rows[key] for key in keys if key in self.rows), [""])
        cells = (cell.strip() for cell in row[1:] if cell.strip() and cell != row[0])
        return [_CHANNEL_PREFIX.sub(r"\2", part) for cell in cells for part in re.split(r" (?=CH\d+:)", cell)]

    def numbers(self, *keys: str) -> list[float]:
        return [number(text, f"its {keys[0]}") for text in self.values(*keys)]

    @property
    def names(self) -> list[str]:
        prefixes = (_CHANNEL_PREFIX.match(cell) for row in self.rows.values() for cell in row[1:])
        return self.values(*_NAMES) or list(dict.fromkeys(found[1] for found in prefixes if found))

    @property
    def units(self) -> list[str]:
        return self.values(*_UNITS)

    @property
    def interval_s(self) -> float | None:
        rates = [re.sub(r"(?i)sa?/s$", "Hz", text) for text in self.values(*_RATES)]
        intervals_s = self.numbers(*_INTERVALS) or [
            1 / (number(text, "its sample rate") or -1) for text in rates
        ]
        if len(set(intervals_s)) > 1:
            raise InputError("its channels have different sample rates, and no times; export it with time")
        return intervals_s[0] if intervals_s and intervals_s[0] > 0 else None

    def start_s(self, interval_s: float) -> float:
        """Yokogawa gives the first time, and GW Instek the middle one."""
        middle_s, counts = self.numbers("horizontal position"), self.numbers("memory length")
        if middle_s and counts:
            return middle_s[0] - counts[0] / 2 * interval_s
        return next(iter(self.numbers("hoffset")), 0)
