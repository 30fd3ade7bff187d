"""What a set of outcomes proves about a board, and what is still lacking."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._rules.catalogue import Part, Rule
from dlpc_host._rules.findings import FAIL, PASS
from dlpc_host._rules.outcomes import Outcome, Outcomes
from dlpc_host._rules.supply import Supply

POWER_UP, POWER_DOWN, BUS = SUBJECTS = ("power-up", "power-down", "bus")

_BUS_RULES = ("clock", "pulse", "duty", "setup", "hold")
# A rule, or a whole family of them.
_RULES = {
    POWER_UP: ("rail", "delta", "up.core_first", "up.bias_delay"),
    POWER_DOWN: ("rail", "delta", "down.core_last", "down.core_hold"),
    BUS: tuple(f"{bus}.{rule}" for bus in ("scp", "lsif") for rule in _BUS_RULES),
}
_WHOLE: dict[str, Callable[[Supply], bool]] = {
    POWER_UP: lambda supply: supply.rose_whole,
    POWER_DOWN: lambda supply: supply.fell_whole,
    BUS: lambda supply: True,
}


class Lack(NamedTuple):
    """A part of a rule that no capture has passed while showing the whole of its subject."""

    rule_id: str
    part: Part
    why: str  # One of the four below.


FAILED, ABSENT, UNDECIDED, PARTIAL = "failed", "absent", "undecided", "partial"


def lacking(device: Device, subject: str, outcomes: Mapping[Rule, Outcomes]) -> list[Lack]:
    return [
        Lack(rule.id, part, why)
        for rule, by_part in outcomes.items()
        if subject_has(subject, rule.id)
        for part, each in by_part.items()
        if (why := _why_not(device, subject, rule, each))
    ]


def subject_has(subject: str, rule_id: str) -> bool:
    return rule_id in _RULES[subject] or rule_id.partition(".")[0] in _RULES[subject]


def _why_not(device: Device, subject: str, rule: Rule, outcomes: list[Outcome]) -> str:
    if any(outcome.status == FAIL for outcome in outcomes):
        return FAILED
    if any(outcome.suspect for outcome in outcomes):
        return UNDECIDED
    # A core rail that is already up serves as well for the order of the others.
    rails = device.high_rails if rule.id.startswith("up.") else device.rails
    present = [outcome for outcome in outcomes if not outcome.missing]
    whole = [
        outcome
        for outcome in present
        if all(_WHOLE[subject](outcome.evidence.supplies[name]) for name in outcome.part if name in rails)
    ]
    if any(outcome.status == PASS for outcome in whole):
        return ""
    return UNDECIDED if any(outcome.found for outcome in whole) else PARTIAL if present else ABSENT


def explain(subject: str, lacks: list[Lack], captured: set[str]) -> str:
    """In a few words, by the gravest kind of lack."""
    for why, verb in ((FAILED, "failed"), (UNDECIDED, "undecided")):
        if ids := dict.fromkeys(lack.rule_id for lack in lacks if lack.why == why):
            return f"{', '.join(ids)} {verb}"
    if absent := [lack.part for lack in lacks if lack.why == ABSENT]:
        names = dict.fromkeys(name for part in absent for name in part if name not in captured)
        return (
            f"no {', '.join(names)}" if names else f"{' and '.join(absent[0])} were never captured together"
        )
    return {POWER_UP: "no whole rise", POWER_DOWN: "no whole fall", BUS: "no traffic"}[subject]
