"""Everything that crossed the buses in a trace: as bits always, and by name where the profile knows it."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from dlpc.commands import protocol
from dlpc.devices.description import LSIF, Device
from dlpc.parts import I2C, SPI
from dlpc_host._trace.names import DRIVER_ENABLE
from dlpc_host._trace.signals import Logic, Trace
from dlpc_host._wire import pmic
from dlpc_host._wire.buses import Words, framed_words, lsif_words
from dlpc_host._wire.clock import Clock
from dlpc_host._wire.commands import group_masks, name_groups
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.i2c import HOST_ADDRESSES, i2c_transfers
from dlpc_host._wire.profile import Profile


class Transaction(NamedTuple):
    """Bits are padded with zeros to whole bytes. `error` says what is wrong with the framing."""

    time_ps: int
    end_ps: int
    bus: str
    bits: int
    data: bytes
    replies: tuple[bytes, ...]
    meaning: str
    error: str


def bus_signals(device: Device) -> list[tuple[str, str]]:
    own = device.interface.clock, device.interface.data
    others = [("SCL", "SDA"), (pmic.CLOCK, pmic.TO_PMIC)]
    return [own, *(pair for pair in others if pair[0] in device.pins(I2C | SPI))]


def changes_on_falling_edges(clock: Logic, data: Logic) -> bool:
    """Plain SPI does, so it is read on the rising edge. SCP is the other way round."""
    latest = clock.times_ps.searchsorted(data.edges_ps + clock.resolution_ps // 2, "right") - 1
    return bool(len(latest)) and bool(np.mean(clock.values[latest] == 0) > 0.9)


def transactions(device: Device, profile: Profile, trace: Trace, rising: bool) -> list[Transaction]:
    logic, found = trace.logic, list[Transaction]()
    for clock, data in bus_signals(device):
        if clock not in logic or data not in logic:
            continue
        if clock == device.interface.clock:
            found += _control(device, profile, logic, rising)
        else:
            found += _host(device, logic) if clock == "SCL" else _power(device, logic)
    return sorted(found, key=lambda transaction: transaction.time_ps)


def _control(
    device: Device, profile: Profile, logic: dict[str, Logic], rising: bool
) -> Iterator[Transaction]:
    frames, delay_bits = frame_format(device, profile), 0
    if not device.interface.duplex:
        data, delay_bits = logic["LS_WDATA"], frames.bits + profile["lsif"]["turnaround_clocks"]
        chips = [(LSIF, profile["registers"], lsif_words(Clock(logic["LS_CLK"]), data, frames))]
    else:
        data, clock = logic["SCPDI"], logic["SCPCLK"]
        samples_ps = clock.rises_ps if rising else clock.falls_ps
        enables = (
            ("SCP", profile["registers"], "SCPENZ"),
            ("SCP driver", profile["driver_registers"], DRIVER_ENABLE),
        )
        chips = [
            (bus, registers, framed_words(samples_ps, logic[pin]))
            for bus, registers, pin in enables
            if pin in logic
        ]
        chips = chips or [("SCP", profile["registers"], _runs(Clock(clock), rising))]
    for bus, registers, words in chips:
        describe = cache(_Describer(device, profile, registers).describe)
        lines = [words.read(logic[line], delay_bits) for line in device.read_lines if line in logic]
        spans = words.starts_ps.tolist(), words.ends_ps.tolist(), words.lengths.tolist()
        for time_ps, end_ps, bits, sent, *replies in zip(*spans, words.read(data), *lines, strict=True):
            yield Transaction(time_ps, end_ps, bus, bits, sent, *describe(bits, sent, tuple(replies)))


def _runs(clock: Clock, rising: bool) -> Words:
    """Without an enable, pauses in the clock divide the words."""
    ends = clock.run_ends[clock.run_ends >= 0] + 1
    firsts = np.append(0, ends)[:-1]
    return Words(clock.rises_ps if rising else clock.falls_ps, firsts, ends - firsts, clock.rises_ps[firsts])


class _Describer:
    def __init__(self, device: Device, profile: Profile, registers: dict[str, int]) -> None:
        self._lsif = device.interface.carries_resets
        self._frames, self._masks = frame_format(device, profile), group_masks(device, profile)
        self._registers = {address: name for name, address in registers.items()}

    def describe(
        self, bits: int, sent: bytes, replies: tuple[bytes, ...]
    ) -> tuple[tuple[bytes, ...], str, str]:
        """The replies that belong to a frame, its meaning, and its error."""
        frame = (
            self._frames.parse(sent) if bits == self._frames.bits else f"{bits} bits, not {self._frames.bits}"
        )
        if isinstance(frame, str):
            return () if self._lsif else replies, "", frame
        command, address, data = frame
        register, meaning, error = self._registers.get(address, f"register {address}"), command, ""
        if command in ("read", "write"):
            meaning += f" {register}" + (f" = {data:#06x}" if command == "write" else "")
        elif self._lsif:
            replies = ()
            meaning += " " + name_groups(self._masks[data, address]) if (data, address) in self._masks else ""
        for answer in (self._frames.parse(reply) for reply in replies if any(reply)):
            if isinstance(answer, str):
                error = f"{answer} in the reply"
            else:
                meaning += (
                    f"; reply {self._registers.get(answer.address, answer.address)} = {answer.data:#06x}"
                )
        return replies, meaning, error


def _power(device: Device, logic: dict[str, Logic]) -> Iterator[Transaction]:
    for frame in pmic.frames(logic):
        error = (
            f"{frame.bits} bits, not a header and whole bytes" if frame.bits % 8 or frame.bits < 24 else ""
        )
        replies = (frame.answered,) if frame.answered else ()
        meaning = pmic.meaning(device, frame)
        yield Transaction(frame.time_ps, frame.end_ps, "SPI", frame.bits, frame.sent, replies, meaning, error)


def _host(device: Device, logic: dict[str, Logic]) -> Iterator[Transaction]:
    commands, asked = protocol(device), ""
    for start_ps, end_ps, data, acknowledged, spare_bits in i2c_transfers(logic["SCL"], logic["SDA"]):
        meaning, error = "", f"{spare_bits} bits after the last byte" if spare_bits else ""
        if data:
            address, reading = divmod(data[0], 2)
            meaning = f"{'read from' if reading else 'write to'} {address:#04x}"
            if commands and address in HOST_ADDRESSES and len(data) > 1:
                asked = asked if reading else commands.name_of(data[1:]) or "unknown command"
                if asked:
                    meaning += f": reply to {asked}" if reading else f": {asked}"
            if not all(acknowledged[:1] if reading else acknowledged):
                error = "not acknowledged"
        yield Transaction(start_ps, end_ps, "I2C", 8 * len(data), data, (), meaning, error)
