"""The example's controller, as it is and with mistakes, under Icarus."""

import re
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, program

SOURCE = "".join(path.read_text() for path in sorted((EXAMPLES / "hdl").glob("*.v")))
QUICK = {"ramp": "200 us", "discharge": "300 us"}  # Simulated time is dear.
RAILS = dict.fromkeys(("VCC", "VOFFSET", "VBIAS", "VRESET"), QUICK)
SLOW_OFFSET = RAILS | {"VOFFSET": {"ramp": "200 us", "discharge": "1 ms"}}

# What is replaced, by what, and the rules that then fail.
BENT = {
    "sound": ("", "", []),
    "early_bias": ("BIAS_DELAY = 4400", "BIAS_DELAY = 3600", ["up.bias_delay"]),
    "fast_clock": ("HALF = 5", "HALF = 3", ["scp.clock", "scp.setup", "scp.hold"]),
    "short_lead": ("LEAD = 6", "LEAD = 3", ["scp.enable_lead"]),
    "short_lag": ("LAG  = 6", "LAG = 3", ["scp.hold", "scp.enable_lag"]),
    "short_gap": ("GAP  = 12", "GAP = 4", ["scp.enable_gap"]),
    "enable_rests_high": ("PWRDNZ && !selected", "!selected", ["up.inputs_low", "down.inputs_low"]),
    "core_goes_early": ("if (VOFFSET_OFF)", "if (clocks == 400)", ["down.core_last"]),
    "offset_goes_early": ("VBIAS_OFF && VRESET_OFF && ", "", ["delta.bias_offset", "down.core_last"]),
}
OTHERS = {
    "wrong_crc": ("8'h2F", "8'h07"),
    "never_biased": ("<= 2'b11", "<= 2'b01"),
    "deaf": ("POSENSE && PWRGOOD", "POSENSE"),
    "warned": ("", ""),
    "stuck_reply": ("", ""),
}
OPTIONS = {
    "core_goes_early": {"board": {"rails": SLOW_OFFSET}},
    "offset_goes_early": {"board": {"rails": RAILS | {"VBIAS": {"ramp": "200 us", "discharge": "1 ms"}}}},
    "deaf": {"loses_power": True, "board": {"rails": RAILS, "hold_up": "1 ms"}},
    "warned": {"loses_power": True, "board": {"rails": RAILS, "hold_up": "1 ms"}},
    "stuck_reply": {"board": {"rails": RAILS, "fault": [{"kind": "stuck_line", "level": "high"}]}},
}


@pytest.fixture(scope="module")
def ended(simulate):
    variants, sources = BENT | OTHERS, []
    for name, (old, new, *_) in variants.items():
        assert old in SOURCE
        sources.append(re.sub(r"\b(controller|scp_master)\b", rf"\1_{name}", SOURCE.replace(old, new)))
    top = "module top;\n" + "".join(f"controller_{name} {name}();\n" for name in variants) + "endmodule"
    settings = {name: OPTIONS.get(name, {"board": {"rails": RAILS}}) for name in variants}
    return simulate("top", [*sources, top], "cycle_each_controller", **settings)


@pytest.mark.parametrize("name", BENT)
def test_a_bent_design_fails_the_test_on_the_right_rule(ended, name):
    rules = BENT[name][2]
    assert ended[name]["failed"] == rules
    assert re.findall(r"FAIL (\S+) at", ended[name]["error"] or "") == rules


def test_the_sound_design_is_measured_as_it_was_written(ended):
    sound = ended["sound"]
    assert (sound["error"], sound["proven"]) == (None, ["power-up", "power-down", "bus"])
    assert sound["measured"]["scp.clock"] == pytest.approx(4e6 / 10)
    assert sound["measured"]["scp.enable_lead"] == pytest.approx(6 / 4e6)
    assert sound["measured"]["scp.output_delay"] == pytest.approx(300e-9)


def test_its_vcd_gives_the_same_verdict(ended, dlpc):
    assert dlpc("check", "DLP470NE", ended["sound"]["vcd"]).status == 0
    run = dlpc("check", "DLP470NE", ended["early_bias"]["vcd"], "--json")
    assert run.with_status("fail") == ["up.bias_delay"]


def test_a_design_that_never_brings_the_rails_up_does_not_pass(ended):
    assert "VBIAS never left 0 V" in ended["never_biased"]["error"]
    assert re.search(r"rejected, the first being 40 00 00 .*bad CRC", ended["wrong_crc"]["error"])
    assert "VOFFSET, VBIAS, VRESET never left 0 V" in ended["stuck_reply"]["error"]


def test_a_design_must_heed_the_warning_of_a_power_loss(ended):
    assert ended["warned"]["error"] is None
    assert "down.core_last" in ended["deaf"]["failed"]


@pytest.mark.long
def test_the_example_passes(tmp_path):
    program("iverilog")
    words = [sys.executable, "-m", "pytest", "-q", "-s", "--basetemp", tmp_path / "runs", EXAMPLES / "hdl"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "TESTS=3 PASS=3" in done.stdout, done.stdout
