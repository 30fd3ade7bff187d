"""The manual's commands and examples work, and its generated parts are current."""

import re
import shlex
import subprocess
import sys

import pytest

from dlpc import faults, states
from dlpc_host._bench.scenario import StepReader
from dlpc_host._cli.main import COMMANDS
from dlpc_host._sim import design
from dlpc_host._sim.faults import KINDS
from tests.support import ROOT
from tests.support import program as installed
from tools.write_docs import PAGES, filled

# What only a Pico can answer. Such a command must get as far as finding that it is not there.
HARDWARE = {"/dev/ttyACM0": "cannot open the port", "RPI_PICO.uf2": "cannot read"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@each_page
def test_the_generated_parts_are_current(page):
    assert page.read_text() == filled(page), "run `make docs`"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_the_commands_end_as_the_page_says(page, dlpc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("examples", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    for text in blocks(page, "toml"):
        (tmp_path / text.split()[1]).write_text(text)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
        elif program == "ngspice":
            subprocess.run([installed(program), *words], check=True, capture_output=True)
        elif absent := next(filter(words.__contains__, HARDWARE), None):
            result = dlpc(*(tmp_path / "absent" if word == absent else word for word in words))
            assert HARDWARE[absent] in result.err, line
        else:
            promised = re.search(r"# exit (\d)", line)
            assert dlpc(*words).status == (int(promised[1]) if promised else 0), line


def test_the_python_examples_pass(tmp_path):
    examples = [text for page in PAGES for text in blocks(page, "python")]
    for number, text in enumerate(examples):
        (tmp_path / f"test_example_{number}.py").write_text(text)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


@each_page
def test_links_lead_somewhere(page):
    for path, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in target.read_text().lower().replace(
            "'", ""
        )


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenarios.md", [*KINDS, *StepReader.CHANGES, *StepReader.PROBES, *design.KEYS]),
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
    assert f"example:\n  dlpc {command} " in dlpc(command, "--help").out
