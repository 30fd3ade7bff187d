"""The names of the signals that a device can have."""

from functools import cache

from dlpc.devices.description import LSIF, Device
from dlpc.program import LED_PINS

# Pixel data is not drawn lane by lane. These two say what the data bus is doing instead.
LOAD_GROUPS = "LOAD_GROUPS"  # One bit for each group whose memory is being written.
SEQUENCE_ON = "SEQUENCE_ON"  # High while programs play without a break.

# What a scope sees of that bus: one channel's clock, any one of its lanes, and its control pair.
DATA_CLOCK, DATA_LANE, DATA_CONTROL = "DCLK", "DLANE", "SCTRL"

DRIVER_ENABLE = "DRIVER_ENZ"  # The DLPA300's own SCP enable.


def enable_pin(device: Device, rail: str) -> str:
    return "EN_OFFSET" if device.has_offset_handshake and rail == device.high_rails[0] else "EN_" + rail


@cache
def mbrst_lines(device: Device) -> tuple[str, ...]:
    return tuple(f"MBRST{group}" for group in range(device.reset_groups) if device.has_mirror_driver)


@cache
def dmd_inputs(device: Device) -> tuple[str, ...]:
    """The DMD's logic inputs, less the two that it pulls up."""
    reset_pins = () if device.has_mirror_driver else device.reset_pins()[:-1]
    return (device.release_pin, *bus_inputs(device), *reset_pins)


def pulled_up_inputs(device: Device) -> tuple[str, ...]:
    return ("RESET_OEZ", "PG_OFFSET") if device.has_offset_handshake else ()


def bus_inputs(device: Device) -> tuple[str, ...]:
    """The clock, the data, and any enable."""
    return ("LS_CLK", "LS_WDATA") if device.bus == LSIF else ("SCPCLK", "SCPDI", "SCPENZ")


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
    names = [device.run_pin, device.warning_pin]
    names += ["RESETZ", "HOST_IRQ", "SCL", "SDA"] if device.has_host_irq else []
    names += [enable_pin(device, rail) for rail in device.rails]
    names += ["PG_OFFSET", "RESET_IRQZ"] if device.has_offset_handshake else []
    names += [*dmd_inputs(device), *device.read_lines]
    names += [DRIVER_ENABLE] if device.has_mirror_driver else []
    names += [*device.reset_pins(), *LED_PINS, LOAD_GROUPS, SEQUENCE_ON]
    return list(dict.fromkeys(names))
