"""A user's firmware in Python, on the emulated RP2040."""

import pytest

from tests.support import EXAMPLES
from tests.support.jig import judged

SEQUENCER = f"{EXAMPLES}/firmware/sequencer.py:main"
CRASHES_WHEN_UP = """
from steps import Sequencer

async def main(hal, device):
    sequencer = Sequencer(hal, device)
    while not sequencer.may_run():
        await hal.idle(1000)
    await sequencer.power_up()
    await sequencer.pause(30_000)
    (1).bit_length()
"""


@pytest.mark.parametrize("name", ["DLP4710", pytest.param("DLP470NE", marks=pytest.mark.long)])
def test_the_example_sequencer_runs_a_sound_cycle(boot, dlpc, name):
    chip = boot(name, "--firmware", SEQUENCER, *["--overclock"] * (name == "DLP4710"))
    run = dlpc("run", name, "--port", chip.url, "--json")
    states = [step["state"] for step in run.json["timeline"]]
    assert (run.status, run.json["cause"], "display" in states, states[-1]) == (0, "requested", True, "off")
    assert (judged(chip).failures, judged(chip).proven[:2]) == ([], ["power-up", "power-down"])
    assert "needs our own controller" in dlpc("run", name, "--port", chip.url, "--bits", "4").err


@pytest.mark.long
def test_a_crash_is_named_and_our_controller_powers_down(boot, dlpc, tmp_path):
    """It is flashed over our own, from two files as Windows saves them. MicroPython has no `bit_length`."""
    (tmp_path / "steps.py").write_text((EXAMPLES / "firmware/sequencer.py").read_text())
    (tmp_path / "my-board.py").write_text(CRASHES_WHEN_UP, encoding="utf-8-sig", newline="\r\n")
    chip = boot("DLP781NE")
    assert (
        dlpc("flash", "DLP781NE", "--port", chip.url, "--firmware", f"{tmp_path}/my-board.py:main").status
        == 0
    )
    for _ in range(2):
        run = dlpc("run", "DLP781NE", "--port", chip.url, "--frames", "30", "--json")
        assert (run.status, run.json["cause"]) == (1, "internal")
        assert "bit_length" in run.json["detail"] and '"my-board.py", line 10' in run.json["detail"]
    assert judged(chip).rule("down.core_last").status == "pass"
    assert not chip.level("EN_VDD")


@pytest.mark.long
def test_a_whole_controller_runs_as_a_guest_under_a_pmic(boot, dlpc):
    chip = boot("DLP4710", "--overclock", "--firmware", "dlpc.controller:main", pmic="DLPA3005")
    run = dlpc("run", "DLP4710", "--pmic", "DLPA3005", "--port", chip.url, "--json")
    assert (run.status, run.json["cause"]) == (0, "requested")
    assert (judged(chip).failures, judged(chip).proven[:2]) == ([], ["power-up", "power-down"])


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        (
            "import dataclasses\nasync def main(hal, device): pass",
            "mine.py:1: MicroPython has no module dataclasses",
        ),
        ("async def main(hal, device):\n    return [*hal, 1]", "mine.py:2: MicroPython cannot compile this"),
        ("def main(hal, device): pass", "async def NAME(hal, device)"),
    ],
)
def test_firmware_that_cannot_run_there_is_refused(dlpc, tmp_path, source, complaint):
    (tmp_path / "mine.py").write_text(source)
    run = dlpc("flash", "DLP4710", "--port", tmp_path / "tty", "--firmware", f"{tmp_path}/mine.py:main")
    assert (run.status, complaint in run.err) == (2, True), run.err
    assert "only Python" in dlpc("flash", "DLP4710", "--firmware", "mine.so").err
