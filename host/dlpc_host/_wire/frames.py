"""The DMD's side of the frame format. It shares no code with the firmware's encoder."""

import json
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

import crcmod
from bitstring import Bits

from dlpc.devices.description import Device
from dlpc_host._wire.profile import Layout, Profile


class Frame(NamedTuple):
    command: str
    address: int
    data: int


class FrameFormat:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.bits: int = sum(layout["bits"].values())
        self._places = {name: self._place(name) for name in layout["order"]}
        self._blank = self.with_fields(0, [("sync", layout["sync"])] if "sync" in self._places else [])
        self._commands = {code: name for name, code in layout["commands"].items()}
        crc, width = layout["crc"], layout["bits"]["crc"]
        self._crc_bits: int = width
        # crcmod wants the polynomial's top term, and the starting value with the final XOR applied.
        self._crc = crcmod.mkCrcFun(
            1 << width | crc["polynomial"], crc["initial"] ^ crc["final_xor"], False, crc["final_xor"]
        )
        self.parse = lru_cache(4096)(self._parse)
        self.build = lru_cache(4096)(self._build)

    def _place(self, field: str) -> tuple[int, int]:
        """A field's shift and mask. bitstring works them out once, since it is slow on every frame."""
        widths = self.layout["bits"]
        mask = (1 << widths[field]) - 1
        frame = Bits().join(
            Bits(uint=mask * (name == field), length=widths[name]) for name in self.layout["order"]
        )
        return (frame.uint // mask).bit_length() - 1, mask

    def with_fields(self, frame: int, fields: Iterable[tuple[str, int]]) -> int:
        for name, value in fields:
            shift, mask = self._places[name]
            frame = frame & ~(mask << shift) | value << shift
        return frame

    def with_right_crc(self, frame: int) -> int:
        body = frame >> self._crc_bits
        crc: int = self._crc(body.to_bytes((self.bits - self._crc_bits) // 8))
        return body << self._crc_bits | crc

    def _parse(self, raw: bytes) -> Frame | str:
        """The frame, or what is wrong with it."""
        if 8 * len(raw) != self.bits:
            return f"{8 * len(raw)} bits, not {self.bits}"
        frame = int.from_bytes(raw)
        fields = {name: frame >> shift & mask for name, (shift, mask) in self._places.items()}
        if fields.get("sync", 0) != self.layout["sync"]:
            return "bad sync"
        if frame != self.with_right_crc(frame):
            return "bad CRC"
        if fields["command"] not in self._commands:
            return "unknown command"
        return Frame(self._commands[fields["command"]], fields["address"], fields["data"])

    def _build(self, command: str, address: int, data: int) -> bytes:
        fields = (("command", self.layout["commands"][command]), ("address", address), ("data", data))
        return self.with_right_crc(self.with_fields(self._blank, fields)).to_bytes(self.bits // 8)


def frame_format(device: Device, profile: Profile) -> FrameFormat:
    """One serves every bench that has its layout, since a CRC's table takes time to make."""
    return _shared_format(json.dumps(profile[device.interface.key]))


@cache
def _shared_format(layout_json: str) -> FrameFormat:
    return FrameFormat(json.loads(layout_json))
