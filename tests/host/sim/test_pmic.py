"""The DLPA2005 against DLPS047B, and the host's side of each chipset."""

import re
import subprocess

import numpy as np
import pytest

from dlpc_host import Bench, BenchError
from tests.support import SCP_DEVICES, drawn_by_no_emulation, program
from tests.support.boots import captured

MS, US = 10**9, 10**6  # In picoseconds.


@pytest.fixture
def bench():
    with Bench("DLP3010LC", pmic="DLPA2005") as made:
        made.power_up()
        yield made


def spi(bench, frame):
    return bench._rig.board.spi(bytes.fromhex(frame))[2:].hex(" ")


def passes(trace, rail, level_v):
    """When a rail's size first exceeds a level, and when it last does."""
    times_ps = np.arange(0, trace.end_ps, US)
    return times_ps[abs(trace.analog[rail].at(times_ps)) > level_v][[0, -1]]


def test_every_chipset_passes_with_its_own_pmic(dlpc, device):
    result = dlpc("run", device, "--pmic", "auto", "--json")
    assert result.status == 0
    unchecked = [rule for rule in result.with_status("unchecked") if not drawn_by_no_emulation(rule)]
    on_no_pin = ["park.time"] if device in SCP_DEVICES else []  # Their request is a command.
    assert [rule for rule in unchecked if not rule.startswith("host.")] == on_no_pin


def test_the_times_are_those_of_figure_3(bench):
    bench.power_down()
    bench.advance("20 ms")
    trace = bench._rig.trace()
    (on, off), (released, reset) = (trace.logic[pin].edges_ps for pin in ("PROJ_ON", "RESETZ"))
    core, offset, bias, negative = (
        passes(trace, *rail)
        for rail in (("VDD", 0.001), ("VOFFSET", 2.41), ("VBIAS", 2.41), ("VRESET", 0.01))
    )
    enabled = next(each.start_ps for each in bench._rig.board.spi_transfers if each.sent == b"\x81\x00\x0e")
    assert on >= 5 * MS
    assert released - core[0] == pytest.approx(10 * MS, abs=5 * US)
    assert offset[0] - released >= 10 * MS >= offset[0] - enabled - 5 * US
    assert bias[0] - offset[0] == pytest.approx(145 * MS, abs=5 * US) == negative[0] - offset[0]
    plateau_v = [trace.analog[rail].at(np.array([released]))[0] for rail in ("VOFFSET", "VBIAS", "VRESET")]
    assert 0 < plateau_v[0] == plateau_v[1] < 4 and plateau_v[2] == 0
    leaves = {rail: passes(trace, rail, v)[1] - off for rail, v in (("VBIAS", 17.9), ("VRESET", 13.9))}
    assert list(leaves.values()) == pytest.approx([25 * MS] * 2, abs=5 * US)
    assert passes(trace, "VOFFSET", 9.9)[1] - off == pytest.approx(35 * MS, abs=5 * US) == reset - off
    assert trace.logic["HOST_IRQ"].falls_ps[0] - released == pytest.approx(500 * MS, abs=MS)


def test_the_times_are_those_of_figure_4(bench):
    bench.advance("1 ms")
    bench.inject("pmic_overheat")
    bench.advance("20 ms")
    trace = bench._rig.trace()
    fault, bias = trace.logic["PARKZ"].falls_ps[0], trace.analog["VBIAS"]
    assert bias.at(fault + np.array([511 * US]))[0] == 18 > bias.at(fault + np.array([513 * US]))[0]
    assert trace.logic["RESETZ"].falls_ps[0] - fault == 516 * US
    assert bias.at(fault + np.array([534 * US]))[0] == pytest.approx(18 / np.e, rel=0.02)  # 100 ohm, 220 nF.
    assert (bench.state, bench.cause) == ("faulted", "pmic") and "pmic_overheat" in bench.check().detail
    assert bench.check().rule("park.time").status == "pass"


@pytest.mark.parametrize(("low", "resets"), [("0.9 ms", 0), ("1.1 ms", 1)])
def test_proj_on_has_a_filter_of_one_ms(bench, low, resets):
    bench.set_pin("PROJ_ON", 0)
    bench.advance(low)
    bench.set_pin("PROJ_ON", 1)
    bench.advance("40 ms")
    assert len(bench._rig.trace().logic["RESETZ"].falls_ps) == resets
    assert bench.check().rule("host.run_low").status == "fail"


def test_the_registers_are_those_of_section_7_5(bench):
    assert (
        spi(bench, "00 00 00") == "c4" and spi(bench, "80 00 55") == "00" and spi(bench, "00 00 00") == "c4"
    )
    assert spi(bench, "01 00 00 00 00 00") == "0f 30 03 ff"  # The address steps by itself.
    assert spi(bench, "7f 00 00 00") == "00 c4"
    assert spi(bench, "0e 00 00") == "07"


def test_the_user_bytes_need_the_password_with_nothing_between_its_halves(bench):
    for frames, unlocked in ((["90 00 ba", "00 00 00", "90 00 be"], "00"), (["90 00 ba", "90 00 be"], "01")):
        for frame in [*frames, "a0 00 01"]:
            spi(bench, frame)
        assert spi(bench, "10 00 00") == unlocked == spi(bench, "20 00 00")


def test_the_hosts_led_currents_reach_the_pmic(bench):
    bench.i2c.write(bytes.fromhex("54 29 00 00 01 ff 03"))
    assert spi(bench, "03 00" + " 00" * 6) == "00 29 01 00 03 ff"


@pytest.mark.parametrize("kind", ["pmic_hot", "low_battery", "led_supply", "led_open"])
def test_a_warning_stops_nothing(bench, kind):
    bench.inject(kind)
    bench.advance("50 ms")
    assert bench.state == "display" and spi(bench, "0c 00 00") != "00"


def test_after_a_fault_it_takes_a_cycle_of_proj_on(bench):
    bench.inject("rail_dead", rail="VRESET")
    bench.advance("50 ms")
    bench.clear_faults()
    with pytest.raises(BenchError):
        bench.power_up()
    bench.power_down()
    bench.power_up()


def test_a_driver_that_waits_too_little_fails():
    with Bench("DLP4710", pmic="auto") as bench:
        bench.set_pin("PROJ_ON", 1)
        bench.advance("300 ms")
        with pytest.raises(OSError, match="no acknowledge"):
            bench.i2c.write([0xD4])
        bench.wait_for("display")
        assert [rule.id for rule in bench.check().failures] == ["host.i2c_early"]


@pytest.mark.parametrize("device", SCP_DEVICES)
def test_posense_is_a_hard_reset_that_needs_its_warning(device):
    with Bench(device, pmic="auto") as bench:
        bench.power_up()
        assert bench.now > 0.060
        bench.set_pin("POSENSE", 0)
        bench.advance("30 ms")
        assert {"host.warning_first", "park.before_power_down"} <= {
            rule.id for rule in bench.check().failures
        }


def test_sigrok_reads_the_same_bytes(dlpc, bench, tmp_path):
    """Its VCD reader takes no voltages, and would fill a long silence with samples."""
    path = captured(bench, tmp_path, only=("SPI_CSZ", "SPI_CLK", "SPI_DIN", "SPI_DOUT", "VDD"))[1]
    ours = dlpc("decode", "DLP3010LC", path, "--json").json["transactions"]
    assert ours[0]["meaning"] == "read id = 0xc4" and "DMD_EN" in ours[2]["meaning"]
    words = [program("sigrok-cli"), "-i", path, "-I", "vcd:downsample=1000:compress=1000", "-P"]
    words += ["spi:clk=SPI_CLK:mosi=SPI_DIN:miso=SPI_DOUT:cs=SPI_CSZ", "-A"]
    for line, expected in (("mosi", [t["data"] for t in ours]), ("miso", [t["replies"][0] for t in ours])):
        printed = subprocess.run([*words, f"spi={line}-data"], check=True, capture_output=True, text=True)
        assert "".join(re.findall(r": (\w\w)$", printed.stdout, re.MULTILINE)).lower() == "".join(expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_cycle_passes_through_a_noisy_scope(dlpc, bench, tmp_path, seed):
    bench.power_down()
    bench.advance("30 ms")
    result = dlpc("check", "DLP3010LC", *captured(bench, tmp_path, interval_us=5, seed=seed), "--json")
    assert result.status == 0 and result.json["proven"] == ["power-up", "power-down"]


def test_a_pmic_that_does_not_fit_is_refused(dlpc):
    assert "takes DLPA3005 or DLPA3000" in dlpc("run", "DLP4710", "--pmic", "DLPA2005").err
