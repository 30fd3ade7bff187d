import argparse

from dlpc_host._captures.assembly import Setup, load_trace
from dlpc_host._captures.chipset import as_captured
from dlpc_host._cli import capture_options, options
from dlpc_host._diagnosis.causes import KINDS
from dlpc_host._diagnosis.diagnosis import Diagnosis, diagnose
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.units import PS_PER_S, format_time
from dlpc_host._reports.terminal import coloured, print_json, print_table, printable
from dlpc_host._reports.verdicts import EXIT_STATUS
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED

_ENDINGS = {
    PASS: "the boot is sound, as far as it was captured; `dlpc check` judges its levels and times",
    UNCHECKED: "nothing is seen to be wrong, but the capture does not show a whole boot",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture_options.add_captures(parser, wire=False)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    device = find_device(arguments.device, controller=arguments.controller)
    trace, sources, warnings = load_trace(
        device, arguments.files, Setup(arguments.map, rate_hz=arguments.rate)
    )
    device = as_captured(device, arguments.pmic, [trace])
    found = diagnose(device, trace)
    if arguments.json:
        about = {"device": device.name, "pmic": device.pmic or None, "signals": sources, "warnings": warnings}
        print_json(about | _as_json(found))
        return EXIT_STATUS[found.verdict]
    print(printable("signals: " + capture_options.describe(sources)), end="\n\n")
    _print(found)
    for warning in warnings:
        print("warning:", printable(warning))
    likeliest = f"most likely {found.causes[0].kind}" if found.verdict == FAIL else _ENDINGS[found.verdict]
    print(f"{device.name}: {coloured(found.verdict.upper())} ({likeliest})")
    return EXIT_STATUS[found.verdict]


def _print(found: Diagnosis) -> None:
    if found.attempts > 1:
        print(f"Of {found.attempts} attempts to start, the one at {format_time(found.start_ps)}:")
    rows = [
        (stage.title, status if time_ps is None else format_time(time_ps), format_time(sound_ps))
        for stage, status, time_ps, sound_ps in found.progress
    ]
    print_table(("stage", "this board", "a sound one"), rows)
    print()
    for number, cause in enumerate(found.causes, 1):
        print(f"{number}. {cause.kind}: {KINDS[cause.kind]}.", *cause.evidence, sep="\n     ", end="\n\n")
    for first, second, signals in found.alike:
        how = f"{', '.join(signals)} would" if signals else "no pin would"
        print(f"This capture cannot tell {first} from {second}; {how}.")
    if found.probe_next:
        print("probe next:", ", ".join(found.probe_next))


def _as_json(found: Diagnosis) -> dict[str, object]:
    return {
        "verdict": found.verdict,
        "causes": [cause.kind for cause in found.causes],
        "evidence": {cause.kind: cause.evidence for cause in found.causes},
        "advice": {cause.kind: KINDS[cause.kind] for cause in found.causes},
        "cannot_tell_apart": [{"causes": pair, "signals": signals} for *pair, signals in found.alike],
        "probe_next": found.probe_next,
        "attempts": found.attempts,
        "start_s": found.start_ps / PS_PER_S,
        "stages": [
            {
                "stage": stage.key,
                "title": stage.title,
                "status": status,
                "time_s": None if time_ps is None else time_ps / PS_PER_S,
                "sound_time_s": sound_ps / PS_PER_S,
            }
            for stage, status, time_ps, sound_ps in found.progress
        ],
    }
