"""The names of the signals that a device can have."""

from functools import cache

from dlpc.devices.description import LSIF, Device
from dlpc.program import LED_PINS

# Pixel data is not drawn lane by lane. These two say what the data bus is doing instead.
LOAD_GROUPS = "LOAD_GROUPS"  # One bit for each group whose memory is being written.
SEQUENCE_ON = "SEQUENCE_ON"  # High while programs play without a break.

DRIVER_ENABLE = "DRIVER_ENZ"  # The DLPA300's own SCP enable.


def enable_pin(device: Device, rail: str) -> str:
    return "EN_OFFSET" if device.has_offset_handshake and rail == device.high_rails[0] else "EN_" + rail


@cache
def mbrst_lines(device: Device) -> tuple[str, ...]:
    return tuple(f"MBRST{group}" for group in range(device.reset_groups) if device.has_mirror_driver)


@cache
def dmd_inputs(device: Device) -> tuple[str, ...]:
    """The DMD's logic inputs, less the two that it pulls up."""
    if device.bus == LSIF:
        return (device.release_pin, "LS_CLK", "LS_WDATA")
    reset_pins = () if device.has_mirror_driver else device.reset_pins()[:-1]
    return (device.release_pin, "SCPCLK", "SCPDI", "SCPENZ", *reset_pins)


def analog_signals(device: Device) -> list[str]:
    return [*device.rails, *mbrst_lines(device)]


def logic_signals(device: Device) -> list[str]:
    names = [device.run_pin, device.warning_pin]
    names += ["RESETZ", "HOST_IRQ", "SCL", "SDA"] if device.has_host_irq else []
    names += [enable_pin(device, rail) for rail in device.rails]
    names += ["PG_OFFSET", "RESET_IRQZ"] if device.has_offset_handshake else []
    names += [*dmd_inputs(device), *device.read_lines]
    names += [DRIVER_ENABLE] if device.has_mirror_driver else []
    names += [*device.reset_pins(), *LED_PINS, LOAD_GROUPS, SEQUENCE_ON]
    return list(dict.fromkeys(names))
