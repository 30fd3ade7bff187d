"""A user's model, decoder or driver under the fuzzer."""

import time

import pytest

from dlpc_host import InputError, fuzz
from examples.fuzz import host_driver, scp_model
from tests.support import EXAMPLES


def test_a_users_model_is_fuzzed(dlpc):
    assert fuzz.campaign("DLP470NE", model=scp_model.Model, seed=1, cases=1500).ok
    code = f"{EXAMPLES / 'fuzz' / 'scp_model.py'}:Hasty"
    (found,) = dlpc("fuzz", "DLP470NE", "--model", code, "--seed", 1, "--cases", 3000, "--json").json[
        "failures"
    ]
    assert "bad CRC" in found["message"] and found["steps"] == 1
    refusal = dlpc("replay", found["file"])
    assert refusal.status == 2 and "--model" in refusal.err
    assert dlpc("replay", found["file"], "--model", code).status == 1


def strict_decoder(frame):
    if len(frame) != 5:
        raise ValueError("not five bytes")


def endless_decoder(frame):
    while len(frame) == 6:
        pass


def test_a_decoder_may_refuse_only_with_an_allowed_exception():
    assert fuzz.campaign("DLP4710", model=strict_decoder, allow=[ValueError], seed=1, cases=100).ok
    (found,) = fuzz.campaign("DLP4710", model=strict_decoder, seed=1, cases=100).failures
    assert found.key == "ValueError in strict_decoder"


def test_an_endless_loop_is_a_hang():
    (found,) = fuzz.campaign("DLP4710", model=endless_decoder, seed=1, cases=300, most_failures=1).failures
    assert found.kind == "hang"


def waits_for_ever(bench):
    bench.set_pin("PROJ_ON", 1)
    while bench.read_pin("HOST_IRQ"):
        time.sleep(0.1)


def pulls_the_plug(bench):
    bench.power_up()
    bench.cut_power()


@pytest.mark.parametrize(
    ("driver", "kinds"),
    [
        (host_driver.careful, []),
        (host_driver.trusting, ["exception"]),
        (waits_for_ever, ["hang"]),
        (pulls_the_plug, ["rule"]),
    ],
)
def test_a_users_driver_meets_a_faulty_controller(driver, kinds):
    result = fuzz.campaign("DLP4710", driver=driver, seed=1, cases=150, most_failures=1)
    assert [found.kind for found in result.failures] == kinds


def test_code_that_exits_or_prints_neither_passes_nor_spoils_the_json(dlpc, saved):
    code = saved(
        "import sys\ndef model(frame):\n    print(frame)\n    len(frame) == 4 or sys.exit(0)\n", "exits.py"
    )
    result = dlpc("fuzz", "DLP470NE", "--model", f"{code}:model", "--seed", 1, "--cases", 100, "--json")
    (found,) = result.json["failures"]
    assert result.status == 1 and "SystemExit at exits.py:4" in found["message"]
    assert "dlpc replay" in dlpc("run", "DLP470NE", "--scenario", found["file"]).err


def test_code_that_never_works_is_not_quietly_passed():
    with pytest.raises(InputError, match=r"even on a sound board.*0x36"):
        fuzz.campaign("DLP4710", driver=lambda bench: (bench.power_up(), bench.i2c.read(1, 0x36)), cases=5)
    assert "no valid LSIF reply" in fuzz.campaign("DLP4710", model=scp_model.Hasty, cases=5).warnings[0]


def test_the_benchs_own_time_out_is_not_a_hang():
    assert fuzz.campaign("DLP4710", driver=lambda bench: bench.power_up(), seed=1, cases=40).failures == []
