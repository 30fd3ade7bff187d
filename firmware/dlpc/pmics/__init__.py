"""The power chips of TI's own boards. Each family is one module of figures, loaded when it is asked for."""

from dlpc.devices.description import KEYS, LSIF, Device

_FAMILIES = {
    "DLPA2000": "dlpa200x",
    "DLPA2005": "dlpa200x",
    "DLPA3000": "dlpa300x",
    "DLPA3005": "dlpa300x",
    "DLPA3085": "dlpa300x",
    "DLPA100": "dlpa100",
}
NAMES = tuple(sorted(_FAMILIES))


def suits(name: str, bus: str, high_rails: tuple[str, ...]) -> bool:
    return bus != LSIF if name == "DLPA100" else bus == LSIF and len(high_rails) == 3


def fitted(device: Device, name: str) -> Device:
    """The same DMD and controller with this PMIC, and so with their real start-up times."""
    family = __import__("dlpc.pmics." + _FAMILIES[name], None, None, ("figures",))
    figures = family.figures(name, device.controller)
    figures.update(device.figures)
    chipset = Device(*[getattr(device, key) for key in KEYS] + [figures, device.pmics])
    chipset.pmic, chipset.bare, chipset.supply = name, device, family.supply(chipset)
    return chipset
