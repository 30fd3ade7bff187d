"""How each known failure looks on the pins, and which of them fit a capture."""

from collections.abc import Mapping
from typing import NamedTuple

from dlpc.devices.description import Device
from dlpc_host._diagnosis.clues import Clue

# What each means, and where to look. Those that a board file can inject have the fault's name.
KINDS = {
    "not_started": "The host never raises the run pin. Check its GPIO, and the pin's pull-down",
    "early_stop": "The host gives up before a sound boot would end. Let it wait for HOST_IRQ",
    "early_host": "The host talks before HOST_IRQ falls, which can stop a boot. Let it wait",
    "boot_loop": "The controller is reset again and again. Check its core supply, its clock and its flash",
    "blank_secondary": "The secondary controller has no firmware. Program both flash chips",
    "no_firmware": "The controller runs no firmware. Check its flash, its clock and its core supply",
    "never_ready": "The rails come up, but HOST_IRQ never falls. Check that wire, and the batch file",
    "no_dmd": "No DMD answers. Reseat it, and check the flex cable and its core rails",
    "wrong_dmd": "The DMD is not the one that the firmware was built for. Compare their part numbers",
    "rail_dead": "A rail does not come up. Look for a short, or an open inductor or diode",
    "rail_sags": "A rail falls out of its range under load. Check its capacitors, and the DMD's current",
    "led_short": "An LED or its transistor is shorted, and trips the PMIC. Unplug the LEDs and try again",
    "led_open": "An LED is open, so its supply runs too high. Check the LEDs' wiring",
    "led_supply": "The PMIC's 6 V rail is bad, so the LEDs stay off. Check its inductor",
    "lock_out": "The PMIC's input is under its lock-out level. Probe the supply while the board starts",
    "low_battery": "The PMIC's input is low. Charge the cell, or check the supply's resistance",
    "pmic_overheat": "The PMIC has shut down from heat. Look for a short that it feeds",
    "pmic_hot": "The PMIC warns of heat. Lower the LED current, or cool it",
    "bad_lane": "A data lane fails its training. Reseat the DMD, and check the flex cable",
    "overheat": "The controller finds the DMD too hot. Check the cooling and the thermistor",
    "standby_then_cut": "Power was cut under live mirrors. Standby is no park: lower the run pin first",
}

# A kind, the symptom without which it is not considered, and what else it would show (or, after -, not).
# Of those that fit equally well, the earlier is the commoner in public reports.
_LOOKS = (
    ("boot_loop", "looped", ""),
    ("not_started", "idle", ""),
    ("no_dmd", "stalled", "run core reset talked -enabled -leader -high -warned says_dmd -says_mismatch"),
    ("wrong_dmd", "stalled", "run core reset talked -enabled -leader -high -warned says_dmd says_mismatch"),
    ("blank_secondary", "stalled", "run reset -talked -leader -high -ready -looped -warned"),
    ("no_firmware", "stalled", "run reset -talked -leader -high -ready -looped -warned"),
    ("lock_out", "stalled", "run -woke -core -reset -leader -ready"),
    ("pmic_overheat", "stalled", "run -woke -core -reset -leader -ready"),
    ("rail_dead", "stalled", "run woke -core -leader -ready"),
    ("rail_dead", "stalled", "run core reset talked enabled -leader -answers"),
    ("rail_dead", "stalled", "run core reset talked enabled leader -high -answers"),
    ("never_ready", "stalled", "run core reset talked enabled leader high -ready -dropped"),
    ("rail_sags", "dropped", "alone -stalled -looped -answers"),
    ("led_short", "dropped", "warned high -ready -alone -stalled -looped says_led_short"),
    ("lock_out", "dropped", "warned -alone -stalled -looped says_lock_out -says_led_short"),
    ("pmic_overheat", "dropped", "warned -alone -stalled -looped says_pmic_overheat"),
    ("led_short", "dropped", "warned -alone -stalled -looped says_led_short"),
    ("rail_sags", "dropped", "warned -stalled -looped says_rail"),
    ("rail_dead", "dropped", "warned -looped says_rail"),
    ("standby_then_cut", "dropped", "-warned -alone -stalled -looped collapsed -answers"),
    ("overheat", "dropped", "-warned -alone -stalled -looped -collapsed answers -says_training"),
    ("bad_lane", "dropped", "-warned -alone -stalled -looped -collapsed answers says_training"),
    ("rail_sags", "dropped", "-warned -stalled -looped -collapsed -answers"),
    ("led_short", "dropped", "-warned -alone -stalled -looped -collapsed -answers"),
    ("led_open", "says_led_open", ""),
    ("led_supply", "says_led_supply", "-says_led_short"),
    ("low_battery", "says_low_battery", ""),
    ("pmic_hot", "says_pmic_hot", ""),
    ("early_host", "early", ""),
    ("early_stop", "given_up", ""),
)
_FAILED_BOOT = ("idle", "looped", "stalled", "dropped")
_OF_A_PART = ("lock_out", "pmic_overheat", "blank_secondary")


class Cause(NamedTuple):
    kind: str
    evidence: list[str]
    open_questions: dict[str, bool]  # Clues that the capture lacks, and how this cause would answer them.
    seen: frozenset[tuple[str, bool]]


class _Fit(NamedTuple):
    cause: Cause
    stops_the_boot: bool
    contradictions: int
    reported: bool  # By a chip's own status.


def likely_causes(device: Device, clues: Mapping[str, Clue]) -> list[Cause]:
    """Of what stops a boot, those that are contradicted least; of the rest, those that are not at all."""
    possible = {kind for part in device.parts() for kind in part.faults}
    fits = [
        _fit(kind, symptom, signs, clues)
        for kind, symptom, signs in _LOOKS
        if (kind in possible or kind not in _OF_A_PART) and symptom in clues and clues[symptom].holds
    ]
    least = min((fit.contradictions for fit in fits if fit.stops_the_boot), default=0)
    by_kind: dict[str, Cause] = {}
    for fit in sorted(fits, key=lambda fit: (not fit.stops_the_boot, not fit.reported)):
        if fit.contradictions <= (least if fit.stops_the_boot else 0):
            by_kind.setdefault(fit.cause.kind, fit.cause)
    return list(by_kind.values())


def _fit(kind: str, symptom: str, signs: str, clues: Mapping[str, Clue]) -> _Fit:
    wanted = {sign.lstrip("-"): sign[0] != "-" for sign in (symptom, *signs.split())}
    answers = {key: clues[key].holds for key in wanted if key in clues}
    seen = {key: wanted[key] for key, answer in answers.items() if answer == wanted[key]}
    unknown = {key: wanted[key] for key, answer in answers.items() if answer is None}
    evidence = dict.fromkeys(clues[key].text for key in seen if clues[key].text)
    return _Fit(
        Cause(kind, list(evidence), unknown, frozenset(seen.items())),
        stops_the_boot=symptom in _FAILED_BOOT,
        contradictions=len(answers) - len(seen) - len(unknown),
        reported=any(key.startswith("says_") and value for key, value in seen.items()),
    )


def telling_signals(first: Cause, second: Cause, clues: Mapping[str, Clue]) -> list[str]:
    """What to probe to tell two causes apart: the open questions that they do not answer alike."""
    keys = first.open_questions | second.open_questions
    telling = [key for key in keys if first.open_questions.get(key) != second.open_questions.get(key)]
    return list(dict.fromkeys(name for key in telling for name in clues[key].signals))
