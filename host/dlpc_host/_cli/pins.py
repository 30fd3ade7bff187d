import argparse

from dlpc import parts
from dlpc_host._cli import jig_options, options
from dlpc_host._jig.wiring import SENSE, header_pin, outputs
from dlpc_host._reports.terminal import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    jig_options.add_wiring(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    device = options.chipset(arguments)
    wiring = jig_options.read_wiring(arguments, device)
    if arguments.json:
        print_json({"device": device.name, "pins": wiring.pins, "notes": wiring.notes})
        return 0
    at_dmd = [*device.pins(parts.INTO_DMD | parts.REPLY | parts.INPUT), "RESET_OEZ"]
    rows = []
    for name, gpio in wiring.pins.items():
        kind = "I2C" if name in ("SDA", "SCL") else "ADC" if name.startswith(SENSE) else "in"
        pulled_down = name.startswith("EN_") or name == device.release_pin
        needs = {"level shifter": name in at_dmd, "pull-down": pulled_down, "pull-up": name == "RESET_OEZ"}
        note = ", ".join(part for part, needed in needs.items() if needed)
        direction = "out" if name in (*outputs(device), *device.pins(parts.TRIGGER_OUT)) else kind
        rows.append((name, f"GP{gpio}", str(header_pin(gpio)), direction, wiring.notes.get(name, note)))
    print_table(("signal", "GPIO", "header", "kind", "needs"), rows)
    print("\nThe Pico's pins are 3.3 V, which would damage a DMD's 1.8 V inputs.")
    return 0
