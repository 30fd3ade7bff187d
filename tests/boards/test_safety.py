"""Whatever a host asks for, the emulated RP2040 keeps watching its rails, and parks in time."""

import struct
import subprocess
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings

from dlpc_host import Bench, BenchError, InputError
from dlpc_host.fuzz import strategies
from tests.support import program
from tests.support.jig import (
    MS,
    commands,
    display_by_the_pin,
    judged,
    longest_blindness_ps,
    wait_until_off,
)
from tests.support.patterns import INTERNAL, START_ENDLESS, entry, table_command
from tools.chip.adc import FLOATING_CODE


def assert_it_kept_watching(chip, from_ps):
    blind_ps, at_ps = longest_blindness_ps(chip, from_ps, chip.clock.now_ps)
    longest_ps = max((end_ps - start_ps for kind, start_ps, end_ps in chip.pauses if kind == "collection"))
    print(f"blind for up to {blind_ps / MS:.1f} ms; a collection took up to {longest_ps / MS:.1f} ms")
    assert blind_ps <= 10 * MS, f"from {at_ps / MS} ms"
    assert not chip.watchdog_fired


def fuzzers_commands(device, count):
    drawn = []

    @seed(1)
    @settings(
        max_examples=count, database=None, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    @given(strategies.host_commands(device))
    def draw(command):
        drawn.append(command)

    draw()
    return drawn


def test_a_table_of_8_bit_patterns_starts_with_the_rails_in_sight(boot):
    chip = boot("DLP3010LC")
    display_by_the_pin(chip)
    from_ps = chip.clock.now_ps
    table = [table_command(not n, entry(times_us=(2000 + n, 500, 100))) for n in range(24)]
    chip.i2c(
        b"\x96" + struct.pack("<3B3I", 2, 1, 7, 2000, 500, 100), *table, b"\x92\x03" + bytes(4), INTERNAL
    )
    results, stretch_s = chip.i2c(START_ENDLESS, b"\xd3\x02", 2)
    print(f"SCL held for {1000 * stretch_s:.0f} ms")
    assert results[-1] == b"\0\0"
    chip.wait(lambda: chip.level("TRIG_OUT_2"))
    chip.run_for(0.3)
    assert_it_kept_watching(chip, from_ps)


@pytest.mark.long
@pytest.mark.parametrize("name", ["DLP3010LC", "DLP390TP"])
def test_the_fuzzers_commands_leave_the_rails_in_sight(boot, name):
    chip = boot(name)
    with Bench(name, port=chip.url) as bench:
        bench.power_up()
        from_ps = chip.clock.now_ps
        for number, command in enumerate(fuzzers_commands(name, 300)):
            chip.i2c(command, 1 + number % 8, rate_hz=400_000) if number % 4 else bench.i2c.write(command)
        assert bench.state == "display"
        assert_it_kept_watching(chip, from_ps)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "displays"),
    [
        ("DLP3010LC", [{"patterns": 96, "bits": 8, "exposure": "4 ms"}, {"mode": "single"}, {"idle": True}]),
        ("DLP390TP", [{"subframes": 4, "mode": "single"}]),
        ("DLP781NE", [{"patterns": 128, "bits": 8, "exposure": "4 ms"}, {"mode": "single"}]),
    ],
)
def test_the_largest_displays_run_with_the_rails_in_sight(boot, name, displays):
    chip = boot(
        name, *["--overclock"] if name == "DLP390TP" else []
    )  # Or its commands would not fit a frame.
    with Bench(name, port=chip.url) as bench:
        bench.power_up()
        from_ps = chip.clock.now_ps
        for display in displays:
            asked_ps = chip.clock.now_ps
            bench.show(**display)
            print(f"{name} {display}: compiled in {(chip.clock.now_ps - asked_ps) / 1e12:.1f} s")
            if "patterns" in display:  # Each has eight planes, and the least dark times.
                bench.advance("40 ms")
                starts_ps = commands(name, chip.trace(chip.clock.now_ps - 15 * MS)).starts_ps
                assert 4 * MS < starts_ps[8] - starts_ps[0] < 4.5 * MS
        assert_it_kept_watching(chip, from_ps)


@pytest.mark.long
def test_a_display_that_does_not_fit_is_refused_before_anything_changes(boot):
    chip = boot("DLP781NE", before="ballast = bytearray(60_000)")
    with Bench("DLP781NE", port=chip.url) as bench:
        with pytest.raises(InputError, match="too little memory"):
            bench.show(mode="single")
        bench.power_up()
        bench.advance("20 ms")
    assert len(set(commands("DLP781NE", chip.trace(chip.booted_ps)).groups)) == 1  # Every reset is global.
    assert judged(chip).failures == []


def test_the_run_pin_parks_in_time_during_a_garbage_collection(boot, order):
    chip = boot("DLP470NE", probe=True)
    chip.force("POSENSE", 1)
    chip.wait(lambda: chip.board.dmd.registers["train"] == chip.board.device.data_lanes - 1)
    chip.run_for(0.05)
    began_ps, ended_ps = order(
        chip, "collect", lambda: chip.at(chip.clock.now_ps + MS, lambda: chip.force("POSENSE", 0))
    )
    chip.wait(lambda: not chip.level("EN_VCC"))
    park = judged(chip).rule("park.time")
    print(f"parked in {park.measured * 1e6:.1f} us")
    assert (park.status, park.limit) == ("pass", 0.02)
    assert began_ps < park.time_s * 1e12 < ended_ps - MS


@pytest.mark.long
def test_the_run_pin_parks_in_time_and_ends_a_compile(boot):
    chip = boot("DLP4710", "--overclock")
    with Bench("DLP4710", port=chip.url) as bench:
        bench.power_up()
        fell_ps = chip.clock.now_ps + 200 * MS
        chip.at(fell_ps, lambda: chip.force("PROJ_ON", 0))
        with pytest.raises(BenchError, match="requested"):
            bench.show(mode="single")
        wait_until_off(chip)
    assert judged(chip).failures == []
    assert judged(chip).rule("park.time").measured < 100e-6
    assert chip.trace().logic["EN_VBIAS"].falls_ps[0] - fell_ps < 50 * MS


def test_a_floating_sense_pin_is_named_and_nothing_starts(boot, dlpc):
    chip = boot("DLP470NE")
    chip.adc_codes["SENSE_VBIAS"] = FLOATING_CODE
    run = dlpc("run", "DLP470NE", "--port", chip.url, "--json")
    assert (run.status, run.json["cause"]) == (1, "rail_discharge")
    assert "check SENSE_VBIAS on GP27" in run.json["detail"]
    assert len(chip.trace(chip.booted_ps).logic["EN_VCC"].edges_ps) == 0


@pytest.mark.long
def test_a_sense_wire_that_falls_off_locks_nobody_out(boot):
    chip = boot("DLP4710")
    with suppress(InputError), Bench("DLP4710", port=chip.url) as bench:
        bench.power_up()
        chip.adc_codes["SENSE_VBIAS"] = FLOATING_CODE
        bench.advance("700 ms")
        assert (bench.state, bench.cause) == ("high_down", "rail_range")
        with pytest.raises(BenchError, match=r"in state high_down \(VBIAS"):
            bench._rig.ask("show", "idle", [60])
        bench._rig._line.close()
    shown = subprocess.run(
        [program("mpremote"), "connect", chip.url, "exec", "print(6 * 7)"], capture_output=True
    )
    assert shown.stdout.split() == [b"42"]
    chip.run_for(4.5)
    assert [chip.level(pin) for pin in ("EN_VBIAS", "EN_VOFFSET", "EN_VDD")] == [0, 1, 1]
    assert not chip.watchdog_fired
