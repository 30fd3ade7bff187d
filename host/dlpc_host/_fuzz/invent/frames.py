"""Invents faults on LSIF and SCP frames, and register accesses for them to strike."""

import math
from random import Random

from dlpc.devices.description import Device
from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent.values import number
from dlpc_host._sim import timing
from dlpc_host._sim.faults import write_line
from dlpc_host._wire.profile import Profile


class FrameInventor:
    def __init__(self, device: Device, profile: Profile) -> None:
        self._layout = layout = profile[device.interface.key]
        self._bits: int = sum(layout["bits"].values())
        self._lines = [*device.read_lines, *[write_line(device)] * len(device.read_lines)]
        self._registers = [
            *profile["registers"],
            *(profile["driver_registers"] if device.has_mirror_driver else ()),
        ]
        self._codes = list(layout["commands"].values())
        self._timings = _timings(device)

    def access(self, rng: Random) -> Entries:
        luck = rng.random()
        register = "scratch" if luck < 0.4 else rng.choice(self._registers)
        target = number(rng, self._layout["bits"]["address"]) if luck > 0.9 else register
        if rng.random() < 0.5:
            return {"read": {"register": target}}
        return {"write": {"register": target, "value": number(rng, 16)}}

    def fault(self, rng: Random, most_skipped: int) -> Entries:
        if rng.random() < 0.15:
            rule, value = rng.choice(self._timings)
            fault: Entries = {"kind": "bad_timing", "rule": rule, "value": value}
        else:
            fault = {"kind": "bad_frame", "line": rng.choice(self._lines), **self.damage(rng)}
        if skip := int(rng.random() ** 2 * (most_skipped + 1)):
            fault["skip"] = skip
        if rng.random() < 0.4:
            fault["count"] = rng.choice((2, 3, 4, 5, 6, 7, 8, 1000))
        return fault

    def damage(self, rng: Random) -> Entries:
        luck, bits = rng.random(), self._bits
        if luck < 0.3:
            damage: Entries = {"flip": [rng.randrange(bits) for _ in range(1 + int(luck * 10))]}
        elif luck < 0.7:
            field = rng.choice(self._layout["order"])
            known = field == "command" and rng.random() < 0.7
            damage = {
                "set": {field: rng.choice(self._codes) if known else number(rng, self._layout["bits"][field])}
            }
        elif luck < 0.8:
            return {"glitch": rng.randrange(bits)}
        else:
            return {
                "length": rng.choice((bits - 1, bits + 1, bits - 8, bits + 8, rng.randrange(2 * bits + 1)))
            }
        return damage | {"repair_crc": True} if rng.random() < 0.5 else damage


def _timings(device: Device) -> list[tuple[str, str]]:
    """Each limit exactly, and 1 % past it."""
    found = []
    for rule, (unit, least, most) in timing.limits(device, timing.usual_timing(device)).items():
        for limit, past in ((least, 0.99), (most, 1.01)):
            if 0 < limit < math.inf:
                found += [
                    (rule, f"{value:.10g} {'ps' if unit == 's' else unit}") for value in (limit, limit * past)
                ]
    return found
