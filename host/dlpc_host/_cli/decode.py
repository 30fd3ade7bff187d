import argparse

from dlpc_host._captures.assembly import Setup, load_trace
from dlpc_host._captures.chipset import as_captured
from dlpc_host._cli import capture_options, options
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, format_time
from dlpc_host._reports.terminal import print_json, printable
from dlpc_host._wire.i2c import SPIKE_PS, spikes_ps
from dlpc_host._wire.profile import wire_profile
from dlpc_host._wire.transactions import Transaction, bus_signals, changes_on_falling_edges, transactions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture_options.add_captures(parser)
    parser.add_argument(
        "--edge",
        choices=("falling", "rising"),
        help="the edge of SCPCLK to read on (default: falling, unless the data plainly changes there)",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    device = find_device(arguments.device, controller=arguments.controller)
    profile = wire_profile(arguments.wire, device)
    trace, _, warnings = load_trace(device, arguments.files, Setup(arguments.map, rate_hz=arguments.rate))
    device = as_captured(device, arguments.pmic, [trace])
    logic, buses = trace.logic, bus_signals(device)
    if not any(clock in logic and data in logic for clock, data in buses):
        needed = ", or ".join(" and ".join(pair) for pair in buses)
        raise InputError(f"{arguments.files[0]}: decoding needs {needed}; say which they are with --map")
    rising = arguments.edge == "rising"
    if not arguments.edge and "SCPCLK" in logic and changes_on_falling_edges(logic["SCPCLK"], logic["SCPDI"]):
        rising = True
        warnings.append(
            "SCPDI changes as SCPCLK falls, which is when a DMD reads it; read on the rising edge"
        )
    for name in filter(logic.__contains__, ("SCL", "SDA")):
        if len(times_ps := spikes_ps(logic[name])):
            count = f"{len(times_ps)} spike{'s' if len(times_ps) > 1 else ''} under {format_time(SPIKE_PS)}"
            warnings.append(f"{name} has {count}, the first at {format_time(times_ps[0])}; I2C ignores them")
    found = transactions(device, profile, trace, rising)
    if arguments.json:
        print_json({"device": device.name, "transactions": list(map(_as_json, found)), "warnings": warnings})
    else:
        print("\n".join([*map(_as_text, found), *(f"warning: {printable(warning)}" for warning in warnings)]))
        print(f"{len(found)} transactions, {sum(bool(item.error) for item in found)} with errors")
    return 0 if found else 3


def _as_json(item: Transaction) -> dict[str, object]:
    return {
        "time_s": item.time_ps / PS_PER_S,
        "bus": item.bus,
        "bits": item.bits,
        "data": item.data.hex(),
        "replies": [reply.hex() for reply in item.replies],
        "meaning": item.meaning or None,
        "error": item.error or None,
    }


def _as_text(item: Transaction) -> str:
    replies = "".join(f" < {reply.hex()}" for reply in item.replies)
    notes = "  ".join(filter(None, (item.meaning, item.error and f"ERROR: {item.error}")))
    return f"{item.time_ps / PS_PER_MS:14.6f} ms  {item.bus}  {item.data.hex()}{replies}  {notes}"
