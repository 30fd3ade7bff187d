"""Each way in which real boards are reported to fail, and each fault of the PMIC, from the pins alone."""

from contextlib import suppress

import pytest

from dlpc_host import Bench
from tests.support import EXAMPLES
from tests.support.boots import BUSES, SLOW_PINS, captured

RAILS = ("VDD", "VOFFSET", "VBIAS", "VRESET")
SMALL, LARGE = "DLP3010LC", "DLP4710"


def booted(device, *faults, lasts="0.9 s", pmic="auto"):
    bench = Bench(device, pmic=pmic, board={"fault": list(faults)})
    bench.advance("10 ms")
    bench._rig.switch(True)
    bench.advance(lasts)
    return bench


@pytest.fixture
def diagnose(dlpc, tmp_path):
    def run(bench, *more, **how):
        with bench:
            return dlpc("diagnose", bench.device, *captured(bench, tmp_path, **how), *(more or ["--json"]))

    return run


@pytest.mark.parametrize(
    ("device", "kind", "details"),
    [
        (LARGE, "led_short", {}),
        (SMALL, "led_short", {}),
        (LARGE, "no_dmd", {}),
        (SMALL, "wrong_dmd", {}),
        (LARGE, "blank_secondary", {}),
        (SMALL, "boot_loop", {}),
        (SMALL, "pmic_hot", {}),
        (SMALL, "low_battery", {}),
        (SMALL, "led_supply", {}),
        (SMALL, "led_open", {}),
        (SMALL, "pmic_overheat", {}),
        (SMALL, "pmic_overheat", {"at": "700 ms"}),
        (SMALL, "lock_out", {}),
        (LARGE, "lock_out", {"at": "300 ms"}),
        (SMALL, "rail_dead", {"rail": "VDD"}),
        (SMALL, "rail_dead", {"rail": "VOFFSET"}),
        (LARGE, "rail_dead", {"rail": "VRESET"}),
        (SMALL, "rail_sags", {"rail": "VBIAS", "level": 9, "at": "600 ms"}),
        (SMALL, "bad_lane", {"lane": 3}),
        (LARGE, "overheat", {"at": "600 ms"}),
        ("DLP470NE", "no_dmd", {}),
        ("DLP470NE", "rail_dead", {"rail": "VBIAS"}),
    ],
)
def test_the_true_cause_is_among_the_first_two(diagnose, device, kind, details):
    result = diagnose(booted(device, {"kind": kind, **details}))
    assert result.status == 1 and kind in result.json["causes"][:2]
    assert result.json["evidence"][kind]


def test_a_sound_boot_has_no_cause(diagnose, device):
    bench = booted(device)
    bench.power_down()
    bench.advance("30 ms")
    result = diagnose(bench)
    assert (result.status, result.json["causes"]) == (0, [])


def test_a_host_that_talks_too_soon(diagnose):
    bench = booted(SMALL, lasts="100 ms")
    with suppress(OSError):
        bench.i2c.write([0xD4])
    bench.advance("600 ms")
    assert diagnose(bench).json["causes"] == ["early_host"]


def test_a_host_that_takes_standby_for_a_park(diagnose):
    bench = booted(SMALL, lasts="600 ms")
    bench.i2c.write([0x05, 0xFF])
    bench.advance("20 ms")
    bench.cut_power()
    bench.advance("50 ms")
    assert diagnose(bench).json["causes"][0] == "standby_then_cut"


def test_a_host_that_gives_up_too_soon(diagnose):
    bench = booted(SMALL, lasts="300 ms")
    bench.power_down()
    assert diagnose(bench).json["causes"] == ["early_stop"]


def test_it_says_when_two_causes_look_alike_and_what_tells_them_apart(diagnose):
    result = diagnose(booted(SMALL, {"kind": "wrong_dmd"}))
    assert result.json["cannot_tell_apart"] == [
        {"causes": ["no_dmd", "wrong_dmd"], "signals": ["command D1 on I2C"]}
    ]
    bench = booted(SMALL, {"kind": "wrong_dmd"})
    bench.i2c.write([0xD1])
    bench.i2c.read(4)
    assert diagnose(bench).json["causes"] == ["wrong_dmd"]


def test_four_channels_say_which_to_probe_next(diagnose):
    result = diagnose(
        booted(SMALL, {"kind": "lock_out", "at": "0.7 s"}), only=("PROJ_ON", "PARKZ", *RAILS[1:3])
    )
    assert "lock_out" in result.json["causes"][:2] and set(BUSES[:4]) <= set(result.json["probe_next"])


def test_a_capture_that_ends_too_soon_is_not_a_sound_boot(diagnose):
    result = diagnose(booted(SMALL, lasts="100 ms"), "--pmic", "auto", only=(*SLOW_PINS, *RAILS))
    assert result.status == 3 and "no time" in result.out


@pytest.mark.parametrize("pmic", ["auto", "none"])
@pytest.mark.parametrize(
    "name", ["led-short", "no-dmd", "blank-secondary", "early-host", "standby-then-cut", "boot-loop"]
)
def test_each_example_of_a_failing_board_is_diagnosed(dlpc, tmp_path, name, pmic):
    device, vcd = SMALL if name == "early-host" else LARGE, tmp_path / "boot.vcd"
    text = (EXAMPLES / "scenarios" / f"{name}.toml").read_text().split("[expect]")[0]
    (tmp_path / "s.toml").write_text(text + "[board]\ninit_time = 0.5")
    dlpc("run", device, "--pmic", pmic, "--scenario", tmp_path / "s.toml", "--vcd", vcd)
    assert name.replace("-", "_") in dlpc("diagnose", device, vcd, "--json").json["causes"][:2]
