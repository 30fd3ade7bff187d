"""The options that `pins`, `uf2` and `flash` share."""

import argparse

from dlpc.devices.description import Device
from dlpc_host._cli import options
from dlpc_host._inputs.tables import settings_table
from dlpc_host._jig import wiring
from dlpc_host._jig.bundle import jig_files
from dlpc_host._wire.profile import wire_profile


def add_wiring(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    options.add_parts(parser)
    options.add_file(parser, "--pins", "changes to the pin map and the dividers (TOML)")


def add_firmware(parser: argparse.ArgumentParser) -> None:
    add_wiring(parser)
    options.add_wire(parser)
    parser.add_argument(
        "--overclock", action="store_true", help="run the RP2040 beyond its rating, for LS_CLK at full speed"
    )
    parser.add_argument(
        "--open-loop",
        action="store_true",
        help="with no bench connected, measure nothing and expect no answers",
    )


def read_wiring(arguments: argparse.Namespace, device: Device) -> wiring.Wiring:
    return wiring.parse_wiring(settings_table(arguments.pins, "pins", wiring.KEYS), device)


def firmware_files(arguments: argparse.Namespace) -> dict[str, bytes]:
    device = options.chipset(arguments)
    profile = wire_profile(arguments.wire, device)
    return jig_files(
        device, read_wiring(arguments, device), profile, arguments.overclock, arguments.open_loop
    )
