"""A PMIC's SPI frames and registers, which TI does publish (DLPS047B 7.3.10.9, 7.5; DLPS071A 7.5)."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._trace.signals import Logic
from dlpc_host._wire.buses import framed_words

ID, ENABLES, STATUS, MASKS, FAULT_DELAYS, PASSWORD = 0x00, 0x01, 0x0C, 0x0D, 0x0E, 0x10
LOCK_OUT, PROJ_ON_LOW = 0x08, 0x20
SELECT, CLOCK, TO_PMIC, FROM_PMIC = "SPI_CSZ", "SPI_CLK", "SPI_DIN", "SPI_DOUT"


class Register(NamedTuple):
    name: str
    at_reset: int = 0
    bits: str = ""  # From bit 0, with - for one that has no name of its own.

    def describe(self, value: int) -> str:
        named = [name for bit, name in enumerate(self.bits.split()) if value >> bit & 1 and name != "-"]
        return f"{self.name} = {value:#04x}" + (f" ({', '.join(named)})" if named else "")


def _currents(*switches: str) -> dict[int, Register]:
    names = [f"{switch}_current_{half}" for switch in switches for half in ("high", "low")]
    return {address: Register(name) for address, name in enumerate(names, 3)}


_STATUS_200X = "hot thermal_shutdown low_battery lock_out dmd_regulator proj_on_low 6v_bad led_over_voltage"
_STATUS_300X = (
    "hot thermal_shutdown low_battery lock_out dmd_fault proj_on_low illumination_fault supply_fault"
)
_MAPS = {
    "dlpa200x": {
        ID: Register("id"),
        ENABLES: Register("enables", 0, "VLED_EN DMD_EN fast_shutdown no_led_power_saving"),
        0x02: Register("transient_limit", 0x30, "sw4 sw5 sw6"),
        **_currents("sw4", "sw5", "sw6"),
        0x09: Register("switches_and_lock_out"),
        0x0A: Register("measurement", 0, "- - - - - - calibration_off on"),
        0x0B: Register("dead_time"),
        STATUS: Register("status", 0, _STATUS_200X),
        MASKS: Register("masks", 0xDF, _STATUS_200X),
        FAULT_DELAYS: Register("fault_delays", 0x07),
        PASSWORD: Register("password"),
        0x11: Register("system", 0, "- direct_mode store"),
        **{0x20 + number: Register(f"user_{number}") for number in range(8)},
    },
    # The reset value of the masks is assumed, and the status bits are derived from a controller's copy.
    "dlpa300x": {
        ID: Register("id"),
        ENABLES: Register("enables", 0, "DMD_EN illumination led_auto_off - buck_2 - - fast_shutdown"),
        0x02: Register("current_limit", 0x70, "p q r"),
        **_currents("p", "q", "r"),
        STATUS: Register("status", 0, _STATUS_300X),
        MASKS: Register("masks", 0xDF, _STATUS_300X),
    },
}


class Access(NamedTuple):
    writes: bool
    address: int
    value: int


class Frame(NamedTuple):
    time_ps: int
    end_ps: int
    bits: int
    sent: bytes
    answered: bytes | None  # None if that line was not captured.

    def accesses(self) -> list[Access]:
        """Without the answer, a read tells nothing."""
        found = accesses(self.sent[: self.bits // 8], self.answered or bytes(len(self.sent)))
        return [access for access in found if access.writes or self.answered]


def register_map(device: Device) -> dict[int, Register]:
    return _MAPS[device.figures["pmic_registers"].value]


def accesses(sent: bytes, answered: bytes) -> Iterator[Access]:
    """Two bytes of header, and then one register after another."""
    for place in range(2, len(sent)):
        writes = sent[0] > 0x7F
        yield Access(writes, (sent[0] + place - 2) & 0x7F, (sent if writes else answered)[place])


def frames(logic: Mapping[str, Logic]) -> list[Frame]:
    """The PMIC takes its input as the clock rises. The controller takes the answer as it falls."""
    if not {SELECT, CLOCK, TO_PMIC} <= logic.keys():
        return []
    words = framed_words(logic[CLOCK].rises_ps, logic[SELECT])
    answers: list[bytes] | list[None] = [None] * len(words.firsts)
    if FROM_PMIC in logic:
        rises_ps, falls_ps = words.samples_ps, logic[CLOCK].falls_ps
        falls_ps = falls_ps[falls_ps > rises_ps.min(initial=logic[CLOCK].end_ps)]
        just_before_ps = np.maximum(falls_ps - max(logic[CLOCK].resolution_ps, 1), rises_ps[: len(falls_ps)])
        answers = words._replace(samples_ps=just_before_ps).read(logic[FROM_PMIC])
    spans = words.starts_ps.tolist(), words.ends_ps.tolist(), words.lengths.tolist()
    return list(map(Frame, *spans, words.read(logic[TO_PMIC]), answers))


def meaning(device: Device, frame: Frame) -> str:
    known, sent = register_map(device), frame.sent[: frame.bits // 8]
    parts = []
    for writes, address, value in accesses(sent, frame.answered or bytes(len(sent))):
        register = known.get(address, Register(f"register {address:#04x}"))
        parts.append(register.describe(value) if writes or frame.answered else register.name)
    return ("write " if sent[0] > 0x7F else "read ") + ", ".join(parts) if parts else ""
