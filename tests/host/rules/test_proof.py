"""What a noisy capture proves, what it cannot, and what the report says to do about it."""

from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.scope import TIMES_S, board, rc, save
from tools.scopes.trial import DECIDED, FALSE_FAILURE, FALSE_PASS, UNDECIDED, run_trial

TIE = ("--tie", "VDDI=VDD")
RISE, FALL = slice(6000), slice(6000, None)


@pytest.fixture
def check(dlpc, tmp_path):
    def run(rails, *words, **scope):
        return dlpc("check", "DLP4710", save(tmp_path / "a.csv", rails, **scope), *words)

    return run


@pytest.mark.parametrize(
    ("kept", "proven"),
    [(slice(None), ["power-up", "power-down"]), (RISE, ["power-up"]), (FALL, ["power-down"])],
)
def test_a_subject_is_proven_only_if_it_is_in_the_window(check, kept, proven):
    run = check(board(), *TIE, "--json", kept=kept)
    assert (run.status, run.json["proven"]) == (0, proven)


def test_the_last_line_names_what_was_proven_and_what_was_not(check):
    last = check(board(), *TIE, kept=RISE).out.splitlines()[-1]
    assert last.endswith(
        "Proven: power-up. Not proven: power-down (no whole fall), bus (no LS_CLK, LS_WDATA)."
    )


def test_what_is_required_must_be_proven(check):
    statuses = [check(board(), *TIE, "--require", name, kept=RISE).status for name in ("power-up", "bus")]
    assert statuses == [0, 3]


def test_a_missing_rail_proves_nothing_and_the_next_capture_has_it(check):
    run = check(board(), "--json")
    assert (run.status, run.json["proven"], run.rule("delta.core")["cause"]) == (3, [], "signal")
    assert "VDDI" in run.json["next_capture"]["volts_per_division"]
    assert "--tie VDDI=VDD" in run.json["next_capture"]["note"]


def test_rules_that_lack_one_signal_share_a_line(check):
    (line,) = [line for line in check(board(), *TIE).out.splitlines() if "lsif.clock," in line]
    assert "lsif.pulse" in line and "LS_CLK not captured" in line


def test_a_steady_level_is_known_through_noise_that_is_larger_than_its_error(check):
    run = check(board(VBIAS=rc(17.2, 35, 75)), *TIE, "--json")
    assert (run.status, run.rule("rail.range")["measured"]) == (1, pytest.approx(17.2, abs=0.1))


def test_gain_is_exact_unless_an_accuracy_is_given(check):
    exact, loose = (check(board(), *TIE, "--json", *words) for words in ([], ["--accuracy", "3%"]))
    assert "taken as exact" in exact.json["assumptions"][0]
    assert (exact.status, loose.status, loose.rule("rail.range")["cause"]) == (0, 3, "noise")


def test_a_coarse_scale_is_named_with_the_one_to_set(check):
    rule = check(board(), *TIE, "--json", division_v=10).rule("rail.range")
    assert (rule["status"], rule["cause"], "VDD to 0.5 V/div" in rule["advice"]) == (
        "unchecked",
        "noise",
        True,
    )


def test_a_slow_rate_is_named(check):
    rule = check(board(VBIAS=rc(18, 22.45, 75)), *TIE, "--json", kept=slice(0, None, 100)).rule(
        "up.bias_delay"
    )
    assert (rule["status"], rule["cause"]) == ("unchecked", "sample_rate")


def test_no_rule_reaches_across_a_gap(check):
    run = check(board(VBIAS=rc(18, 20.5, 75)), *TIE, "--json", kept=(TIMES_S < 0.018) | (TIMES_S > 0.05))
    assert (run.rule("up.bias_delay")["status"], run.json["proven"]) == ("unchecked", ["power-down"])


def test_a_plateau_before_the_enable_is_no_start(check):
    rails = board(VOFFSET=np.maximum(rc(2.5, 1, 100), rc(10, 20, 90)))
    assert check(rails, *TIE, "--require", "power-up").status == 0


def test_a_slow_discharge_that_the_window_cuts_off_is_no_sag(check):
    run = check(board(VBIAS=rc(18, 35, 999) - rc(18, 70, 999, tau_ms=300)), *TIE, "--json", kept=slice(8900))
    assert (run.rule("rail.range")["status"], run.rule("rail.range")["cause"]) == ("unchecked", "window")


def high_passed(volts, tau_ms=16):
    spectrum, rates_hz = np.fft.rfft(volts, 4 * len(volts)), np.fft.rfftfreq(4 * len(volts), 1e-5)
    ratios = 2j * np.pi * rates_hz * tau_ms / 1000
    return np.fft.irfft(spectrum * ratios / (1 + ratios))[: len(volts)]


@pytest.mark.parametrize(
    ("changed", "screen_v", "words"),
    [
        ({}, {"VBIAS": 16}, "clipped at the screen's edge"),
        ({"VBIAS": rc(1.8, 35, 75)}, {}, "gain=10"),
        ({"VOFFSET": rc(100, 20, 90)}, {}, "gain=0.1"),
        ({"VOFFSET": high_passed(rc(10, 20, 90))}, {}, "AC-coupled, so set it to DC"),
        ({"VOFFSET": rc(18, 35, 75), "VBIAS": rc(10, 20, 90)}, {}, "swapped"),
        ({"VRESET": 0.8 * np.sin(2 * np.pi * 50 * TIMES_S)}, {}, "floating"),
        ({"VRESET": 0 * TIMES_S}, {}, "never leaves ground"),
    ],
)
def test_a_probing_mistake_is_named_with_its_mend_and_is_no_verdict(check, changed, screen_v, words):
    run = check(board(**changed), *TIE, "--json", screen_v=screen_v)
    assert (run.status, any(rule["suspect"] for rule in run.json["rules"])) == (3, True)
    assert words in " ".join(run.json["probing"])


def test_a_trace_that_is_off_the_screen_throughout_is_no_low_level(check):
    run = check(board(), *TIE, "--json", screen_v={"VBIAS": 16}, kept=slice(5000, 7000))
    assert (run.status, "clipped" in run.json["probing"][0]) == (3, True)


def test_junit_and_the_page_say_what_was_proven(check, tmp_path):
    check(board(), *TIE, "--junit", tmp_path / "a.xml", "--html", tmp_path / "a.html", kept=RISE)
    cases = {case.get("name"): case for case in ElementTree.parse(tmp_path / "a.xml").iter("testcase")}
    assert len(cases["power-up is proven"]) == 0
    assert cases["power-down is proven"].find("skipped").get("message") == "no whole fall"
    assert "Proven: power-up. Not proven: power-down" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("floor_v", [0.9, 0.94, 0.98, 1.0, 1.02, 1.06, 1.1])
@pytest.mark.parametrize("samples", [4, 30])
def test_a_dip_to_where_a_rail_just_counts_as_off_is_out_of_its_range(check, floor_v, samples):
    rails = board()
    rails["VDD"][5000 : 5000 + samples] = floor_v
    assert check(rails, *TIE, "--json").rule("rail.range")["status"] == "fail"


@pytest.mark.parametrize("floor_v", [3.9, 3.96, 4.0, 4.04, 4.1])
def test_such_a_dip_of_a_lone_high_rail_is_no_pass(dlpc, tmp_path, floor_v):
    rails = board("VDD", VCC2=rc(10, 20, 90))
    rails["VCC2"][5000:5030] = floor_v
    run = dlpc("check", "DLP781NE", save(tmp_path / "a.csv", rails), *TIE, "--json")
    assert run.rule("rail.range")["status"] != "pass"


def test_a_core_rail_that_is_off_the_screen_is_not_seen_to_stay_up():
    """It sags out of its range under the high rails, but no lower than the screen's edge."""
    assert run_trial(20, 2979).report.rule("down.core_last").status == "unchecked"


@pytest.mark.parametrize(("board", "rule"), [(1284, "up.core_first"), (3117, "up.bias_delay")])
def test_a_rail_that_is_clipped_or_reads_too_high_is_not_known_to_have_settled(board, rule):
    assert run_trial(20, board).report.rule(rule).status == "unchecked"


def test_random_boards_through_random_scopes_get_no_wrong_verdict():
    trials = [run_trial(1, number) for number in range(150)]
    kinds = [kind for trial in trials for _, kind in trial.scores()]
    assert kinds.count(FALSE_PASS) == kinds.count(FALSE_FAILURE) == 0
    assert kinds.count(DECIDED) >= 19 * kinds.count(UNDECIDED) > 0
    assert all(rule.margin >= 0 for trial in trials for rule in trial.report.rules if rule.status == "pass")
