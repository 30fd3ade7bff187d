import argparse

from dlpc_host._cli import jig_options, options
from dlpc_host._jig.needs import kind, needs
from dlpc_host._jig.wiring import header_pin
from dlpc_host._reports.terminal import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    jig_options.add_wiring(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    device = options.chipset(arguments)
    wiring = jig_options.read_wiring(arguments, device)
    notes = needs(device, wiring)
    errors_v = {
        rail: divider.error_mv(device.range_mv(rail)[1]) / 1000 for rail, divider in wiring.dividers.items()
    }
    if arguments.json:
        print_json({"device": device.name, "pins": wiring.pins, "notes": notes, "errors": errors_v})
        return 0
    rows = (
        (name, f"GP{gpio}", str(header_pin(gpio)), kind(device, name), notes.get(name, ""))
        for name, gpio in wiring.pins.items()
    )
    print_table(("signal", "GPIO", "header", "kind", "needs"), rows)
    if errors_v:
        errors = ", ".join(f"{error_v:.2f} V on {rail}" for rail, error_v in errors_v.items())
        print(f"\nA reading may be out by {errors}.", end="")
    print("\nThe Pico's pins are 3.3 V, which would damage a DMD's 1.8 V inputs.")
    return 0
