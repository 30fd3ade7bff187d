"""The two sequencers on the bench. After each test, the plugin checks every rule."""

import subprocess
import sys
from pathlib import Path

import pytest

from dlpc_host import Bench, fuzz

HERE = Path(__file__).parent


@pytest.mark.dlpc("DLP4710", firmware="sequencer.py:main")
def test_bias_waits_for_offset(dlpc_bench):
    dlpc_bench.set_pin("PROJ_ON", 1)
    dlpc_bench.wait_for_rail("VOFFSET", above=9.5)
    assert dlpc_bench.read_rail("VBIAS") == 0
    dlpc_bench.wait_for_rail("VBIAS", above=17.5)


@pytest.mark.dlpc("DLP470NE", firmware="sequencer.py:main")
def test_a_missing_dmd_gets_no_high_voltage(dlpc_bench):
    dlpc_bench.power_up()
    dlpc_bench.power_down()
    dlpc_bench.inject("no_dmd")
    dlpc_bench.set_pin("POSENSE", 1)
    dlpc_bench.wait_for("faulted")
    assert len(dlpc_bench.edges("EN_VBIAS")) == 2


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    built = tmp_path_factory.mktemp("build") / "sequencer.so"
    include = subprocess.check_output([sys.executable, "-m", "dlpc_host", "include"], text=True).strip()
    flags = ["-shared", "-fPIC", "-g", "-fsanitize-coverage=trace-pc", "-I" + include]
    subprocess.run(["cc", *flags, HERE / "sequencer.c", "-o", built], check=True)
    return built


def test_the_c_sequencer_is_down_before_its_supply_fails(library):
    with Bench("DLP4710", firmware=library) as bench:
        bench.power_up()
        bench.lose_power()
        bench.wait_for_rail("VDD", below=0.1, timeout="20 ms")
        assert bench.check().ok


def test_the_c_sequencer_survives_the_fuzzer(library):
    assert fuzz.campaign("DLP3010LC", firmware=library, seed=1, cases=60).failures == []
