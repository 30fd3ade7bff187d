"""When the simulated controller moves each bus pin. Our own choices, inside the datasheets' limits."""

import math
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_NS, PS_PER_S
from dlpc_host._wire.profile import Profile

LSIF_GAP_PS = 100 * PS_PER_NS
I2C_BIT_PS = 10_000 * PS_PER_NS
SPI_HALF_PS = 25 * PS_PER_NS  # 20 MHz, as a DLPC3439 was seen to use.
SPI_OUTPUT_PS = 6 * PS_PER_NS
SPI_GAP_PS = 2000 * PS_PER_NS
_SCP_SETUP_PS = 1200 * PS_PER_NS
_SCP_ENABLE_PS = 1500 * PS_PER_NS
_SCP_GAP_PS = 3000 * PS_PER_NS


class Timing(NamedTuple):
    """One frame on the bus. LSIF samples as the clock rises, and SCP as it falls."""

    high_ps: int
    low_ps: int
    setup_ps: int
    lead_ps: int  # From the start to the first rise.
    lag_ps: int  # From the last fall to the end.
    gap_ps: int  # From the end until the bus is free.
    output_delay_ps: int

    @property
    def period_ps(self) -> int:
        return self.high_ps + self.low_ps

    def lasts_ps(self, clocks: int) -> int:
        return self.lead_ps + clocks * self.period_ps - self.low_ps + self.lag_ps


class Limit(NamedTuple):
    """What a bus rule allows, in hertz, per cent or picoseconds."""

    unit: str
    least: float
    most: float


def usual_timing(device: Device, output_delay_ps: int = 0) -> Timing:
    half_ps = round(PS_PER_S / device.bus_clock_hz / 2)
    if not device.interface.enables:
        return Timing(half_ps, half_ps, half_ps, half_ps, 0, LSIF_GAP_PS, 0)
    return Timing(
        half_ps, half_ps, _SCP_SETUP_PS, _SCP_ENABLE_PS, _SCP_ENABLE_PS, _SCP_GAP_PS, output_delay_ps
    )


def transfer_clocks(device: Device, profile: Profile, bits: int, reply_bits: int) -> int:
    """SCP answers during a frame, and LSIF after it."""
    return bits if device.interface.duplex else bits + profile["lsif"]["turnaround_clocks"] + reply_bits


def spi_frame_ps(byte_count: int) -> int:
    """From SPI_CSZ falling until it rises: half a cycle more than its bits."""
    return (16 * byte_count + 1) * SPI_HALF_PS


def i2c_transfer_ps(byte_count: int) -> int:
    """Nine clocks a byte, and one each for the start, the stop and the rest that follows."""
    return (9 * byte_count + 3) * I2C_BIT_PS


def limits(device: Device, timing: Timing) -> dict[str, Limit]:
    """The device's limits on a frame, by the id of the rule that checks each."""
    bus, prefix = device.interface.key + ".", device.interface.prefix
    found = {}
    for rule, figure, scale in (
        ("clock", "clock_hz", 0),
        ("duty", "duty_percent", 0),
        ("pulse", "pulse_ps", 1),
        ("setup", "setup_ps", 1),
        ("setup", "setup_ns", PS_PER_NS),
        ("hold", "hold_ps", 1),
        ("hold", "hold_ns", PS_PER_NS),
        ("enable_lead", "lead_ns", PS_PER_NS),
        ("enable_lag", "lag_ns", PS_PER_NS),
        ("enable_gap", "gap_ns", PS_PER_NS),
        ("enable_gap", "gap_periods", timing.period_ps),
        ("output_delay", "clock_to_output_ns", PS_PER_NS),
        ("output_delay", "enable_to_output_ns", PS_PER_NS),
    ):
        if device.has(prefix + figure):
            value = device.figures[prefix + figure].value
            if not scale:
                found[bus + rule] = Limit("Hz" if rule == "clock" else "%", *value)
            else:
                bounds = (0, value * scale) if rule == "output_delay" else (value * scale, math.inf)
                found[bus + rule] = Limit("s", *bounds)
    return found


def broken_limits(device: Device, timing: Timing) -> tuple[str, ...]:
    values = {
        "clock": PS_PER_S / timing.period_ps,
        "duty": 100 * timing.high_ps / timing.period_ps,
        "pulse": min(timing.high_ps, timing.low_ps),
        "setup": timing.setup_ps,
        "hold": timing.period_ps - timing.setup_ps,
        "enable_lead": timing.lead_ps,
        "enable_lag": timing.lag_ps,
        "enable_gap": timing.gap_ps,
        "output_delay": timing.output_delay_ps,
    }
    return tuple(
        rule
        for rule, limit in limits(device, timing).items()
        if not limit.least <= values[rule.partition(".")[2]] <= limit.most
    )


def retimed(device: Device, timing: Timing, rule: str, value: float) -> Timing:
    """A frame in which what this rule measures has this value, to the picosecond on the usual side."""

    def whole(wanted_ps: float, usual_ps: int) -> int:
        return math.floor(wanted_ps + 1e-6) if wanted_ps > usual_ps else math.ceil(wanted_ps - 1e-6)

    period_ps, name = timing.period_ps, rule.partition(".")[2]
    if name == "clock":
        period_ps = whole(PS_PER_S / value, period_ps)
        half_ps, gap_ps = period_ps // 2, max(timing.gap_ps, period_ps)
        changes = {"high_ps": half_ps, "low_ps": period_ps - half_ps, "setup_ps": half_ps, "gap_ps": gap_ps}
    elif name in ("duty", "pulse"):
        high_ps = whole(period_ps * value / 100 if name == "duty" else value, timing.high_ps)
        changes = {"high_ps": high_ps, "low_ps": period_ps - high_ps}
    elif name == "hold":
        changes = {"setup_ps": period_ps - round(value)}
    else:
        changes = {name.removeprefix("enable_") + "_ps": round(value)}
    timing = timing._replace(**changes)
    if min(changes.values()) <= 0 or max(timing.setup_ps, timing.output_delay_ps) >= timing.period_ps:
        raise InputError("leaves no room in a clock cycle for the other edges")
    return timing
