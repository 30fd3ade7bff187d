"""Several captures of one board, and one verdict."""

import pytest

from tests.support.scope import board, rc, save

PLAN = """format = 1
device = "DLP4710"
require = ["power-up", "power-down"]

[[capture]]
name = "high rails"
file = "high.csv"
map = { VBIAS = "CH3" }

[[capture]]
name = "core rails"
file = "core.csv"

[[capture]]
file = "vddi.csv"
"""


@pytest.fixture
def signoff(dlpc, saved, tmp_path):
    def run(*words, plan=PLAN, vddi=(1.8, 5, 110)):
        high = board()
        high["CH3"] = high.pop("VBIAS")
        save(tmp_path / "high.csv", high)
        save(tmp_path / "core.csv", board("VDD", VDDI=rc(*vddi)))
        save(tmp_path / "vddi.csv", board("VOFFSET", "VBIAS", "VRESET", VDDI=rc(1.8, 5, 110)))
        return dlpc("signoff", saved(plan), *words)

    return run


def test_three_captures_prove_what_none_does_alone(signoff, dlpc, tmp_path):
    run = signoff("--json", "--html", tmp_path / "a.html")
    assert (run.status, run.json["proven"]) == (0, ["power-up", "power-down"])
    assert "core rails" in (tmp_path / "a.html").read_text()
    assert [dlpc("check", "DLP4710", tmp_path / name).status for name in ("core.csv", "vddi.csv")] == [3, 3]


def test_a_fault_in_one_capture_fails_the_board_and_names_it(signoff):
    run = signoff("--json", vddi=(1.8, 8, 110))
    assert (run.status, run.rule("delta.core")["capture"]) == (1, "core rails")


def test_rails_that_were_never_seen_together_prove_nothing(signoff):
    run = signoff(plan=PLAN.replace('file = "core.csv"', 'file = "vddi.csv"'))
    assert (run.status, "VDDI and VDD were never captured together" in run.out) == (3, True)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("power-down", "powerdwn", "did you mean 'power-down'"),
        ("core.csv", "absent.csv", "absent.csv"),
        ('"CH3"', '"CH9"', "unknown channel 'CH9'"),
        ("core rails", "high rails", "listed twice"),
        ("map =", "mpa =", "did you mean 'map'"),
        ("format = 1", "format = 2", "format"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(signoff, right, wrong, complaint):
    run = signoff(plan=PLAN.replace(right, wrong))
    assert (run.status, complaint in run.err, "file.toml" in run.err) == (2, True, True), run.err
