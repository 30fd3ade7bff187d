"""Programs: what is too fine for asyncio, compiled beforehand for the HAL to play."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

# A step's kind, and what its argument holds.
LOAD = 0  # plane << 10 | first group << 5 | number of groups, which load one after another
CLEAR = 1  # first group << 5 | number of groups
BURST = 2  # an index into the program's bursts
LIGHT = 3  # which LEDs are on: 1 red, 2 green, 4 blue
TRIGGER = 4  # which trigger outputs are away from their resting levels: 1 the first, 2 the second

# A plane is picture << 5 | channel << 3 | bit, where bit 7 is the most significant.
MONO = 3  # The channel after red, green and blue.
ALL_ON = 0x3FFF  # The plane that is in no picture.

ALL_LEDS = 7
LED_PINS = ("LED_R", "LED_G", "LED_B")
TRIGGER_PINS = ("TRIG_OUT_1", "TRIG_OUT_2")


class Burst:
    """One mirror command as it goes on the wires. Once begun, it is never cut short.

    On LSIF it is `frame`, and LS_CLK runs for the whole duration. On reset pins it is `levels`:
    pairs of a duration and the pins' levels, of which the last stays.
    """

    def __init__(self, frame: bytes, levels: list[tuple[int, int]], duration_ns: int) -> None:
        self.frame = frame
        self.levels = levels
        self.duration_ns = duration_ns


class Room:
    """What to make an array of so many words from. Filling a long one at once takes a board 20 ms."""

    def __init__(self, words: int, watch: "Callable[[], None]") -> None:
        self._words, self._watch = words, watch

    def __len__(self) -> int:
        return self._words

    def __iter__(self) -> "Iterator[int]":
        for left in range(self._words, 0, -128):
            self._watch()
            yield from range(min(left, 128))


class Program:
    """Steps in order of time. Their number is given beforehand, since growing would fragment the heap."""

    def __init__(
        self, bursts: list[Burst], lead_ns: int, steps: int, watch: "Callable[[], None]" = lambda: None
    ) -> None:
        self.bursts = bursts
        self.lead_ns = lead_ns  # Silence before the first pass, for mirrors that an earlier program moved.
        self.period_ns = 0
        self.white_ns = [0, 0, 0, 0]  # For each channel, how long a full-scale pixel is lit in one pass.
        self.pictures = 1
        self.times_ns = array("I", Room(steps, watch))
        self.codes = array("I", Room(steps, watch))  # kind << 24 | argument
        self._added = 0

    def add(self, time_ns: int, kind: int, argument: int) -> None:
        """Insert a step after all that are no later. Steps come nearly in order, so this is quick."""
        times_ns, codes = self.times_ns, self.codes
        index = self._added
        self._added += 1
        while index and times_ns[index - 1] > time_ns:
            times_ns[index], codes[index] = times_ns[index - 1], codes[index - 1]
            index -= 1
        times_ns[index], codes[index] = time_ns, kind << 24 | argument

    def insert(self, time_ns: int, kind: int, argument: int) -> None:
        """Add a step to a program that is full."""
        self.times_ns.append(0)
        self.codes.append(0)
        self.add(time_ns, kind, argument)

    def step(self, index: int) -> tuple[int, int, int]:
        """A step's time, kind and argument."""
        code = self.codes[index]
        return self.times_ns[index], code >> 24, code & 0xFFFFFF

    def lit_by(self, leds: int, watch: "Callable[[], None]" = lambda: None) -> "Program":
        """The same program with only these LEDs allowed on."""
        if leds == ALL_LEDS:
            return self
        copy = Program(self.bursts, self.lead_ns, 0)
        copy.period_ns, copy.white_ns, copy.pictures = self.period_ns, self.white_ns, self.pictures
        copy.times_ns, copy.codes = self.times_ns, array("I", self.codes)
        for index, code in enumerate(self.codes):
            if not index % 32:
                watch()
            if code >> 24 == LIGHT:
                copy.codes[index] = LIGHT << 24 | code & leds
        return copy

    @property
    def lit_fraction(self) -> float:
        return sum(self.white_ns) / self.period_ns


def unpack_groups(argument: int) -> tuple[int, int, int]:
    """The plane, first group and number of groups of a LOAD or a CLEAR."""
    return argument >> 10, argument >> 5 & 31, argument & 31
