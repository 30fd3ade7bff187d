"""Each test also fails if it breaks a datasheet rule."""

import projector
import pytest

from dlpc_host import adapters

pytestmark = pytest.mark.dlpc("DLP4710", "DLP3010LC")


@pytest.fixture
def driver(dlpc_bench):
    pins = adapters.Pin(dlpc_bench, "PROJ_ON"), adapters.Pin(dlpc_bench, "HOST_IRQ")
    with adapters.virtual_time(dlpc_bench, projector):
        yield projector.Projector(adapters.SMBus(dlpc_bench), *pins, dlpc_bench.cut_power)


def test_it_finds_its_controller(driver, dlpc_device):
    assert driver.start() == {"DLP4710": 0x09, "DLP3010LC": 0x0B}[dlpc_device]


def test_a_red_field_reaches_the_screen(driver, dlpc_bench):
    driver.start()
    driver.show_solid(1)
    assert (dlpc_bench.perceived() == [255, 0, 0]).all()


@pytest.mark.dlpc(board={"temperature": "-5 C"})
def test_it_reads_a_frost(driver):
    driver.start()
    assert driver.temperature_c() == -5


@pytest.mark.dlpc(board={"fault": {"kind": "boot_loop"}})
def test_it_gives_up_on_a_boot_loop(driver):
    with pytest.raises(TimeoutError):
        driver.start()


def test_it_parks_before_it_cuts_power(driver, dlpc_bench):
    driver.start()
    driver.shut_down()
    assert dlpc_bench.check().rule("park.before_power_down").status == "pass"


# Remove this marker to see how the mistake is reported.
@pytest.mark.dlpc(breaks=["park.before_power_down", "park.time", "down.core_last"])
def test_standby_is_not_a_park(driver, dlpc_bench):
    driver.start()
    driver.shut_down_hastily()
    assert dlpc_bench.check().rule("park.before_power_down").status == "fail"


@pytest.mark.asyncio
async def test_it_is_silent_once_off(dlpc_async_bench):
    await dlpc_async_bench.power_up()
    await dlpc_async_bench.power_down()
    with pytest.raises(OSError, match="no acknowledge"):
        await dlpc_async_bench.i2c.write(b"\xd4")
