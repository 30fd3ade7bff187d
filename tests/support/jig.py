"""Judging what an emulated RP2040 did."""

import numpy as np

from dlpc.devices import find
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._rules.checker import check
from dlpc_host._rules.evidence import Evidence
from tests.support import LSIF_DEVICES, drawn_by_no_emulation

MS = 10**9
# A jig carries no pixel data, and the DLPA300 is not on it.
OUT_OF_SIGHT = {
    "mirror.load",
    "mirror.dropped_reset",
    "pwrdnz.recovery",
    "lsif.receivers",
    "mirror.mbrst_range",
}


def full_speed(device):
    return ["--overclock"] if device in LSIF_DEVICES else []


def judged(chip):
    chip.run_for(0.002)
    return check(chip.board.device, chip.trace(chip.booted_ps), DEFAULT_PROFILE)


def assert_every_rule_passes(chip):
    seen = [r for r in judged(chip).rules if r.id not in OUT_OF_SIGHT and not drawn_by_no_emulation(r.id)]
    assert [str(rule) for rule in seen if rule.status != "pass"] == []


def commands(device, trace):
    return Evidence(find(device), trace, DEFAULT_PROFILE).commands


def display_by_the_pin(chip):
    chip.force("PROJ_ON", 1)
    chip.wait(lambda: not chip.level("HOST_IRQ"))
    chip.run_for(0.02)


def wait_until_off(chip):
    chip.wait(lambda: not chip.level("EN_VDD"))
    chip.run_for(0.005)


def longest_blindness_ps(chip, from_ps, until_ps):
    """Between two looks at a rail, leaving out garbage collections and writes to the Pico's flash."""
    looks_ps = chip.conversions_ps()
    looks_ps = np.array([from_ps, *looks_ps[(looks_ps > from_ps) & (looks_ps < until_ps)], until_ps])
    paused_ps = sum(np.clip(looks_ps, start_ps, end_ps) for _, start_ps, end_ps in chip.pauses)
    gaps_ps = np.diff(looks_ps - paused_ps)
    writes_ps = [start_ps for kind, start_ps, _ in chip.pauses if kind == "flash"]
    gaps_ps[np.diff(np.searchsorted(writes_ps, looks_ps)) > 0] = 0  # With the file system's work around each.
    return int(gaps_ps.max()), int(looks_ps[gaps_ps.argmax()])
