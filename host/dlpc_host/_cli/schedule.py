import argparse
from collections.abc import Iterator

from dlpc.devices.description import Device
from dlpc.program import ALL_ON, BURST, CLEAR, LIGHT, Program, unpack_groups
from dlpc.resets import load_ns
from dlpc_host._bench import display
from dlpc_host._cli import options
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.units import format_quantity
from dlpc_host._reports.terminal import print_json, print_table
from dlpc_host._wire.profile import wire_profile

_COLOURS = ("red", "green", "blue", "grey")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    options.add_display(parser)
    options.add_wire(parser)
    options.add_output(parser, "--plot", "draw the groups against time (.png or .svg)")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    device = find_device(arguments.device)
    profile = wire_profile(arguments.wire, device)
    chosen = display.parse_display(options.as_table(options.given(arguments, display.KEYS)), device, profile)
    program = chosen.compile(device, profile, device.bus_clock_hz)
    steps = list(_describe(device, program))
    if arguments.plot:
        from dlpc_host._reports.plots import save_figure
        from dlpc_host._reports.schedule_plot import schedule_figure

        save_figure(arguments.plot, schedule_figure(device, program))
    summary = {
        "period_s": program.period_ns / 1e9,
        "array_load_s": load_ns(device) * device.reset_groups / 1e9,
        "resets": sum(action == "reset" for _, action, _, _ in steps),
        "lit_fraction": program.lit_fraction,
    }
    if arguments.json:
        timeline = [dict(zip(("time_s", "action", "groups", "what"), step, strict=True)) for step in steps]
        print_json({"device": device.name, **summary, "timeline": timeline})
        return 0
    rows = [
        (f"{time_s * 1e6:11.3f} us", action, _span(groups), what) for time_s, action, groups, what in steps
    ]
    print_table(("          time", "action", "groups", "what"), rows)
    period, load = (format_quantity(summary[key], "s") for key in ("period_s", "array_load_s"))
    print(f"\n{device.name}: {summary['resets']} resets in {period}; the array loads in {load}")
    print(f"lit_fraction: {program.lit_fraction:.4f}")
    return 0


def _span(groups: list[int]) -> str:
    return f"{groups[0]}-{groups[-1]}" if len(groups) > 1 else "".join(map(str, groups))


def _describe(device: Device, program: Program) -> Iterator[tuple[float, str, list[int], str]]:
    size = unpack_groups(program.step(0)[2])[2]  # A program starts by loading its first bank.
    for index in range(len(program.codes)):
        time_ns, kind, argument = program.step(index)
        plane, first, count = unpack_groups(argument)
        if kind == LIGHT:
            lit = " ".join(name for led, name in enumerate(_COLOURS) if argument >> led & 1)
            yield time_ns / 1e9, "light", [], lit or "off"
        elif kind == BURST:
            yield time_ns / 1e9, "reset", list(range(device.reset_groups))[argument * size :][:size], ""
        elif kind == CLEAR:
            yield time_ns / 1e9, "clear", list(range(first, first + count)), ""
        else:
            what = "all on" if plane == ALL_ON else f"{_COLOURS[plane >> 3 & 3]} bit {plane & 7}"
            suffix = f" of picture {plane >> 5}" if program.pictures > 1 else ""
            yield time_ns / 1e9, "load", list(range(first, first + count)), what + suffix
