"""The names of the signals that a device can have."""

from functools import cache

from dlpc import parts
from dlpc.devices.description import Device
from dlpc.program import LED_PINS

# Pixel data is not drawn lane by lane. These two say what the data bus is doing instead.
LOAD_GROUPS = "LOAD_GROUPS"  # One bit for each group whose memory is being written.
SEQUENCE_ON = "SEQUENCE_ON"  # High while programs play without a break.

# What a scope sees of that bus: one channel's clock, any one of its lanes, and its control pair.
DATA_CLOCK, DATA_LANE, DATA_CONTROL = "DCLK", "DLANE", "SCTRL"

DRIVER_ENABLE = "DRIVER_ENZ"  # The DLPA300's own SCP enable.


@cache
def enable_pins(device: Device) -> dict[str, str]:
    """By rail, where the power source has them."""
    return device.supply.enables(device)


@cache
def mbrst_lines(device: Device) -> tuple[str, ...]:
    return tuple(f"MBRST{group}" for group in range(device.reset_groups) if device.has_mirror_driver)


@cache
def dmd_inputs(device: Device) -> tuple[str, ...]:
    """The DMD's logic inputs, less the two that it pulls up."""
    return tuple(device.pins(parts.INTO_DMD))


@cache
def pulled_up_inputs(device: Device) -> tuple[str, ...]:
    return tuple(device.pins(parts.PULLED_UP))


def bus_inputs(device: Device) -> tuple[str, ...]:
    return device.interface.clock, device.interface.data, *device.interface.enables


def data_pairs(device: Device) -> tuple[str, ...]:
    """Each is a differential probe's reading, or is worked out from its `legs`."""
    return (DATA_CLOCK, DATA_LANE, DATA_CONTROL) if device.has("sctrl_setup_ps") else (DATA_CLOCK, DATA_LANE)


def legs(pair: str) -> tuple[str, str]:
    return pair + "_P", pair + "_N"


def analog_signals(device: Device) -> list[str]:
    """Those that mean nothing as logic levels."""
    pairs = [name for pair in data_pairs(device) for name in (pair, *legs(pair))]
    return [*device.rails, *mbrst_lines(device), *pairs]


def logic_signals(device: Device) -> list[str]:
    return [*device.pins(parts.ANY), *LED_PINS, LOAD_GROUPS, SEQUENCE_ON]
