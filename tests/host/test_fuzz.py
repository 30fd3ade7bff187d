import ast
import json
import signal
import subprocess
import time
import tomllib
from random import Random
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings

from dlpc.controller import Controller
from dlpc.rails import Rails
from dlpc_host import InputError, fuzz
from dlpc_host.fuzz import strategies
from examples.fuzz import host_driver, scp_model
from tests.support import EXAMPLES, ROOT, program, serving
from tools.mutants.mutations import FIRMWARE, all_mutations
from tools.planted_bugs import BUGS, planted_source, run_with


@pytest.fixture(autouse=True)
def _away_from_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


def test_every_planted_bug_still_fits_the_firmware():
    assert len(BUGS) >= 25
    for bug in BUGS:
        compile(planted_source(bug), bug.name, "exec")


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("sign of VRESET forgotten", "rule"),
        ("CRC unchecked", "corrupt"),
        ("unbounded retry", "hang"),
        ("DMD id unchecked", "ignored"),
        ("cause not cleared at power-up", "wrong"),
        ("red and blue LEDs swapped", "wrong"),
        ("temperature's sign in the wrong bit", "wrong"),
        ("repeated request carried out twice", "wrong"),
    ],
)
def test_a_planted_bug_is_found_shrunk_and_replayed(dlpc, tmp_path, name, kind):
    bug, folder = next(bug for bug in BUGS if bug.name == name), tmp_path / "copy"
    limits = ("--seed", "1", "--cases", "6000", "--fail-fast")
    (found,) = run_with(bug, folder, "fuzz", bug.device, *limits)["failures"]
    assert found["kind"] == kind and found["steps"] <= 10
    assert not found["steps"] or "$enddefinitions" in (folder / found["vcd"]).read_text()
    assert run_with(bug, folder, "replay", found["file"])["failures"][0]["message"] == found["message"]
    assert dlpc("replay", folder / found["file"]).status == 0


@pytest.mark.parametrize(("name", "kind"), [("exception", "exception"), ("endless loop", "hang")])
def test_firmware_that_fails_in_its_first_step_is_reported(tmp_path, name, kind):
    bug = next(bug for bug in BUGS if bug.name == name + " in the first step")
    (found,) = run_with(bug, tmp_path, "fuzz", bug.device, "--seed", "1", "--cases", "3")["failures"]
    assert found["kind"] == kind and "controller.py" in found["message"] and found["steps"] == 0


def test_a_mutation_changes_one_token_of_logic():
    mutations = all_mutations()
    assert {"rails.py", "scheduler.py", "remote/server.py", "commands/flash.py"} <= {
        each.file for each in mutations
    }
    for mutation in Random(1).sample(mutations, 40):
        plain, changed = (FIRMWARE / mutation.file).read_text(), mutation.source()
        assert ast.dump(ast.parse(plain)) != ast.dump(ast.parse(changed))
        assert sum(map(str.__ne__, plain.splitlines(), changed.splitlines())) == 1


def test_what_a_fault_breaks_by_itself_is_kept_apart(dlpc, saved):
    cut = saved('[[step]]\npower = "on"\n[[step]]\nwhen = "display"\nafter = "1 ms"\npower = "cut"\n')
    result = dlpc("replay", cut, "--device", "DLP4710", "--json")
    assert result.status == 0
    assert "park.before_power_down" in result.json["broken_by_faults"]


@pytest.mark.parametrize(
    "case", sorted((ROOT / "tests" / "found").glob("*.toml")), ids=lambda path: path.stem
)
def test_what_the_fuzzer_once_found_stays_fixed(case):
    assert fuzz.replay(case) is None


def test_an_excuse_ends_when_the_board_has_come_to_rest(monkeypatch):
    """The second power-up skips the delay before VBIAS, which the first one's dead rail must not excuse."""

    async def hasty(rails):
        starts.append(rails)
        await (rails._raise(rails._device.high_rails) if len(starts) == 2 else careful(rails))

    starts, careful = [], Rails.raise_high
    monkeypatch.setattr(Rails, "raise_high", hasty)
    steps = [{"fault": {"kind": "rail_dead", "rail": "VBIAS"}, "power": "on"}, {"when": "faulted"}]
    assert fuzz.replay({"device": "DLP4710", "step": steps}).key == "up.bias_delay"


def test_a_fault_on_one_rail_does_not_excuse_another():
    board = {"rails": {"VRESET": {"level": -15.2}}}
    steps = [{"fault": {"kind": "rail_sags", "rail": "VBIAS", "level": 17}, "power": "on"}, {"after": "1 s"}]
    assert fuzz.replay({"device": "DLP4710", "step": steps}) is None
    assert fuzz.replay({"device": "DLP4710", "board": board, "step": steps}) is not None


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


@settings(max_examples=20)
@given(strategies.scenarios("DLP390TP"))
def test_hypothesis_invents_scenarios(scenario):
    assert fuzz.replay(scenario) is None


@settings(max_examples=50)
@given(
    strategies.frames("DLP470NE"), strategies.damaged_frames("DLP470NE"), strategies.host_commands("DLP4710")
)
def test_hypothesis_invents_frames_and_commands(frame, damaged, command):
    assert frame[3] == scp_model.crc(frame[:3])
    assert len(damaged) <= 8 and len(command) <= 2048


class Machine(strategies.ControllerMachine):
    device = "DLP3010LC"


TestMachine = Machine.TestCase
TestMachine.settings = settings(max_examples=20, stateful_step_count=12)


def test_the_atheris_target_takes_any_bytes_and_raises_on_a_failure():
    rng = Random(1)
    inputs = [b"", b"\xff" * 300, *(rng.randbytes(200) for _ in range(20))]
    assert list(map(fuzz.atheris_target("DLP4710"), inputs)) == [None] * len(inputs)
    with pytest.raises(AssertionError, match="given"):
        fuzz.atheris_target("DLP4710", model=lambda frame: frame[9])(b"")
