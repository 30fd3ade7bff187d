"""What can be asked of the display, in the manual's terms, and how much time that takes."""

from typing import NamedTuple

from dlpc.program import MONO
from dlpc_host._fuzz.oracles.film import Mirrors

GROUPS_PER_BANK = {"single": 1, "dual": 2, "quad": 4, "global": 32}
SHORTEST_PULSE_NS = 2000
LONGEST_NS, MOST_PATTERNS, MOST_STEPS = 4 * 10**9, 128, 4096

MARGIN_NS = 1000  # The most that a scheduler may add to any of the DMD's limits.


class Colour(NamedTuple):
    leds: int
    channel: int
    share: float


class Video(NamedTuple):
    fps: float = 60
    bits: int = 8
    shares: tuple[int, ...] = (1, 1, 1)
    mode: str = "global"
    pictures: int = 1

    @property
    def colours(self) -> list[Colour]:
        return [
            Colour(1 << at, at, share / max(self.shares)) for at, share in enumerate(self.shares) if share
        ]

    @property
    def period_ns(self) -> float:
        return 1e9 / round(self.fps, 2)

    def is_legal(self, mirrors: Mirrors) -> bool:
        shared = len(self.shares) == 3 and min(self.shares) >= 0 and any(self.shares)
        divided = self.pictures in (1, getattr(mirrors.device, "subframes", 1))
        return 1 <= self.fps <= 100_000 and shared and divided and _is_known(self)

    def has_time(self, mirrors: Mirrors, unit_ns: float) -> bool:
        around_ns = bank_load_ns(mirrors, self.mode) + mirrors.flight_ns + quiet_ns(mirrors) + MARGIN_NS
        return around_ns + span_ns(mirrors, self, unit_ns, MARGIN_NS) <= self.period_ns / self.pictures


class Patterns(NamedTuple):
    pictures: int
    bits: int
    exposure_ns: int
    pre_dark_ns: int
    post_dark_ns: int
    leds: int = 7
    rgb: bool = False
    mode: str = "global"

    @property
    def colours(self) -> list[Colour]:
        apart = [Colour(1 << at, at, 1) for at in range(3) if self.leds >> at & 1]
        return apart if self.rgb else [Colour(self.leds, MONO, 1)]

    @property
    def period_ns(self) -> float:
        return self.pictures * (self.pre_dark_ns + self.exposure_ns + self.post_dark_ns)

    def is_legal(self, mirrors: Mirrors) -> bool:
        counted = 1 <= self.pictures <= MOST_PATTERNS and self.period_ns <= LONGEST_NS
        return counted and 1 <= self.leds <= 7 and _is_known(self)

    def has_time(self, mirrors: Mirrors, unit_ns: float) -> bool:
        before_ns = bank_load_ns(mirrors, self.mode) + mirrors.command_ns + mirrors.flight_ns + MARGIN_NS
        dark = self.pre_dark_ns >= before_ns and self.post_dark_ns >= quiet_ns(mirrors)
        # The least exposure is that of all three colours, whichever are lit.
        return (
            dark
            and span_ns(mirrors, self._replace(leds=7), unit_ns, MARGIN_NS) + 3 * MARGIN_NS
            <= self.exposure_ns
        )


class Idle(NamedTuple):
    fps: float = 60

    @property
    def period_ns(self) -> float:
        return 1e9 / round(self.fps, 2)

    def is_legal(self, mirrors: Mirrors) -> bool:
        return 1 <= self.fps <= 1000


Wish = Video | Patterns | Idle
KINDS: dict[str, type[Wish]] = {"video": Video, "patterns": Patterns, "idle": Idle}


def _is_known(wish: Video | Patterns) -> bool:
    return 1 <= wish.bits <= 8 and wish.mode in GROUPS_PER_BANK


def banks(mirrors: Mirrors, mode: str) -> list[int]:
    """Each as a bit for each of its groups."""
    size = GROUPS_PER_BANK[mode]
    return [
        (1 << size) - 1 << first & mirrors.every_group
        for first in range(0, mirrors.device.reset_groups, size)
    ]


def bank_load_ns(mirrors: Mirrors, mode: str) -> float:
    """In the banked modes, clears share the bus."""
    each = banks(mirrors, mode)
    return each[0].bit_count() * (mirrors.load_ns + (2 * mirrors.clear_ns if each[1:] else 0) + 3)


def quiet_ns(mirrors: Mirrors) -> float:
    return float(max(mirrors.settled_ns, mirrors.device.switching_ns) + MARGIN_NS)


def span_ns(mirrors: Mirrors, wish: Video | Patterns, unit_ns: float, margin_ns: float) -> float:
    """From a picture's first light to its last, where the lowest bit of the largest colour lasts a unit.

    In global mode this is the manual's bound. In the others it is only a time that is sure to be enough.
    """
    weights_ns: list[float] = [
        unit_ns * colour.share * 2**bit for colour in wish.colours for bit in reversed(range(wish.bits))
    ]
    count, load_ns = len(banks(mirrors, wish.mode)), bank_load_ns(mirrors, wish.mode)
    if count > 1:
        sweep_ns = count * max(load_ns, 3 * (mirrors.command_ns + mirrors.waveform_ns + MARGIN_NS))
        return sum(weights_ns) + len(weights_ns) * (2 * sweep_ns + 2 * quiet_ns(mirrors))
    reload_ns: float = max(mirrors.settled_ns + load_ns, mirrors.device.switching_ns) + margin_ns
    return (
        sum(max(reload_ns, mirrors.flight_ns + weight_ns) for weight_ns in weights_ns[:-1]) + weights_ns[-1]
    )


def surely_fits(mirrors: Mirrors, wish: Wish) -> bool:
    """Nearer to a limit than this, the scheduler may say either."""
    if not wish.is_legal(mirrors) or isinstance(wish, Idle):
        return wish.is_legal(mirrors)
    count, colours = len(banks(mirrors, wish.mode)), wish.colours
    planes = wish.bits * len(colours)
    steps = 4 * planes if count == 1 else 4 * planes * count + 2 * len(colours)
    least_ns = SHORTEST_PULSE_NS if count == 1 else quiet_ns(mirrors) + 4 * mirrors.clear_ns
    unit_ns = least_ns / min(colour.share for colour in colours) + 1
    return steps * wish.pictures <= MOST_STEPS and wish.has_time(mirrors, unit_ns)
