"""What has to be fitted around each of a jig's pins."""

from dlpc import parts
from dlpc.devices.description import Device
from dlpc_host._jig.wiring import POWER_GOOD, RESET, SENSE, Wiring

_PULL_UP, _PULL_DOWN = "10k to 3V3", "10k to ground"


def kind(device: Device, name: str) -> str:
    if name in device.pins(parts.I2C):
        return "I2C"
    driven = device.pins(parts.OUTPUT | parts.CLOCKED | parts.TRIGGER_OUT | parts.SPI)
    return "ADC" if name.startswith(SENSE) else "out" if name in driven and name != "SPI_DOUT" else "in"


def needs(device: Device, wiring: Wiring) -> dict[str, str]:
    """A pad pulls down during a reset and the boot, so whatever must rest high needs a stronger pull-up."""
    bus, found = device.interface, dict[str, list[str]]()
    for part, names in (
        ("level shifter", [*device.pins(parts.INTO_DMD | parts.REPLY | parts.INPUT), "RESET_OEZ"]),
        ("33R in series, at the Pico", [bus.clock, bus.data, "RESET_STROBE", "SPI_CLK"]),
        ("4.7k to 3V3", device.pins(parts.I2C)),
        (_PULL_DOWN, [*device.pins(parts.ENABLE, parts.BOARD), device.release_pin]),
        (_PULL_UP, ["RESET_OEZ", "HOST_IRQ", "DRIVER_ENZ", "SPI_CSZ"]),
        (f"{_PULL_UP}, if it is an open drain", [RESET, *(POWER_GOOD + rail for rail in device.rails)]),
        ("no resistor, since the pad's own moves it", device.pins(parts.REQUEST)),
        ("to the PMIC's PROJ_ON", [device.run_pin] if device.pmic else []),
        ("to the PMIC's INTZ", [device.warning_pin] if device.pmic else []),
        ("the PMIC's SPI must be at 3.3 V", device.pins(parts.SPI)),
    ):
        for name in names:
            found.setdefault(name, []).append(part)
    for rail, divider in wiring.dividers.items():
        found[SENSE + rail] = [str(divider)]
    for rail, discharge_ms in wiring.discharges_ms.items():
        if POWER_GOOD + rail in found:
            found[POWER_GOOD + rail].append(f"taken as discharged {discharge_ms} ms after it falls")
    return {name: "; ".join(found[name]) for name in wiring.pins if name in found}
