"""What to display, from a scenario, the command line or `Bench.show`."""

import json
import re
from functools import lru_cache
from math import gcd
from typing import Any, NamedTuple

from dlpc import sequences
from dlpc.devices.description import Device
from dlpc.program import Program
from dlpc.resets import MODES, ResetPath
from dlpc.scheduler import ScheduleError
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table
from dlpc_host._inputs.units import PS_PER_NS, parse_quantity
from dlpc_host._wire.profile import Profile

_KINDS = {
    "video": ("fps", "bits", "shares", "mode", "subframes"),
    "patterns": ("patterns", "bits", "exposure", "pre_dark", "post_dark", "mode"),
    "idle": ("idle", "fps"),
}
_DEFAULT_JSON = json.dumps(DEFAULT_PROFILE)
_EQUAL_SHARES: tuple[int, ...] = (1, 1, 1)
KEYS = tuple(dict.fromkeys(key for keys in _KINDS.values() for key in keys))


class Display(NamedTuple):
    """A function of `dlpc.sequences` and its arguments, which is also how a jig is told."""

    sequence: str = "video"
    arguments: tuple[Any, ...] = ()

    @property
    def subframes(self) -> int:
        return int(self.arguments[4]) if self.sequence == "video" and self.arguments else 1

    def compile(self, device: Device, profile: Profile, bus_clock_hz: int) -> Program:
        try:
            return _compile(
                self,
                device,
                _DEFAULT_JSON if profile is DEFAULT_PROFILE else json.dumps(profile),
                bus_clock_hz,
            )
        except ScheduleError as error:
            raise InputError(f"the {device.name} cannot show this: {error}") from None


@lru_cache(32)
def _compile(display: Display, device: Device, profile_json: str, bus_clock_hz: int) -> Program:
    path = ResetPath(device, json.loads(profile_json), bus_clock_hz)
    program: Program = getattr(sequences, display.sequence)(path, *display.arguments)
    return program


def parse_display(table: Table, device: Device, profile: Profile) -> Display:
    table = table.allow(KEYS)
    kind = "patterns" if {"patterns", "exposure"} & {*table} else "video"
    if table.level("idle", False):
        kind = "idle"
    for key in table:
        if key not in (*_KINDS[kind], "idle"):
            raise table.refuse(key, f"does not go with {kind}, which takes {', '.join(_KINDS[kind])}")
    fps, mode = table.quantity("fps", "Hz", 1, 100_000, 60), table.choice("mode", MODES, "global")
    bits = table.integer("bits", 1, 8, 1 if kind == "patterns" else 8)
    if kind == "idle":
        return Display(kind, (fps,))
    if kind == "video":
        shares = table.parse("shares", parse_shares, _EQUAL_SHARES)
        return Display(kind, (fps, bits, shares, mode, table.integer("subframes", 1, 16, 1)))
    least_ns = sequences.shortest_pattern_ns(
        ResetPath(device, profile, device.bus_clock_hz), bits, False, mode
    )
    pre_dark_ns, post_dark_ns = (
        table.duration_ps(key, -(-default_ns // 1000) * 1000 * PS_PER_NS) // PS_PER_NS
        for key, default_ns in zip(("pre_dark", "post_dark"), least_ns[1:], strict=True)
    )
    count, exposure_ns = (
        table.integer("patterns", 1, sequences.MOST_PATTERNS, 1),
        table.duration_ps("exposure") // PS_PER_NS,
    )
    return Display(kind, (count, bits, exposure_ns, pre_dark_ns, post_dark_ns, 7, False, mode))


def is_default(display: Display, device: Device, profile: Profile) -> bool:
    return display in (Display(), parse_display(Table({}, ""), device, profile))


def parse_triple(typed: Any) -> list[float]:
    """Red, green and blue, as a list or as text such as `50,20,30` or `50% 20% 30%`."""
    parts = typed if isinstance(typed, list | tuple) else re.split(r"\s*[,:;/]\s*|\s+", str(typed).strip())
    values = [parse_quantity(part, "") for part in parts]
    if len(values) != 3 or min(values) < 0:
        raise InputError(f"{typed!r} must be three numbers for red, green and blue, none negative")
    return values


def parse_shares(typed: Any) -> tuple[int, ...]:
    values = parse_triple(typed)
    if not any(values):
        raise InputError("at least one colour needs a share")
    # A share that was asked for is never rounded away: if it is too small, the scheduler says so.
    parts = [max(round(value / max(values) * 3600), value > 0) for value in values]
    return tuple(part // gcd(*parts) for part in parts)
