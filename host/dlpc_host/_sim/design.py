"""A board file: the regulators, hold-up and faults of the simulated board. All defaults are assumed."""

from dataclasses import dataclass

from dlpc.devices.description import Device
from dlpc_host._inputs.tables import Table
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_NS, PS_PER_S, PS_PER_US
from dlpc_host._sim.faults import Fault, parse_fault
from dlpc_host._wire.i2c import HOST_ADDRESSES
from dlpc_host._wire.profile import Profile

KEYS = (
    "description",
    "hold_up",
    "init_time",
    "ticks_wrap",
    "output_delay",
    "temperature",
    "seed",
    "fault_resets",
    "i2c_address",
    "rails",
    "fault",
)

DECAY_TAUS = 6
_TICKS_WRAP_PS = 6 * PS_PER_MS  # During the first power-up, so that every run meets it.


@dataclass(frozen=True)
class Regulator:
    level_v: float
    delay_ps: int  # From its enable to the start of its ramp.
    ramp_ps: int  # From ground to its level.
    discharge_ps: int  # From its level to ground.
    decays: bool = False  # Through a resistor, over so many time constants; otherwise in a straight line.


@dataclass(frozen=True)
class Design:
    regulators: dict[str, Regulator]
    hold_up_ps: int
    init_ps: int  # The least time from PROJ_ON until HOST_IRQ falls.
    ticks_wrap_ps: int  # When the firmware's microsecond counter first wraps.
    output_delay_ps: int
    temperature_c: float
    seed: int
    faults: tuple[Fault, ...]
    fault_resets: bool  # Whether a PMIC's fault takes RESETZ and the core rails too. Its datasheet has both.
    i2c_address: int


def parse_design(table: Table, device: Device, profile: Profile) -> Design:
    table.text("description", "")
    rails = table.table("rails", device.rails, "rail")
    output_delay_ps = table.duration_ps("output_delay", 300 * PS_PER_NS)
    if output_delay_ps > 1200 * PS_PER_NS:
        raise table.refuse(
            "output_delay", "past 1.2 us the controller would miss every bit; use a stuck_line"
        )
    if table.duration_ps("init_time", 0) > 20 * PS_PER_S:
        raise table.refuse("init_time", "may be at most 20 s")
    if (address := table.integer("i2c_address", 0, 0x7F, HOST_ADDRESSES[0])) not in HOST_ADDRESSES:
        raise table.refuse("i2c_address", "a controller has 0x1B or 0x1D")
    return Design(
        {rail: _regulator(rails, rail, device) for rail in device.rails},
        table.duration_ps("hold_up", 50 * PS_PER_MS),
        table.duration_ps("init_time", getattr(device, "init_us", 0) * PS_PER_US),
        table.duration_ps("ticks_wrap", _TICKS_WRAP_PS),
        output_delay_ps,
        table.quantity("temperature", "C", -64, 191, 40),
        table.integer("seed", 0, 1 << 63, 0),
        tuple(parse_fault(fault, device, profile) for fault in table.tables("fault")),
        table.level("fault_resets", True),
        address,
    )


def _regulator(rails: Table, rail: str, device: Device) -> Regulator:
    table = rails.table(rail, ("level", "delay", "ramp", "discharge"))
    nominal_v, core = device.range_mv(rail)[1] / 1000, rail in device.core_rails
    level_v = table.quantity("level", "V", -100, 100, nominal_v)
    if level_v * nominal_v <= 0:
        raise table.refuse("level", f"must have the sign of {rail}'s {nominal_v:g} V")
    discharge_ps, decays = (2 if core else 3) * PS_PER_MS, device.has("pmic_decay_ns") and not core
    if decays:
        discharge_ps = (
            DECAY_TAUS * device.figures["pmic_decay_ns"].value[device.high_rails.index(rail)] * PS_PER_NS
        )
    elif device.has("pmic_decay_ns"):
        # The PMIC drops it with VOFFSET, so only its capacitors keep the order.
        discharge_ps = 10 * PS_PER_MS
    return Regulator(
        level_v,
        table.duration_ps("delay", 0),
        table.duration_ps("ramp", (1 if core else 2) * PS_PER_MS),
        table.duration_ps("discharge", discharge_ps),
        decays,
    )
