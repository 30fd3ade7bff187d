"""Which GPIO carries which signal: a map worked out from the device, and a user's changes to it."""

from dataclasses import dataclass
from itertools import pairwise

from dlpc import parts
from dlpc.devices.description import Device
from dlpc.program import TRIGGER_PINS
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table
from dlpc_host._inputs.units import PS_PER_MS
from dlpc_host._jig.dividers import Divider, parse_divider

KEYS = ("description", "pins", "rails", "sample")
SENSE, POWER_GOOD = "SENSE_", "PG_"  # Before a rail's name: its ADC input, or its regulator's flag.
RESET = "RESETZ"  # A PMIC raises it when the core rails are good, so it is their flag too.

_ADC_GPIOS = (26, 27, 28)
_GPIOS = (*range(23), *_ADC_GPIOS)  # A Pico W's radio has the others.
_DISCHARGE_PS = 20 * PS_PER_MS  # Assumed.


@dataclass(frozen=True)
class Wiring:
    pins: dict[str, int]
    dividers: dict[str, Divider]  # By rail, for those on the ADC.
    discharges_ms: dict[str, int]  # For those that have only a flag.
    samples_on_rise: bool  # Whether LS_RDATA is read as LS_CLK rises, and not as it falls.


def header_pin(gpio: int) -> int:
    """A GPIO's number on the Pico's header, on which every fifth pin is ground."""
    return {26: 31, 27: 32, 28: 34}.get(gpio, gpio + 1 + (gpio + 2) // 4)


def _default_pins(device: Device) -> dict[str, int]:
    measured = [*device.high_rails, *device.core_rails][: len(_ADC_GPIOS)]
    names = device.pins(parts.I2C | parts.REQUEST) + device.pins(parts.OUTPUT | parts.CLOCKED)
    names += device.pins(parts.REPLY | parts.INPUT)
    flags = [POWER_GOOD + rail for rail in device.rails if rail not in measured]
    names += [RESET, *device.pins(parts.SPI)] if device.pmic else flags
    senses = [SENSE + rail for rail in measured]
    return dict(zip(names, _GPIOS, strict=False)) | dict(zip(senses, _ADC_GPIOS, strict=False))


def parse_wiring(top: Table, device: Device) -> Wiring:
    if device.pmic and not device.pins(parts.SPI):
        raise InputError(
            f"a jig cannot use the {device.pmic}: a board with it is stopped by a command that TI does not "
            "publish; leave out --pmic, and wire the regulators' enables"
        )
    top.text("description", "")
    pins, triggers = _default_pins(device), device.pins(parts.TRIGGER_IN | parts.TRIGGER_OUT)
    either = [prefix + rail for rail in device.rails for prefix in (SENSE, POWER_GOOD)]
    table = top.table("pins", dict.fromkeys([*pins, *triggers, *either]), "signal")
    for rail in device.rails:
        given = [name for name in (SENSE + rail, POWER_GOOD + rail) if name in table]
        if len(given) > 1:
            raise table.refuse(given[1], f"{rail} has {given[0]} too; a rail is sensed in one way")
        if given:
            pins = {
                name: gpio for name, gpio in pins.items() if name not in (SENSE + rail, POWER_GOOD + rail)
            }
    pins |= {name: table.integer(name, 0, 29) for name in table}
    _add_triggers(table, pins, triggers)
    _validate(table, pins, device)
    rails = top.table("rails", device.rails, "rail")
    if "sample" in top and not device.interface.carries_resets:
        raise top.refuse("sample", f"is for LS_RDATA, which the {device.name} does not have")
    return Wiring(
        dict(sorted(pins.items(), key=lambda item: item[1])),
        {rail: parse_divider(rails, rail, device) for rail in device.rails if SENSE + rail in pins},
        {rail: _discharge_ms(rails, rail) for rail in device.rails if SENSE + rail not in pins},
        top.choice("sample", ("falling", "rising"), "falling") == "rising",
    )


def _discharge_ms(rails: Table, rail: str) -> int:
    return -(-rails.table(rail, ("discharge",)).duration_ps("discharge", _DISCHARGE_PS) // PS_PER_MS)


def _add_triggers(table: Table, pins: dict[str, int], triggers: list[str]) -> None:
    """They take whatever is free, so that a map which does not name them is still sound."""
    first, second = TRIGGER_PINS
    for name in sorted(set(triggers) - pins.keys(), key=lambda name: (name not in TRIGGER_PINS, name)):
        free = [gpio for gpio in _GPIOS if gpio not in pins.values()]
        if name == first:
            free = [gpio for gpio in free if gpio + 1 in ([pins[second]] if second in pins else free)]
        elif name == second:
            free = [gpio for gpio in free if gpio == pins[first] + 1]
        if not free:
            raise table.refuse("", f"no GPIO is left for {name}; {second} needs the one after {first}'s")
        pins[name] = free[0]


def _validate(table: Table, pins: dict[str, int], device: Device) -> None:
    owners: dict[int, str] = {}
    for name, gpio in pins.items():
        if gpio not in _GPIOS:
            raise table.refuse(name, f"GP{gpio} is not on the header; use 0 to 22, or 26 to 28")
        if name.startswith(SENSE) and gpio not in _ADC_GPIOS:
            raise table.refuse(name, f"GP{gpio} has no ADC; use 26, 27 or 28")
        if owners.setdefault(gpio, name) != name:
            raise table.refuse("", f"{owners[gpio]} and {name} are both on GP{gpio}")
    for group in (device.read_lines, device.reset_pins(), [name for name in TRIGGER_PINS if name in pins]):
        for first, second in pairwise(group):
            if pins[second] != pins[first] + 1:
                cause = (
                    f"PIO needs {second} on the GPIO after {first}'s GP{pins[first]}, not on GP{pins[second]}"
                )
                raise table.refuse("", cause)
    if "SDA" in pins and (pins["SDA"] % 2 or pins["SCL"] % 4 != pins["SDA"] % 4 + 1):
        raise table.refuse("", "SDA and SCL must be on one I2C block, such as GP0 and GP1, or GP2 and GP3")
