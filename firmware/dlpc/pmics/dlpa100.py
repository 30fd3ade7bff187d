"""A DLPC44xx's board. The DLPA100 does not make the DMD's rails, so its regulators keep their enables.

What it brings is the voltage monitor. The DLPC900 has the same two pins, and its times are public (DLPS037F).
"""

from dlpc.devices.description import Device, Figure, assumed, derived
from dlpc.parts import Regulators


def supply(device: Device) -> Regulators:
    return device.supply


def figures(name: str, controller: str) -> dict[str, Figure]:
    table = "the DLPC900, DLPS037F table 6-1"
    return {
        "reset_hold_us": derived(60_000, "the DLPC900, DLPS037F 6.7.1"),
        "run_low_us": derived(500, table),
        "warning_lead_us": derived(500, table),
        "held_after_warning_us": derived(500, table),
        "standby_us": derived(20_000, table),
        "core_after_reset_us": assumed(
            10_000, "the board holds the core rails up while the others discharge"
        ),
    }
