"""Stand-ins for the libraries that host drivers talk through, so that a driver runs unmodified."""

from dlpc_host.adapters._buses import SMBus, TiCallbacks
from dlpc_host.adapters._libraries import host_libraries
from dlpc_host.adapters._machine import I2C, Pin, machine_module
from dlpc_host.adapters._time import time_module, virtual_time

__all__ = [
    "I2C",
    "Pin",
    "SMBus",
    "TiCallbacks",
    "host_libraries",
    "machine_module",
    "time_module",
    "virtual_time",
]
