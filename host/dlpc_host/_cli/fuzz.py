import argparse
import os
import shlex
from dataclasses import asdict
from pathlib import Path

from dlpc_host._cli import fuzz_options, options
from dlpc_host._cli.main import INTERRUPTED
from dlpc_host._fuzz.campaign import TRANSITIONS, Result
from dlpc_host._fuzz.entry import DEFAULT_SECONDS, campaign
from dlpc_host._reports.junit import JunitCase, write_junit
from dlpc_host._reports.progress import Progress
from dlpc_host._reports.terminal import coloured, print_json, printable
from dlpc_host._reports.verdicts import EXIT_STATUS
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)
    options.add_parts(parser)
    add = parser.add_argument
    add("--seconds", type=options.quantity("s", 0.001, 1e7), metavar="S", help=f"default {DEFAULT_SECONDS}")
    add(
        "--cases", type=options.whole(1, 1 << 40), metavar="N", help="with --seed, repeats a campaign exactly"
    )
    add("--seed", type=options.whole(0, 1 << 64), metavar="N", help="default: a new one, which is printed")
    add(
        "--jobs", type=options.whole(0, 256), default=1, metavar="N", help="processes; 0 is one for each core"
    )
    add(
        "--target", action="append", default=[], help="sequences, frames, commands, link or light; repeatable"
    )
    add("--sweep", action="store_true", help="instead, lose power and fail each HAL call at every step")
    add("--max-failures", type=options.whole(1, 10_000), metavar="N", help="stop after so many")
    add("--fail-fast", action="store_true", help="stop at the first failure")
    add("--out", type=Path, default=Path("dlpc-fuzz"), metavar="DIR", help="where to keep things (dlpc-fuzz)")
    add(
        "--corpus",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a corpus to use instead of the one in --out; any more are merged into the first",
    )
    options.add_file(parser, "--board", "keep to this board (TOML) instead of varying the regulators")
    options.add_wire(parser)
    options.add_json(parser)
    options.add_output(parser, "--junit", "write the result as JUnit XML")
    fuzz_options.add_subject(parser)


def run(arguments: argparse.Namespace) -> int:
    with Progress() as progress, fuzz_options.keeping_json_clean(arguments):
        result = campaign(
            arguments.device,
            targets=arguments.target,
            jobs=arguments.jobs or os.cpu_count() or 1,
            most_failures=1 if arguments.fail_fast else arguments.max_failures,
            on_progress=lambda so_far: progress.show(_summary(so_far)),
            **options.given(
                arguments,
                ("seconds", "cases", "seed", "sweep", "out", "corpus", "controller", "pmic", "board", "wire"),
            ),
            **fuzz_options.subject_arguments(arguments),
        )
    if arguments.open_loop:
        result.warnings.append("nothing is measured in open loop, so no rule was checked")
    checked = result.cases and not arguments.open_loop
    verdict = FAIL if result.failures or result.unconfirmed else PASS if checked else UNCHECKED
    try:
        if arguments.junit:
            write_junit(arguments.junit, f"fuzz {result.device}", _junit_cases(result))
    finally:  # On a full disk, this is all that is left of the campaign.
        if arguments.json:
            print_json(_as_json(result, verdict))
        else:
            _print(result, verdict, arguments)
    return INTERRUPTED if result.interrupted and verdict != FAIL else EXIT_STATUS[verdict]


def _summary(result: Result) -> str:
    parts = [f"{result.cases:,} cases in {result.seconds:.0f} s"]
    if result.transitions:
        parts.append(f"{len(result.transitions)} of {len(TRANSITIONS)} transitions")
    return ", ".join([*parts, f"corpus {result.corpus}", f"{len(result.failures)} failed"])


def _missed(result: Result) -> list[str]:
    return [f"{state} -> {to}" for state, to in TRANSITIONS if (state, to) not in result.transitions]


def _print(result: Result, verdict: str, arguments: argparse.Namespace) -> None:
    flags = [(name, getattr(arguments, name)) for name in ("firmware", "model", "driver", "port")]
    flags += [("allow", name) for name in arguments.allow or ()]
    words = [word for name, value in flags if value for word in (f"--{name}", value)]
    words += [
        flag
        for flag, given in (("--stress", arguments.stress), ("--open-loop", arguments.open_loop))
        if given
    ]
    for finding in result.failures:
        print(coloured("FAIL"), printable(f"{finding.kind}: {finding.message}"))
        again = printable(shlex.join(["dlpc", "replay", str(finding.file or "case.toml"), *words]))
        if finding.file:
            print("     to see it again:", again)
        else:
            print(f"     it could not be saved. Keep these lines as case.toml, and run: {again}")
            print(*map(printable, finding.scenario.splitlines()), sep="\n", end="\n\n")
    for warning in result.warnings:
        print("warning:", printable(warning))
    for message in result.unconfirmed:
        print(coloured("FAIL"), printable(f"once, but not when it was run again: {message}"))
    print(
        "cases:",
        ", ".join(f"{count:,} {target}" for target, count in result.cases_by_target.items()) or "none",
    )
    if result.transitions and _missed(result):
        print("transitions not taken:", ", ".join(_missed(result)))
    ending = ", interrupted" if result.interrupted else ""
    print(f"{result.device}: {coloured(verdict.upper())} ({_summary(result)}; seed {result.seed}{ending})")


def _as_json(result: Result, verdict: str) -> dict[str, object]:
    paths = ("file", "vcd")
    return {
        "device": result.device,
        "verdict": verdict,
        "seed": result.seed,
        "cases": result.cases,
        "cases_by_target": dict(result.cases_by_target),
        "failures": [
            {key: str(value) if key in paths and value else value for key, value in asdict(finding).items()}
            for finding in result.failures
        ],
        "warnings": result.warnings,
        "unconfirmed": result.unconfirmed,
        "transitions": {
            "taken": len(result.transitions),
            "total": len(TRANSITIONS),
            "missed": _missed(result),
        },
        "branches": result.branches,
        "corpus": result.corpus,
        "seconds": round(result.seconds, 3),
        "interrupted": result.interrupted,
    }


def _junit_cases(result: Result) -> list[JunitCase]:
    failed = {finding.target for finding in result.failures}
    return [
        *(
            JunitCase(target, PASS, "")
            for target, count in result.cases_by_target.items()
            if count and target not in failed
        ),
        *(
            JunitCase(f"{found.kind}: {found.key}", FAIL, f"{found.message} ({found.file or found.scenario})")
            for found in result.failures
        ),
        *(JunitCase("unconfirmed", FAIL, message) for message in result.unconfirmed),
    ]
