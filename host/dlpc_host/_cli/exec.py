import argparse
import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from dlpc.devices.description import Device
from dlpc_host._bench.bench import Bench, emulation_of, readable_pins
from dlpc_host._bench.header import FIRST_SPARE_LINE, LINES, Header, host_pins
from dlpc_host._bench.rig import BenchError
from dlpc_host._cli import options
from dlpc_host._exec.command import require_runnable, run_command
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.files import replacing, write_text
from dlpc_host._inputs.tables import parse_integer
from dlpc_host._inputs.units import LONGEST_S, PS_PER_MS, PS_PER_S, parse_duration_ps
from dlpc_host._reports import junit, verdicts
from dlpc_host._reports.terminal import JSON_FORMAT, coloured, printable
from dlpc_host._rules.findings import FAIL, UNCHECKED
from dlpc_host._rules.report import Report
from dlpc_host._wire.profile import wire_profile

_STANDARD_ERROR = Path("-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "dlpc exec DEVICE [options] -- COMMAND [ARGUMENT ...]"
    options.add_device(parser)
    options.add_parts(parser, "auto")
    options.add_file(parser, "--board", "the simulated board's regulators and faults (TOML)")
    options.add_wire(parser)
    options.add_flash(parser)
    options.add_file(parser, "--image", "a picture for the video input")
    add = parser.add_argument
    add("--gpio", action="append", default=[], metavar="PIN=LINE", help="wire a pin to a line; repeatable")
    add("--off", action="store_true", help="leave it to the command to power the board up")
    add("--allow-rejected", action="store_true", help="a rejected command does not make the status 1")
    add(
        "--linger",
        type=options.checked(parse_duration_ps),
        default=0,
        metavar="TIME",
        help="how long the board stays on after the command (default: until its patterns end, if they do)",
    )
    add("--verbose", action="store_true", help="report every state and rule")
    options.add_output(parser, "--json", "write the report as JSON", nargs="?", const=_STANDARD_ERROR)
    options.add_output(parser, "--junit", "write the verdicts as JUnit XML")
    options.add_output(parser, "--html", "write one self-contained report")
    options.add_output(parser, "--vcd", "write every pin and rail as a VCD")
    options.add_output(parser, "--save-flash", "write what the flash holds at the end, for --flash")
    add("--exposures", type=Path, metavar="DIR", help="write each pattern that was shown as a PNG")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.command:
        raise InputError("put the command after --, as in: dlpc exec DLP3010LC -- i2cdetect -y 1")
    device = options.chipset(arguments, "auto" if options.chipset(arguments).pmics else None)
    pins = _wiring(arguments.gpio, device)
    require_runnable(arguments.command[0])
    with Bench(device, **options.given(arguments, ("board", "wire", "flash"))) as bench:
        emulation = emulation_of(bench, "a command")
        if arguments.image:
            bench.send_image(arguments.image)
        warnings = [] if arguments.off else _power_up(bench)
        ending = run_command(arguments.command, emulation, Header(bench, pins))
        patterns_end_ps = emulation.board.player.busy_until_ps
        if patterns_end_ps < emulation.now_ps + LONGEST_S * PS_PER_S:
            emulation.advance(patterns_end_ps)
        emulation.advance(emulation.now_ps + arguments.linger + PS_PER_MS)
        bench.power_down()
        emulation.advance(emulation.still_from_ps + PS_PER_MS)
        report = bench.check()
        report = replace(report, warnings=(*report.warnings, *warnings, *ending.warnings))
        failed = bool(report.failures or (report.rejected and not arguments.allow_rejected))
        with redirect_stdout(sys.stderr):
            _tell(arguments, report, failed, ending.status)
        _write_files(arguments, bench, device, report)
    return 1 if failed else ending.status


def _wiring(typed: list[str], device: Device) -> dict[int, str]:
    given: dict[int, str] = {}
    for pair in (pair for words in typed for pair in words.split(",")):
        name, equals, number = pair.partition("=")
        try:
            if not equals:
                raise InputError("write it as PIN=LINE, such as PROJ_ON=17")
            pin, line = choose(name, readable_pins(device), "pin"), parse_integer(number, 0, LINES - 1)
            if given.setdefault(line, pin) != pin:
                raise InputError(f"line {line} has {given[line]} already")
        except InputError as error:
            raise InputError(f"--gpio {pair}: {error}") from None
    spare = enumerate(host_pins(device), FIRST_SPARE_LINE)
    return {line: pin for line, pin in spare if pin not in given.values()} | given


def _power_up(bench: Bench) -> list[str]:
    """A board that fails is what some drivers are to be tried on."""
    try:
        bench.power_up()
    except BenchError as error:
        return [str(error)]
    return []


def _tell(arguments: argparse.Namespace, report: Report, failed: bool, status: int) -> None:
    if arguments.json:
        verdict = FAIL if failed else report.verdict
        found = verdicts.report_json(report) | {"verdict": verdict, "command_status": status}
        text = json.dumps({"format": JSON_FORMAT, **found}, indent=2, allow_nan=False)
        if arguments.json == _STANDARD_ERROR:
            print(text)
            return
        write_text(arguments.json, text + "\n")
    if arguments.verbose:
        verdicts.print_timeline(report)
        verdicts.print_rules(report)
    verdicts.print_findings(report)
    ending = f"; the command itself ended with status {status}" if status else ""
    word = coloured((FAIL if failed else report.verdict).upper())
    print(f"{printable(report.device)}: {word} ({verdicts.summary(report)}{ending})")


def _write_files(arguments: argparse.Namespace, bench: Bench, device: Device, report: Report) -> None:
    emulation = emulation_of(bench, "a command")
    if arguments.junit:
        cases = junit.report_cases(report, UNCHECKED if arguments.allow_rejected else FAIL)
        junit.write_junit(arguments.junit, report.device, cases, report)
    if arguments.save_flash:
        with replacing(arguments.save_flash) as draft:
            draft.write_bytes(emulation.board.flash.image())
    if arguments.html:
        from dlpc_host._reports.page import write_page

        subject, profile = " ".join(arguments.command), wire_profile(arguments.wire, device)
        write_page(arguments.html, device, {"": emulation.trace()}, report, subject, profile)
    if arguments.exposures:
        from dlpc_host._optics.images import save_picture

        for number, exposure in enumerate(bench.exposures()):
            save_picture(arguments.exposures / f"{number:05}.png", exposure.image())
    if arguments.vcd:
        bench.write_vcd(arguments.vcd)
