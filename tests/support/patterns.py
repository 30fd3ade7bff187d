"""Pattern blocks and commands, laid out as TI's C API writes them."""

import struct

import numpy as np

ROWS, COLUMNS = 0, 1


def entry(pattern_set=0, count=1, leds=7, invert=0, times_us=(2000, 500, 100)):
    return pattern_set, count, leds, invert, *times_us


def table_command(first, fields, index=0):
    return b"\x98" + struct.pack("<4BQ3IB", first, *fields, index)


def pattern_set(direction, depth, patterns, skipped=0, halves=False):
    """`patterns` has a row of values for each."""
    patterns = np.asarray(patterns)
    if halves:
        patterns = np.vstack(np.hsplit(patterns, 2) if direction == COLUMNS else [patterns, patterns])
    planes = (np.pad(values >> bit & 1, (skipped, 0)) for values in patterns for bit in range(depth))
    data = b"".join(np.packbits(np.pad(p, (0, -len(p) % 32)), bitorder="little").tobytes() for p in planes)
    return struct.pack("<4BI", len(patterns) // (1 + halves), direction, depth, 0, len(data)) + data


def block(sets, entries, padding=b"\x00\xde\xad\xbe"):
    table = struct.pack("<I", len(entries)) + b"".join(struct.pack("<3BxQ3I", *e) + padding for e in entries)
    sets_at = 20 + len(table)
    offsets = sets_at + 4 + 4 * len(sets) + np.cumsum([0, *map(len, sets[:-1])])
    stored = struct.pack(f"<{1 + len(sets)}I", len(sets), *offsets) + b"".join(sets)
    return b"PATN" + struct.pack("<4I", sets_at, len(stored), 20, len(table)) + table + stored


RELOAD, INTERNAL, START_ONCE, START_ENDLESS = b"\x98\x02" + bytes(24), b"\x05\x04", b"\x9e\0\0", b"\x9e\0\xff"
