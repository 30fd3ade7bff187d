import argparse
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from dlpc.devices.description import Device
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._bench import display, scenario
from dlpc_host._bench.bench import Bench, rig_of, screen_of
from dlpc_host._bench.runner import DEFAULT_FRAMES, play
from dlpc_host._cli import options, verdict
from dlpc_host._inputs.devices import find_device, named_in
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table, load_table
from dlpc_host._inputs.units import LONGEST_S, PS_PER_NS, PS_PER_S, parse_duration_ps
from dlpc_host._sim.passes import NoFrameError
from dlpc_host._wire.profile import Profile, wire_profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    options.add_parts(parser)
    options.add_file(parser, "--scenario", "what happens when, and what is expected (TOML)")
    options.add_file(parser, "--board", "the simulated board's regulators and faults (TOML)")
    options.add_wire(parser)
    options.add_flash(parser)
    options.add_firmware(parser)
    parser.add_argument(
        "--frames",
        type=options.whole(0, 5_000_000),
        metavar="N",
        help=f"frames to display (default {DEFAULT_FRAMES})",
    )
    parser.add_argument(
        "--power-loss-at", type=options.checked(parse_duration_ps), metavar="TIME", help="lose power then"
    )
    parser.add_argument("--port", metavar="URL", help="run on a jig: a serial port, or any pyserial URL")
    parser.add_argument(
        "--open-loop", action="store_true", help="measure nothing and expect no answers, as on a bare Pico"
    )
    verdict.add_outputs(parser)
    options.add_output(parser, "--vcd", "write every pin and rail as a VCD")
    options.add_display(parser)
    picture = parser.add_argument_group("the picture")
    options.add_file(picture, "--image", "a picture to display")
    options.add_output(picture, "--perceived", "write what the mirrors showed over one frame")
    picture.add_argument(
        "--gamma", type=options.quantity("", 0.1, 10), default=2.2, metavar="G", help="default 2.2"
    )


def run(arguments: argparse.Namespace) -> int:
    device = find_device(arguments.device)
    table = load_table(arguments.scenario, scenario.KEYS) if arguments.scenario else Table({}, "")
    folder = arguments.scenario.parent if arguments.scenario else Path()
    meant_for = named_in(table, folder, device)
    if meant_for.name != device.name:
        raise table.refuse("device", f"this scenario is for the {meant_for.name}, not the {device.name}")
    pmic, controller = arguments.pmic or meant_for.pmic or None, arguments.controller
    device = find_device(device, pmic, controller=controller or table.text("controller", "") or None)
    board = arguments.board or scenario.linked_board(table, folder)
    wire = arguments.wire or scenario.linked_table(table, "wire", folder, tuple(DEFAULT_PROFILE))
    profile = wire_profile(wire, device)
    plan = _read_scenario(arguments, table, device, profile)
    _validate_picture_options(arguments, plan)

    frames = DEFAULT_FRAMES if arguments.frames is None else arguments.frames
    period_ps = plan.display.compile(device, profile, device.bus_clock_hz).period_ns * PS_PER_NS
    if frames * period_ps > LONGEST_S * PS_PER_S:
        raise InputError(f"{frames} frames would last more than the limit of {LONGEST_S} s")
    bench_for = partial(
        Bench, device, board=board, wire=wire, **options.given(arguments, ("flash", "firmware", "open_loop"))
    )
    if arguments.power_loss_at and arguments.frames is None and not plan.steps:
        # A loss after the end of the usual cycle would test nothing, so the display lasts until it comes.
        with bench_for() as rehearsal:
            if (
                arguments.port
                or play(rehearsal, plan).timeline[-1].time_s * PS_PER_S < arguments.power_loss_at - 1
            ):
                frames = math.ceil(arguments.power_loss_at / period_ps) + 1
    with bench_for(port=arguments.port) as bench:
        if arguments.image:
            rig_of(bench).show(plan.display)  # The picture's size depends on it.
            bench.send_image(arguments.image)
        report = play(bench, plan, frames, arguments.power_loss_at)
        if "fuzz" in table:
            reminder = "a fuzz case can fail in ways that only `dlpc replay` looks for"
            report = replace(report, warnings=(*report.warnings, reminder))
        if arguments.vcd:
            bench.write_vcd(arguments.vcd)
        extra: dict[str, object] = {}
        try:
            if arguments.image or arguments.perceived:
                extra = _show_picture(arguments, bench)
        except NoFrameError as error:
            if report.ok:
                raise
            report = replace(report, warnings=(*report.warnings, str(error)))  # The failure says why.
        subject = str(arguments.scenario or "one power cycle")
        return verdict.deliver(
            arguments, device, report, lambda: {"": rig_of(bench).trace()}, subject, extra, profile
        )


def _read_scenario(
    arguments: argparse.Namespace, table: Table, device: Device, profile: Profile
) -> scenario.Scenario:
    if str(table.table("fuzz").raw("target")).lower() in ("model", "driver"):
        raise table.refuse("fuzz", "this case is about your own code, so only `dlpc replay` can run it")
    plan = scenario.parse_scenario(table, device, profile)
    if plan.steps and arguments.frames is not None:
        raise InputError("--frames cannot be used with a scenario that has steps of its own")
    if overrides := options.given(arguments, display.KEYS):
        settings = table.table("display", display.KEYS).entries() | overrides
        plan.display = display.parse_display(options.as_table(settings), device, profile)
    return plan


def _validate_picture_options(arguments: argparse.Namespace, plan: scenario.Scenario) -> None:
    if arguments.port and (arguments.image or arguments.perceived):
        raise InputError("a jig carries no pixel data, so --image and --perceived need the emulation")
    if arguments.perceived:
        from dlpc_host._optics.images import refuse_unwritable

        if not arguments.image and not plan.steps:
            raise InputError("--perceived needs a picture to display: give --image")
        refuse_unwritable(arguments.perceived)


def _show_picture(arguments: argparse.Namespace, bench: Bench) -> dict[str, object]:
    from dlpc_host._optics.images import save_picture

    seen = screen_of(bench).last_frame(arguments.gamma)
    if arguments.perceived:
        save_picture(arguments.perceived, seen.image(arguments.gamma))
    duty = seen.landed_duty.clip(0, 1)
    figures = {"mean": float(duty.mean()), "min": float(duty.min()), "max": float(duty.max())}
    if not arguments.json:
        shares = (f"{name} {100 * value:.0f}/{100 - 100 * value:.0f}" for name, value in figures.items())
        print("landed duty cycle (on/off):", ", ".join(shares), end="\n\n")
    return {"landed_duty_cycle": figures}
