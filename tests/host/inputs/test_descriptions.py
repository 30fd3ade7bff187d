"""A user's own DMD, as a TOML file."""

import pytest

from tests.support import EXAMPLES

OWN = EXAMPLES / "devices" / "dlp230np.toml"


def test_a_built_in_description_passes_the_same_validation_and_runs_alike(dlpc, saved, device):
    path = saved(dlpc("devices", device, "--toml").out)
    assert dlpc("run", path, "--pmic", "auto") == dlpc("run", device, "--pmic", "auto")


@pytest.mark.parametrize(
    "words",
    ["run", "run --pmic auto --subframes 4", "schedule", "pins", "devices", "fuzz --cases 60 --seed 1"],
)
def test_the_example_serves_every_command(dlpc, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, *options = words.split()
    assert dlpc(command, OWN, *options).status == 0


def test_the_example_gives_its_datasheets_temperature(dlpc):
    """DLPS144A 7.6: 200 lm and 55 C at the ceramic make 0.762 W, and 61.9 C."""
    result = dlpc("thermal", OWN, "--ceramic", 55, "--lumens", 200, "--json")
    assert result.json["array_c"] == pytest.approx(61.9, abs=0.05)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("bias_delay_us =", "bias_dealy_us =", "did you mean 'bias_delay_us'"),
        ("core_delta_mv =", "# core_delta_mv =", "'core_delta_mv' is missing"),
        ("ray_angle_deg =", "# ray_angle_deg =", "list it under `absent`"),
        ("[9500, 10000, 10500]", "[9.5, 10, 10.5]", "whole numbers"),
        ("[17500, 18000, 18500]", "[17500, 18000, 19500]", "not inside VBIAS.absolute_mv"),
        ('value = 960, datasheet = "6.10"', "value = 960", "where it comes from"),
        ('"DLPA2000",', '"DLPA100",', "unknown PMIC"),
    ],
)
def test_a_mistake_is_refused_by_name(dlpc, saved, old, new, complaint):
    path = saved(OWN.read_text().replace(old, new))
    result = dlpc("run", path)
    assert result.status == 2 and complaint in result.err and path.name in result.err


def test_a_saved_case_holds_the_description(dlpc, saved, tmp_path):
    board = saved("[rails.VBIAS]\nlevel = 19.5", "board.toml")
    path = saved(OWN.read_text())
    words = ("--cases", 8, "--seed", 1, "--target", "sequences", "--max-failures", 1, "--json")
    (failure,) = dlpc("fuzz", path, "--board", board, "--out", tmp_path / "out", *words).json["failures"]
    path.unlink()
    assert dlpc("replay", failure["file"], "--json").json["failures"][0]["key"] == failure["key"]
