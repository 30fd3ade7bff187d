"""What can be wrong with a board."""

from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc.hal import Hal
from dlpc.parts import I2C, SPI
from dlpc_host._inputs.tables import Table
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S
from dlpc_host._sim import damage, timing
from dlpc_host._sim.damage import Damage
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile

# Each kind, and the keys that it takes beside `kind` and `at`.
KINDS = {
    "rail_dead": ("rail",),
    "rail_sags": ("rail", "level", "ramp"),
    "slow_discharge": ("rail", "discharge"),
    "no_dmd": (),
    "wrong_dmd": ("id",),
    "stuck_line": ("line", "level"),
    "noisy_line": ("line", "error_rate"),
    "bad_frame": ("line", "skip", "count", *damage.KEYS),
    "bad_timing": ("rule", "value", "skip", "count"),
    "hal_error": ("call", "skip", "count"),
    "pause": ("lasts",),
    "bad_lane": ("lane", "taps"),
    "reset_irq": (),
    "dropped_reset": ("index",),
    "early_load": ("index",),
    "bad_reset": ("index", "set", "flip", "repair_crc"),
    "overheat": ("temperature",),
    "led_short": ("after",),
    "blank_secondary": (),
    "boot_loop": (),
    "pmic_hot": (),
    "pmic_overheat": (),
    "low_battery": (),
    "lock_out": (),
    "led_supply": (),
    "led_open": (),
}
# Kinds that a part brings, with what to say where none does.
_OF_PARTS = {
    "blank_secondary": "has only one controller",
    "boot_loop": "has a controller with no RESETZ",
    "reset_irq": "has no RESET_IRQZ",
    **dict.fromkeys(
        ("pmic_hot", "pmic_overheat", "low_battery", "lock_out", "led_supply", "led_open"),
        "is fitted with no PMIC that has this fault",
    ),
}
HAL_CALLS = tuple(name for name, member in vars(Hal).items() if callable(member))
HOST_LINE = "SDA"
SPI_LINES = ("SPI_DIN", "SPI_DOUT")
PROGRAM_FAULTS = ("dropped_reset", "early_load", "bad_reset")
_ALL_KEYS = tuple(dict.fromkeys(key for keys in (("kind", "at"), *KINDS.values()) for key in keys))
_NO_DAMAGE = Damage()
_MOST_OCCASIONS = 1_000_000


class Fault(NamedTuple):
    kind: str
    at_ps: int = 0
    names: tuple[str, ...] = ()  # Rails, lines, a rule or a HAL call.
    value: float = 0
    duration_ps: int = 0
    occasions: range = range(0)  # Which frames or calls it strikes, counted from when it appears.
    damage: Damage = _NO_DAMAGE
    taps: int = 0  # How many of a bad lane's are good.


class Faults(list[Fault]):
    """The faults in force."""

    def __init__(self) -> None:
        self.kinds: set[str] = set()
        self.names: set[str] = set()  # Of all that they afflict.
        self._occasions: list[int] = []

    def append(self, fault: Fault) -> None:
        super().append(fault)
        self.kinds.add(fault.kind)
        self.names.update(fault.names)
        self._occasions.append(0)

    def clear(self) -> None:
        super().clear()
        self.kinds.clear()
        self.names.clear()
        self._occasions.clear()

    def striking(self, kind: str, name: str | None = None) -> list[Fault]:
        """Count one more frame or call, and return the faults whose turn it is."""
        due: list[Fault] = []
        for index, fault in enumerate(self):
            if fault.kind == kind and (name is None or name in fault.names):
                if self._occasions[index] in fault.occasions:
                    due.append(fault)
                self._occasions[index] += 1
        return due


def write_line(device: Device) -> str:
    return device.interface.data


def parse_fault(table: Table, device: Device, profile: Profile) -> Fault:
    if "kind" not in table:
        table = table.allow(_ALL_KEYS)
    kind = table.choice("kind", KINDS)
    table = table.allow(("kind", "at", *KINDS[kind]))
    if kind in _OF_PARTS and not any(kind in part.faults for part in device.parts()):
        raise table.refuse("kind", f"the {device.name} {_OF_PARTS[kind]}")
    names = _names(table, kind, device)
    value, duration_ps, occasions, done, taps = 0.0, 0, range(0), _NO_DAMAGE, 0
    if "skip" in KINDS[kind]:
        first = table.integer("skip", 0, _MOST_OCCASIONS, 0)
        occasions = range(first, first + table.integer("count", 1, _MOST_OCCASIONS, 1))
    match kind:
        case "rail_sags":
            value, duration_ps = table.quantity("level", "V", -100, 100), table.duration_ps("ramp", PS_PER_MS)
        case "slow_discharge":
            duration_ps = table.duration_ps("discharge")
        case "pause":
            duration_ps, occasions = table.duration_ps("lasts"), range(1)
        case "wrong_dmd":
            value = table.integer("id", 0, 0xFFFF, device.dmd_id ^ 1)
        case "stuck_line":
            value = table.level("level", False)
        case "noisy_line":
            value = table.quantity("error_rate", "", 0, 1)
        case "bad_frame":
            has_fields = {HOST_LINE, *SPI_LINES}.isdisjoint(names)
            done = damage.parse_damage(table, frame_format(device, profile) if has_fields else None)
        case "bad_timing":
            value = _timing_value(table, names[0], device)
        case "bad_lane":
            value, taps = table.integer("lane", 0, device.data_lanes - 1), table.integer("taps", 1, 38, 6)
        case "dropped_reset" | "early_load":
            value = table.integer("index", 0, 4095, 1)
        case "bad_reset":
            value, framed = table.integer("index", 0, 4095, 1), device.interface.carries_resets
            done = damage.parse_damage(table, frame_format(device, profile) if framed else None)
        case "overheat":
            value = table.quantity("temperature", "C", -64, 191, device.array_temperature_c[2] + 15)
        case "led_short":
            duration_ps = table.duration_ps("after", 300 * PS_PER_MS)
    return Fault(kind, table.duration_ps("at", 0), tuple(names), value, duration_ps, occasions, done, taps)


def _names(table: Table, kind: str, device: Device) -> list[str]:
    if "rail" in KINDS[kind]:
        if rails := table.choices("rail", device.rails, "rail"):
            return rails
        raise table.refuse("", "'rail' is missing")
    if "line" in KINDS[kind]:
        lines = [*device.read_lines, write_line(device)]
        if kind == "bad_frame":
            lines += [line for line in (HOST_LINE, *SPI_LINES) if line in device.pins(I2C | SPI)]
        return table.choices("line", lines, "line") or lines[:1]
    if kind == "bad_timing":
        return [table.choice("rule", timing.limits(device, timing.usual_timing(device)))]
    return [table.choice("call", HAL_CALLS)] if kind == "hal_error" else []


def _timing_value(table: Table, rule: str, device: Device) -> float:
    usual = timing.usual_timing(device)
    unit = timing.limits(device, usual)[rule].unit
    if unit == "%":
        value = 100 * table.quantity("value", "", 0.25, 0.75)
    elif unit == "Hz":
        value = table.quantity("value", unit, device.bus_clock_hz / 20, 2 * device.bus_clock_hz)
    else:
        value = table.quantity("value", unit, 0, 1e-3) * PS_PER_S
    with table.blame("value"):
        timing.retimed(device, usual, rule, value)
    return value
