import argparse
from collections.abc import Iterator
from pathlib import Path

from dlpc.devices.description import Device
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._captures.assembly import Setup, load_trace
from dlpc_host._captures.chipset import as_captured
from dlpc_host._cli import capture_options, options
from dlpc_host._diagnosis.causes import KINDS
from dlpc_host._diagnosis.diagnosis import Diagnosis, diagnose
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.files import write_text
from dlpc_host._inputs.units import PS_PER_S, format_time
from dlpc_host._reports.terminal import coloured, print_json, print_table, printable
from dlpc_host._reports.verdicts import EXIT_STATUS
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED
from dlpc_host._trace.signals import Trace

_STAGE_HEADINGS = ("stage", "this board", "a sound one")
_ENDINGS = {
    PASS: "the boot is sound, as far as it was captured; `dlpc check` judges its levels and times",
    UNCHECKED: "nothing is seen to be wrong, but the capture does not show a whole boot",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture_options.add_captures(parser, wire=False)
    options.add_json(parser)
    options.add_output(parser, "--html", "write one self-contained report")


def run(arguments: argparse.Namespace) -> int:
    device = find_device(arguments.device, controller=arguments.controller)
    trace, sources, warnings = load_trace(
        device, arguments.files, Setup(arguments.map, rate_hz=arguments.rate)
    )
    device = as_captured(device, arguments.pmic, [trace])
    found = diagnose(device, trace)
    if arguments.html:
        subject = ", ".join(path.name for path in arguments.files)
        _write_page(
            arguments.html, device, trace, found, [subject, *(f"Warning: {each}" for each in warnings)]
        )
    if arguments.json:
        about = {"device": device.name, "pmic": device.pmic or None, "signals": sources, "warnings": warnings}
        print_json(about | _as_json(found))
        return EXIT_STATUS[found.verdict]
    print(printable("signals: " + capture_options.describe(sources)), end="\n\n")
    _print(found)
    for warning in warnings:
        print("warning:", printable(warning))
    print(f"{device.name}: {coloured(found.verdict.upper())} ({_conclusion(found)})")
    return EXIT_STATUS[found.verdict]


def _conclusion(found: Diagnosis) -> str:
    return f"most likely {found.causes[0].kind}" if found.verdict == FAIL else _ENDINGS[found.verdict]


def _which_attempt(found: Diagnosis) -> str:
    return f"Of {found.attempts} attempts to start, the one at {format_time(found.start_ps)}"


def _stage_rows(found: Diagnosis) -> list[tuple[str, str, str]]:
    return [
        (stage.title, status if time_ps is None else format_time(time_ps), format_time(sound_ps))
        for stage, status, time_ps, sound_ps in found.progress
    ]


def _next_steps(found: Diagnosis) -> Iterator[str]:
    for first, second, signals in found.alike:
        how = f"{', '.join(signals)} would" if signals else "no pin would"
        yield f"This capture cannot tell {first} from {second}; {how}."
    if found.probe_next:
        yield f"probe next: {', '.join(found.probe_next)}"


def _print(found: Diagnosis) -> None:
    if found.attempts > 1:
        print(_which_attempt(found) + ":")
    print_table(_STAGE_HEADINGS, _stage_rows(found))
    print()
    for number, cause in enumerate(found.causes, 1):
        print(f"{number}. {cause.kind}: {KINDS[cause.kind]}.", *cause.evidence, sep="\n     ", end="\n\n")
    for line in _next_steps(found):
        print(line)


def _write_page(path: Path, device: Device, trace: Trace, found: Diagnosis, remarks: list[str]) -> None:
    from dlpc_host._reports.explorer.scene import Instant
    from dlpc_host._reports.explorer.section import explorer
    from dlpc_host._reports.markup import document, table, tag

    instants = [
        Instant(
            "Stages", title, f"{title} at {when}; in a sound boot, at {sound}", found.start_ps + row.time_ps
        )
        for row, (title, when, sound) in zip(found.progress, _stage_rows(found), strict=True)
        if row.time_ps is not None
    ]
    causes = (
        tag(
            "li",
            tag("b", cause.kind),
            f": {KINDS[cause.kind]}.",
            tag("ul", *(tag("li", line) for line in cause.evidence)),
        )
        for cause in found.causes
    )
    conclusion = _conclusion(found)
    parts = [
        *(tag("p", remark) for remark in remarks),
        tag("p", tag("b", f"{conclusion[0].upper()}{conclusion[1:]}.")),
        tag("ol", *causes),
        *(tag("p", line) for line in _next_steps(found)),
        explorer(device, DEFAULT_PROFILE, {"": trace}, instants),
        table(_which_attempt(found) if found.attempts > 1 else "Stages", _STAGE_HEADINGS, _stage_rows(found)),
    ]
    write_text(path, document(device.name, found.verdict, parts))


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
