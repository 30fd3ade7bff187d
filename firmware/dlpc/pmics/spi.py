"""What the PMICs that sit on SPI share: their pins, their bus timing, and the controller's side."""

from dlpc import parts
from dlpc.devices.description import Device, Figure, assumed, datasheet, derived
from dlpc.pmics.rails import PmicRails

_INIT_US = {"DLPC3434": 1_760_000, "DLPC3436": 2_940_000}


class SpiPmic(parts.Regulators):
    """It makes every rail, and times them itself. Its INTZ is the controller's PARKZ."""

    def __init__(self, device: Device) -> None:
        self.faults = tuple(kind for kind, _ in device.figures["pmic_fault_bits"].value)

    def enables(self, device: Device) -> dict[str, str]:
        return {}

    def pins(self, device: Device) -> "parts.Pins":
        pins = [("SPI_CSZ", parts.SPI | parts.RESTS_HIGH)]
        return pins + [(name, parts.SPI) for name in ("SPI_CLK", "SPI_DIN", "SPI_DOUT")]

    def driver(self) -> "type[PmicRails]":
        return PmicRails


def shared_figures(controller: str, timing: Figure) -> dict[str, Figure]:
    """`timing` gives the provenance of the bus's limits, which are the same on all."""
    figures = {
        "run_low_us": derived(200_000, "the least low pulse on GPIO_08 of the DLPC3434, DLPS143B 6.15"),
        "host_waits": derived("for HOST_IRQ", "Device Startup in the DLPC3470's datasheet"),
        "held_after_stop_us": derived(20_000, "supplies outlast a normal park, DLPS143B 6.17"),
        "held_after_warning_us": derived(32, "supplies outlast a fast park, DLPS143B 6.17"),
        "init_us": derived(500_000, "typical in Device Startup of the DLPC3470's datasheet"),
    }
    if controller in _INIT_US:
        figures["init_us"] = datasheet(_INIT_US[controller], "typical in the " + controller + "'s datasheet")
    elif not controller.startswith("DLPC34"):
        for name in list(figures):
            figures[name] = assumed(figures[name].value, "as the DLPC34xx")
    for name, value in (
        ("pulse_ps", 10_000),
        ("setup_ps", 7000),
        ("hold_ps", 6000),
        ("lead_ps", 8000),
        ("output_ps", 13_000),
        ("edge_ps", 4000),
    ):
        figures["spi_" + name] = Figure(value, timing.provenance, timing.source, "")
    figures["spi_lag_ps"] = Figure(
        1000, timing.provenance, timing.source, "Printed as a maximum; taken as a minimum"
    )
    return figures
