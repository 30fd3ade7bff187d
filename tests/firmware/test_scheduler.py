import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dlpc_host import Bench, InputError
from tests.support import DEVICES

MODES = ("global", "single", "dual", "quad")


def shown(device, *displays):
    with Bench(device) as bench:
        bench.power_up()
        for display in displays:
            bench.show(**display)
            bench.advance(2.3 * bench._rig.board.player.records[-1].period_ps / 1e12 + 0.02)
        bench.power_down()
        return bench.check()


def lights(schedule):
    """When the light comes on, and for how long."""
    steps = [step for step in schedule.json["timeline"] if step["action"] == "light"]
    return [
        (on["time_s"], off["time_s"] - on["time_s"]) for on, off in zip(steps[::2], steps[1::2], strict=True)
    ]


videos = st.fixed_dictionaries(
    {
        "fps": st.sampled_from([24, 50, 59.94, 60, 120, 240]) | st.integers(1, 3000),
        "bits": st.integers(1, 8),
        "shares": st.tuples(*[st.integers(0, 9)] * 3).filter(any),
        "mode": st.sampled_from(MODES),
    }
)
patterns = st.fixed_dictionaries(
    {
        "patterns": st.integers(1, 6),
        "bits": st.sampled_from([1, 4, 8]),
        "exposure": st.integers(1, 20_000).map("{} us".format),
        "mode": st.sampled_from(MODES),
    }
)


@settings(max_examples=120)
@given(st.sampled_from(DEVICES), st.lists(videos | patterns, min_size=1, max_size=2))
def test_any_request_is_refused_or_passes_the_checker(device, displays):
    try:
        report = shown(device, *displays)
    except InputError as refusal:
        assume("binds" not in str(refusal))
        raise
    assert report.ok
    assert {report.rule(f"mirror.{name}").status for name in ("switching", "load", "dropped_reset")} == {
        "pass"
    }


@pytest.mark.parametrize("device", ["DLP4710", "DLP3010LC", "DLP470NE", "DLP781NE"])
def test_the_default_mode_lights_93_percent_of_a_60_hz_frame(dlpc, device):
    schedule = dlpc("schedule", device, "--fps", 60, "--bits", 8, "--json")
    assert 60 * sum(length_s for _, length_s in lights(schedule)) == pytest.approx(
        schedule.json["lit_fraction"]
    )
    assert 0.93 <= schedule.json["lit_fraction"] < 1


@pytest.mark.parametrize(
    ("device", "display"),
    [("DLP781NE", {"fps": 120}), ("DLP390TP", {"fps": 240}), ("DLP390TP", {"subframes": 4})],
)
def test_the_fast_rates_reach_8_bits(device, display):
    assert shown(device, display | {"bits": 8}).ok


@pytest.mark.parametrize(
    ("device", "mirrors", "bits_per_s"),
    [("DLP4710", 1920 * 1080, 16 * 2 * 540e6), ("DLP781NE", 1920 * 1080, 32 * 2 * 400e6)],
)
def test_load_time_follows_from_lanes_and_clock(dlpc, device, mirrors, bits_per_s):
    assert dlpc("schedule", device, "--json").json["array_load_s"] == pytest.approx(
        mirrors / bits_per_s, 1e-3
    )


def test_each_plane_is_lit_twice_as_long_as_the_next_and_colours_keep_their_shares(dlpc):
    lengths_s = [
        length_s for _, length_s in lights(dlpc("schedule", "DLP4710", "--shares", "50,20,30", "--json"))
    ]
    weights = [share * 2**bit for share in (50, 20, 30) for bit in range(7, -1, -1)]
    assert [length_s / lengths_s[0] * weights[0] for length_s in lengths_s] == pytest.approx(weights, 1e-3)


def test_patterns_keep_their_exposure_and_dark_times(dlpc):
    words = "schedule DLP3010LC --patterns 3 --exposure 200us --pre-dark 171us --post-dark 31us --json"
    found = [value for light in lights(dlpc(*words.split())) for value in light]
    assert found == pytest.approx([171e-6, 200e-6, 573e-6, 200e-6, 975e-6, 200e-6])


def test_a_refusal_names_the_limit_and_a_best_that_is_the_best(dlpc):
    run = dlpc("schedule", "DLP4710", "--fps", 1000)
    assert run.status == 2
    assert "the time to load and reset each plane binds" in run.err
    words = run.err.split("the best is ")[1].split()
    bits, rate_hz = int(words[0]), int(words[6])
    assert [dlpc("schedule", "DLP4710", "--fps", 1000, "--bits", bits + n).status for n in (0, 1)] == [0, 2]
    assert [dlpc("schedule", "DLP4710", "--fps", rate_hz + n).status for n in (0, 1)] == [0, 2]


def test_a_change_takes_effect_at_a_frame_boundary():
    with Bench("DLP4710") as bench:
        bench.show(fps=50)
        bench.power_up()
        bench.advance("25 ms")
        bench.show(fps=100)
        before, after = bench._rig.board.player.records[-2:]
        assert after.start_ps - before.start_ps == 40_000_000_000


@pytest.mark.parametrize(("name", "signature"), [("plan.png", b"\x89PNG"), ("plan.svg", b"<?xml")])
def test_a_schedule_is_plotted(dlpc, tmp_path, name, signature):
    assert dlpc("schedule", "DLP3010LC", "--mode", "dual", "--plot", tmp_path / name).status == 0
    assert (tmp_path / name).read_bytes().startswith(signature)
