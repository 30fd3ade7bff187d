"""Plays a program's steps on one pixel of every group, and notes what that pixel did."""

from bisect import bisect_right
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc.program import BURST, CLEAR, LIGHT, LOAD, TRIGGER, Burst, Program
from dlpc_host._fuzz.outcome import WRONG, expect
from dlpc_host._wire.commands import group_masks
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile

DARK = -1  # What a clear leaves in a group, in place of a plane.

_CLEAR_LINES = 3


class Mirrors:
    """What the datasheet and the wire profile say of a DMD's mirrors and of their commands."""

    def __init__(self, device: Device, profile: Profile) -> None:
        self.device, self._codes = device, profile["reset"]
        self._frames, self._masks = frame_format(device, profile), group_masks(device, profile)
        self.every_group = (1 << device.reset_groups) - 1
        bits_per_ns = 2 * device.data_lanes * device.data_clock_hz / 1e9
        self.load_ns: float = (
            device.columns * device.rows / device.reset_groups / bits_per_ns
        )  # Of one group.
        self.clear_ns = int(_CLEAR_LINES * device.rows / bits_per_ns)
        self.waveform_ns: int = self._codes["reset_step_ns"] + self._codes["offset_step_ns"]
        self.command_ns: int = self._codes["strobe_ns"]  # From a burst's start until its waveform's.
        if device.interface.carries_resets:
            self.command_ns = -(-self._frames.bits * 10**9 // device.bus_clock_hz)
        self.flight_ns = max(self.waveform_ns, device.crossover_ns)
        self.settled_ns: int = self.command_ns + self.waveform_ns + device.settling_ns

    def read(self, burst: Burst) -> tuple[str, int]:
        """A command, and a bit for each of its groups."""
        command, groups = self._read_frame(burst) if burst.frame else self._read_pins(burst)
        _require(groups, "a mirror command means nothing to the DMD")
        lasts_ns = self.command_ns + (0 if command == "unpark" else self.waveform_ns)
        _require(burst.duration_ns >= lasts_ns, "a mirror command ends before its waveform does")
        return command, groups

    def _read_frame(self, burst: Burst) -> tuple[str, int]:
        frame = self._frames.parse(burst.frame)
        return (
            ("", 0)
            if isinstance(frame, str)
            else (frame.command, self._masks.get((frame.data, frame.address), 0))
        )

    def _read_pins(self, burst: Burst) -> tuple[str, int]:
        names, codes = self.device.reset_pins(), self._codes

        def field(pins: int, prefix: str) -> int:
            places = [place for place, name in enumerate(names) if name.startswith("RESET_" + prefix)]
            return sum((pins >> place & 1) << bit for bit, place in enumerate(places))

        levels, strobes_ns, targets, time_ns = [], [], set(), 0
        for (duration_ns, before), (_, pins) in pairwise(burst.levels):
            time_ns += duration_ns
            if field(pins, "STROBE") > field(before, "STROBE") and not field(pins, "OEZ"):
                steady = pins ^ before == 1 << names.index("RESET_STROBE")
                levels.append(
                    next(name for name, code in codes["levels"].items() if code == field(pins, "SEL"))
                )
                targets.add(self._masks.get((field(pins, "MODE"), field(pins, "ADDR")), 0) if steady else 0)
                strobes_ns.append(time_ns)
        commands = {"reset offset bias": "reset", "reset offset park": "park", "bias": "unpark"}
        command = commands.get(" ".join(levels), "")
        steps_ns = [later - earlier for earlier, later in pairwise(strobes_ns)]
        timely = steps_ns in ([], [codes["reset_step_ns"], codes["offset_step_ns"]])
        released = bool(burst.levels) and field(burst.levels[-1][1], "OEZ") == (command == "park")
        return command, targets.pop() if command and timely and released and len(targets) == 1 else 0


class Pulse(NamedTuple):
    from_ns: int
    until_ns: int
    value: int


class Film:
    """A pass follows itself, so what is under way at its end goes on at its start."""

    def __init__(self, mirrors: Mirrors, program: Program) -> None:
        self.period_ns = program.period_ns
        self.commands: list[tuple[str, int]] = []
        self._mirrors, groups = mirrors, range(mirrors.device.reset_groups)
        self._bursts = [mirrors.read(burst) for burst in program.bursts]
        self._memory: list[int | None] = [None for _ in groups]
        self._loaded_ns = [0.0 for _ in groups]
        self._moves: list[list[tuple[int, int | None]]] = [[] for _ in groups]  # When, and to which plane.
        self._bus_free_ns, self._wires_free_ns = 0.0, 0
        changes: dict[int, list[tuple[int, int]]] = {LIGHT: [], TRIGGER: []}
        times_ns = list(program.times_ns)
        _require(times_ns and times_ns == sorted(times_ns), "its steps are out of order")
        for time_ns, code in zip(times_ns, program.codes, strict=True):
            kind, argument = divmod(code, 1 << 24)
            if kind in (LOAD, CLEAR):
                self._load(time_ns, kind, argument)
            elif kind == BURST:
                self._command(time_ns, program.bursts[argument], *self._bursts[argument])
            else:
                _require(kind in changes, "it has a step of no known kind")
                changes[kind].append((time_ns, argument))
        _require(max(times_ns[-1], self._wires_free_ns) <= self.period_ns, "its steps outlast its period")
        self.light = _pulses(changes[LIGHT], 7)
        self.triggers = [[pulse[:2] for pulse in _pulses(changes[TRIGGER], bit)] for bit in (1, 2)]

    def _load(self, time_ns: int, kind: int, argument: int) -> None:
        mirrors, first, count = self._mirrors, argument >> 5 & 31, argument & 31
        _require(0 < count <= len(self._memory) - first, "it loads groups that the DMD does not have")
        each_ns = mirrors.load_ns if kind == LOAD else mirrors.clear_ns
        if kind == LOAD:
            _require(time_ns + 1 >= self._bus_free_ns, "two loads need the data bus at once")
            self._bus_free_ns = time_ns + count * each_ns
        for group in range(first, first + count):
            if moves := self._moves[group]:
                _require(
                    time_ns >= moves[-1][0] + mirrors.settled_ns, f"group {group} is loaded as it settles"
                )
            self._memory[group] = argument >> 10 if kind == LOAD else DARK
            self._loaded_ns[group] = time_ns + (group - first + 1) * each_ns

    def _command(self, time_ns: int, burst: Burst, command: str, groups: int) -> None:
        _require(time_ns >= self._wires_free_ns, "two mirror commands need the wires at once")
        self._wires_free_ns = time_ns + burst.duration_ns
        self.commands.append((command, groups))
        for group, moves in enumerate(self._moves):
            if groups >> group & 1:
                _require(time_ns + 1 >= self._loaded_ns[group], f"group {group} is reset before it is loaded")
                hurried = moves and time_ns - moves[-1][0] < self._mirrors.device.switching_ns
                _require(not hurried, f"group {group} switches too soon")
                moves.append((time_ns, self._memory[group]))

    def histories(self) -> set[tuple[Pulse, ...]]:
        """When a pixel rests on which plane. Groups that are alike in that give one history."""
        mirrors, found = self._mirrors, set()
        for moves in set(map(tuple, self._moves)):
            _require(
                moves and all(plane is not None for _, plane in moves), "a group is never loaded and reset"
            )
            ends_ns = [time_ns for time_ns, _ in moves[1:]] + [moves[0][0] + self.period_ns]
            found.add(
                tuple(
                    Pulse(
                        time_ns + mirrors.command_ns + mirrors.flight_ns,
                        end_ns + mirrors.command_ns,
                        plane or 0,
                    )
                    for (time_ns, plane), end_ns in zip(moves, ends_ns, strict=True)
                )
            )
        return found

    def lit_ns(self, history: tuple[Pulse, ...]) -> Counter[tuple[int, int]]:
        """How long a pixel shows each plane under each set of LEDs."""
        lit_ns: Counter[tuple[int, int]] = Counter()
        ends_ns, last = [pulse.until_ns for pulse in self.light], history[-1]
        carried = Pulse(last.from_ns - self.period_ns, last.until_ns - self.period_ns, last.value)
        for from_ns, until_ns, plane in (carried, *history):
            at = bisect_right(ends_ns, from_ns)
            while plane != DARK and at < len(self.light) and (pulse := self.light[at]).from_ns < until_ns:
                lit_ns[plane, pulse.value] += min(until_ns, pulse.until_ns) - max(from_ns, pulse.from_ns)
                at += 1
        return +lit_ns


def _pulses(changes: list[tuple[int, int]], mask: int) -> list[Pulse]:
    _require(not changes or not changes[-1][1] & mask, "it ends with a light or a trigger on")
    pulses: list[Pulse] = []
    for (from_ns, value), (until_ns, _) in pairwise(changes):
        if pulses and pulses[-1][1:] == (from_ns, value & mask):
            from_ns = pulses.pop().from_ns
        if value & mask and until_ns > from_ns:
            pulses.append(Pulse(from_ns, until_ns, value & mask))
    return pulses


def _require(holds: object, otherwise: str) -> None:
    expect(holds, WRONG, "schedule", "the DMD cannot follow the program: " + otherwise)
