"""From users' arguments to a campaign, a replay or a libFuzzer target."""

import io
import secrets
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from random import Random
from typing import Any

from dlpc.devices.description import Device
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._bench import scenario
from dlpc_host._bench.guests.loading import NamedFirmware
from dlpc_host._fuzz import cases
from dlpc_host._fuzz.campaign import Campaign, Plan, Result, corpus_files
from dlpc_host._fuzz.jig_safety import objection
from dlpc_host._fuzz.outcome import Failure, Outcome
from dlpc_host._fuzz.subject import DRIVER, MODEL, SEQUENCES, Parts, Subject
from dlpc_host._fuzz.worker import Worker
from dlpc_host._inputs.code import Code
from dlpc_host._inputs.devices import Named, controllers_of, find_device, naming
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Settings, settings_table
from dlpc_host._sim import design
from dlpc_host._wire.profile import wire_profile

DEFAULT_SECONDS = 60

Folder = str | PathLike[str]
Allowed = Iterable[str | type[Exception]]


def make_subject(
    device: Named,
    board: Settings = None,
    wire: Settings = None,
    model: Code | None = None,
    driver: Code | None = None,
    allow: Allowed = (),
    port: str | None = None,
    open_loop: bool = False,
    stress: bool = False,
    pmic: str | None = None,
    controller: str | None = None,
    firmware: NamedFirmware | None = None,
) -> Subject:
    found = find_device(device, pmic, controller=controller)
    board_table = settings_table(board, "board", design.KEYS)
    design.parse_design(board_table, found, wire_profile(wire, found))
    if port and board is not None:
        raise InputError("a board file describes a simulated board, so it cannot be used with a port")
    if (open_loop or stress) and not port:
        raise InputError("open loop and stress apply to a jig, so they need a port")
    if firmware and (port or model or driver):
        raise InputError(
            "your firmware is fuzzed by itself on the simulated board: give no port, model or driver"
        )
    fixed = port or model or driver or firmware or board is not None  # Each is made for one chipset.
    subject = Subject(
        naming(found),
        None if board is None else cases.inline(board_table),
        None if wire is None else cases.inline(settings_table(wire, "wire", tuple(DEFAULT_PROFILE))),
        port,
        open_loop,
        stress,
        {target: code for target, code in ((MODEL, model), (DRIVER, driver)) if code},
        tuple(allow),
        fspath(firmware) if isinstance(firmware, PathLike) else firmware,
        ((),) if fixed else _variants(found, controller is None, pmic is None and not found.pmic),
    )
    _ = subject.functions, subject.allowed, subject.guest  # So that a mistake in any shows now.
    return subject


def _variants(device: Device, any_controller: bool, any_pmic: bool) -> tuple[Parts, ...]:
    others = [name for name in controllers_of(device)[1:] if any_controller and name != device.controller]
    controllers: list[Parts] = [(), *((("controller", name),) for name in others)]
    pmics: list[Parts] = [(), *((("pmic", name),) for name in device.pmics if any_pmic)]
    return tuple(controller + pmic for controller in controllers for pmic in pmics)


def campaign(
    device: str,
    *,
    cases: int | None = None,
    seconds: float | None = None,
    seed: int | None = None,
    targets: Iterable[str] = (),
    sweep: bool = False,
    jobs: int = 1,
    most_failures: int | None = None,
    out: Folder | None = None,
    corpus: Iterable[Folder] | Folder = (),
    on_progress: Callable[[Result], object] | None = None,
    **subject_arguments: Any,
) -> Result:
    """Fuzz, as `dlpc fuzz` does. Nothing is written unless `out` or `corpus` is given.

    The other arguments are `controller`, `pmic`, `board`, `wire`, `firmware`, `model`, `driver`, `allow`,
    `port`, `open_loop` and `stress`.
    """
    subject = make_subject(device, **subject_arguments)
    chosen = subject.targets([targets] if isinstance(targets, str) else list(targets))
    if sweep and (subject.port or subject.code or targets):
        raise InputError(
            "the sweep has its own cases and needs the emulation: it takes no target, code or port"
        )
    if subject.port and jobs > 1:
        raise InputError("a jig takes one case at a time, so a port cannot be used with several jobs")
    named = tuple(map(Path, [corpus] if isinstance(corpus, str | PathLike) else corpus))
    for folder in named[1:]:
        if not corpus_files(folder, subject.device.name):
            raise InputError(f"{folder}: no such corpus: it holds no cases for the {subject.device.name}")
    corpora = named or ((Path(out, "corpus"),) if out else ())
    # What earlier runs left behind must not change a campaign that is meant to repeat.
    repeatable = seed is not None and cases is not None and not named
    plan = Plan(
        [SEQUENCES] if sweep else chosen,
        secrets.randbelow(1 << 32) if seed is None and not sweep else seed or 0,
        DEFAULT_SECONDS if seconds is None and cases is None and not sweep else seconds,
        cases,
        most_failures,
        jobs,
        sweep,
        Path(out) if out else None,
        () if repeatable else corpora,
        corpora[0] if corpora and not sweep else None,
    )
    return Campaign(subject, plan, on_progress).run()


def replay_outcome(
    source: Settings, vcd: Path | None, device: str | None = None, **arguments: Any
) -> tuple[str, Outcome]:
    table = settings_table(source, "scenario", scenario.KEYS)
    given = find_device(device) if device else None
    saved = cases.read(table, Path(source).parent if isinstance(source, str | PathLike) else Path(), given)
    case, name = saved.case, saved.subject.device.name
    if given and given.name != name:
        raise table.refuse("device", f"this scenario is for the {name}, not the {given.name}")
    parts = [part for step in case.steps for part in (step, *step.values()) if isinstance(part, dict)]
    if "expect" in table or any("expect" in part for part in parts):
        raise table.refuse("", "has expectations, which a replay would not judge; use `dlpc run --scenario`")
    subject = replace(
        make_subject(saved.subject.device, **arguments), wire=saved.subject.wire, variants=((),)
    )
    words = ["--firmware", saved.firmware] if saved.firmware and not subject.firmware else []
    if case.target in (MODEL, DRIVER) and case.target not in subject.code:
        words = [f"--{case.target}", saved.code or "MODULE:NAME"]
        words += [word for allowed in saved.allow for word in ("--allow", allowed)]
    if words:
        raise table.refuse(
            "fuzz", f"a file does not choose what code to run; to run it, add {shlex.join(words)!a}"
        )
    if subject.port:
        if case.board or case.target in (MODEL, DRIVER):
            raise table.refuse("", "this case needs the simulated board, so it cannot be had over a port")
        for number, step in enumerate(case.steps, 1):
            if reason := objection(subject, step):
                raise table.refuse(f"step {number}", reason)
    return name, Worker(subject).replay(case, report=True, vcd=vcd)


def replay(case: Folder | Mapping[str, Any], **subject_arguments: Any) -> Failure | None:
    """Run a saved case, or any scenario without expectations. Returns its failure, if it has one."""
    return replay_outcome(case, None, **subject_arguments)[1].failure


class _BytesAsChoices(Random):
    """Each choice takes the next few bytes, so a small change to them is a small change to the case."""

    def __init__(self, data: bytes) -> None:
        super().__init__()
        self._read = io.BytesIO(data).read

    def random(self) -> float:
        return self.getrandbits(8) / 256

    def getrandbits(self, k: int, /) -> int:
        return int.from_bytes(self._read((k + 7) // 8)) & (1 << k) - 1


def atheris_target(device: str, target: str = "", **subject_arguments: Any) -> Callable[[bytes], None]:
    """A function for `atheris.Setup`. It raises AssertionError, with the scenario, when a case fails."""
    worker = Worker(make_subject(device, **subject_arguments), probed=False)  # atheris has its own.
    chosen = worker.subject.targets([target] if target else [])

    def test_one_input(data: bytes) -> None:
        choices = _BytesAsChoices(data)
        case = worker.fresh(choices, choices.choice(chosen))
        if failure := worker.replay(case).failure:
            raise AssertionError(cases.as_text(cases.as_scenario(worker.subject, case, failure)))

    return test_one_input
