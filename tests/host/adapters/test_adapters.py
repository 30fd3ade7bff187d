import sys
import time
import types
from types import ModuleType, SimpleNamespace

import pytest
from smbus2 import i2c_msg

from dlpc_host import AsyncBench, Bench, adapters


@pytest.fixture
def bench():
    with Bench("DLP4710", board={"init_time": "500 ms"}) as bench:
        yield bench


def module_of(source, **names):
    module = ModuleType("driver")
    vars(module).update(names)
    exec(source, vars(module))
    return module


def test_ti_callbacks_serve_both_lengths_of_the_communication_status(bench):
    bench.power_up()
    callbacks = adapters.TiCallbacks(bench)
    for count, reply in ((2, [1, 0x7F]), (6, [0, 0, 0, 0, 1, 0x7F])):
        callbacks.write([0x7F], None)
        assert callbacks.read(count, [0xD3, 2], None) == reply


def test_ti_callbacks_frame_dlpc8445_packets():
    with Bench("DLP390TP") as bench:
        bench.power_up()
        callbacks, protocol = (
            adapters.TiCallbacks(bench),
            SimpleNamespace(CommandDestination=1, OpcodeLength=1),
        )
        callbacks.write([0x52, 1], protocol)
        assert (callbacks.read(0, [0x52], protocol), protocol.BytesRead) == ([1], 1)
        with pytest.raises(OSError, match="error 10"):
            callbacks.read(1, [0x77], protocol)


def test_smbus_takes_smbus2s_own_messages(bench):
    bench.power_up()
    with adapters.SMBus(bench) as bus:
        bus.i2c_rdwr(i2c_msg.write(0x1B, [0xD5, 0]), reply := i2c_msg.read(0x1B, 4))
        assert list(reply) == [0x60, 0x0D, 0, 0x73]
        bus.write_byte_data(0x1B, 0x14, 2)
        assert (bus.read_byte_data(0x1B, 0x15), bus.read_word_data(0x1B, 0xD6)) == (2, 400)
        with pytest.raises(OSError, match="0x50"):
            bus.write_quick(0x50)


def test_a_micropython_driver_spins_on_host_irq(bench):
    source = """
i2c, irq = machine.I2C(0, scl=machine.Pin(1), sda=machine.Pin(0)), machine.Pin(3, machine.Pin.IN)
before, start = i2c.scan(), time.ticks_ms()
machine.Pin(2, machine.Pin.OUT, value=1)
while irq.value():
    pass
waited_ms, after, found = time.ticks_diff(time.ticks_ms(), start), i2c.scan(), i2c.readfrom_mem(0x1B, 0xD4, 1)
"""
    machine = adapters.machine_module(bench, {2: "PROJ_ON", 3: "HOST_IRQ"})
    driver = module_of(source, machine=machine, time=adapters.time_module(bench))
    assert (driver.before, driver.after, driver.found) == ([], [0x1B], b"\x09")
    assert 500 <= driver.waited_ms <= 502


async def test_sleeps_advance_virtual_time_however_they_were_imported(bench):
    driver = module_of(
        "import asyncio, time\nfrom time import sleep\n"
        "async def wait():\n sleep(100); time.sleep(200); await asyncio.sleep(300); return time.monotonic()"
    )
    with adapters.virtual_time(bench, driver):
        assert await driver.wait() == pytest.approx(600)
    assert driver.sleep is time.sleep


async def test_the_async_bench_has_the_bus_too(bench):
    twin = AsyncBench(bench)
    await twin.power_up()
    await twin.i2c.write(b"\xd4")
    assert await twin.i2c.read(1) == b"\x09"


LINUX_DRIVER = """
from time import sleep
import time
import RPi.GPIO as GPIO
from smbus2 import SMBus, i2c_msg

def scan():
    GPIO.setmode(GPIO.BCM)
    GPIO.setup(17, GPIO.OUT, initial=GPIO.LOW)
    GPIO.setup([4, 5], GPIO.IN)
    began, triggers = time.time(), []
    GPIO.output(17, GPIO.HIGH)
    GPIO.wait_for_edge(4, GPIO.FALLING, timeout=2000)
    booted = time.time() - began
    GPIO.add_event_detect(5, GPIO.RISING, callback=triggers.append, bouncetime=1)
    with SMBus(1) as bus:
        for opcode, *data in ([0x92, 3, 0, 0, 0, 0], [5, 4], [0x9E, 0, 2]):
            bus.write_i2c_block_data(0x1B, opcode, data)
        sleep(600)
        bus.i2c_rdwr(i2c_msg.write(0x1B, [0xD4]), reply := i2c_msg.read(0x1B, 1))
    return round(booted, 1), triggers, list(reply)
"""


def test_a_linux_driver_is_imported_once_and_runs_on_bench_after_bench():
    driver = {"__name__": "driver"}
    for device, controller, chip_id in (("DLP3010LC", None, 0x0B), ("DLP4710", "DLPC3479", 0x0C)):
        pins = {17: "PROJ_ON", 4: "HOST_IRQ", 5: "TRIG_OUT_2"}
        with Bench(device, controller=controller, pmic="auto") as bench, adapters.host_libraries(bench, pins):
            if "scan" not in driver:
                exec(LINUX_DRIVER, driver)
            assert driver["scan"]() == (0.5, [5, 5, 5], [chip_id])
    assert "RPi" not in sys.modules and time.sleep.__module__ == "time"


def test_a_driver_that_has_the_real_smbus2_is_redirected(monkeypatch):
    driver = types.ModuleType("early_driver")
    exec("from smbus2 import SMBus\nidentify = lambda: SMBus(1).read_byte_data(0x1B, 0xD4)", vars(driver))
    monkeypatch.setitem(sys.modules, driver.__name__, driver)
    with Bench("DLP4710") as bench, adapters.host_libraries(bench):
        bench.power_up()
        assert driver.identify() == 0x09
