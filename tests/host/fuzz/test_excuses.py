"""What a fault may break without blame, and the cases that once failed."""

import pytest

from dlpc.rails import Rails
from dlpc_host import fuzz
from tests.support import ROOT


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
