"""The host's end of the I2C bus."""

import errno
from collections.abc import Callable, Iterable

from dlpc.commands.port import ADDRESS
from dlpc.devices.description import Device
from dlpc_host._bench.rig import Rig
from dlpc_host._inputs.errors import InputError

LONGEST_TRANSFER_BYTES = 8192  # As on Linux.


def require_host_commands(device: Device) -> None:
    if not device.has("host_commands"):
        raise InputError(f"TI publishes no host commands for the {device.controller}: it has pins only")


class HostBus:
    """Each call is one transfer at 100 kHz. One that nobody acknowledges raises OSError, as on a board."""

    def __init__(self, rig: Rig, written: Callable[[], object]) -> None:
        self._rig, self._written = rig, written

    def write(self, data: Iterable[int], address: int = ADDRESS) -> None:
        try:
            sent = bytes(list(data))
        except (TypeError, ValueError):
            raise InputError(f"{data!r:.60} is not bytes, nor a list of numbers from 0 to 255") from None
        _validate(address, len(sent))
        if not self._rig.i2c_write(address, sent):
            raise no_acknowledge(address)
        self._written()

    def read(self, count: int, address: int = ADDRESS) -> bytes:
        _validate(address, count)
        reply = self._rig.i2c_read(address, count)
        if reply is None:
            raise no_acknowledge(address)
        return reply


def _validate(address: int, count: int) -> None:
    if not 0 <= address <= 0x7F:
        raise InputError(f"{address:#x} is not a 7-bit I2C address")
    if not 0 <= count <= LONGEST_TRANSFER_BYTES:
        raise InputError(f"a transfer holds 0 to {LONGEST_TRANSFER_BYTES} bytes, not {count}")


def no_acknowledge(address: int) -> OSError:
    return OSError(getattr(errno, "EREMOTEIO", errno.EIO), f"no acknowledge from I2C address {address:#04x}")
