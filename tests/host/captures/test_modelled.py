"""`dlpc check --board`: rails worked out from their enable pins."""

import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from dlpc.devices import find
from tests.support import EXAMPLES, program

ENABLES = EXAMPLES / "captures/enables.csv"
MY_BOARD = EXAMPLES / "boards/my-board.toml"
SAID = "Modelled, not measured: VDD, VDDI, VOFFSET, VBIAS, VRESET."
# When each enable rises and falls, in ms. The default regulators ramp in 1 or 2 ms, and fall in 2 or 3 ms.
SOUND = {"VDD": (1, 40), "VDDI": (1, 40), "VOFFSET": (3, 30), "VBIAS": (8, 25), "VRESET": (8, 25)}


@pytest.fixture
def check(dlpc, saved, tmp_path):
    """Checks what sigrok saves of these enables."""

    def run(*words, board="", rate_hz=100_000, **changes):
        spans_ms = {rail: span for rail, span in (SOUND | changes).items() if span}
        times_ms = np.arange(rate_hz // 20) * 1000 / rate_hz
        levels = [(on <= times_ms) & (times_ms < off) for on, off in spans_ms.values()]
        raw = saved(np.packbits(levels, axis=0, bitorder="little").tobytes(), "raw")
        names = ",".join(f"{number}=EN_{rail}" for number, rail in enumerate(spans_ms))
        source = ["-I", f"binary:numchannels={len(levels)}:samplerate={rate_hz}", "-i", raw]
        subprocess.run([program("sigrok-cli"), *source, "-C", names, "-o", tmp_path / "a.sr"], check=True)
        board_file = saved("format = 1\n" + board)
        return dlpc("check", "DLP4710", tmp_path / "a.sr", "--board", board_file, "--json", *words)

    return run


def test_enables_alone_prove_nothing(dlpc):
    assert dlpc("check", "DLP4710", ENABLES).status == 3


def test_the_delay_is_between_the_six_volt_points_of_the_boards_ramps(check):
    run = check(board='[rails.VBIAS]\ndelay = "1 ms"\nramp = "3 ms"')
    assert (run.status, run.json["proven"]) == (0, ["power-up", "power-down"])
    assert run.rule("up.bias_delay")["measured"] == pytest.approx((8 + 1 + 3 / 3 - 3 - 2 * 0.6) / 1000)


@pytest.mark.parametrize(
    ("board", "rule"),
    [
        ('[rails.VOFFSET]\ndelay = "3 ms"', "up.bias_delay"),
        ('[rails.VOFFSET]\ndischarge = "19 ms"', "down.core_last"),
        ('[rails.VDDI]\nramp = "1.5 ms"', "delta.core"),
    ],
)
def test_the_same_enables_fail_on_a_slower_board(check, board, rule):
    run = check(board=board)
    assert (run.status, run.with_status("fail")) == (1, [rule])


def test_every_form_of_the_report_says_that_the_rails_were_modelled(dlpc, tmp_path):
    words = ["check", "DLP4710", ENABLES, "--board", MY_BOARD]
    run = dlpc(
        *words, "--junit", tmp_path / "a.xml", "--html", tmp_path / "a.html", "--plot", tmp_path / "a.svg"
    )
    assert run.status == 0 and run.out.endswith(SAID + "\n")
    assert "gain" not in run.out
    assert SAID in (tmp_path / "a.html").read_text()
    assert "modelled, not measured" in (tmp_path / "a.svg").read_text()
    assert SAID in [case.get("message") for case in ElementTree.parse(tmp_path / "a.xml").iter("skipped")]
    assert dlpc(*words, "--json").json["modelled"] == list(SOUND)


@pytest.mark.parametrize(("bias_ms", "suspect"), [(5.6, False), (5.5, True)])
def test_a_margin_within_one_sample_is_undecided(check, bias_ms, suspect):
    """The delay reads as 2.067 or 1.967 ms, and either enable may have come 0.1 ms before it was seen."""
    run = check(rate_hz=10_000, VBIAS=(bias_ms - 0.01, 25))
    rule = run.rule("up.bias_delay")
    assert (rule["status"], rule["cause"], rule["suspect"]) == ("unchecked", "sample_rate", suspect)
    assert "power-up" not in run.json["proven"]


def test_a_rail_that_is_on_from_the_start_proves_no_power_up(check):
    run = check(VDD=(0, 40), VDDI=(0, 40))
    assert run.json["proven"] == ["power-down"]
    assert "EN_VDD is high from the start" in run.json["warnings"][0]


def test_one_enable_serves_tied_rails(check):
    assert check(VDDI=None).status == 3
    assert check("--tie", "VDDI=VDD", VDDI=None).status == 0


def test_a_measured_rail_is_kept(dlpc, saved):
    times_s = np.arange(5500) * 1e-5
    volts = np.interp(times_s, [0.009, 0.013, 0.030, 0.036], [0, 20, 20, 0])
    scope = saved(
        "time,VBIAS\n" + "".join(f"{t:.5f},{v}\n" for t, v in zip(times_s, volts, strict=True)), "b.csv"
    )
    run = dlpc("check", "DLP4710", ENABLES, scope, "--board", MY_BOARD, "--json")
    assert "rail.abs_max" in run.with_status("fail")
    assert run.json["modelled"] == ["VDD", "VDDI", "VOFFSET", "VRESET"]


def test_a_runs_pins_give_the_runs_verdicts(dlpc, saved, tmp_path, device):
    board = saved(f'[rails.{find(device).high_rails[0]}]\ndelay = "1 ms"\ndischarge = "7 ms"')
    run = dlpc("run", device, "--board", board, "--json", "--vcd", tmp_path / "a.vcd")
    text = (tmp_path / "a.vcd").read_text()
    pins = saved(re.sub(r" (V[A-Z]+2? \$end)", r" hidden_\1", text), "pins.vcd")
    again = dlpc("check", device, pins, "--board", board, "--json")
    assert again.json["modelled"] == list(find(device).rails)
    assert again.with_status("pass") == run.with_status("pass")
    assert again.rule("down.core_last")["measured"] == pytest.approx(run.rule("down.core_last")["measured"])


def test_what_cannot_be_modelled_is_refused(dlpc, check, saved):
    assert "DLPA3005 has no enable pins" in check("--pmic", "auto").err
    assert "VBAIS" in check(board="[rails.VBAIS]").err
    other = saved("time,PROJ_ON\n0,0\n1,1\n2,1\n", "other.csv")
    assert "--map EN_VDD=CHANNEL" in dlpc("check", "DLP4710", other, "--board", MY_BOARD).err
    head = "$timescale 1us $end $var wire 1 ! EN_VDD $end $enddefinitions $end\n"
    floating = saved(head + "#0\n0!\n#10\n1!\n#20\nz!\n#30\n0!\n#40\n", "floating.vcd")
    assert "EN_VDD has no known level" in dlpc("check", "DLP4710", floating, "--board", MY_BOARD).err
