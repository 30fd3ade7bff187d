"""A report in Chromium, worked as a reader would work it."""

from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait

from tests.support import program


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    # CI runs as root, for whom Chromium has no sandbox.
    for argument in ("--headless", "--no-sandbox", "--window-size=1500,1400"):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


class Page:
    def __init__(self, driver, path):
        self.driver = driver
        driver.get(path.as_uri())
        self.until(lambda: self.text("#detail"))

    def until(self, condition):
        return WebDriverWait(self.driver, 60, 0.02).until(lambda _: condition())

    def ask(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def settle(self):
        """Let the page draw. It starts on one frame, and Bokeh paints on the next."""
        for _ in range(3):
            self.driver.execute_async_script("requestAnimationFrame(arguments[0])")

    def element(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return self.element(selector).text

    def click(self, selector):
        self.element(selector).click()
        self.settle()

    def follow(self, words, within="nav"):
        self.element(within).find_element("partial link text", words).click()
        self.until(lambda: words in self.text("#caption"))
        self.settle()

    def mouse(self):
        """Actions that start over the first panel."""
        charts = self.element("#charts")
        return ActionChains(self.driver, 20).move_to_element_with_offset(
            charts, 0, 150 - charts.size["height"] // 2
        )

    @property
    def view_s(self):
        """The stretch of time on the screen, which all panels must agree on."""
        (view,) = set(map(tuple, self.ask("shown.panels.map(({x_range}) => [x_range.start, x_range.end])")))
        return view

    def curve(self, name):
        """The times and volts that are drawn."""
        found = f"shown.curves.find((curve) => curve.renderer.name === '{name}')"
        return self.ask(f"[Array.from({found}.time), Array.from({found}.volts)]")

    @property
    def complaints(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]
