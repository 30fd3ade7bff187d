"""The HTML report, in a browser that is offline."""

import io

import numpy as np
import pyarrow.csv
import pytest
from PIL import Image
from selenium.webdriver import Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from dlpc_host._reports import page as page_module
from tests.support import EXAMPLES, scope
from tests.support.browser import Page, chromium

EARLY_BIAS = EXAMPLES / "captures" / "early-bias.csv"
BROWN_OUT = ("run", "DLP4710", "--pmic", "auto", "--scenario", EXAMPLES / "scenarios" / "brown-out.toml")


@pytest.fixture(scope="module")
def driver():
    with chromium() as driver:
        yield driver


@pytest.fixture
def report(dlpc, driver, tmp_path):
    """Runs a command and opens its page, of which the browser may have no complaint."""
    pages = []

    def run(*words):
        outcome = dlpc(*words, "--json", "--html", tmp_path / "report.html")
        assert outcome.status != 2, outcome.err
        pages.append(Page(driver, tmp_path / "report.html"))
        return pages[-1], outcome

    yield run
    assert pages[-1].complaints == []


def width_s(page):
    start_s, end_s = page.view_s
    return end_s - start_s


def test_one_page_shows_a_boot_and_a_park(report):
    page, _ = report(*BROWN_OUT)
    assert width_s(page) > 0.5
    assert "SPI  read id" in page.text("#in-view")

    page.follow("fast_park")
    assert width_s(page) < 200e-6
    assert "LSIF  park groups 0 to 7" in page.text("#in-view")
    assert "read id" not in page.text("#in-view")

    page.click("#whole")
    assert width_s(page) > 0.5


@pytest.mark.parametrize("within", ["nav", "table.rules", "p.fail"])
def test_a_click_on_a_rule_goes_to_its_instant(report, within):
    page, outcome = report("check", "DLP4710", EARLY_BIAS)
    whole_s = width_s(page)
    for _ in range(2):  # The second click changes no address.
        page.follow("up.bias_delay", within)
        assert np.mean(page.view_s) == pytest.approx(outcome.rule("up.bias_delay")["time_s"])
        assert 2e-3 < width_s(page) < whole_s / 2
        assert "VBIAS 6.000 V" in page.text("#readout")  # The threshold of DLPS056B table 3.
        page.click("#whole")


def test_the_mouse_zooms_and_pans_every_panel(report):
    page, _ = report(*BROWN_OUT)
    whole_s = width_s(page)
    page.mouse().scroll_from_origin(ScrollOrigin.from_element(page.element("#charts")), 0, -400).perform()
    page.until(lambda: width_s(page) < 0.9 * whole_s)

    (start_s, _), zoomed_s = page.view_s, width_s(page)
    page.mouse().click_and_hold().move_by_offset(-20, 0).move_by_offset(-20, 0).release().perform()
    page.until(lambda: page.view_s[0] > start_s)
    assert width_s(page) == pytest.approx(zoomed_s)

    drag = page.mouse().key_down(Keys.SHIFT).click_and_hold().move_by_offset(20, 0).move_by_offset(30, 0)
    drag.release().key_up(Keys.SHIFT).perform()
    page.until(lambda: width_s(page) < zoomed_s / 10)


def test_the_rails_are_painted(report):
    page, _ = report("check", "DLP4710", EARLY_BIAS)
    page.settle()
    pixels = np.asarray(Image.open(io.BytesIO(page.element("#charts").screenshot_as_png)).convert("RGB"), int)
    vbias = abs(pixels - (0x00, 0x9E, 0x73)).sum(axis=2) < 120
    assert vbias.any(axis=0).mean() > 0.5  # A line across the page...
    assert vbias.any(axis=1).sum() > 80  # ...that climbs.


def test_a_rule_of_a_sign_off_leads_to_its_own_capture(report, dlpc, saved, tmp_path):
    dlpc("run", "DLP4710", "--vcd", tmp_path / "bus.vcd")
    name = "</script><img src=x>"
    captures = f"[{{ name = 'rails', file = '{EARLY_BIAS}' }}, {{ name = '{name}', file = 'bus.vcd' }}]"
    page, _ = report("signoff", saved(f"format = 1\ndevice = 'DLP4710'\ncapture = {captures}"))
    for rule, capture in (("lsif.clock", name), ("up.bias_delay", "rails")):
        page.follow(rule)
        assert page.text("#capture option:checked") == capture
        assert ("LSIF" in page.text("#in-view")) == (capture == name)
    assert page.ask("document.images.length") == 0


def test_frames_are_decoded_by_a_scenarios_own_wire_profile(report, saved):
    scenario = saved(f"format = 1\nwire = '{EXAMPLES / 'wire' / 'crc16.toml'}'")
    page, _ = report("run", "DLP470NE", "--scenario", scenario)
    assert "SCP  read id" in page.text("#in-view")
    assert "ERROR" not in page.text("#in-view")


def test_a_diagnosis_leads_to_each_stage(report, dlpc, tmp_path):
    scenario = EXAMPLES / "scenarios" / "no-dmd.toml"
    dlpc("run", "DLP3010LC", "--pmic", "auto", "--scenario", scenario, "--vcd", tmp_path / "boot.vcd")
    page, outcome = report("diagnose", "DLP3010LC", tmp_path / "boot.vcd")
    assert outcome.json["causes"][0] in page.text("ol")
    whole_s = width_s(page)
    page.follow("RESETZ")
    assert width_s(page) < whole_s / 10


@pytest.mark.parametrize("count", [200_000, pytest.param(10_000_000, marks=pytest.mark.long)])
def test_a_long_capture_makes_a_small_page_with_every_peak(report, tmp_path, count):
    rng, times_s = np.random.default_rng(1), np.arange(count) * (0.12 / count)
    columns, spikes = {"time": times_s.round(11)}, {}
    for rail, shape in scope.SOUND.items():
        columns[rail] = (scope.rc(*shape, times_s=times_s) + rng.normal(0, 0.005, count)).round(4)
        spikes[rail] = np.arange(100) * (count // 100) + rng.integers(10, count // 200, 100)
        columns[rail][spikes[rail]] += rng.choice([-0.25, 0.25], 100)  # Each is one sample wide.
    pyarrow.csv.write_csv(pyarrow.table(columns), tmp_path / "long.csv")

    page, _ = report("check", "DLP4710", tmp_path / "long.csv")
    assert (tmp_path / "report.html").stat().st_size < 5e6
    assert f"of its {4 * count:,} samples" in page.text("#detail")
    for rail, places in spikes.items():
        drawn_v = np.interp(columns["time"][places], *page.curve(rail))
        assert drawn_v == pytest.approx(columns[rail][places], abs=1e-3)


def test_without_bokeh_the_page_has_a_still_picture(dlpc, tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "find_spec", lambda name: None)
    assert dlpc("check", "DLP4710", EARLY_BIAS, "--html", tmp_path / "a.html").status == 1
    assert 'src="data:image/svg+xml' in (tmp_path / "a.html").read_text()
