"""Invents what a host does to show patterns: a block in flash, an order table, triggers, and a run."""

import struct
from random import Random

from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent.commands import flash_length, transfer
from dlpc_host._fuzz.invent.values import duration, mangled, near, spread
from dlpc_host._fuzz.oracles.film import Mirrors
from dlpc_host._fuzz.oracles.hosts.guide import ANY, ENTRY, LONG, TIMES, packed
from dlpc_host._fuzz.oracles.hosts.light_control import (
    DEPTHS,
    LONGEST_STREAMED_US,
    LONGEST_US,
    MOST_ENTRIES,
    least_us,
)

_STATUS = transfer(b"\x9f", 7)


class PatternInventor:
    def __init__(self, mirrors: Mirrors) -> None:
        self._mirrors = mirrors

    def steps(self, rng: Random) -> list[Entries]:
        """Mostly a run that works, with one thing at a limit."""
        streamed = rng.random() < 0.3
        depth = rng.choice(
            (0, 0, 1, 2, 3) if streamed and rng.random() < 0.9 else (0, 0, *range(len(DEPTHS)))
        )
        bits, coloured, _ = DEPTHS[depth]
        most = 24 // (bits * (3 if coloured else 1)) if streamed else 4
        count, times_us = max(rng.choice((1, 2, 3, near(rng, most))), 1), self._times_us(rng, depth)
        steps = [
            transfer(b"\x96" + packed((ANY, ANY, ANY, *TIMES), depth, count, rng.randint(1, 7), *times_us))
        ]
        steps += [self._trigger(rng, which, times_us) for which in (0, 1) if rng.random() < 0.5]
        paced = rng.random() < 0.35
        steps += [transfer(bytes([0x90, rng.choice((1, 3))]))] if paced else []
        steps += [transfer(bytes([0x94, rng.randrange(4)]))] if rng.random() < 0.5 else []
        if rng.random() < 0.2:
            steps.append(self._validation(rng, depth))
        if streamed:
            steps.append(transfer(bytes([0x05, rng.choice((3, 5))])))
        else:
            steps += [*self._table(rng, depth, times_us), transfer(b"\x05\x04")]
            steps.append(transfer(bytes([0x9E, 0, rng.choice((0, 1, 2, 254, 255, 255))])))
        steps.append(transfer(b"\xd1", 4))
        for _ in range(rng.randint(1, 6)):
            steps += self._meddling(rng, paced, sum(times_us))
        return steps

    def _times_us(self, rng: Random, depth: int) -> list[int]:
        least = least_us(self._mirrors, depth)
        times_us = [each[-1] + rng.choice((0, int(spread(rng, 1, 3000)))) for each in least]
        part, luck = rng.randrange(3), rng.random()
        if luck < 0.1:
            times_us[part] = least[part][0] - 1
        elif luck < 0.17:
            times_us[part] += near(rng, rng.choice((LONGEST_US, LONGEST_STREAMED_US))) - sum(times_us)
        return times_us

    def _validation(self, rng: Random, depth: int) -> Entries:
        exposure, pre_dark, post_dark = (each[-1] for each in least_us(self._mirrors, depth))
        asked_us = near(rng, rng.choice((exposure, LONGEST_US - pre_dark - post_dark)))
        return transfer(b"\x9d" + packed((ANY, ANY, LONG), rng.randrange(3), depth, asked_us), 13)

    def _trigger(self, rng: Random, which: int, times_us: list[int]) -> Entries:
        period_us, pre_dark_us = sum(times_us), times_us[1]
        limits_us = (-pre_dark_us, period_us - pre_dark_us - 1, times_us[2]) if which else (0, period_us - 21)
        delay_us = near(rng, rng.choice(limits_us)) if rng.random() < 0.45 else rng.randrange(100)
        return transfer(b"\x92" + packed((ANY, LONG), which + 2 * rng.choice((1, 1, 1, 3, 3, 2)), delay_us))

    def _entry(self, rng: Random, pattern_set: int, count: int, times_us: list[int]) -> bytes:
        leds = rng.randint(1, 7) if rng.random() < 0.95 else rng.choice((0, 8))
        return packed(
            ENTRY, pattern_set, count if rng.random() < 0.97 else 0, leds, rng.getrandbits(64), *times_us
        )

    def _table(self, rng: Random, depth: int, times_us: list[int]) -> list[Entries]:
        luck = rng.random()
        if luck < 0.25:
            return []
        steps = self._block(rng) if luck > 0.65 else []
        for at in range(rng.randint(0, 2) if steps else rng.randint(1, 4)):
            times_us = self._times_us(rng, depth) if rng.random() < 0.3 else times_us
            entry = self._entry(
                rng, 0 if steps else rng.randrange(9), 1 if steps else rng.randint(1, 5), times_us
            )
            steps.append(
                transfer(bytes([0x98, not at and luck < 0.65]) + entry + rng.randbytes(rng.randrange(2)))
            )
        return [*steps, transfer(bytes([0x99, rng.randrange(4)]), rng.choice((23, 24)))]

    def _block(self, rng: Random) -> list[Entries]:
        """Written to the flash and loaded. The firmware reads no pixels, so it has none."""
        depths = rng.choices((0, 0, 2, 4, 5, 6), k=rng.randint(1, 3))
        counts = [rng.randint(1, 4) for _ in depths]
        size = rng.choice((24, 24, 24, 25, 48)) if rng.random() < 0.9 else rng.choice((23, 49))
        entries = []
        for _ in range(rng.randint(1, 3)):
            chosen = rng.randrange(len(depths))
            count = counts[chosen] + rng.choice((0, 0, 0, 0, 0, 1)) if rng.random() < 0.5 else 1
            entry = self._entry(
                rng, chosen + (rng.random() < 0.1), count, self._times_us(rng, depths[chosen])
            )
            entries.append((entry[:3] + b"\0" + entry[3:]).ljust(size, b"\0")[:size])
        if rng.random() < 0.1:
            entries = entries[:1] * near(rng, MOST_ENTRIES - rng.randrange(2))
        table = struct.pack("<I", len(entries)) + b"".join(entries)
        sets_at = 20 + len(table)
        places = [sets_at + 4 + 4 * len(depths) + 8 * at for at in range(len(depths))]
        sets = struct.pack(f"<{len(depths) + 1}I", len(depths), *places)
        for count, depth in zip(counts, depths, strict=True):
            head = bytes([count, rng.randrange(2), DEPTHS[depth][0]])
            sets += (mangled(rng, head) if rng.random() < 0.1 else head).ljust(8, b"\0")[:8]
        block = b"PATN" + struct.pack("<4I", sets_at, len(sets), 20, len(table)) + table + sets
        block = mangled(rng, block[:24]) + block[24:] if rng.random() < 0.1 else block
        steps = [transfer(b"\xde\xd0")]
        for at in range(0, len(block), 1024):
            piece = block[at : at + 1024]
            steps += [flash_length(len(piece)), transfer((b"\xe2" if at else b"\xe1") + piece)]
        return [*steps, transfer(b"\x98\x02" + bytes(23))]

    def _meddling(self, rng: Random, paced: bool, period_us: int) -> list[Entries]:
        luck, wait = rng.random(), {"after": duration(rng, 2e4, min(period_us, 20_000) * 4e3)}
        if paced and luck < 0.6:
            return [wait | {"set": {"TRIG_IN": 1}}, wait | {"set": {"TRIG_IN": 0}}, _STATUS]
        if luck < 0.1:
            return [wait | rng.choice(({"read": {"register": "id"}}, {"display": {"fps": 50, "bits": 1}}))]
        commands = [bytes([0x9E, action, 0]) for action in (1, 2, 2, 3, 3, 3, 4, 4, 5)]
        commands += [b"\x39\1", b"\x39\2", b"\x39\3", bytes([0x52, rng.randrange(8)]), b"\x9f"]
        commands += [bytes([0x05, rng.choice((0, 3, 4, 255))]), bytes([0x90, rng.randrange(4)])]
        commands += [
            b"\x96\0\1\7" + packed(TIMES, 900, 500, 100),
            b"\x98\0" + self._entry(rng, 0, 1, [900, 500, 100]),
        ]
        return [wait | transfer(rng.choice(commands)), _STATUS]
