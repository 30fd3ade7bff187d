import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from dlpc.devices import find
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._rules.checker import check
from dlpc_host._trace.instrument import Instrument
from dlpc_host._trace.signals import Analog, Trace
from tests.support import EXAMPLES

TIMES_S = np.arange(-2000, 28_000) * 1e-6


def ramp(level_v, on_ms, off_ms=99, times_s=TIMES_S):
    return np.interp(times_s * 1000, [on_ms, on_ms + 1, off_ms, off_ms + 1], [0, level_v, level_v, 0])


@pytest.fixture
def scope(tmp_path):
    def save(name="scope.csv", times_s=TIMES_S, **channels):
        table = np.column_stack([times_s, *channels.values()])
        np.savetxt(tmp_path / name, table, "%.9g", ",", header=",".join(["time", *channels]), comments="")
        return tmp_path / name

    return save


def verdicts(run):
    return {rule["id"]: rule["status"] for rule in run.json["rules"]}


@pytest.mark.parametrize("words", ["", "--mode quad", "--power-loss-at 30ms", "--scenario bias-sags"])
def test_a_runs_vcd_gives_the_runs_verdicts(dlpc, tmp_path, device, words):
    words = words.replace("bias-sags", str(EXAMPLES / "scenarios/bias-sags.toml")).split()
    run = dlpc(
        "run", "DLP3010LC" if "--scenario" in words else device, *words, "--json", "--vcd", tmp_path / "a"
    )
    assert verdicts(dlpc("check", run.json["device"], tmp_path / "a", "--json")) == verdicts(run)


def test_aliases_match_by_themselves_and_the_delay_is_measured(dlpc, scope):
    run = dlpc(
        "check", "DLP4710", scope(vofs=ramp(10, 1), DMD_VBIAS=ramp(18, 2), VRST=ramp(-14, 5)), "--json"
    )
    assert (run.status, run.with_status("fail")) == (1, ["up.bias_delay"])
    assert run.rule("up.bias_delay")["measured"] == pytest.approx((2 + 6 / 18 - 1.6) / 1000, abs=2e-6)


def test_unknown_channels_are_listed_with_the_map_to_type(dlpc, scope):
    path = scope(CH1=ramp(1, 1), CH2=ramp(1.8, 5) + 0.1)
    refusal = dlpc("check", "DLP4710", path)
    assert refusal.status == 2
    assert "channels: CH1, CH2" in refusal.err
    assert "--map VRESET=CH1" in refusal.err
    run = dlpc(
        "check",
        "DLP4710",
        path,
        "--map",
        "vofs=ch1,gain=10x",
        "--map",
        "VBIAS=CH2,gain=10,offset=-1V",
        "--json",
    )
    assert (run.status, run.rule("delta.bias_offset")["measured"]) == (3, pytest.approx(10, abs=0.02))


@pytest.mark.parametrize(
    ("mapping", "complaint"),
    [
        ("VBAIS=CH1", "did you mean 'VBIAS'"),
        ("VBIAS=CH3", "unknown channel 'CH3'"),
        ("VBIAS=CH1,gian=2", "did you mean 'gain'"),
        ("VBIAS=CH1,gain=0", "gain cannot be 0"),
        ("VBIAS=CH1,VBIAS=CH1", "mapped twice"),
        ("VBIAS", "write SIGNAL=CHANNEL"),
        ("VBIAS=D0", "logic levels, not volts"),
    ],
)
def test_a_bad_map_says_what_is_wrong(dlpc, scope, mapping, complaint):
    run = dlpc("check", "DLP4710", scope(CH1=ramp(18, 1), D0=TIMES_S > 0), "--map", mapping)
    assert (run.status, complaint in run.err) == (2, True), run.err


def test_a_file_for_each_channel_makes_one_capture(dlpc, scope):
    later_s = TIMES_S[500::3] + 1e-7
    files = [
        scope("VOFFSET.csv", Ampl=ramp(10, 1)),
        scope("C2.csv", later_s, Ampl=ramp(18, 6, times_s=later_s)),
    ]
    run = dlpc("check", "DLP4710", *files, "--map", "VBIAS=C2.csv", "--json")
    assert {"up.bias_delay", "delta.bias_offset"} <= set(run.with_status("pass"))
    assert "several files have 'Ampl'" in dlpc("check", "DLP4710", *files, "--map", "VBIAS=Ampl").err


def test_a_noisy_analog_channel_serves_as_a_pin(dlpc, scope):
    noise_v = np.random.default_rng(0).normal(0, 0.04, len(TIMES_S))
    for on_ms, status in ((5, "pass"), (0, "fail")):
        run = dlpc("check", "DLP470NE", scope(VCC=ramp(1.8, 1), PWRDNZ=ramp(1.8, on_ms) + noise_v), "--json")
        assert (run.rule("up.inputs_low")["status"], run.rule("pwrdnz.pulse")["status"]) == (status, "pass")


@pytest.mark.parametrize("mark", ["∞", "9.9E+37", "NaN"])
def test_a_sample_over_range_is_never_a_pass(dlpc, scope, mark):
    path = scope(VOFFSET=ramp(10, 1))
    assert dlpc("check", "DLP4710", path, "--json").rule("rail.abs_max")["status"] == "pass"
    path.write_text(path.read_text().replace("\n0.01,10\n", f"\n0.01,{mark}\n"))
    rule = dlpc("check", "DLP4710", path, "--json").rule("rail.abs_max")
    assert (rule["status"], rule["suspect"]) == ("unchecked", True)
    assert "VOFFSET went over the instrument's range" in rule["reason"]


def test_a_flat_or_a_coarse_capture_is_never_a_pass(dlpc, scope):
    assert dlpc("check", "DLP4710", scope(VOFFSET=0 * TIMES_S + 10, VBIAS=0 * TIMES_S + 18)).status == 3
    coarse = scope(times_s=TIMES_S[::2000], VOFFSET=ramp(10, 0.5)[::2000], VBIAS=ramp(18, 2.9)[::2000])
    assert dlpc("check", "DLP4710", coarse, "--json").rule("up.bias_delay")["status"] == "unchecked"


def test_a_pin_with_no_known_level_is_never_a_pass(dlpc, saved):
    dump = (
        "$timescale 1us $end $var wire 1 ! PWRDNZ $end $enddefinitions $end #0 x! #1 0! #9 1! #20 {}! #30\n"
    )
    runs = [dlpc("check", "DLP470NE", saved(dump.format(level)), "--json") for level in "0z"]
    assert [run.rule("pwrdnz.pulse")["status"] for run in runs] == ["pass", "unchecked"]


def test_the_worst_of_several_cycles_is_reported(dlpc, scope):
    path = scope(
        VOFFSET=ramp(10, -9, 3) + ramp(10, 5, 13) + ramp(10, 15), VBIAS=ramp(18, 8, 10) + ramp(18, 16.5)
    )
    failure = dlpc("check", "DLP4710", path, "--json").rule("up.bias_delay")
    assert (failure["status"], failure["time_s"]) == ("fail", pytest.approx(0.01683, abs=1e-5))


def test_plots_and_the_page_keep_names_as_text(dlpc, scope, tmp_path):
    path = scope("<img src=x>$a^$.csv", VOFFSET=ramp(10, 1), VBIAS=ramp(18, 2))
    for flag, name in (("--plot", "a.png"), ("--plot", "a.svg"), ("--html", "a.html")):
        assert dlpc("check", "DLP4710", path, flag, tmp_path / name).status == 1
    assert Image.open(tmp_path / "a.png").width > 800
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    parser, words, links = HTMLParser(), [], []
    parser.handle_data = words.append
    parser.handle_starttag = lambda _, attributes: links.extend(
        v for k, v in attributes if k in ("src", "href")
    )
    parser.feed((tmp_path / "a.html").read_text())
    assert all(part in "".join(words) for part in (path.name, "up.bias_delay", "DLPS056B 9.3"))
    assert all(link.startswith(("data:", "#")) for link in links)


def test_decode_names_frames_and_host_commands(dlpc, tmp_path):
    dlpc("run", "DLP3010LC", "--scenario", EXAMPLES / "scenarios/early-host.toml", "--vcd", tmp_path / "a")
    out = dlpc("decode", "DLP3010LC", tmp_path / "a").out
    assert re.search(r"LSIF  a2000000.. < ae000072..  read id; reply id = 0x0072", out)
    assert "unpark groups 0 to 7" in out
    assert "I2C  36  write to 0x1b  ERROR: not acknowledged" in out
    assert "I2C  370b  read from 0x1b: reply to controller_id" in out


def test_decode_gives_bits_and_flags_frames_of_another_profile(dlpc, tmp_path):
    wire = EXAMPLES / "wire/crc16.toml"
    dlpc("run", "DLP781NE", "--wire", wire, "--vcd", tmp_path / "a")
    own, other = (
        dlpc("decode", "DLP781NE", tmp_path / "a", "--json", *words).json for words in (["--wire", wire], [])
    )
    assert [item["data"] for item in own["transactions"]] == [item["data"] for item in other["transactions"]]
    assert {item["error"] for item in own["transactions"]} == {None}
    assert {item["error"] for item in other["transactions"]} == {"48 bits, not 32"}
    assert "write bias_level" in str(own)


@pytest.mark.parametrize("seed", range(40))
def test_skipping_blocks_of_samples_gives_the_same_verdicts(monkeypatch, seed):
    rng, count, analog = np.random.default_rng(seed), 3000, {}
    for name, level_v in {"VDD": 1.8, "VOFFSET": 10, "VBIAS": 18, "VRESET": -14}.items():
        shares = rng.choice([0, 0, 0.5, 0.94, 0.97, 1, 1, 1, 1.04], 6).repeat(2)
        noise_v = rng.choice([0, 0.01, 0.2])
        volts = level_v * np.interp(np.arange(count), np.sort(rng.integers(0, count, 12)), shares)
        volts += rng.uniform(-noise_v, noise_v, count)
        volts[rng.integers(0, count, seed % 3)] *= 0.8
        analog[name] = Analog(np.arange(count) * 10**7, volts, Instrument(10**7, 0, noise_v / 3**0.5, 5))
    reports = []
    for size in (count, 4 + seed):
        for module in ("signals", "differences"):
            monkeypatch.setattr(f"dlpc_host._trace.{module}.BLOCK_SAMPLES", size)
        trace = Trace({}, {name: replace(signal) for name, signal in analog.items()}, 0, count * 10**7)
        reports.append([rule.status for rule in check(find("DLP4710"), trace, DEFAULT_PROFILE).rules])
    assert reports[0] == reports[1]


@pytest.mark.parametrize("seed", range(8))
def test_a_large_files_single_precision_gives_the_same_verdicts(dlpc, saved, monkeypatch, seed):
    gains = np.random.default_rng(seed).uniform(0.94, 1.06, 5)
    rows = np.loadtxt(EXAMPLES / "captures" / "early-bias.csv", delimiter=",", skiprows=2) * gains
    path = saved(
        "t (ms),VDD,VOFFSET,VBIAS,VRESET\n" + "".join(",".join(map(str, row)) + "\n" for row in rows), "a.csv"
    )
    exact = dlpc("check", "DLP4710", path, "--json").json["rules"]
    monkeypatch.setattr("dlpc_host._readers.tables.table.LARGE_FILE_BYTES", 0)
    monkeypatch.setattr("dlpc_host._readers.text.BLOCK_BYTES", 4096)
    single = dlpc("check", "DLP4710", path, "--json").json["rules"]
    assert [rule["status"] for rule in single] == [rule["status"] for rule in exact]
    found, expected = ([rule["measured"] or 0 for rule in rules] for rules in (single, exact))
    assert found == pytest.approx(expected, rel=1e-5)
