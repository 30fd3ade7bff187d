"""`dlpc selftest` on a bare emulated RP2040."""

import json

import pytest

from dlpc.devices import find
from tests.support import DEVICES, SCP_DEVICES
from tests.support.jig import full_speed, judged

QUICK = ("DLP781NE",)
SCP_TIMING = ("clock", "duty", "setup", "hold", "enable_lead", "enable_lag", "enable_gap")


@pytest.fixture
def selftest(dlpc, tmp_path):
    return lambda chip, *words: dlpc(
        "selftest", *words, "--port", chip.url, "--json", "-o", tmp_path / "saved.json"
    )


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.long) for name in DEVICES]
)
def test_it_passes_and_measures_what_the_pins_did(boot, selftest, tmp_path, name):
    chip = boot(name, *full_speed(name), bare=True)
    run = selftest(chip, name)
    assert (run.status, run.json["warnings"]) == (0, [])
    normal, emergency = (run.json["parks"][park] for park in ("normal", "emergency"))
    print(f"{name}: parks in {1e6 * normal['measured']:.1f} us and {1e6 * emergency['measured']:.1f} us")
    assert [(park["status"], park["limit"]) for park in (normal, emergency)] == [
        ("pass", 0.02),
        ("pass", 32e-6),
    ]

    # The emulator's own log of the same pins is exact.
    exact = judged(chip)
    assert emergency["low"] <= exact.rule("park.time").measured <= emergency["high"]
    for rule in [f"scp.{timing}" for timing in SCP_TIMING] if name in SCP_DEVICES else ["mirror.switching"]:
        assert run.rule(rule)["status"] == "pass"
        if "enable" not in rule:  # Python times those, and the record leaves out training.
            assert run.rule(rule)["measured"] == pytest.approx(exact.rule(rule).measured, rel=0.07)
    assert {run.rule(rule)["status"] for rule in ("rail.range", "up.core_first")} == {"unchecked"}

    saved = (tmp_path / "saved.json").read_text()
    assert "MicroPython v1.27" in json.loads(saved)["jig"]["micropython"]
    assert chip.url not in saved


@pytest.mark.long
@pytest.mark.parametrize("pmic", [None, "auto"])
def test_the_stock_clock_is_flagged_and_the_jig_can_be_tested_again(boot, selftest, pmic):
    chip = boot("DLP3010LC", bare=True, pmic=pmic)
    for _ in range(2):
        run = selftest(chip, "DLP3010LC", "--pmic", pmic or "none")
        assert (run.status, "62.5 MHz" in run.json["warnings"][0]) == (0, True)


LATE_PARK = """
from dlpc_rp2040.streams import Streams
after = Streams.after
Streams.after = lambda self, lead_ns, program: after(self, lead_ns + 20_000, program)
"""
FAST_CLOCK = """
from dlpc_rp2040 import pio
pio.SCP_CYCLES_PER_BIT = 6
"""


@pytest.mark.parametrize(
    ("name", "bend", "broken"),
    [
        ("DLP390TP", LATE_PARK, "park.time"),
        pytest.param("DLP470NE", LATE_PARK, "park.time", marks=pytest.mark.long),
        pytest.param("DLP470NE", FAST_CLOCK, "scp.clock", marks=pytest.mark.long),
    ],
    ids=["late park on LSIF", "late park on SCP", "fast clock"],
)
def test_bent_timing_fails(boot, selftest, name, bend, broken):
    run = selftest(boot(name, bare=True, before=bend), name)
    assert (run.status, broken in run.with_status("fail")) == (1, True)


@pytest.mark.parametrize(
    ("options", "held", "named"),
    [
        ({}, None, "SENSE_VBIAS (GP27)"),
        pytest.param({"bare": True}, "EN_VBIAS", "EN_VBIAS (GP16)", marks=pytest.mark.long),
    ],
    ids=["a whole board", "one pull-down"],
)
def test_it_refuses_when_something_is_attached(boot, selftest, tmp_path, options, held, named):
    chip = boot("DLP470NE", **options)
    if held:
        chip.force(held, 0)
    run = selftest(chip, "DLP470NE")
    assert (run.status, named in run.err, (tmp_path / "saved.json").exists()) == (2, True, False), run.err
    logic = chip.trace(chip.booted_ps).logic
    untouched = [held] if held else ["EN_VCC", "EN_VBIAS", "EN_VRESET", find("DLP470NE").release_pin]
    assert [name for name in untouched if len(logic[name].edges_ps)] == []
