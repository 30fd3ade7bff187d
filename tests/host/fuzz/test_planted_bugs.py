"""Bugs that are put into a copy of the firmware are found."""

import ast
from random import Random

import pytest

from tools.mutants.mutations import FIRMWARE, all_mutations
from tools.planted_bugs import BUGS, planted_source, run_with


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
