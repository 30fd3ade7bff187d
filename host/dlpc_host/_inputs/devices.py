"""Devices by the names that users type."""

from functools import lru_cache

from dlpc import devices
from dlpc.devices.description import Device
from dlpc_host._inputs.errors import choose


@lru_cache(64)
def find_device(name: str | Device) -> Device:
    if isinstance(name, Device):
        return name
    try:
        return devices.find(name)
    except KeyError:
        return devices.find(choose(name, devices.names(), "device"))
