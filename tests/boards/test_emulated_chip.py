"""The built firmware on an emulated RP2040. Its GPIO edges go through the checker."""

import re
import subprocess

import numpy as np
import pytest

from dlpc.devices import find
from dlpc_host import Bench, BenchError
from dlpc_host._sim.faults import Fault
from dlpc_host._wire.commands import PARK, RESET, UNPARK
from tests.support import program
from tests.support.jig import (
    MS,
    assert_every_rule_passes,
    commands,
    display_by_the_pin,
    full_speed,
    judged,
    wait_until_off,
)


def test_a_cycle_passes_and_sends_the_frames_of_the_host_emulation(boot, dlpc, device):
    chip = boot(device, *full_speed(device))
    run = dlpc("run", device, "--port", chip.url, "--json")
    assert (run.status, run.json["cause"], run.json["warnings"]) == (0, "requested", [])
    assert_every_rule_passes(chip)
    assert run.rule("rail.abs_max")["status"] == "pass"

    with Bench(device) as bench:
        bench.power_up()
        bench.advance(0.06)
        bench.power_down()
        expected, sent = commands(device, bench._rig.trace(every_pass=True)), bench._rig.board.bus.transfers
    assert [transfer[1:3] for transfer in chip.board.bus.transfers] == [transfer[1:3] for transfer in sent]
    found = commands(device, chip.trace(chip.booted_ps))
    assert [found.kinds[0], *found.kinds[-2:]] == [UNPARK, RESET, PARK]
    first_frames = slice(1, 51)
    assert (found.groups[first_frames] == expected.groups[first_frames]).all()
    gaps_ps = [np.diff(side.starts_ps[first_frames]) for side in (found, expected)]
    assert abs(gaps_ps[0] - gaps_ps[1]).max() < 30_000


@pytest.mark.parametrize("device", ["DLP390TP", "DLP781NE"])
def test_registers_read_back_and_the_display_changes(boot, device):
    chip = boot(device, *full_speed(device))
    with Bench(device, port=chip.url) as bench:
        bench.power_up()
        bench.write_register("scratch", 0xBEEF)
        assert bench.read_register("scratch") == 0xBEEF == chip.board.dmd.registers["scratch"]
        bench.show(mode="quad", bits=4)
        bench.advance(0.05)
    assert_every_rule_passes(chip)
    assert 0b1111 in commands(device, chip.trace(chip.booted_ps)).groups


@pytest.mark.long
def test_host_commands_and_the_stock_clock(boot):
    chip = boot("DLP3010LC")
    with Bench("DLP3010LC", port=chip.url) as bench:
        bench.power_up()
        bench.i2c.write(b"\xd4")
        assert bench.i2c.read(1) == b"\x0b"
        bench.power_down()
        report = bench.check()
    assert report.rule("lsif.clock").status == "unchecked"
    assert "62.5 MHz" in report.warnings[0]
    assert [rule.id for rule in judged(chip).failures] == ["lsif.clock"]


def test_a_rail_that_never_rises_ends_in_a_safe_shutdown(boot):
    chip = boot("DLP470NE")
    chip.at(0, lambda: chip.board.inject(Fault("rail_dead", names=("VRESET",))))
    with Bench("DLP470NE", port=chip.url) as bench, pytest.raises(BenchError, match=r"timeout .VRESET"):
        bench.power_up()
    assert judged(chip).failures == []
    assert not any(chip.level(pin) for pin in ("EN_VCC", "EN_VBIAS", "EN_VRESET"))


@pytest.mark.parametrize("device", ["DLP4710", pytest.param("DLP781NE", marks=pytest.mark.long)])
def test_the_pin_parks_within_32_us_during_a_garbage_collection(boot, order, device):
    chip, part = boot(device, *full_speed(device), probe=True), find(device)
    chip.force(part.run_pin, 1)
    chip.wait(lambda: chip.board.dmd.registers["train"] == part.data_lanes // len(part.read_lines) - 1)
    chip.run_for(0.05)
    began_ps, ended_ps = order(
        chip, "collect", lambda: chip.at(chip.clock.now_ps + MS // 2, lambda: chip.force(part.warning_pin, 0))
    )
    wait_until_off(chip)
    park = judged(chip).rule("park.time")
    assert began_ps < park.time_s * 1e12 < ended_ps - MS // 10
    print(f"{device}: parked in {park.measured * 1e6:.1f} us")
    assert park.measured <= 32e-6 == park.limit
    assert_every_rule_passes(chip)


def test_the_bias_delay_holds_across_a_ticks_wrap(boot):
    wrap_ps = 1500 * MS
    chip = boot("DLP4710", "--overclock", start_us=(1 << 30) - wrap_ps // 10**6)
    chip.at(0, lambda: chip.board.inject(Fault("rail_dead", names=("VOFFSET",))))
    chip.at(wrap_ps - 60 * MS, lambda: chip.force("PROJ_ON", 1))
    chip.at(wrap_ps - 7 * MS // 2, lambda: chip.board.inject(None))  # It settles 1.6 ms before the wrap.
    chip.wait(lambda: not chip.level("HOST_IRQ"))
    (bias_on_ps,) = chip.trace().logic["EN_VBIAS"].rises_ps
    assert wrap_ps + 0.4 * MS < bias_on_ps < wrap_ps + 5 * MS
    assert judged(chip).rule("up.bias_delay").status == "pass"


@pytest.mark.parametrize("device", ["DLP3010LC", pytest.param("DLP470NE", marks=pytest.mark.long)])
def test_steady_display_allocates_nothing(boot, order, device):
    chip = boot(device, probe=True)
    chip.force(find(device).run_pin, 1)
    chip.run_for(0.3)
    order(chip, "collect")
    since_ps = chip.clock.now_ps
    chip.run_for(0.5)
    order(chip, "collect")
    allocated, free = map(int, re.search(rb"heap (-?\d+) (\d+) bytes", chip.console).groups())
    assert (commands(device, chip.trace(chip.booted_ps)).starts_ps > since_ps).sum() >= 30 * 24
    assert abs(allocated) < 30 * 16 / 2  # The least allocation is 16 bytes. Call frames come and go.
    print(f"{device}: {free} bytes free, {allocated} bytes of growth")
    assert free >= 64 * 1024


@pytest.mark.long
@pytest.mark.parametrize("how", ["raise", "soft reset", "Ctrl-C"])
def test_an_interrupted_firmware_parks_and_powers_down(boot, order, how):
    chip = boot("DLP4710", "--overclock", probe=True)
    display_by_the_pin(chip)
    chip.type(b"\x03\x03") if how == "Ctrl-C" else order(chip, how)
    wait_until_off(chip)
    report = judged(chip)
    assert report.failures == []
    assert {report.rule(name).status for name in ("park.before_power_down", "down.core_last")} == {"pass"}


@pytest.mark.long
def test_a_silent_host_is_powered_down_and_a_hang_meets_the_watchdog(boot, order):
    chip = boot("DLP781NE", probe=True)
    bench = Bench("DLP781NE", port=chip.url)
    bench.power_up()
    bench._rig._line.close()
    wait_until_off(chip)
    assert_every_rule_passes(chip)
    chip.force("POSENSE", 1)
    chip.wait(lambda: chip.level("EN_VDD"))
    assert not chip.watchdog_fired
    (hung_ps,) = order(chip, "hang")
    chip.wait(lambda: chip.watchdog_fired)
    assert chip.clock.now_ps - hung_ps == pytest.approx(4000 * MS, rel=0.02)


@pytest.mark.long
def test_open_loop_runs_on_a_bare_pico_and_claims_nothing(boot, dlpc):
    chip = boot("DLP470NE", bare=True)
    run = dlpc("run", "DLP470NE", "--port", chip.url, "--open-loop", "--json")
    assert (run.status, run.with_status("pass"), run.json["cause"]) == (3, [], "requested")
    assert commands("DLP470NE", chip.trace(chip.booted_ps)).kinds[-1] == PARK


@pytest.mark.long
def test_flash_keeps_a_users_main_and_leaves_the_board_reachable(boot, dlpc):
    chip = boot("DLP781NE", files={"main.py": b"print('mine')", "lib/dlpc/stale.mpy": b""})
    refused = dlpc("flash", "DLP781NE", "--port", chip.url)
    assert refused.status == 2
    assert "main.py of its own" in refused.err
    assert dlpc("flash", "DLP781NE", "--port", chip.url, "--force").status == 0
    assert dlpc("run", "DLP781NE", "--port", chip.url).status == 0
    script = "import os; print(open('main.py.bak').read(), 'stale.mpy' in os.listdir('lib/dlpc'))"
    shown = subprocess.run([program("mpremote"), "connect", chip.url, "exec", script], capture_output=True)
    assert shown.stdout.split() == [b"print('mine')", b"False"]
