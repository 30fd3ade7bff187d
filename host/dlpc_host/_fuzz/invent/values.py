"""Numbers, times and damaged bytes."""

from collections.abc import Sequence
from random import Random


def number(rng: Random, bits: int) -> int:
    """Mostly the values at which code decides something."""
    top, luck = (1 << bits) - 1, rng.random()
    if luck < 0.5:
        return int(luck * luck * 72) & top
    return rng.choice((top, top >> 1, (top >> 1) + 1, top - 1)) if luck < 0.65 else rng.getrandbits(bits)


def within(rng: Random, values: Sequence[int]) -> int:
    """Any of them, and often the first or the last."""
    luck = rng.random()
    return values[0] if luck < 0.2 else values[-1] if luck < 0.4 else rng.choice(values)


def near(rng: Random, limit: int) -> int:
    return limit + rng.choice((-1, 0, 0, 1))


def spread(rng: Random, least: float, most: float) -> float:
    """Every order of magnitude is as likely as any other."""
    return float(least * (most / least) ** rng.random())


def duration(rng: Random, least_ns: float, most_ns: float) -> str:
    time_ns = spread(rng, least_ns, most_ns)
    scale, unit = (1e6, "ms") if time_ns >= 1e6 else (1e3, "us") if time_ns >= 1e3 else (1, "ns")
    return f"{time_ns / scale:.3g} {unit}"


def mangled(rng: Random, data: bytes) -> bytes:
    at, luck = rng.randrange(len(data) + 1), rng.random()
    if luck < 0.3 and at < len(data):
        return data[:at] + bytes([(data[at] + rng.choice((-2, -1, 1, 2))) % 256]) + data[at + 1 :]
    if luck < 0.6:
        return data[:at] + bytes([number(rng, 8)]) + data[at + 1 :]
    if luck < 0.75:
        return data[:at] + data[at + 1 :]
    return data[:at] if luck < 0.85 else data[:at] + rng.randbytes(rng.choice((1, 1, 2, 8))) + data[at:]
