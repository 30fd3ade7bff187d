"""pytest runs the last function. It starts Icarus, in which cocotb runs the others."""

from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Timer
from cocotb_tools.runner import get_runner

from dlpc_host.hdl import HdlBench

HERE = Path(__file__).parent


async def reset(dut):
    Clock(dut.clk, 250, "ns", impl="gpi").start()
    dut.rst.value, dut.POSENSE.value = 1, 0
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0


@cocotb.test()
async def a_power_cycle_keeps_the_rules(dut):
    await reset(dut)
    async with HdlBench(dut, "DLP470NE", require=["power-down", "bus"]) as bench:
        await bench.power_up()
        await Timer(1, "ms")
        await bench.power_down()


@cocotb.test()
async def it_is_off_before_the_supply_fails(dut):
    await reset(dut)
    async with HdlBench(dut, "DLP470NE", board={"hold_up": "6 ms"}) as bench:
        await bench.power_up()
        await bench.lose_power()


@cocotb.test()
async def another_dmd_gets_no_high_rail(dut):
    await reset(dut)
    async with HdlBench(dut, "DLP470NE") as bench:
        bench.inject("wrong_dmd")
        bench.set_pin("POSENSE", 1)
        await bench.wait_for("faulted")
        assert "high_up" not in [transition.state for transition in bench.check().timeline]

        bench.clear_faults()
        await bench.power_down()
        await bench.power_up()


def test_controller(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(HERE)  # Where cocotb looks for this module.
    icarus = get_runner("icarus")
    sources = sorted(HERE.glob("*.v"))
    icarus.build(sources=sources, hdl_toplevel="controller", build_dir=tmp_path, timescale=("1ns", "1ps"))
    icarus.test(test_module="test_controller", hdl_toplevel="controller")
