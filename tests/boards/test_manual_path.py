"""docs/jig.md, followed on an emulated RP2040 whose supply is 1 % low."""

import shlex

import pytest

from tests.support import ROOT
from tests.support.manual import blocks, furnish
from tools.chip.adc import Adc

PAGE = ROOT / "docs" / "jig.md"


@pytest.mark.long
def test_the_path_leads_from_plain_micropython_to_a_calibrated_pass(boot, dlpc, tmp_path, monkeypatch):
    chip = boot("DLP4710", files={}, bare=True, adc=Adc(supply_v=3.267))
    monkeypatch.chdir(tmp_path)
    furnish(tmp_path, PAGE)
    printed = []
    for line in "".join(blocks(PAGE, "sh")).splitlines()[1:]:
        words = shlex.split(line.replace("/dev/ttyACM0", chip.url).replace("--frames 600", "--frames 2"))[1:]
        chip.bare = chip.bare and words[0] != "pins"
        run = dlpc(*words)
        assert run.status == 0, f"{line}\n{run.out}{run.err}"
        printed.append(" ".join(run.out.split()))
    assert "VBIAS 18.18 V (within 0.61 V), VOFFSET 10.10 V (within 0.36 V)" in printed[-3]
    assert ["rail.range pass" in text for text in printed[-3::2]] == [False, True]
    assert "(within 0.10 V)" in printed[-1]
    assert (tmp_path / "dlpc-selftest.json").exists()
