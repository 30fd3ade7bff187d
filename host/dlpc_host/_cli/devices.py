import argparse

from dlpc import devices
from dlpc.devices.description import Device
from dlpc_host._cli import options
from dlpc_host._inputs.descriptions import as_toml
from dlpc_host._inputs.devices import controllers_of, find_device
from dlpc_host._inputs.errors import InputError
from dlpc_host._reports.figures import DEVICE_HEADINGS, FIGURE_HEADINGS, device_row, figure_rows
from dlpc_host._reports.terminal import print_json, print_table, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("device", nargs="?", metavar="DEVICE", help="show this one's figures")
    options.add_parts(parser, "none")
    parser.add_argument("--toml", action="store_true", help="print its description, to start your own from")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.device and (arguments.toml or arguments.pmic or arguments.controller):
        raise InputError("--toml, --controller and --pmic need a DEVICE")
    names = [arguments.device] if arguments.device else devices.names()
    chosen = [find_device(name, arguments.pmic, controller=arguments.controller) for name in names]
    if arguments.toml:
        print(*map(printable, as_toml(chosen[0]).splitlines()), sep="\n")
    elif arguments.json and arguments.device:
        print_json({"device": chosen[0].name, **_summary(chosen[0]), "figures": _figures(chosen[0])})
    elif arguments.json:
        print_json({"devices": [_summary(device) for device in chosen]})
    else:
        print_table(DEVICE_HEADINGS, map(device_row, chosen))
        if arguments.device:
            print()
            print_table(FIGURE_HEADINGS, figure_rows(chosen[0]))
            print("\nWhere the datasheet is unclear or contradicts itself:")
            for name, figure in chosen[0].figures.items():
                if figure.conflict:
                    print(printable(f"  {name}: {figure.conflict}"))
    return 0


def _summary(device: Device) -> dict[str, object]:
    keys = (
        "name",
        "controller",
        "power",
        "bus",
        "columns",
        "rows",
        "reset_groups",
        "rails",
        "read_lines",
        "pmics",
    )
    return {key: getattr(device, key) for key in keys} | {"controllers": controllers_of(device)}


def _figures(device: Device) -> list[dict[str, object]]:
    return [
        {
            "name": name,
            "value": figure.value,
            "provenance": figure.provenance,
            "source": device.source(name),
            "conflict": figure.conflict or None,
        }
        for name, figure in device.figures.items()
    ]
