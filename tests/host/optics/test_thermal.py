"""Every worked example and duty-cycle table in the five datasheets."""

import pytest


@pytest.fixture
def thermal(dlpc):
    return lambda words: dlpc("thermal", *words.split(), "--json")


@pytest.mark.parametrize(
    ("words", "array_c", "printed_to"),
    [
        ("DLP4710 --ceramic 55 --lumens 1500", 59.66, 0.01),
        ("DLP3010LC --ceramic 55 --lumens 300", 59.85, 0.01),
        ("DLP470NE --ceramic 55 --lumens 4000", 65.39, 0.01),
        ("DLP781NE --ceramic 40 --incident 80", 64.8, 0.1),
        ("DLP390TP --ceramic 55 --incident 5.8", 62.2, 0.1),
    ],
)
def test_array_temperature(thermal, words, array_c, printed_to):
    assert thermal(words).json["array_c"] == pytest.approx(array_c, abs=printed_to)


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        (
            "DLP781NE --incident 80 --uv 0.00017 --ir 0.00006 --aperture 0.312%",
            {
                "uv": 6.78e-3,
                "visible": 39.86,
                "ir": 2.39e-3,
                "blue": 11.20,
                "deep_blue": 1.28,
                "aperture": 10.7,
            },
        ),
        (
            "DLP390TP --incident 5.8 --uv 0.00021 --ir 0.00002 --aperture 0.312%",
            {
                "uv": 2.381e-3,
                "visible": 11.33,
                "ir": 0.227e-3,
                "blue": 3.19,
                "deep_blue": 0.36,
                "aperture": 1.48,
            },
        ),
    ],
)
def test_power_density_by_band_and_on_the_aperture(thermal, words, printed):
    run = thermal(words + " --ceramic 10 --visible 0.99977 --blue 0.281 --deep-blue 0.032 --aperture-lit 25%")
    assert {band: run.rule("light." + band)["measured"] for band in printed} == pytest.approx(printed, 0.008)


@pytest.mark.parametrize("percent", range(0, 101, 10))
def test_a_grey_level_lands_as_itself(thermal, percent):
    run = thermal(f"DLP4710 --ceramic 30 --lumens 0 --colour {percent}%,{percent}%,{percent}%")
    assert run.json["landed_duty_cycle"] == pytest.approx(percent / 100)


@pytest.mark.parametrize(
    ("colour", "landed"),
    [
        ((0, 0, 0), 0), ((100, 0, 0), 50), ((0, 100, 0), 20), ((0, 0, 100), 30), ((12, 0, 0), 6),
        ((0, 35, 0), 7), ((0, 0, 60), 18), ((100, 100, 0), 70), ((0, 100, 100), 50), ((100, 0, 100), 80),
        ((12, 35, 0), 13), ((0, 35, 60), 25), ((12, 0, 60), 24), ((100, 100, 100), 100),
    ],
)  # fmt: skip
def test_full_colour_lands_by_each_colours_share(thermal, colour, landed):
    run = thermal("DLP470NE --ceramic 30 --lumens 0 --shares 50,20,30 --colour {}%,{}%,{}%".format(*colour))
    assert 100 * run.json["landed_duty_cycle"] == pytest.approx(landed)


def test_gamma_2_2_lands_40_percent_grey_as_13(thermal):
    run = thermal("DLP4710 --ceramic 30 --lumens 0 --gamma 2.2 --colour 0.4,0.4,0.4")
    assert round(100 * run.json["landed_duty_cycle"]) == 13


@pytest.mark.parametrize(
    ("words", "rule"),
    [
        ("DLP4710 --ceramic 66 --lumens 1500", "thermal.array_max"),
        ("DLP4710 --ceramic 66 --lumens 1500", "thermal.derating"),
        ("DLP470NE --ceramic 9 --lumens 0", "thermal.array_min"),
        ("DLP470NE --ceramic 20 --lumens 4001", "light.luminance"),
        ("DLP781NE --ceramic 10 --incident 81", "light.visible"),
        ("DLP781NE --ceramic 10 --incident 80 --uv 0.0003", "light.uv"),
        ("DLP781NE --ceramic 10 --incident 80 --ir 0.0003", "light.ir"),
        ("DLP781NE --ceramic 10 --incident 80 --blue 33%", "light.blue"),
        ("DLP781NE --ceramic 10 --incident 80 --deep-blue 6%", "light.deep_blue"),
        ("DLP781NE --ceramic 10 --incident 80 --aperture 0.5% --aperture-lit 25%", "light.aperture"),
    ],
)
def test_each_limit_can_be_broken(thermal, words, rule):
    run = thermal(words)
    assert (run.status, run.rule(rule)["status"]) == (1, "fail")


def test_no_derating_curve_is_invented(thermal):
    assert thermal("DLP4710 --ceramic 55 --lumens 1500").rule("thermal.derating")["status"] == "unchecked"


@pytest.mark.parametrize(
    ("words", "rule", "kept", "broken"),
    [
        ("DLP4710 --ceramic 65 --lumens 0 --window {}", "thermal.window", 90, 90.1),
        ("DLP470NE --ceramic 60 --lumens 0 --window {}", "thermal.window", 85, 85.1),
        ("DLP3010LC --ceramic 40 --lumens 0 --window {}", "thermal.window_delta", 70, 70.1),
        ("DLP470NE --ceramic 40 --lumens 0 --window {}", "thermal.window_delta", 26, 25.9),
        ("DLP4710 --ceramic 40 --lumens 0 --dew-point {}", "thermal.dew_point", 24, 24.1),
        ("DLP781NE --ceramic 40 --incident 0 --dew-point {}", "thermal.dew_point", 28, 28.1),
        ("DLP3010LC --ceramic 40 --lumens 0 --ray-angle {}", "light.ray_angle", 55, 55.1),
        # The arrays are 0.6047 and 0.2687 cm2.
        ("DLP4710 --ceramic 40 --lumens 0 --overfill 0 --uv 0.001 --incident {}", "light.uv", 0.411, 0.412),
        ("DLP470NE --ceramic 40 --lumens 0 --overfill 0 --uv 0.001 --incident {}", "light.uv", 1.209, 1.21),
        ("DLP3010LC --ceramic 40 --lumens 0 --overfill 0 --ir 0.001 --incident {}", "light.ir", 2.68, 2.69),
    ],
)
def test_the_environment_turns_at_the_datasheets_limit(thermal, words, rule, kept, broken):
    assert [thermal(words.format(value)).rule(rule)["status"] for value in (kept, broken)] == ["pass", "fail"]


def test_what_is_not_given_is_unchecked_and_names_its_flag(thermal):
    assert thermal("DLP470NE --ceramic 30 --lumens 0").rule("thermal.window")["reason"] == "give --window"


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("DLP781NE --ceramic 30 --incident 1 --window 40", "no limit for --window"),
        ("DLP4710 --ceramic 30 --lumens 1 --incident 1 --blue 1%", "no limit for --blue"),
        ("DLP4710 --ceramic 30 --lumens 1 --uv 1%", "give --incident"),
        ("DLP4710 --ceramic 30", "give --lumens"),
    ],
)
def test_a_value_that_cannot_be_judged_is_refused(thermal, words, complaint):
    run = thermal(words)
    assert (run.status, complaint in run.err) == (2, True)
