"""/dev/gpiochipN, in both versions of Linux's interface (linux/gpio.h)."""

import errno
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from dlpc_host._bench.header import LINES, Header
from dlpc_host._exec.files import Answer, OpenFile, refusal
from dlpc_host._inputs.units import PS_PER_NS

# The low byte of each ioctl.
_CHIP_INFO, _OLD_LINE_INFO, _OLD_GET_LINES, _OLD_GET_EVENTS, _LINE_INFO, _, _GET_LINES = range(1, 8)
_OLD_GET_VALUES, _OLD_SET_VALUES, _OLD_CONFIGURE = range(8, 11)
_CONFIGURE, _GET_VALUES, _SET_VALUES = range(13, 16)
_USED, _ACTIVE_LOW, _INPUT, _OUTPUT, _RISING, _FALLING, _, _, _PULL_UP = (1 << bit for bit in range(9))
_WALL_CLOCK = 1 << 11
_OLD_FLAGS = {1: _INPUT, 2: _OUTPUT, 4: _ACTIVE_LOW, 32: _PULL_UP}
_FLAGS_ATTRIBUTE, _VALUES_ATTRIBUTE = 1, 2
_ROSE, _FELL = 1, 2
_MOST_LINES = 64

Setup = tuple[int, int]  # A line's flags, and its value if it is an output.


class Starts(NamedTuple):
    """What the program's clocks read at the bench's zero."""

    wall_ns: int
    steady_ns: int


@dataclass
class Chip:
    """What all who have it open share. `adopt` gives a request its descriptor, and returns a way to send."""

    header: Header
    adopt: Callable[[int, OpenFile], Callable[[bytes], object]]
    starts_ns: Starts
    owners: dict[int, "Lines"] = field(default_factory=dict)
    flags: dict[int, int] = field(default_factory=dict)

    def watched(self) -> dict[int, "Lines"]:
        return {line: owner for line, owner in self.owners.items() if self.flags[line] & (_RISING | _FALLING)}


class ChipFile(OpenFile):
    def __init__(self, chip: Chip) -> None:
        self._chip = chip

    def control(self, code: int, value: int, data: bytes) -> Answer:
        number = code & 0xFF
        if number == _CHIP_INFO:
            return 0, struct.pack("=32s32sI", b"gpiochip0", b"dlpc-emu", LINES)
        if number == _OLD_LINE_INFO:
            line, flags, name, consumer = self._describe(*struct.unpack_from("=I", data))
            old_flags = flags & _USED | bool(flags & _OUTPUT) << 1 | bool(flags & _ACTIVE_LOW) << 2
            return 0, struct.pack("=2I32s32s", line, old_flags, name, consumer)
        if number == _LINE_INFO:
            line, flags, name, consumer = self._describe(*struct.unpack_from("=I", data, 64))
            return 0, struct.pack("=32s32s2IQ176x", name, consumer, line, 0, flags)
        if number == _OLD_GET_LINES:
            *lines, old_flags, values, consumer, count = struct.unpack_from("=65I64s32sI", data)
            setups = [(_from_old(old_flags), value) for value in values]
        elif number == _OLD_GET_EVENTS:
            *lines, old_flags, edges, consumer = struct.unpack_from("=3I32s", data)
            count, setups = 1, [(_from_old(old_flags) | _INPUT | (edges & 3) * _RISING, 0)]
        elif number == _GET_LINES:
            *lines, consumer, configuration, count = struct.unpack_from("=64I32s272sI", data)
            setups = _setups(configuration)
        else:
            raise refusal(errno.EINVAL)
        if not 1 <= count <= _MOST_LINES or max(lines[:count]) >= LINES:
            raise refusal(errno.EINVAL)
        if len(set(lines[:count]) - self._chip.owners.keys()) < count:
            raise refusal(errno.EBUSY)
        Lines(self._chip, value, lines[:count], consumer, old=number != _GET_LINES).configure(setups)
        return 0, b""

    def _describe(self, line: int) -> tuple[int, int, bytes, bytes]:
        if line >= LINES:
            raise refusal(errno.EINVAL)
        owner, name = self._chip.owners.get(line), self._chip.header.pins.get(line, "").encode()
        flags = self._chip.flags.get(line, _INPUT)
        if owner:
            return line, flags | _USED, name, owner.consumer
        return line, flags & (_INPUT | _OUTPUT), name, b""


class Lines(OpenFile):
    """Lines that a program has been granted. An output keeps its level when it is given up, as on a Pi."""

    def __init__(self, chip: Chip, handle: int, lines: list[int], consumer: bytes, old: bool) -> None:
        self.consumer = consumer.rstrip(b"\0") or b"?"
        self._chip, self._lines, self._old = chip, lines, old
        self._send = chip.adopt(handle, self)
        self._events = dict.fromkeys(lines, 0)
        chip.owners |= dict.fromkeys(lines, self)

    def close(self) -> None:
        for line in self._lines:
            del self._chip.owners[line]

    def configure(self, setups: list[Setup]) -> None:
        for line, (flags, value) in zip(self._lines, setups, strict=False):
            direction = flags & (_INPUT | _OUTPUT) or self._chip.flags.get(line, _INPUT) & (_INPUT | _OUTPUT)
            self._chip.flags[line] = flags | direction
            if flags & _OUTPUT:
                self._set(line, value)
            elif flags & _INPUT:
                self._chip.header.release(line, bool(flags & _PULL_UP))

    def read(self, count: int) -> Answer:
        raise refusal(errno.EINPROGRESS)  # Which tells the library to read the descriptor itself.

    def control(self, code: int, value: int, data: bytes) -> Answer:
        number, lines = code & 0xFF, self._lines
        if number == _OLD_GET_VALUES:
            return 0, bytes(map(self._get, lines))
        if number == _OLD_SET_VALUES:
            self._set_all(dict(zip(lines, data, strict=False)))
        elif number == _OLD_CONFIGURE:
            old_flags, values = struct.unpack_from("=I64s", data)
            self.configure([(_from_old(old_flags), value) for value in values])
        elif number == _CONFIGURE:
            self.configure(_setups(data))
        elif number in (_GET_VALUES, _SET_VALUES):
            bits, mask = struct.unpack("=2Q", data)
            chosen = {at: line for at, line in enumerate(lines) if mask >> at & 1}
            if number == _GET_VALUES:
                return 0, struct.pack("=Q", sum(self._get(line) << at for at, line in chosen.items()))
            self._set_all({line: bits >> at & 1 for at, line in chosen.items()})
        else:
            raise refusal(errno.EINVAL)
        return 0, b""

    def _get(self, line: int) -> bool:
        return self._chip.header.read(line) != bool(self._chip.flags[line] & _ACTIVE_LOW)

    def _set(self, line: int, value: int) -> None:
        self._chip.header.write(line, bool(value) != bool(self._chip.flags[line] & _ACTIVE_LOW))

    def _set_all(self, values: dict[int, int]) -> None:
        if not all(self._chip.flags[line] & _OUTPUT for line in values):
            raise refusal(errno.EPERM)
        for line, value in values.items():
            self._set(line, value)

    def notice(self, line: int, time_ps: int, level: bool) -> None:
        flags = self._chip.flags[line]
        rose = level != bool(flags & _ACTIVE_LOW)
        if flags & (_RISING if rose else _FALLING):
            self._events[line] += 1
            wall_ns, steady_ns = self._chip.starts_ns
            time_ns = (wall_ns if flags & _WALL_CLOCK else steady_ns) + time_ps // PS_PER_NS
            counts = sum(self._events.values()), self._events[line]
            event = struct.pack("=Q4I24x", time_ns, _ROSE if rose else _FELL, line, *counts)
            self._send(event[:12] + bytes(4) if self._old else event)


def _from_old(flags: int) -> int:
    return sum(new for old, new in _OLD_FLAGS.items() if flags & old)


def _setups(configuration: bytes) -> list[Setup]:
    """From a gpio_v2_line_config, in which the first attribute that names a line counts."""
    usual, count = struct.unpack_from("=QI", configuration)
    attributes = list(struct.iter_unpack("=I4x2Q", configuration[32:272]))[:count]

    def attribute(wanted: int, at: int, default: int) -> int:
        return next((value for kind, value, mask in attributes if kind == wanted and mask >> at & 1), default)

    return [
        (attribute(_FLAGS_ATTRIBUTE, at, usual), attribute(_VALUES_ATTRIBUTE, at, 0) >> at & 1)
        for at in range(_MOST_LINES)
    ]
