"""`dlpc run`, and the files that users write for it."""

import tomllib
from xml.etree import ElementTree

import pytest

from tests.support import DEVICES, EXAMPLES

SCENARIOS = sorted((EXAMPLES / "scenarios").glob("*.toml"))
BOARD = 'description = "50 µs"\nhold_up = "40 ms"\n[rails.VOFFSET]\nramp = "7000 µs"\nlevel = "10.2 V"\n'


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_every_example_meets_its_own_expectations(dlpc, path):
    document = tomllib.loads(path.read_text())
    for device in [document["device"]] if "device" in document else DEVICES:
        run = dlpc("run", device, "--scenario", path, "--json")
        assert run.json["expectations"]
        assert [item for item in run.json["expectations"] if not item["met"]] == []
        assert run.status == bool(document.get("expect", {}).get("fails"))


def test_a_failure_names_its_rule_time_and_section(dlpc):
    out = dlpc("run", "DLP4710", "--scenario", EXAMPLES / "scenarios" / "my-board.toml").out
    (line,) = [line for line in out.splitlines() if line.startswith("FAIL")]
    assert line.startswith("FAIL down.core_last at ")
    assert line.endswith("needs at most 4 V (DLPS056B 9.2)")
    assert "\x1b" not in out


def test_an_unmet_expectation_or_an_unexpected_fault_fails_the_run(dlpc, saved):
    assert dlpc("run", "DLP4710", "--scenario", saved('[expect]\ncause = "no_dmd"')).status == 1
    assert dlpc("run", "DLP4710", "--board", saved('[[fault]]\nkind = "no_dmd"')).status == 1


def test_junit_counts_what_the_json_says(dlpc, tmp_path):
    scenario = EXAMPLES / "scenarios" / "bias-sags.toml"
    run = dlpc("run", "DLP3010LC", "--scenario", scenario, "--json", "--junit", tmp_path / "out.xml")
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert [case.get("name") for case in suite if case.find("failure") is not None] == ["rail.range"]
    assert int(suite.get("skipped")) == len(run.with_status("unchecked"))


@pytest.mark.parametrize(
    "content",
    [
        BOARD.encode("utf-8-sig"),
        BOARD.encode("utf-16"),
        BOARD.encode("utf-16-be"),
        BOARD.encode("cp1252"),
        BOARD.replace("\n", "\r\n"),
        BOARD.replace("\n", "\r"),
        BOARD.replace("hold_up", "Hold-Up").replace("VOFFSET", "voffset").replace(" V", "v"),
        BOARD.replace("10.2 V", "10,2 V").replace("7000 µs", "7ms"),
        BOARD.replace('"10.2 V"', "10.2").replace('"7000 µs"', "0.007"),
    ],
    ids=range(9),
)
def test_a_board_file_reads_alike_however_it_was_saved(dlpc, saved, content):
    run = dlpc("run", "DLP4710", "--json", "--board", saved(content))
    assert run.rule("delta.bias_offset")["measured"] == 10.2
    assert run == dlpc("run", "DLP4710", "--json", "--board", saved(BOARD))


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("--board", "hold_upp = 1", "unknown key 'hold_upp'; did you mean 'hold_up'?"),
        ("--board", 'hold_up = "2 mss"', "hold_up: unknown unit 'mss'; did you mean 'ms'?"),
        ("--board", 'hold_up = "1,000 us"', "ambiguous"),
        ("--board", "hold_up = nan", "not a number"),
        ("--board", "[rails.VBAIS]", "did you mean 'VBIAS'?"),
        ("--board", "[rails.VRESET]\nlevel = 14", "rails.VRESET.level: must have the sign"),
        ("--board", '[[fault]]\nkind = "bad_lane"\nlane = 16', "fault 1.lane: 16 is outside 0 to 15"),
        ("--board", "format = 2", "format 2 is unknown"),
        ("--board", "a = = 1", "line 1"),
        ("--board", "a = " + "[" * 5000, "nested more than 16 deep"),
        ("--board", "#" * 1_000_001, "larger than the limit"),
        (
            "--scenario",
            '[[step]]\n[[step]]\npower = "of"',
            "step 2.power: unknown power 'of'; did you mean 'off'?",
        ),
        ("--scenario", 'device = "DLP470NE"', "this scenario is for the DLP470NE"),
        ("--scenario", 'board = "absent.toml"', "absent.toml: cannot read"),
        ("--scenario", "step = 3", "must be tables"),
        ("--wire", "[lsif.commands]\nread = 1", "write and read share the code 1"),
        ("--wire", "[scp.bits]\ndata = 15", "scp.bits: needs"),
    ],
    ids=range(17),
)
def test_a_bad_file_is_refused_with_its_name_place_and_cause(dlpc, saved, flag, content, message):
    run = dlpc("run", "DLP4710", flag, saved(content, "mine.toml"))
    assert (run.status, run.out) == (2, "")
    assert "mine.toml" in run.err
    assert message in run.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run DLP4701", "did you mean 'DLP4710'"),
        ("rnu DLP4710", "did you mean 'run'"),
        ("run DLP4710 --power-loss-at soon", "'soon' is not a number"),
        ("run DLP4710 --frames -1", "outside 0 to"),
        ("run DLP4710 --vcd same --junit same", "named twice"),
    ],
)
def test_bad_usage_is_exit_2(dlpc, words, message):
    run = dlpc(*words.split())
    assert run.status == 2
    assert message in run.err


def test_a_failed_write_leaves_the_old_file(dlpc, saved):
    old = saved("precious", "cycle.vcd")
    assert dlpc("run", "DLP4710", "--frames", 100_000, "--vcd", old).status == 2
    assert [path.read_text() for path in old.parent.iterdir()] == ["precious"]


def test_every_figure_has_a_provenance_and_a_source(dlpc, device):
    figures = dlpc("devices", device, "--json").json["figures"]
    assert {figure["provenance"] for figure in figures} == {"datasheet", "derived", "assumed"}
    assert all(figure["source"] for figure in figures)


@pytest.mark.parametrize("flag", ["--scenario", "--board", "--wire"])
def test_an_empty_file_does_not_pass_for_the_defaults(dlpc, saved, flag):
    result = dlpc("run", "DLP4710", flag, saved("\r\n"))
    assert result.status == 2 and "is empty" in result.err


def test_no_break_spaces_from_a_web_page_are_spaces(dlpc, saved):
    result = dlpc("run", "DLP4710", "--board", saved('[rails.VBIAS]\nlevel\xa0=\xa0"17.6\xa0V"\n'), "--json")
    assert result.rule("rail.range")["measured"] == 17.6


def test_a_run_goes_on_until_its_rails_have_fallen(dlpc, saved):
    steps = '[[step]]\npower = "on"\n[[step]]\nwhen = "display"\npower = "cut"\n'
    board = '[board.rails.VBIAS]\ndischarge = "9 s"\n[board.rails.VOFFSET]\ndischarge = "20 ms"\n'
    result = dlpc("run", "DLP4710", "--scenario", saved(board + steps), "--json")
    assert "delta.bias_offset" in result.with_status("fail")
