"""What can happen to a frame on its way."""

from typing import NamedTuple

from dlpc_host._inputs.tables import Table, parse_integer
from dlpc_host._wire.frames import FrameFormat

KEYS = ("set", "flip", "repair_crc", "glitch", "length")
LONGEST_BITS = 512


class Word(NamedTuple):
    """Bits on a wire, the first of them the most significant."""

    value: int
    bits: int

    @classmethod
    def of(cls, raw: bytes) -> "Word":
        return cls(int.from_bytes(raw), 8 * len(raw))

    def resized(self, bits: int) -> "Word":
        """Cut short, or run on with the line low."""
        return Word(self.value << bits >> self.bits, bits)

    def padded(self) -> bytes:
        return (self.value << -self.bits % 8).to_bytes((self.bits + 7) // 8)


class Damage(NamedTuple):
    """Done in this order. Bits count from 0, as they are sent, and one that is not there is left alone."""

    fields: tuple[tuple[str, int], ...] = ()
    flips: tuple[int, ...] = ()
    repair_crc: bool = False
    glitch: int | None = None  # A spike on the clock, so that this bit is taken twice.
    length: int | None = None

    def done_to(self, word: Word, frames: FrameFormat | None) -> Word:
        value, bits = word
        if frames and bits == frames.bits and self.fields:
            value = frames.with_fields(value, self.fields)
        for bit in self.flips:
            value ^= (1 << bits) >> bit + 1
        if frames and bits == frames.bits and self.repair_crc:
            value = frames.with_right_crc(value)
        if self.glitch is not None and self.glitch < bits:
            after = bits - self.glitch
            value, bits = value >> after - 1 << after | value & (1 << after) - 1, bits + 1
        return Word(value, bits) if self.length is None else Word(value, bits).resized(self.length)


def parse_damage(table: Table, frames: FrameFormat | None) -> Damage:
    """Without a format, as on I2C, there are no fields to name."""
    if not frames and ("set" in table or "repair_crc" in table):
        key = "set" if "set" in table else "repair_crc"
        raise table.refuse(key, "I2C, SPI and the reset pins have no fields or CRC: use flip")
    fields: tuple[tuple[str, int], ...] = ()
    if frames and "set" in table:
        widths, values = frames.layout["bits"], table.table("set", frames.layout["order"], "field")
        fields = tuple((name, values.integer(name, 0, (1 << widths[name]) - 1)) for name in values)
    return Damage(
        fields,
        table.parse(
            "flip", lambda _: tuple(parse_integer(bit, 0, LONGEST_BITS) for bit in table.items("flip")), ()
        ),
        table.level("repair_crc", False),
        table.integer("glitch", 0, LONGEST_BITS) if "glitch" in table else None,
        table.integer("length", 0, LONGEST_BITS) if "length" in table else None,
    )
