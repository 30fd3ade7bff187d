"""The cases that need no luck: every HAL call of a power cycle, and every instant at which one is made."""

from collections import Counter
from contextlib import closing
from functools import partial
from itertools import pairwise

from dlpc import states
from dlpc_host._bench.emulation import Emulation
from dlpc_host._bench.guests.guest import Guest
from dlpc_host._bench.runner import take_step
from dlpc_host._bench.scenario import StepReader
from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.invent.cases import DISPLAYING, POWER_ON
from dlpc_host._fuzz.subject import SEQUENCES, Subject
from dlpc_host._fuzz.trial import try_case
from dlpc_host._inputs.tables import Table, settings_table
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._sim import design
from dlpc_host._sim.faults import HAL_CALLS
from dlpc_host._sim.hal import SimulatedHal

_CYCLE: list[Entries] = [
    POWER_ON,
    DISPLAYING | {"after": "1 ms", "power": "off"},
    {"when": states.OFF, "timeout": "2 s"},
]


class _Rehearsal(Emulation):
    calls: list[tuple[int, str]]

    def make_hal(self) -> SimulatedHal:
        def noted(name: str, *arguments: object) -> object:
            self.calls.append((self.now_ps, name))
            return getattr(SimulatedHal, name)(hal, *arguments)

        self.calls, hal = [], super().make_hal()
        for name in HAL_CALLS:
            setattr(hal, name, partial(noted, name))
        return hal


def _rehearsed(subject: Subject) -> tuple[list[tuple[int, str]], int]:
    """The instant and the name of each HAL call of a power cycle, and when the stop was asked for.

    A user's firmware may poll without end, so only what it changes counts, and no call has a name.
    """
    device, profile = subject.device, subject.profile
    plan = design.parse_design(settings_table(subject.board, "board", design.KEYS), device, profile)
    rig = Guest(device, plan, profile, subject.guest) if subject.guest else _Rehearsal(device, plan, profile)
    with closing(rig):
        booted, times_ps = len(getattr(rig, "calls", ())), []
        for step in _CYCLE:
            take_step(rig, StepReader(device, profile).read(Table(step, "")))
            times_ps.append(rig.now_ps)
        if isinstance(rig, _Rehearsal):
            return rig.calls[booted:], times_ps[1]
        changes_ps = [time_ps for history in rig.board.history.values() for time_ps, _ in history]
        changes_ps += [round(transition.time_s * PS_PER_S) for transition in rig.timeline]
        changes_ps += [transfer.start_ps for transfer in rig.board.bus.transfers]
        changes_ps += [transfer.start_ps for transfer in rig.board.spi_transfers]
        return [(time_ps, "") for time_ps in changes_ps], times_ps[1]


def sweep_cases(subject: Subject) -> list[Case]:
    board = subject.board or {}
    plain = Case(SEQUENCES, board, _CYCLE)
    if try_case(subject, plain).failure:
        return [plain]
    calls, stop_ps = _rehearsed(subject)
    scripts = [
        [{"fault": {"kind": "hal_error", "call": name, "skip": skip}}, *_CYCLE]
        for name, count in Counter(name for _, name in calls if name).items()
        for skip in range(count)
    ]
    instants_ps = sorted({time_ps for time_ps, _ in calls})
    for time_ps in sorted({*instants_ps, *((early + late) // 2 for early, late in pairwise(instants_ps))}):
        before = _CYCLE[: 1 if time_ps < stop_ps else 2]
        words = ("lost", "cut", "off")[: 3 if time_ps < stop_ps else 2]
        scripts += [[*before, {"at": f"{time_ps} ps", "power": word}] for word in words]
    return [Case(SEQUENCES, board, steps) for steps in scripts]
