"""The DLPA3000 (DLPS052A), DLPA3005 (DLPS071A) and DLPA3085 (DLPS240A). Their sequences were not at hand."""

from dlpc.devices.description import Figure, assumed, datasheet, derived
from dlpc.pmics.spi import SpiPmic, shared_figures

supply = SpiPmic

_IDS = {"DLPA3000": (0xD3, "DLPS052A"), "DLPA3005": (0xE3, "DLPS071A"), "DLPA3085": (0x40, "DLPS240A")}
_LIKE = "as the DLPA2005"
_BITS = "the PMIC status in TI's client library for the DLPC843x"


def figures(name: str, controller: str) -> dict[str, Figure]:
    chip_id, document = _IDS[name]
    timing = datasheet(0, "DLPS052A 7.6") if name == "DLPA3000" else derived(0, "the DLPA3000, DLPS052A 7.6")
    found = {
        "pmic_id": datasheet(chip_id, document + ", register maps"),
        "pmic_registers": datasheet("dlpa300x", document + ", register maps"),
        "pmic_enables": datasheet((0x82, 0x01, 0x02), document + ", register maps"),
        "pmic_top_current": assumed(0x3FF, "the currents have ten bits"),
        "pmic_filter_us": assumed(1000, _LIKE),
        "pmic_reset_us": assumed(10_000, _LIKE),
        "pmic_offset_us": assumed(5000, _LIKE),
        "pmic_offset_after_reset_us": assumed(10_000, _LIKE),
        "pmic_bias_us": assumed(80_000, "about what one faulty DLPA3005 board showed"),
        "pmic_stop_us": assumed((25_000, 35_000), _LIKE),
        "pmic_good_us": assumed(6000, _LIKE),
        "pmic_bad_percent": assumed((66, 66, 90), _LIKE),
        "pmic_core_bad_mv": assumed(1300, _LIKE),
        "pmic_plateau_mv": assumed(0, "none has been reported"),
        "pmic_decay_ns": assumed((22_000, 22_000, 33_000), _LIKE),
        "pmic_fatal_bits": assumed(
            0xDA, "as the DLPA2005, and an LED fault, which took one DLPA3005's rails down"
        ),
        "pmic_rail_bits": derived(0x90, _BITS),
        "pmic_fault_bits": derived(
            (
                ("pmic_hot", 0x01),
                ("pmic_overheat", 0x02),
                ("low_battery", 0x04),
                ("lock_out", 0x08),
                ("led_short", 0x40),
                ("led_open", 0x40),
            ),
            _BITS,
        ),
        "spi_clock_hz": Figure((0, 40_000_000), timing.provenance, timing.source, ""),
    }
    found.update(shared_figures(controller, timing))
    return found
