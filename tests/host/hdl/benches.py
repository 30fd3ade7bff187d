"""What cocotb runs inside Icarus. Each notes how its bench ended, for pytest to judge."""

import json
import os
from contextlib import asynccontextmanager
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Timer
from cocotb.types import Logic

from dlpc_host import InputError
from dlpc_host.hdl import HdlBench

SETTINGS = json.loads(os.environ["SETTINGS"])


def note(name, **facts):
    Path(name + ".json").write_text(json.dumps(facts))


@asynccontextmanager
async def noted(name, dut, device, **options):
    bench, seen, error = HdlBench(dut, device, **options), {}, None
    try:
        async with bench:
            yield bench, seen
    except AssertionError as failure:
        error = "\n".join([str(failure), *getattr(failure, "__notes__", ())])
    report = bench.check()
    bench.write_vcd(name + ".vcd")
    note(
        name,
        error=error,
        failed=[rule.id for rule in report.failures],
        measured={rule.id: rule.measured for rule in report.rules if rule.status != "unchecked"},
        proven=report.proven,
        vcd=str(Path(name + ".vcd").resolve()),
        **seen,
    )


@cocotb.test()
async def cycle_each_controller(dut):
    """The top module holds a variant of the example's controller for each name."""
    for name, options in SETTINGS.items():
        design = dut[name]
        clock = Clock(design.clk, 250, "ns", impl="gpi")
        clock.start()
        design.rst.value, design.POSENSE.value = 1, 0
        await ClockCycles(design.clk, 2)
        design.rst.value = 0
        loses_power = options.pop("loses_power", False)
        async with noted(name, design, "DLP470NE", **options) as (bench, _):
            await bench.power_up("4 ms")
            await (bench.lose_power() if loses_power else bench.power_down("4 ms"))
        clock.stop()


async def send_lsif(dut, frame, bits=40, clocks=80):
    """Returns what each read line carried in the last 40 clocks."""
    dut.frame.value, dut.bits.value, dut.clocks.value, dut.start.value = frame, bits, clocks, 1
    await dut.start.falling_edge
    await Timer(100, "ns")
    return [int(dut.heard_a.value), int(dut.heard_b.value)]


@cocotb.test()
async def talk_lsif(dut):
    for name, script in SETTINGS.items():
        dut.half_ps.value = script.get("half_ps", 4386)
        pins = {"LS_CLK": "clock", "LS_WDATA": "data"}
        async with noted(name, dut, "DLP4710", pins=pins, bus_only=True, **script.get("options", {})) as pair:
            await Timer(1, "us")
            pair[1]["heard"] = [await send_lsif(dut, *frame) for frame in script["frames"]]
            pair[1]["scratch"] = pair[0].read_register("scratch")


WIRES = {"EN_VDD": "en[1]", "EN_VDDI": "en[1]", "EN_VCC2": "~vcc2_off", "VCC2_MV": "adc.code"}


async def send_scp(dut, enable, frame):
    """At 400 kHz, in SPI mode 1."""
    enable.value, heard = 0, 0
    await Timer(1500, "ns")
    for bit in reversed(range(32)):
        dut.scpclk.value, dut.scpdi.value = 1, frame >> bit & 1
        await Timer(1250, "ns")
        dut.scpclk.value, heard = 0, heard << 1 | int(dut.scpdo.value)
        await Timer(1250, "ns")
    enable.value, dut.scpdi.value = 1, 0
    await Timer(3, "us")
    return heard


def rest(dut):
    for pin in (dut.en, dut.pwrdnz, dut.scpclk, dut.scpdi, dut.scpenz):
        pin.value = 0
    dut.vcc2_off.value = dut.driver_enz.value = 1


async def raise_dlp781ne(dut, bench):
    dut.en.value = 1
    await dut.vddi_good.rising_edge
    dut.vcc2_off.value = 0
    await bench.wait_for("display")
    dut.pwrdnz.value = dut.scpenz.value = 1
    await Timer(2, "ms")


@cocotb.test()
async def wires_by_hand(dut):
    rest(dut)
    async with noted("hand", dut, "DLP781NE", pins=WIRES) as (bench, seen):
        cocotb.start_soon(measure(dut, bench, seen))
        await raise_dlp781ne(dut, bench)
        seen["heard"] = [await send_scp(dut, dut[enable], frame) for enable, frame in SETTINGS["frames"]]
        seen["bias_level"] = bench.read_register("bias_level")
    for name, level in (("unknown", "X"), ("floating", "Z")):
        rest(dut)
        async with noted(name, dut, "DLP781NE", pins=WIRES, require=[]) as (bench, _):
            await raise_dlp781ne(dut, bench)
            dut.scpdi.value = Logic(level)
    rest(dut)
    async with noted("idle", dut, "DLP781NE", pins=WIRES):
        await Timer(1, "ms")
    rest(dut)
    async with noted("silent", dut, "DLP781NE", pins=WIRES) as (bench, _):
        await raise_dlp781ne(dut, bench)


async def measure(dut, bench, seen):
    await dut.vcc2_off.falling_edge
    await Timer(1005, "us")
    seen["half_way"] = [dut.adc.code.value.to_signed(), dut.vcc2_v.value, bench.read_rail("VCC2")]


@cocotb.test()
async def pulled_up_pin(dut):
    pins = dict.fromkeys(["EN_VBIAS", "EN_VRESET"]) | {"EN_VCC": "en[1]"}
    for name, level in (("released", "Z"), ("driven", "1")):
        rest(dut)
        dut.oez.value = Logic(level)
        async with noted(name, dut, "DLP470NE", pins=pins | {"RESET_OEZ": "oez"}):
            dut.en.value = 1
            await Timer(2, "ms")


@cocotb.test()
async def vector_of_inputs(dut):
    rest(dut)
    dut.good.value = 0b1011
    pins = WIRES | {"VDD_GOOD": "good[1]", "VDDI_GOOD": "good[2]", "VCC2_GOOD": "~good[3]"}
    async with noted("vector", dut, "DLP781NE", pins=pins) as (_, seen):
        seen["words"] = []
        for core, high_off in ((0, 1), (1, 1), (1, 0)):
            dut.en.value, dut.vcc2_off.value = core, high_off
            await Timer(3, "ms")
            seen["words"].append(str(dut.good.value))


@cocotb.test()
async def refusals(dut):
    messages = []
    for options in SETTINGS["mistakes"]:
        try:
            async with HdlBench(
                dut, "DLP781NE", **options | {"pins": WIRES | options.get("pins", {})}
            ) as bench:
                await bench.power_up()
        except InputError as error:
            messages.append(str(error))
    note("refusals", messages=messages)
