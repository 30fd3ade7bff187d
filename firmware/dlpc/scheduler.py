"""Fits bit planes into time. No I/O.

A *sweep* resets every bank once, a *pitch* apart, each just after its load. A plane lasts from one
sweep to the next, so a plane that is shorter than a whole load needs help:

- With one bank (global mode) the light is pulsed for as long as the plane is worth.
- With several, the light must stay on, so a second sweep clears the banks early.

Planes go from the most significant down. Their weights are exact multiples of one unit, which is the
largest that fits.
"""

from dlpc.program import BURST, CLEAR, LIGHT, LOAD, Program
from dlpc.resets import ResetPath, clear_ns, load_ns

SHORTEST_PULSE_NS = 2000  # Assumed: about what an LED driver needs to rise and fall.

TYPE_CHECKING = False
if TYPE_CHECKING:
    Colour = tuple[int, int, int]  # The LEDs to light, the picture's channel, and its share of the light.
    Plane = tuple[int, int, int, int, bool]  # Colour number, bit, sweep time, weight, whether cleared.


class ScheduleError(ValueError):
    """A request that the device cannot meet. The message names the limit."""


class Layout:
    """Where the planes of one picture go within `span_ns`, which counts from the first sweep.

    With a span of 0, they take the least time that they can, and `span_ns` says what that is.
    """

    def __init__(self, path: ResetPath, mode: str, colours: "list[Colour]", bits: int, span_ns: int) -> None:
        self.path = path
        self.banks = path.banks(mode)
        self._colours = colours
        self._bits = bits
        self._phased = len(self.banks) > 1
        self._clear_ns = clear_ns(path.device) * self.banks[0][1]
        self.bank_load_ns = bank_load_ns(path, mode)
        self._pitch_ns = max(self.bank_load_ns, path.busy_ns)
        self._overlap = True  # Whether a sweep may start while the one before it is still clearing.
        self._planes = self._fit(span_ns)
        try:
            # Trying both ways at ever wider pitches ends in room for every command, or in a refusal.
            while self._phased and self._commands_collide():
                self._overlap = not self._overlap
                if self._overlap:
                    self._pitch_ns += self._pitch_ns // 32
                self._planes = self._fit(span_ns)
        except ScheduleError:
            raise ScheduleError("the time that each reset command takes on its bus binds") from None

    def steps(self) -> int:
        """How many steps `emit` adds."""
        sweeps = sum(2 if cleared else 1 for _, _, _, _, cleared in self._planes)
        return 2 * (sweeps * len(self.banks) + len(self._colours if self._phased else self._planes))

    def _fit(self, span_ns: int) -> "list[Plane]":
        path = self.path
        if self._phased:
            least_ns = max(path.switching_ns, path.hold_ns + self._clear_ns) - path.flight_ns
            limit = "the mirrors' switching and settling time"
        else:
            least_ns, limit = SHORTEST_PULSE_NS, "the shortest pulse of light"
        shares = [share for _, _, share in self._colours]
        fits_ns = -(-least_ns * max(shares) // min(shares))
        planes, least_span_ns = self._place(fits_ns)
        self.span_ns = span_ns or least_span_ns
        if not span_ns:
            return planes
        if least_span_ns > span_ns:
            if self._place(0)[1] > span_ns:
                limit = "the time to load and reset each plane"
            raise ScheduleError(f"{limit} binds: {self._bits * len(shares)} planes do not fit")
        too_long_ns = span_ns // ((1 << self._bits) - 1) + 1
        while too_long_ns - fits_ns > 1:
            unit_ns = (fits_ns + too_long_ns) // 2
            if self._place(unit_ns)[1] <= span_ns:
                fits_ns = unit_ns
            else:
                too_long_ns = unit_ns
        return self._place(fits_ns)[0]

    def _place(self, unit_ns: int) -> "tuple[list[Plane], int]":
        """Lay the planes out for a unit of the largest colour, and say when the last has ended."""
        path, planes, sweep_ns, end_ns = self.path, [], 0, 0
        skew_ns = (len(self.banks) - 1) * self._pitch_ns
        reload_ns = max(path.hold_ns + self.bank_load_ns, path.switching_ns)
        shortest_ns = max(reload_ns, skew_ns + self._pitch_ns)
        largest = max(share for _, _, share in self._colours)
        for number, (_, _, share) in enumerate(self._colours):
            path.watch()
            for bit in range(self._bits - 1, -1, -1):
                weight_ns = unit_ns * share // largest << bit
                shown_ns = path.flight_ns + weight_ns
                cleared = self._phased and (shown_ns < shortest_ns or not bit)
                planes.append((number, bit, sweep_ns, weight_ns, cleared))
                if cleared:
                    end_ns = sweep_ns + skew_ns + shown_ns + path.quiet_ns
                    # The next colour's light must wait until the last bank has gone dark.
                    dark_ns = 0 if bit and self._overlap else skew_ns + path.busy_ns
                    sweep_ns += max(shortest_ns, shown_ns + max(reload_ns, dark_ns))
                else:
                    end_ns = sweep_ns + max(path.command_ns + shown_ns + path.busy_ns, path.quiet_ns)
                    sweep_ns += max(shortest_ns, shown_ns)
        return planes, end_ns

    def _commands_collide(self) -> bool:
        """Whether two sweeps that overlap would need the command wires at once."""
        busy_ns, pitch_ns = self.path.busy_ns, self._pitch_ns
        sweeps_ns = []
        for _, _, sweep_ns, weight_ns, cleared in self._planes:
            sweeps_ns.append(sweep_ns)
            if cleared:
                sweeps_ns.append(sweep_ns + self.path.flight_ns + weight_ns)
        for index, later_ns in enumerate(sweeps_ns):
            self.path.watch()
            for earlier_ns in sweeps_ns[:index]:
                apart_ns = abs(later_ns - earlier_ns)
                overlap = apart_ns < (len(self.banks) - 1) * pitch_ns + busy_ns
                if overlap and not busy_ns <= apart_ns % pitch_ns <= pitch_ns - busy_ns:
                    return True
        return False

    def emit(self, program: Program, first_sweep_ns: int, picture: int) -> None:
        """Add one picture's steps. The program's bursts must be this mode's resets, bank by bank."""
        path = self.path
        for number, bit, offset_ns, weight_ns, cleared in self._planes:
            leds, channel, _ = self._colours[number]
            plane = picture << 5 | channel << 3 | bit + 8 - self._bits
            sweep_ns, shown_ns = first_sweep_ns + offset_ns, path.flight_ns + weight_ns
            for bank, (first, count) in enumerate(self.banks):
                path.watch()
                reset_ns, groups = sweep_ns + bank * self._pitch_ns, first << 5 | count
                program.add(reset_ns - self.bank_load_ns, LOAD, plane << 10 | groups)
                program.add(reset_ns, BURST, bank)
                if cleared:
                    program.add(reset_ns + shown_ns - self._clear_ns, CLEAR, groups)
                    program.add(reset_ns + shown_ns, BURST, bank)
            if not self._phased or bit == self._bits - 1:
                program.add(sweep_ns + path.command_ns + path.flight_ns, LIGHT, leds)
            if not self._phased or not bit:
                program.add(reset_ns + path.command_ns + shown_ns, LIGHT, 0)
            program.white_ns[channel] += weight_ns


def bank_load_ns(path: ResetPath, mode: str) -> int:
    """The data bus time set aside for a bank. Clears borrow the bus, so phased loads leave room for two."""
    banks = path.banks(mode)
    spare_ns = 2 * clear_ns(path.device) if len(banks) > 1 else 0
    return (load_ns(path.device) + spare_ns) * banks[0][1]
