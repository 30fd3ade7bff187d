"""The DLPA2005 (DLPS047B), and the DLPA2000 (DLPS043B), whose registers are the same."""

from dlpc.devices.description import Figure, assumed, datasheet, derived
from dlpc.pmics.spi import SpiPmic, shared_figures

supply = SpiPmic


def figures(name: str, controller: str) -> dict[str, Figure]:
    def printed(value: object, section: str, conflict: str = "") -> Figure:
        if name == "DLPA2005":
            return datasheet(value, "DLPS047B " + section, conflict)
        return derived(value, "the DLPA2005, DLPS047B " + section, conflict)

    found = {
        "pmic_id": printed(0xC4, "7.5"),
        "pmic_registers": printed("dlpa200x", "7.5"),
        "pmic_enables": printed(
            (0x0D, 0x02, 0x01), "7.5", "DMD_EN is 1 at reset in table 7, but 0 in figure 3; 0 is used"
        ),
        "pmic_top_current": printed(0x3FF, "7.5, table 11"),
        "pmic_filter_us": printed(1000, "6.5"),
        "pmic_reset_us": printed(10_000, "figure 3"),
        "pmic_offset_us": assumed(5000, "figure 3 of DLPS047B allows up to 10 ms from DMD_EN"),
        "pmic_offset_after_reset_us": printed(10_000, "figure 3"),
        "pmic_bias_us": printed(145_000, "figure 3"),
        "pmic_stop_us": printed((25_000, 35_000), "figure 3"),
        "pmic_good_us": printed(6000, "6.5"),
        "pmic_bad_percent": printed((66, 66, 90), "6.5"),
        "pmic_core_bad_mv": printed(1300, "7.3.10"),
        "pmic_plateau_mv": assumed(
            2400, "figure 3 of DLPS047B gives no level: a 3.7 V cell less a 1.3 V path"
        ),
        "pmic_decay_ns": derived((22_000, 22_000, 33_000), "220 nF and the resistors in DLPS047B 6.5"),
        "pmic_fatal_bits": printed(
            0x1A, "7.3.10", "Table 23 calls bit 1 a warning; table 25 makes it the shutdown"
        ),
        "pmic_rail_bits": printed(0x10, "7.5"),
        "pmic_fault_bits": derived(
            (
                ("pmic_hot", 0x01),
                ("pmic_overheat", 0x02),
                ("low_battery", 0x04),
                ("lock_out", 0x08),
                ("led_supply", 0x40),
                ("led_open", 0x80),
                ("led_short", 0x48),
            ),
            "DLPS047B 7.3.10; a short is assumed to pull the input under its lock-out",
        ),
        "spi_clock_hz": printed(
            (0, 36_000_000), "6.6", "Section 7.3.10.9 says 33.3 MHz; the table is followed"
        ),
    }
    if name == "DLPA2000":
        found["pmic_id"] = datasheet(0xB3, "DLPS043B, register maps")
        found["pmic_top_current"] = datasheet(0x307, "DLPS043B, table 16")
    found.update(shared_figures(controller, printed(0, "6.6")))
    return found
