"""The DLPC34xx's commands as DLPU035A and DLPU075B list them: each field with its size and its range."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from dlpc.devices.description import Device

STANDBY = 0xFF


class Field(NamedTuple):
    size: int
    values: Sequence[int]


Form = tuple[Field, ...]


class Command(NamedTuple):
    """With a default, it is a setting, which the next opcode reads."""

    forms: tuple[Form, ...]
    reply_bytes: int = 0
    default: bytes | None = None


def byte(most: int = 255, least: int = 0) -> Field:
    return Field(1, range(least, most + 1))


def word(most: int = 0xFFFF, least: int = 0) -> Field:
    return Field(2, range(least, most + 1))


ANY, LONG, SIZE = byte(), Field(4, range(1 << 32)), word(least=1)
LEDS, DEPTH = byte(7, 1), byte(6)
TIMES = (LONG,) * 3
ENTRY = (ANY, ANY, ANY, Field(8, range(1 << 62)), *TIMES)

_COUNT = byte(least=1)
_SPACING = Field(1, (3, 7, 15, 31, 63, 127, 255))
# What follows the first byte, for each kind of test pattern.
TEST_PATTERNS: tuple[Form, ...] = (
    (ANY,),
    (ANY, ANY, ANY),
    (ANY, ANY, ANY),
    (ANY, _COUNT, _COUNT),
    (ANY, _SPACING, _SPACING),
    (ANY, _COUNT, _COUNT),
    (ANY, _COUNT, _COUNT, _COUNT, _COUNT),
    (ANY, SIZE, SIZE),
    (),
)


def size_of(form: Form) -> int:
    return sum(field.size for field in form)


def values_of(form: Form, data: bytes) -> list[int]:
    values = []
    for field in form:
        values.append(int.from_bytes(data[: field.size], "little"))
        data = data[field.size :]
    return values


def packed(form: Form, *values: int) -> bytes:
    pairs = zip(form, values, strict=True)
    return b"".join((value % 256**field.size).to_bytes(field.size, "little") for field, value in pairs)


def is_within(form: Form, data: bytes) -> bool:
    pairs = zip(form, values_of(form, data), strict=True)
    return all(field.size == 8 or value in field.values for field, value in pairs)


def _setting(*form: Field, default: Sequence[int] = (), reply_bytes: int = 0) -> Command:
    return Command((form,), reply_bytes or size_of(form), packed(form, *(default or [0] * len(form))))


def _asks(reply_bytes: int, *form: Field) -> Command:
    return Command((form,), reply_bytes)


def _does(*forms: Form) -> Command:
    return Command(forms or ((),))


@cache
def commands_of(device: Device) -> dict[int, Command]:
    commands = _display_commands(device) | _status_commands() | _flash_commands()
    if device.has("shortest_pattern_us"):
        commands |= _light_control_commands(device)
        for opcode in (0x10, 0x88, 0xA0, 0xBB, 0xBD, 0xD7) if device.has("dual_controller") else ():
            del commands[opcode]
    return commands


def _display_commands(device: Device) -> dict[int, Command]:
    whole, area = (device.columns, device.rows), (word(), word(), SIZE, SIZE)
    display = area[2:] if device.has("dual_controller") else area
    currents = _setting(*[word(1023)] * 3, default=[1023] * 3)
    return {
        0x05: _setting(Field(1, (0, 1, 2, STANDBY))),
        0x07: _setting(
            Field(1, (0x00, 0x40, 0x41, 0x42, 0x43, 0x50, 0x51, 0x60, 0x61, 0xA0)), default=[0x43]
        ),
        0x09: _setting(ANY, ANY),
        0x0B: Command(tuple((ANY,) * size for size in range(1, 7)), 6, b"\x00\x70"),
        0x0D: _setting(byte(3)),
        0x0F: _asks(13, byte(3)),
        0x10: _setting(*area, default=(0, 0, *whole)),
        0x12: Command((area[2:], area), 8, packed(display, *(0, 0, *whole)[-len(display) :])),
        0x14: _setting(byte(7)),
        0x16: _setting(byte(15)),
        0x1A: _setting(byte(1)),
        0x20: _setting(ANY),
        0x22: _setting(byte(3), reply_bytes=6),
        0x26: _asks(30),
        0x2C: _asks(1),
        0x2D: _does((ANY,)),
        0x2E: _setting(SIZE, SIZE, default=whole),
        0x35: _does(),
        0x39: _setting(byte(3, 1), default=[2]),
        0x50: _setting(byte(1)),
        0x52: _setting(byte(7), default=[7]),
        0x54: currents,
        0x57: _asks(2),
        0x5C: currents,
        0x5F: _asks(6),
        0x80: _setting(ANY, ANY, reply_bytes=3),
        0x84: _setting(ANY, ANY, ANY),
        0x86: _setting(byte(1)),
        0x88: _setting(byte(1), word(), word()),
        0xB2: _setting(byte(7)),
        0xBB: _setting(word()),
        0xBD: _setting(ANY),
        0xD7: _setting(byte(1)),
        0xDB: _does((word(),)),
    }


def _status_commands() -> dict[int, Command]:
    return {
        **dict.fromkeys((0x9B, 0xD2, 0xD9), _asks(4)),
        0xD0: _asks(1),
        0xD1: _asks(4),
        0xD3: _asks(6, byte(2, 2)),
        0xD4: _asks(1),
        0xD5: _asks(4, byte(4)),
        0xD6: _asks(2),
        0xDC: _asks(4, Field(1, (*range(8), *range(16, 24)))),
    }


def _flash_commands() -> dict[int, Command]:
    """A write of data, E1 or E2, has no fixed form."""
    return {
        0xDD: _asks(1, LONG),
        0xDE: _does((ANY,), (ANY,) * 4),
        0xDF: _does((word(1024),)),
        0xE0: _does((Field(4, (0xDDCCBBAA,)),)),
        0xE1: Command(()),
        0xE2: Command(()),
        0xE3: _asks(0),
        0xE4: _asks(0),
    }


def _light_control_commands(device: Device) -> dict[int, Command]:
    return {
        0x05: _setting(Field(1, (0, 1, 2, 3, 4, 5, STANDBY))),
        0x90: _setting(byte(3)),
        0x92: _does((byte(7), LONG)),
        0x93: _asks(5, byte(1)),
        0x94: _setting(byte(3)),
        0x96: _setting(DEPTH, _COUNT, LEDS, *TIMES, default=(0, 1, 7, 2000, 500, 100)),
        0x98: _does((byte(2), *ENTRY), (byte(2), *ENTRY, ANY)),
        0x99: _asks(24, ANY),
        0x9D: _asks(13, byte(2), DEPTH, LONG),
        0x9E: _does((byte(5), ANY)),
        0x9F: _asks(7),
        0xA0: _setting(ANY, _COUNT, default=(0, device.reset_groups)),
    }
