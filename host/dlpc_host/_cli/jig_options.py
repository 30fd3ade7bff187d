"""The options that `pins`, `uf2`, `flash` and `selftest` share."""

import argparse
import re

from dlpc.devices.description import Device
from dlpc_host._cli import options
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import settings_table
from dlpc_host._jig import wiring
from dlpc_host._jig.bundle import jig_files
from dlpc_host._jig.guest import Guest, gather
from dlpc_host._wire.profile import wire_profile


def add_wiring(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    options.add_parts(parser)
    options.add_file(parser, "--pins", "changes to the pin map and the dividers (TOML)")


def add_firmware(parser: argparse.ArgumentParser) -> None:
    add_wiring(parser)
    options.add_wire(parser)
    parser.add_argument(
        "--firmware", metavar="FILE.py:NAME", help="your own controller in place of ours, in Python"
    )
    parser.add_argument(
        "--overclock", action="store_true", help="run the RP2040 beyond its rating, for LS_CLK at full speed"
    )
    parser.add_argument(
        "--open-loop",
        action="store_true",
        help="with no bench connected, measure nothing and expect no answers",
    )


def add_port(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", metavar="URL", help="a serial port or pyserial URL (default: the only Pico)"
    )


def read_wiring(arguments: argparse.Namespace, device: Device) -> wiring.Wiring:
    return wiring.parse_wiring(settings_table(arguments.pins, "pins", wiring.KEYS), device)


def firmware_files(arguments: argparse.Namespace) -> dict[str, bytes]:
    device = options.chipset(arguments)
    profile = wire_profile(arguments.wire, device)
    pins, guest = read_wiring(arguments, device), _guest(arguments) if arguments.firmware else None
    return jig_files(device, pins, profile, arguments.overclock, arguments.open_loop, guest)


def _guest(arguments: argparse.Namespace) -> Guest:
    from dlpc_host._bench.guests.loading import load_firmware

    if arguments.open_loop:
        raise InputError("open loop is a setting of our own controller, so it cannot go with your firmware")
    if not re.search(r":[\w.]+$", arguments.firmware):
        raise InputError(f"{arguments.firmware}: a jig runs only Python, named as FILE.py:NAME")
    return gather(load_firmware(arguments.firmware))
