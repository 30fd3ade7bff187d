"""What a controller can display, each compiled once into a program that is replayed. No I/O."""

from dlpc.program import ALL_ON, BURST, CLEAR, LOAD, MONO, Program
from dlpc.resets import MODES, ResetPath
from dlpc.scheduler import Layout, ScheduleError, bank_load_ns

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from dlpc.scheduler import Colour

LONGEST_PERIOD_NS = 4_000_000_000  # A step's time is 32 bits.
MOST_PATTERNS = 128
MOST_STEPS = 4096  # 32 KB of a microcontroller's heap.
_NS_PER_S = 1_000_000_000
_TOO_LONG = "the program's length binds: it may last at most 4 s"


def video(
    path: ResetPath,
    fps: float = 60,
    bits: int = 8,
    shares: tuple[int, ...] = (1, 1, 1),
    mode: str = "global",
    subframes: int = 1,
) -> Program:
    """One frame of red, green and blue. With sub-frames, each is a whole picture of its own."""
    _require(1 <= fps <= 100_000, "the frame rate must be 1 Hz to 100 kHz")
    _require(len(shares) == 3 and min(shares) >= 0 and any(shares), "shares must be three, not all zero")
    most = path.device.figures["subframes"].value if path.device.has("subframes") else 1
    _require(subframes in (1, most), f"the {path.device.name} shows {most} sub-frame(s) a frame")
    colours = [(1 << channel, channel, share) for channel, share in enumerate(shares) if share]
    _require_known(mode, bits)
    first_sweep_ns = bank_load_ns(path, mode)

    def lay_out(rate_hz: float, depth: int) -> Layout:
        return Layout(path, mode, colours, depth, max(_period_ns(rate_hz) // subframes - first_sweep_ns, 1))

    try:
        layout = lay_out(fps, bits)
    except ScheduleError as error:
        depth = _best(lambda depth: lay_out(fps, depth), bits)
        rate_hz = _best(lambda rate_hz: lay_out(rate_hz, bits), int(fps) + 1)
        options = [f"{depth} bits at {fps:g} Hz"] if depth else []
        options += [f"{rate_hz} Hz at {bits} bits"] if rate_hz else []
        best = "the best is " + ", or ".join(options) if options else "try more even shares"
        raise ScheduleError(f"{error}; in {mode} mode {best}") from None
    program = _empty(path, mode, layout.steps(), subframes)
    program.period_ns = _period_ns(fps)
    for picture in range(subframes):
        layout.emit(program, picture * (program.period_ns // subframes) + first_sweep_ns, picture)
    return program


def patterns(
    path: ResetPath,
    count: int,
    bits: int,
    exposure_ns: int,
    pre_dark_ns: int,
    post_dark_ns: int,
    leds: int = 7,
    rgb: bool = False,
    mode: str = "global",
) -> Program:
    """Patterns for a camera: darkness while the first plane loads, the exposure, and darkness again."""
    _require(1 <= count <= MOST_PATTERNS, f"there must be 1 to {MOST_PATTERNS} patterns")
    _require(1 <= leds <= 7, "at least one of the three LEDs must be on")
    _require_known(mode, bits)
    pattern_ns = pre_dark_ns + exposure_ns + post_dark_ns
    _require(count * pattern_ns <= LONGEST_PERIOD_NS, _TOO_LONG)
    least_ns = shortest_pattern_ns(path, bits, rgb, mode)
    for name, limit, asked_ns, needed_ns in zip(
        ("exposure", "pre-dark time", "post-dark time"),
        ("the time that its planes take", "the time to load and reset", "the mirrors' settling time"),
        (exposure_ns, pre_dark_ns, post_dark_ns),
        least_ns,
    ):
        best = f"the shortest {name} is {-(-needed_ns // 1000)} us"
        _require(asked_ns >= needed_ns, f"{limit} binds: {best}")
    layout = _lay_out_pattern(path, _pattern_colours(leds, rgb), bits, mode, exposure_ns)
    program = _empty(path, mode, layout.steps(), count)
    program.period_ns = count * pattern_ns
    for picture in range(count):
        layout.emit(program, picture * pattern_ns + pre_dark_ns - path.command_ns - path.flight_ns, picture)
    return program


def shortest_pattern_ns(path: ResetPath, bits: int, rgb: bool, mode: str = "global") -> tuple[int, int, int]:
    """The least exposure, pre-dark time and post-dark time."""
    colours, ample_us = _pattern_colours(7, rgb), 1 << 15
    if len(path.banks(mode)) == 1:  # Its commands cannot collide, and a search takes a board a second.
        around_ns = path.command_ns + path.flight_ns + path.busy_ns
        spare_us = ample_us + (around_ns - Layout(path, mode, colours, bits, 0).span_ns) // 1000
    else:
        spare_us = _best(
            lambda cut_us: _lay_out_pattern(path, colours, bits, mode, (ample_us - cut_us) * 1000), ample_us
        )
    pre_dark_ns = bank_load_ns(path, mode) + path.command_ns + path.flight_ns
    return (ample_us - spare_us) * 1000, pre_dark_ns, path.quiet_ns


def idle(path: ResetPath, fps: float = 60) -> Program:
    """No light, and every mirror on for half of the time: the landed duty cycle that ages them least."""
    _require(1 <= fps <= 1000, "the idle rate must be 1 Hz to 1 kHz")
    program = _empty(path, "global", 4, 1)
    program.period_ns = _period_ns(fps)
    for half, (kind, plane) in enumerate(((LOAD, ALL_ON), (CLEAR, 0))):
        start_ns = half * program.period_ns // 2
        program.add(start_ns, kind, plane << 10 | path.device.reset_groups)
        program.add(start_ns + bank_load_ns(path, "global"), BURST, 0)
    return program


def _lay_out_pattern(
    path: ResetPath, colours: "list[Colour]", bits: int, mode: str, exposure_ns: int
) -> Layout:
    # A layout's span runs from the first command to quiet mirrors. The dark times cover both ends.
    after_light_ns = path.busy_ns if len(path.banks(mode)) == 1 else path.quiet_ns - path.command_ns
    return Layout(path, mode, colours, bits, path.command_ns + path.flight_ns + exposure_ns + after_light_ns)


def _pattern_colours(leds: int, rgb: bool) -> "list[Colour]":
    if rgb:
        return [(1 << channel, channel, 1) for channel in range(3) if leds >> channel & 1]
    return [(leds, MONO, 1)]


def _require_known(mode: str, bits: int) -> None:
    _require(mode in MODES, "the reset mode must be one of " + ", ".join(MODES))
    _require(1 <= bits <= 8, "the bit depth must be 1 to 8")


def _empty(path: ResetPath, mode: str, steps: int, pictures: int) -> Program:
    """A program with room for so many steps a picture."""
    most = MOST_STEPS // steps
    _require(pictures <= most, f"the program's size binds: the most pictures that it holds is {most}")
    # It is made before the bursts break up the free heap.
    program = Program([], path.quiet_ns, steps * pictures, path.watch)
    program.bursts = [path.burst("reset", mode, bank) for bank in range(len(path.banks(mode)))]
    program.pictures = pictures
    return program


def _period_ns(rate_hz: float) -> int:
    # In integers, because the board's floats have too few digits for nanoseconds.
    return _NS_PER_S * 100 // round(rate_hz * 100)


def _best(attempt: "Callable[[int], object]", too_many: int) -> int:
    """The largest number below `too_many` that `attempt` does not refuse, or 0."""
    fits = 0
    while too_many - fits > 1:
        middle = (fits + too_many) // 2
        try:
            attempt(middle)
            fits = middle
        except ScheduleError:
            too_many = middle
    return fits


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise ScheduleError(otherwise)
