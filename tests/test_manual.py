"""The manual's commands and examples work, and its generated parts are current."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from dlpc import faults, states
from dlpc_host import Bench
from dlpc_host._bench.scenario import StepReader
from dlpc_host._cli.main import COMMANDS
from dlpc_host._sim import design
from dlpc_host._sim.faults import KINDS
from tests.support import ROOT, program
from tests.support.manual import blocks, file_name, follow, furnish
from tools.write_docs import PAGES, filled

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_the_generated_parts_are_current(page):
    assert page.read_text() == filled(page), "run `make docs`"


def pages_with_commands():
    for page in PAGES:
        if commands := "".join(blocks(page, "sh")):
            yield pytest.param(
                page, id=page.name, marks=[pytest.mark.long] if "dlpc fuzz" in commands else []
            )


@pytest.mark.parametrize("page", list(pages_with_commands()))
def test_the_commands_end_as_the_page_says(page, dlpc, tmp_path, monkeypatch):
    def run(line):
        name, *words = shlex.split(line, comments=True)
        if name == "dlpc" and not re.search(r"[$|<>]", line):  # In this process, which is quicker.
            status, out, err = dlpc(*words)
            return status, out + err
        program(name)
        done = subprocess.run(line, shell=True, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    follow(page, tmp_path, run)


def test_the_python_examples_pass(tmp_path):
    """Those that are named as files are run by their pages' commands."""
    furnish(tmp_path, *PAGES)
    examples = [text for page in PAGES for text in blocks(page, "python") if not file_name(text)]
    names = [f"test_example_{number}.py" for number in range(len(examples))]
    for name, text in zip(names, examples, strict=True):
        (tmp_path / name).write_text(text)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *names], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


@each_page
def test_links_lead_somewhere(page):
    for path, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not heading or heading in anchors(target), f"{path}#{heading}"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text().lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    listed = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenarios.md", [*KINDS, *StepReader.CHANGES, *StepReader.PROBES, *design.KEYS]),
        ("scenarios.md", [key for keys in KINDS.values() for key in keys]),
        ("pytest.md", [name for name in vars(Bench) if name[0] != "_" and name not in ("close", "device")]),
        ("pytest.md", list(inspect.signature(Bench).parameters)[1:]),
        ("states.md", [*states.STATES, *faults.CAUSES]),
    ],
)
def test_the_lists_that_are_written_by_hand_are_whole(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name}" not in text] == []


def test_the_printed_wire_profile_is_the_default(dlpc, saved):
    (text,) = blocks(ROOT / "docs" / "wire-formats.md", "toml")
    assert dlpc("run", "DLP4710", "--wire", saved(text)) == dlpc("run", "DLP4710")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_gives_an_example(dlpc, command):
    assert f"\n  {command} " in dlpc("--help").out
    assert re.search(rf"example:\n  dlpc {command}\s", dlpc(command, "--help").out)
