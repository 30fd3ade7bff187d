"""The controllers that a DMD can have besides its usual one, as the figures that they change."""

from dlpc.devices.description import KEYS, Device, Figure, assumed, derived

OTHERS: dict[str, dict[str, dict[str, Figure]]] = {
    "DLP4710": {
        "DLPC3479": {
            "controller_id": derived(0x0C, "TI's client library, for the DLPC3479"),
            "shortest_pattern_us": assumed((200, 171, 31), "as the DLPC3478"),
            "pattern_row_offset": derived(8, "the zero bits before a pattern's rows, in TI's client library"),
        }
    }
}


def driven_by(device: Device, name: str) -> Device:
    figures = dict(device.figures)
    figures.update(OTHERS[device.name][name])
    chipset = Device(*[getattr(device, key) for key in KEYS] + [figures, device.pmics])
    chipset.controller = name
    return chipset
