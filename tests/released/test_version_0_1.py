"""The files and the interface of version 0.1 still work. What to expect was recorded from that release."""

import json
import shutil
import subprocess
import sys
from itertools import takewhile

import pytest

from tests.released import observe

EXPECTED = json.loads((observe.HERE / "expected.json").read_text())

# The edges that differ on purpose, which docs/upgrading.md lists.
REDRAWN = {
    "DLP470NE": "RESET_OEZ",  # Its pull-up follows VCC.
    "corpus/DLP4710/commands": "SDA",  # These read when no reply waits, which no longer gives zeros.
    "host_driver.py": "SDA",
}


def each(section):
    return pytest.mark.parametrize(("given", "then"), EXPECTED[section].items(), ids=list(EXPECTED[section]))


@each("outcomes")
def test_a_file_gives_the_same_verdict_states_and_edges(given, then):
    now = observe.outcome(given)
    for key in ("status", "cause", "failed", "unmet", "failures", "states"):
        assert now[key] == then[key], key
    assert set(then["passed"].split()) <= set(now["passed"].split())
    redrawn = {name for name, total in then["signals"].items() if now["signals"].get(name) != total}
    assert redrawn <= {name for where, name in REDRAWN.items() if where in f"{then['device']} {given}"}


@each("wirings")
def test_a_jig_that_is_built_needs_no_rewiring(given, then):
    assert then.items() <= observe.wiring(given).items()


@each("json_keys")
def test_json_keeps_its_keys(given, then):
    assert set(then) <= set(observe.json_keys(given))


@each("flags")
def test_a_command_keeps_its_flags(given, then):
    assert set(then) <= set(observe.flags(given))


@each("rule_ids")
def test_a_device_keeps_its_rules(given, then):
    assert set(then) <= set(observe.rule_ids(given))


def accepts(now, then):
    """Whether each call that suited the parameters then means the same now."""

    def positional(words):
        return [word.partition("=")[0] for word in takewhile(lambda word: word[0] != "*", words)]

    # As a callback's default, either does nothing.
    then = [word.replace("=<class 'bool'>", "=None") for word in then]
    named = {word.partition("=")[0] for word in now}
    kept = all(word in now or word in named for word in then if word != "*")
    newly_needed = [word for word in now if word not in then and "=" not in word and word[0] != "*"]
    return positional(now)[: len(positional(then))] == positional(then) and kept and not newly_needed


def test_every_call_that_worked_still_binds_the_same_way():
    now, then = observe.public_names(), EXPECTED["names"]
    now["dlpc_host.AsyncBench"] = now["dlpc_host.Bench"]  # It hands its keywords on.
    assert [path for path in then if path not in now] == []
    assert {path: now[path] for path in then if not accepts(now[path], then[path])} == {}


@pytest.mark.parametrize("device", ["DLP4710", "DLP470NE"])
def test_a_corpus_seeds_a_campaign(dlpc, device, tmp_path):
    corpus = shutil.copytree(observe.FILES / "corpus", tmp_path / "corpus")
    result = dlpc("fuzz", device, "--cases", 10, "--seed", 1, "--corpus", corpus, "--out", tmp_path, "--json")
    assert (result.status, result.json["warnings"]) == (0, [])


def test_the_example_driver_passes_its_tests(tmp_path):
    project = shutil.copytree(observe.FILES / "driver", tmp_path / "driver")
    words = [sys.executable, "-m", "pytest", "--dlpc-vcd-dir", tmp_path]
    assert "14 passed" in subprocess.run(words, cwd=project, capture_output=True, text=True).stdout
