"""A new DMD of a known family is one file of data."""

import sys

import pytest

from dlpc import devices
from dlpc_host import fuzz
from tests.support import drawn_by_no_emulation

DESCRIPTION = """
from dlpc.devices import dlp3010lc
from dlpc.devices.description import LSIF, Device, assumed

DEVICE = Device(
    name="DLP9999",
    orderable=("DLP9999ABC",),
    document="an invented datasheet",
    controller="DLPC3478",
    power="DLPA2000",
    bus=LSIF,
    core_rails=("VDD", "VDDI"),
    high_rails=("VOFFSET", "VBIAS", "VRESET"),
    read_lines=("LS_RDATA",),
    figures=dlp3010lc.DEVICE.figures
    | {
        "columns": assumed(854, "invented"),
        "rows": assumed(480, "invented"),
        "reset_groups": assumed(7, "invented"),
        "data_lanes": assumed(4, "invented"),
        "dmd_id": assumed(0x99, "invented"),
        "bias_delay_us": assumed(7000, "invented"),
        "VBIAS.range_mv": assumed((16_500, 17_000, 17_500), "invented"),
    },
)
"""


@pytest.fixture(autouse=True)
def _new_device(tmp_path, monkeypatch):
    (tmp_path / "dlp9999.py").write_text(DESCRIPTION)
    monkeypatch.setattr(devices, "__path__", [str(tmp_path), *devices.__path__])
    yield
    sys.modules.pop("dlpc.devices.dlp9999", None)


def test_it_runs_and_is_held_to_its_own_figures(dlpc):
    result = dlpc("run", "dlp9999abc", "--mode", "dual", "--json")
    assert result.status == 0 and all(map(drawn_by_no_emulation, result.with_status("unchecked")))
    assert result.rule("up.bias_delay")["limit"] == 0.007


def test_it_has_a_schedule_a_pin_map_and_survives_fuzzing(dlpc):
    assert dlpc("schedule", "DLP9999", "--json").json["lit_fraction"] > 0.9
    assert "LS_RDATA" in dlpc("pins", "DLP9999", "--json").json["pins"]
    assert fuzz.campaign("DLP9999", seed=1, cases=60).failures == []
