"""Whether a program shows what was asked for: every group, each plane's weight, each LED, and when."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from dlpc.program import ALL_ON, Program
from dlpc_host._fuzz.oracles import wishes
from dlpc_host._fuzz.oracles.film import DARK, Film, Mirrors
from dlpc_host._fuzz.oracles.wishes import MARGIN_NS, Idle, Patterns, Video, Wish
from dlpc_host._fuzz.outcome import WRONG, expect

Triggers = Sequence[Sequence[tuple[int, int]]]  # For each output, when it is active.

ALL_LEDS = 7
_ROUNDING_NS = 3500  # What whole nanoseconds in a unit, and a last short plane, can leave unused.


class _Content:
    """A program that equals any other with the same steps, so that each is judged once."""

    def __init__(self, program: Program) -> None:
        self.program = program
        bursts = [(burst.frame, *burst.levels, burst.duration_ns) for burst in program.bursts]
        self._key = (
            bytes(program.times_ns),
            bytes(program.codes),
            program.period_ns,
            *program.white_ns,
            *bursts,
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Content) and self._key == other._key


def judge(
    mirrors: Mirrors,
    program: Program,
    wish: Wish,
    leds: int = ALL_LEDS,
    rest_ns: int = 0,
    triggers: Triggers = ((), ()),
) -> None:
    """`leds` are those that the host allows, and `rest_ns` is darkness at the end."""
    _judge(mirrors, _Content(program), wish, leds, rest_ns, triggers)


@lru_cache(64, typed=True)
def _judge(
    mirrors: Mirrors, content: _Content, wish: Wish, leds: int, rest_ns: int, triggers: Triggers
) -> None:
    def require(holds: object, otherwise: str) -> None:
        expect(holds, WRONG, "light", f"asked for {wish} with LEDs {leds:03b}, {otherwise}")

    require(wish.is_legal(mirrors), "the controller did not refuse")
    program = content.program
    film = Film(mirrors, program)
    require(abs(film.period_ns - wish.period_ns - rest_ns) < 1, f"a pass lasts {film.period_ns} ns")
    require(len(program.codes) <= wishes.MOST_STEPS, f"the program has {len(program.codes)} steps")
    banks = wishes.banks(mirrors, "global" if isinstance(wish, Idle) else wish.mode)
    require(set(film.commands) == {("reset", bank) for bank in banks}, "the resets are not those of its mode")
    for number, (found, wanted) in enumerate(zip(film.triggers, triggers, strict=True), 1):
        require(found == list(wanted), f"TRIG_OUT_{number} is active at {found} ns, not {wanted}")
    if isinstance(wish, Idle):
        complaint = _about_idling(film)
    else:
        complaint = _about_weights(mirrors, film, program, wish, leds) or _about_timing(
            mirrors, film, wish, leds
        )
    require(not complaint, complaint)


def _about_idling(film: Film) -> str:
    for history in film.histories():
        rests_ns = Counter[int]()
        for from_ns, until_ns, plane in history:
            rests_ns[plane] += until_ns - from_ns
        if set(rests_ns) != {ALL_ON, DARK} or abs(rests_ns[ALL_ON] - rests_ns[DARK]) > 2:
            return f"a mirror is on for {rests_ns[ALL_ON]} ns and off for {rests_ns[DARK]} ns"
    return "the light is on" if film.light else ""


def _about_weights(mirrors: Mirrors, film: Film, program: Program, wish: Video | Patterns, leds: int) -> str:
    """What the program says of its light must be so, and in the proportions that were asked for."""
    colours, full_scale = wish.colours, wish.pictures * (2**wish.bits - 1)
    units_ns = {colour: program.white_ns[colour.channel] / full_scale for colour in colours}
    unit_ns = max(units_ns.values())
    if program.pictures != wish.pictures or sum(program.white_ns) != full_scale * sum(units_ns.values()):
        return f"it claims {program.pictures} pictures, and {program.white_ns} ns of light"
    if not unit_ns or any(abs(units_ns[colour] - unit_ns * colour.share) > 1 for colour in colours):
        return f"the colours' lowest bits last {list(units_ns.values())} ns"
    if wish.has_time(mirrors, unit_ns + 2 / min(colour.share for colour in colours)):
        return f"the lowest bit lasts {unit_ns:.0f} ns, though there is time for more"
    wanted = {
        (picture << 5 | colour.channel << 3 | 8 - wish.bits + bit, colour.leds & leds): units_ns[colour]
        * 2**bit
        for picture in range(wish.pictures)
        for colour in colours
        for bit in range(wish.bits)
        if colour.leds & leds
    }
    for found in map(film.lit_ns, film.histories()):
        for plane, lit in sorted(wanted.keys() | found.keys()):
            if found[plane, lit] != wanted.get((plane, lit), 0):
                which = f"bit {plane & 7} of channel {plane >> 3 & 3} of picture {plane >> 5}"
                should_ns = wanted.get((plane, lit), 0)
                return f"{which} is lit by LEDs {lit:03b} for {found[plane, lit]} ns, not {should_ns:.0f} ns"
    return ""


def _about_timing(mirrors: Mirrors, film: Film, wish: Video | Patterns, leds: int) -> str:
    """Each picture has its own share of a pass, and fills it."""
    if any(until_ns - from_ns < wishes.SHORTEST_PULSE_NS for from_ns, until_ns, _ in film.light):
        return "a pulse of light is too short for an LED"
    slot_ns = int(wish.period_ns) // wish.pictures
    if isinstance(wish, Patterns):
        earliest_ns = latest_start_ns = wish.pre_dark_ns
        latest_ns = wish.pre_dark_ns + wish.exposure_ns
        earliest_end_ns = latest_ns - _ROUNDING_NS
    else:
        earliest_ns, latest_ns = 0, slot_ns - mirrors.settled_ns + mirrors.command_ns
        first_light_ns = wishes.bank_load_ns(mirrors, wish.mode) + mirrors.command_ns + mirrors.flight_ns
        latest_start_ns = int(first_light_ns) + MARGIN_NS
        earliest_end_ns = slot_ns - int(wishes.quiet_ns(mirrors)) - _ROUNDING_NS
    if isinstance(wish, Video) and len(wishes.banks(mirrors, wish.mode)) == 1:
        latest_ns = slot_ns  # Its mirrors settle during the last plane.
    pulses: dict[int, list[int]] = {}
    for from_ns, until_ns, _ in film.light:
        picture = from_ns // slot_ns
        pulses.setdefault(picture, []).extend((from_ns - picture * slot_ns, until_ns - picture * slot_ns))
    whole = all(colour.leds & leds for colour in wish.colours)
    for picture, (first_ns, *_, last_ns) in pulses.items():
        fills = first_ns <= latest_start_ns and last_ns >= earliest_end_ns
        if first_ns < earliest_ns or last_ns > latest_ns or (whole and not fills):
            return f"picture {picture} is lit from {first_ns} ns to {last_ns} ns of its {slot_ns} ns"
    return ""


def judge_command(mirrors: Mirrors, program: Program, *commands: str) -> None:
    """These commands to every group, with no light, and a reset only to land the mirrors off."""
    _judge_command(mirrors, _Content(program), commands)


@lru_cache(32)
def _judge_command(mirrors: Mirrors, content: _Content, commands: tuple[str, ...]) -> None:
    film = Film(mirrors, content.program)
    right = film.commands == [(command, mirrors.every_group) for command in commands] and not film.light
    if right and "reset" in commands:
        right = all(plane == DARK for history in film.histories() for _, _, plane in history)
    expect(
        right,
        WRONG,
        "park",
        f"the controller's {commands[-1]} is not a {' and a '.join(commands)} of all groups",
    )
