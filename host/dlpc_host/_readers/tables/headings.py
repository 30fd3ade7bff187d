"""A column's heading, taken apart into a name and a unit."""

import re
from typing import NamedTuple

from dlpc_host._readers.channels import LOGIC

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIX_WORDS = {"": "", "kilo": "k", "milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_UNIT_WORDS = {"s": ("sec", "second", "seconds"), "V": ("volt", "volts"), "A": ("amp", "amps", "ampere")}
_UNITS = (
    {prefix + unit.lower(): (unit, scale) for unit in _UNIT_WORDS for prefix, scale in _PREFIXES.items()}
    | {
        spelt + word: (unit, _PREFIXES[prefix])
        for unit, words in _UNIT_WORDS.items()
        for word in words
        for long, prefix in _PREFIX_WORDS.items()
        for spelt in (long, prefix)
    }
    | {"min": ("s", 60.0), "logic": (LOGIC, 1.0), "value": ("", 1.0), "sequence": ("", 1.0)}
    | {"hz": ("Hz", 1.0), "khz": ("Hz", 1e3), "mhz": ("Hz", 1e6), "ghz": ("Hz", 1e9)}
    | {"w": ("W", 1.0), "db": ("dB", 1.0)}
)
_TIME_NAMES = re.compile(
    r"(elapsed|relative|rel)?[ _]?(time|time[ _]?stamp)|t|x|x-axis|zeit|temps|tiempo|tempo"
    r"|tijd|tid|czas|время|时间|時間"
)
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
NUMERIC = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_QUANTITY = re.compile(rf"({NUMERIC.pattern})\s*([^\W\d_]+)", re.IGNORECASE)
_ONLY_A_UNIT = re.compile(r"(?:in\s+(?=\w?s$)|time unit:\s*)(\w+)", re.IGNORECASE)
_SUFFIXED = re.compile(r"(.*?)(?:\s+in\s+|\s*[_/, ]\s*)([^\W\d_]+)|(ch\d+)(m?[va])", re.IGNORECASE)


class Heading(NamedTuple):
    name: str
    unit: str = ""  # s, V, A, another that was named, or none.
    scale: float = 1.0
    aliases: tuple[str, ...] = ()

    @property
    def is_time(self) -> bool:
        return self.unit == "s" or bool(_TIME_NAMES.fullmatch(self.name.casefold()))


def find_unit(text: str) -> tuple[str, float] | None:
    return _UNITS.get(text.strip("()[] ").casefold().replace("μ", "u").removeprefix("unit:").strip())


def split_quantity(cell: str) -> tuple[str, str, float] | None:
    """The number, the unit and its scale, in a cell such as `1.5 ms`."""
    found = _QUANTITY.fullmatch(cell[:64])
    unit = found and find_unit(found[2])
    return (found[1], *unit) if found and unit and unit[0] not in ("", LOGIC) else None


def parse_heading(cell: str) -> Heading:
    text = cell.strip().lstrip("#%*").strip()[:200].translate(_WIDE_BRACKETS)
    if found := _ONLY_A_UNIT.fullmatch(text):
        return Heading("time", *(find_unit(found[1]) or (found[1], 1.0)))
    heading = _named(text)
    # Owon's CH1_Voltage is CH1, and SignalTap puts the whole path before a name.
    short = re.sub(r"(?i)[_ ]voltage$|^.*\|", "", heading.name)
    return heading if short in (heading.name, "") else heading._replace(aliases=(*heading.aliases, short))


def _named(text: str) -> Heading:
    if found := _BRACKETED.fullmatch(text):
        name, inside = found.groups()
        if name.upper() in ("V", "I", "X") and not (name.upper() == "X" and find_unit(inside)):
            # LTspice's V(node) and I(part), and Rigol's X(CH2).
            return (
                Heading(inside) if name in "Xx" else Heading(text, "V" if name in "Vv" else "A", 1, (inside,))
            )
        if unit := find_unit(inside):
            return Heading(name, *unit, aliases=(text,))
        if Heading(name).is_time:
            return Heading(name, inside)
    elif found := _SUFFIXED.fullmatch(text):
        name, suffix = found[1] or found[3], found[2] or found[4]
        unit = find_unit(suffix)
        # `Channel A` and `LS_RDATA_A` are not currents, and `MODE_S` is not a time.
        if name and unit and (unit[0] == "V" or found[3] or (unit[0] == "s" and Heading(name).is_time)):
            return Heading(name, *unit, aliases=(text,))
    unit = find_unit(text)
    return Heading(text, *unit) if unit and unit[0] == "s" and text.casefold() != "ps" else Heading(text)
