"""Quantities as engineers type and read them."""

import math
import re

from dlpc_host._inputs.errors import InputError, choose

PS_PER_NS = 1_000
PS_PER_US = 1_000_000
PS_PER_MS = 1_000_000_000
PS_PER_S = 1_000_000_000_000
LONGEST_S = 86_400

_SCALES: dict[str, dict[str, float]] = {
    "s": {"s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "min": 60},
    "V": {"V": 1, "mV": 1e-3},
    "Hz": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
    | {
        prefix + word: 1000**power
        for power, prefix in enumerate(("", "k", "M", "G"))
        for word in ("S/s", "Sa/s")
    },
    "W": {"W": 1, "mW": 1e-3},
    "ohm": {"ohm": 1, "Ω": 1, "k": 1e3, "kohm": 1e3, "kΩ": 1e3, "M": 1e6},
    "lm": {"lm": 1},
    "deg": {"deg": 1, "°": 1},
    "C": {"C": 1, "°C": 1},
    "": {"%": 0.01},
}
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,]*)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"))


def parse_quantity(typed: str | float, unit: str) -> float:
    """Read `2ms`, `50 µs`, `1,8 V` or a bare number, and return it in `unit`."""
    text = str(typed).strip().replace("−", "-").replace("µ", "u").replace("μ", "u")
    found = _QUANTITY.fullmatch(text) if len(text) < 64 else None
    if not found:
        raise InputError(f"{text[:60]!r} is not a number" + (f" of {unit}" if unit else ""))
    number, suffix = found.groups()
    if _THOUSANDS.fullmatch(number):
        raise InputError(f"the comma in {text!r} is ambiguous: use a decimal point, or no separator")
    scale = _SCALES[unit][choose(suffix, _SCALES[unit], "unit")] if suffix else 1
    value = float(number.replace(",", ".")) * scale
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large")
    return value


def parse_duration_ps(typed: str | float) -> int:
    """Read a time that is neither negative nor absurd. A bare number is seconds."""
    seconds = parse_quantity(typed, "s")
    if not 0 <= seconds <= LONGEST_S:
        raise InputError(f"{typed!r} is outside 0 to {LONGEST_S} s")
    return round(seconds * PS_PER_S)


def format_quantity(value: float, unit: str) -> str:
    """Write a value to four digits, with the prefix that suits it."""
    if unit in ("s", "Hz") and value:
        rounded = abs(float(f"{value:.4g}"))
        scale, prefix = next((entry for entry in _PREFIXES if rounded >= entry[0]), (1e-12, "p"))
        if unit == "Hz" or scale <= 1:
            return f"{value / scale:.4g} {prefix}{unit}"
    return f"{round(value, 9) + 0:.4g} {unit}".strip()


def format_time(time_ps: float) -> str:
    return format_quantity(time_ps / PS_PER_S, "s")
