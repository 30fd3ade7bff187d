import argparse

from dlpc_host._bench.display import parse_shares, parse_triple
from dlpc_host._cli import options
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.errors import InputError
from dlpc_host._optics import thermal
from dlpc_host._reports.terminal import print_json
from dlpc_host._reports.verdicts import EXIT_STATUS, print_report, report_json
from dlpc_host._rules.report import Report

_FIGURES = {
    **{name: name + "_w_per_cm2" for name in (*thermal.BANDS, "aperture")},
    "window": "window_c",
    "ray_angle": "ray_angle_deg",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    share = options.quantity("", 0, 1)
    parser.add_argument(
        "--ceramic",
        type=options.quantity("C", -273, 1000),
        required=True,
        metavar="C",
        help="the temperature at test point TP1",
    )
    for flag, unit, least, most, purpose in (
        ("--lumens", "lm", 0, 1e6, "light on the screen"),
        ("--incident", "W", 0, 1e4, "light on the DMD"),
        ("--window", "C", -273, 1000, "the temperature at the hottest point of the window's edge"),
        ("--dew-point", "C", -273, 100, "its average over the DMD's life"),
        ("--ray-angle", "deg", 0, 90, "of the illumination's marginal ray, from the array's normal"),
    ):
        parser.add_argument(
            flag, type=options.quantity(unit, least, most), metavar=unit.upper(), help=purpose
        )
    light = parser.add_argument_group("shares of the incident light, as 0.163 or 16.3%")
    light.add_argument(
        "--overfill",
        type=options.quantity("", 0, 0.99),
        default=thermal.USUAL_OVERFILL,
        metavar="SHARE",
        help="outside the array (default 0.163)",
    )
    for band in thermal.BANDS:
        light.add_argument("--" + band.replace("_", "-"), type=share, metavar="SHARE", help="in this band")
    light.add_argument("--aperture", type=share, metavar="SHARE", help="on the aperture's critical area")
    light.add_argument(
        "--aperture-lit",
        type=options.quantity("", 1e-6, 1),
        metavar="SHARE",
        help="how much of that area is lit",
    )
    duty = parser.add_argument_group("landed duty cycle")
    duty.add_argument(
        "--colour",
        type=options.checked(_intensities),
        metavar="R,G,B",
        help="a pixel's intensities, as 12%%,35%%,0",
    )
    duty.add_argument(
        "--shares",
        type=options.checked(parse_shares),
        default=(1, 1, 1),
        metavar="R,G,B",
        help="each colour's share of the frame (default equal)",
    )
    duty.add_argument("--gamma", type=options.quantity("", 0.1, 10), default=1, metavar="G", help="default 1")
    options.add_json(parser)


def _intensities(typed: str) -> list[float]:
    values = parse_triple(typed)
    if max(values) > 1:
        raise InputError(f"{typed!r} must be from 0 to 1, or percentages such as 12%,35%,0")
    return values


def run(arguments: argparse.Namespace) -> int:
    device = find_device(arguments.device)
    bands = options.given(arguments, thermal.BANDS)
    for name, figure in _FIGURES.items():
        if getattr(arguments, name) is not None and not device.has(figure):
            raise InputError(f"the {device.name}'s datasheet has no limit for --{name.replace('_', '-')}")
    if bands and arguments.incident is None:
        raise InputError("a band's power density is worked out from the light on the DMD: give --incident")
    if (arguments.aperture is None) != (arguments.aperture_lit is None):
        raise InputError("--aperture and --aperture-lit go together")
    light = thermal.Light(
        arguments.lumens,
        arguments.incident,
        arguments.overfill,
        bands,
        arguments.aperture,
        arguments.aperture_lit or 1,
        arguments.ray_angle,
    )
    array_c = thermal.array_temperature_c(device, arguments.ceramic, light)
    duty = (
        thermal.landed_duty(arguments.shares, arguments.colour, arguments.gamma) if arguments.colour else None
    )
    around = thermal.Surroundings(arguments.ceramic, arguments.window, arguments.dew_point)
    rules = (*thermal.limits(device, array_c, light, duty), *thermal.environment(device, around, light))
    report = Report(device.name, rules)
    if arguments.json:
        print_json(report_json(report) | {"array_c": array_c, "landed_duty_cycle": duty})
    else:
        print(f"array temperature: {array_c:.2f} C")
        if duty is not None:
            print(f"landed duty cycle (on/off): {100 * duty:.0f}/{100 - 100 * duty:.0f}")
        print()
        print_report(report)
    return EXIT_STATUS[report.verdict]
