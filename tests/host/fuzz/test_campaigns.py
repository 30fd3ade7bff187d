"""`dlpc fuzz` and `dlpc replay`: seeds, corpora, interruptions and mistakes."""

import json
import signal
import subprocess
import time
import tomllib
from xml.etree import ElementTree

import pytest

from dlpc.controller import Controller
from dlpc_host import fuzz
from tests.support import EXAMPLES, program, serving


def lasting(document):
    return {key: value for key, value in document.items() if key != "seconds"}


def test_a_short_campaign_finds_nothing(dlpc, device):
    result = dlpc("fuzz", device, "--seed", 1, "--cases", 90, "--json", "--junit", "fuzz.xml")
    assert (result.status, result.json["cases"], result.json["failures"]) == (0, 90, [])
    assert result.json["transitions"]["taken"] >= 15
    assert ElementTree.parse("fuzz.xml").find("testsuite").get("failures") == "0"


@pytest.mark.long
def test_power_may_be_lost_and_each_hal_call_may_fail_at_every_step(device):
    result = fuzz.campaign(device, sweep=True)
    assert result.failures == []
    assert result.cases > 500


def test_a_seed_repeats_a_campaign_whatever_the_jobs_and_the_earlier_runs(dlpc, tmp_path):
    words = ("fuzz", "DLP3010LC", "--seed", 7, "--cases", 45, "--json")
    runs = [dlpc(*words), dlpc(*words), dlpc(*words, "--jobs", 2, "--out", "other")]
    assert lasting(runs[0].json) == lasting(runs[1].json) == lasting(runs[2].json)
    corpora = [
        sorted(path.name for path in (tmp_path / out).rglob("*.toml")) for out in ("dlpc-fuzz", "other")
    ]
    assert corpora[0] == corpora[1] != []


def test_corpora_are_kept_and_merge():
    shards = [fuzz.campaign("DLP470NE", seed=seed, cases=30, corpus=f"shard{seed}") for seed in (1, 2)]
    merged = fuzz.campaign("DLP470NE", seed=3, cases=1, corpus=["merged", "shard1", "shard2/DLP470NE"])
    again = fuzz.campaign("DLP470NE", seed=3, cases=1, corpus="merged")
    assert again.transitions == merged.transitions >= shards[0].transitions | shards[1].transitions
    assert again.branches >= max(shard.branches for shard in shards)


def test_a_saved_case_carries_its_wire_profile_and_board(tmp_path):
    files = {"wire": EXAMPLES / "wire" / "crc16.toml", "board": EXAMPLES / "boards" / "my-board.toml"}
    assert fuzz.campaign("DLP4710", seed=1, cases=12, out=tmp_path, **files).ok
    assert {fuzz.replay(path) for path in tmp_path.rglob("*.toml")} == {None}


def test_a_campaign_varies_the_chipset_unless_it_is_named(tmp_path):
    def chipsets(folder, **named):
        fuzz.campaign("DLP4710", seed=1, cases=40, targets="commands", corpus=folder, **named)
        cases = [tomllib.loads(path.read_text()) for path in (tmp_path / folder).rglob("*.toml")]
        return {case.get("controller") for case in cases}, {case.get("pmic") for case in cases}

    assert chipsets("any") == ({None, "DLPC3479"}, {None, "DLPA3000", "DLPA3005"})
    assert chipsets("named", controller="DLPC3479", pmic="none") == ({"DLPC3479"}, {None})


def test_the_probes_are_taken_out_again():
    before = Controller.run.__code__
    assert fuzz.campaign("DLP4710", seed=1, cases=5).branches > 100
    assert Controller.run.__code__ is before


@pytest.mark.parametrize(
    ("device", "message"), [("DLP4710", "is for the DLP3010LC"), ("DLP3010LC", "dlpc run")]
)
def test_replay_refuses_what_it_would_ignore(dlpc, device, message):
    result = dlpc("replay", EXAMPLES / "scenarios" / "bias-sags.toml", "--device", device)
    assert result.status == 2 and message in result.err


def test_ctrl_c_keeps_what_was_found(tmp_path):
    code = f"{EXAMPLES / 'fuzz' / 'scp_model.py'}:Hasty"
    command = [program("dlpc"), "fuzz", "DLP470NE", "--model", code, "--seed", "1", "--jobs", "2", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as run:
        while run.poll() is None and not list(tmp_path.glob("dlpc-fuzz/failures/D*.vcd")):
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        out, err = run.communicate()
    document = json.loads(out)
    assert (run.returncode, err, document["interrupted"]) == (1, b"", True)
    assert (tmp_path / document["failures"][0]["file"]).exists()


def test_a_jig_gets_no_case_that_would_stress_it_unless_asked(dlpc, saved):
    lost = saved('device = "DLP4710"\n[[step]]\npower = "on"\n[[step]]\nwhen = "display"\npower = "LOST"\n')
    with serving("DLP4710", "--port", "0") as port:
        result = dlpc("fuzz", "DLP4710", "--port", port, "--seed", 1, "--cases", 6, "--json")
        assert (result.status, result.json["cases"]) == (0, 6)
        assert "display -> fast_park" in result.json["transitions"]["missed"]
        refusal = dlpc("replay", lost, "--port", port)
        assert refusal.status == 2 and "step 2" in refusal.err and "--stress" in refusal.err
        assert dlpc("replay", lost, "--port", port, "--stress").status == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--target", "frame"], "did you mean 'frames'"),
        (["--target", "commands"], "no host commands"),
        (["--model", "nowhere:f"], "cannot load"),
        (["--model", "json:loads", "--allow", "ValueErr"], "did you mean 'ValueError'"),
        (["--model", "json:JSONDecoder"], "must be a plain function"),
        (["--model", "asyncio:sleep"], "must be a plain function"),
        (["--model", "ast:walk"], "must be a plain function"),
        (["--driver", "os:getpid"], "must be a plain function"),
        (["--driver", "pathlib:Path"], "must be a plain function"),
        (["--corpus", "a", "--corpus", "absent"], "no such corpus"),
    ],
)
def test_a_mistake_is_exit_2(dlpc, words, message):
    result = dlpc("fuzz", "DLP470NE", "--cases", 1, *words)
    assert result.status == 2 and message in result.err
