from itertools import pairwise

import pytest

from dlpc.standing import Standing
from dlpc_host import Bench, BenchError
from dlpc_host._inputs.devices import find_device
from tests.support import LSIF_DEVICES, SCP_DEVICES, drawn_by_no_emulation


def visited(bench):
    return [transition.state for transition in bench.check().timeline]


def cycle(bench):
    bench.power_up()
    bench.advance("20 ms")
    bench.power_down()
    bench.advance("1 ms")
    return bench.check()


def test_a_run_exercises_and_passes_every_rule(dlpc, device):
    run = dlpc("run", device, "--json")
    assert (run.status, run.with_status("fail")) == (0, [])
    assert run.with_status("unchecked") == sorted(
        filter(drawn_by_no_emulation, (r["id"] for r in run.json["rules"]))
    )
    assert {"power-up", "power-down", "bus"} == set(run.json["proven"])
    assert [entry["state"] for entry in run.json["timeline"]] == [
        *("off", "core_up", "release", "identify", "high_up", "configure", "train", "unpark", "display"),
        *("park", "high_down", "core_down", "off"),
    ]


def test_two_runs_give_the_same_bytes(dlpc, device, tmp_path):
    def outputs(name):
        run = dlpc("run", device, "--json", "--frames", 1, "--vcd", tmp_path / name)
        return run.out, (tmp_path / name).read_bytes()

    assert outputs("first.vcd") == outputs("second.vcd")


def moments_s(dlpc, device):
    """Every step boundary, either side of it, and every half millisecond in which a rail may be ramping."""
    timeline = dlpc("run", device, "--json").json["timeline"]
    moments = set()
    for step, following in pairwise(timeline):
        start_s, end_s = step["time_s"], following["time_s"]
        moments |= {start_s, start_s + 1e-9, (start_s + end_s) / 2, max(end_s - 1e-9, 0), end_s}
        if step["state"].endswith(("_up", "_down")):
            moments |= {start_s + n * 5e-4 for n in range(int((end_s - start_s) / 5e-4))}
    return sorted(moments)


def test_power_may_be_lost_at_every_boundary_and_in_every_ramp(dlpc, device):
    for time_s in moments_s(dlpc, device):
        run = dlpc("run", device, "--json", "--power-loss-at", f"{time_s:.12f}")
        assert run.with_status("fail") == [], time_s
        assert run.json["timeline"][-1]["state"] in ("off", "unpowered")


def test_a_stop_at_any_moment_is_safe_and_the_next_cycle_works(dlpc, device):
    for time_s in moments_s(dlpc, device)[::2]:
        with Bench(device) as bench:
            bench.set_pin("PROJ_ON" if device in LSIF_DEVICES else "POSENSE", 1)
            bench.advance(time_s)
            bench.power_down()
            assert bench.cause == "requested"
            assert cycle(bench).ok, time_s


def test_an_emergency_park_ends_within_32_us(dlpc, device):
    for offset_us in range(0, 40, 3):
        rule = dlpc("run", device, "--json", "--power-loss-at", f"{25_000 + offset_us}us").rule("park.time")
        assert (rule["status"], rule["limit"]) == ("pass", 32e-6)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "no_dmd"}, "no_dmd"),
        ({"kind": "wrong_dmd"}, "wrong_dmd"),
        ({"kind": "stuck_line", "level": "high"}, "link"),
        ({"kind": "noisy_line", "error_rate": "30%"}, "link"),
        ({"kind": "bad_lane", "lane": 7}, "training"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_fault_ends_in_a_safe_shutdown_and_a_repair_brings_it_back(device, fault, cause):
    with Bench(device, board={"fault": [fault]}) as bench:
        with pytest.raises(BenchError, match=f"cause {cause}"):
            bench.power_up()
        assert "unpark" not in visited(bench)
        bench.power_down()
        bench.clear_faults()
        assert cycle(bench).ok


def test_every_rail_that_never_rises_is_named(dlpc, device):
    for rail in dlpc("devices", device, "--json").json["rails"]:
        dead = ["VDD", "VDDI"] if rail in ("VDD", "VDDI") else [rail]  # One alone breaks delta.core.
        with Bench(device, board={"fault": {"kind": "rail_dead", "rail": dead}}) as bench:
            with pytest.raises(BenchError, match=f"rail_timeout .{dead[0]} is at 0 mV"):
                bench.power_up()
            assert not bench.check().failures


@pytest.mark.parametrize(("device", "line"), [("DLP4710", "LS_RDATA_B"), ("DLP390TP", "LS_RDATA_D")])
def test_every_read_line_must_answer(device, line):
    board = {"fault": {"kind": "stuck_line", "line": line}}
    with Bench(device, board=board) as bench, pytest.raises(BenchError, match=f"{line} in 4 attempts"):
        bench.power_up()


def test_a_little_noise_is_retried_away(device):
    with (
        Bench(device) as quiet,
        Bench(device, board={"fault": {"kind": "noisy_line", "error_rate": 0.005}}) as noisy,
    ):
        quiet.power_up()
        noisy.power_up()
        assert len(noisy._rig.board.bus.transfers) > len(quiet._rig.board.bus.transfers)


def test_the_core_rails_wait_for_a_slow_discharge():
    with Bench(
        "DLP4710", board={"fault": {"kind": "slow_discharge", "rail": "VBIAS", "discharge": "2 s"}}
    ) as bench:
        report = cycle(bench)
        assert (report.ok, report.cause) == (True, "rail_discharge")


def test_a_slow_regulator_is_waited_for():
    with Bench("DLP390TP", board={"rails": {"VOFFSET": {"delay": "30 ms", "ramp": "40 ms"}}}) as bench:
        assert cycle(bench).rule("up.bias_delay").measured >= 0.002


def test_a_fault_does_not_restart_by_itself():
    with Bench("DLP470NE") as bench:
        bench.power_up()
        bench.inject("reset_irq")
        bench.advance(1)
        bench.clear_faults()
        bench.advance(1)
        assert (bench.state, bench.cause) == ("faulted", "reset_driver")
        assert bench.check().ok


def test_a_glitch_on_parkz_still_parks_and_restarts():
    with Bench("DLP4710") as bench:
        bench.power_up()
        bench.set_pin("PARKZ", 0)
        bench.set_pin("PARKZ", 1)
        bench.advance("100 ms")
        assert visited(bench).count("display") == 2
        assert bench.check().ok


def test_host_irq_falls_only_when_the_controller_is_ready():
    with Bench("DLP3010LC") as bench:
        bench.set_pin("PROJ_ON", 1)
        bench.wait_for("unpark")
        assert bench.read_pin("HOST_IRQ")
        bench.wait_for("display")
        assert not bench.read_pin("HOST_IRQ")


def test_a_register_keeps_its_value_during_display(device):
    with Bench(device) as bench:
        bench.power_up()
        bench.advance("3 ms")
        bench.write_register("scratch", 0xA55A)
        assert bench.read_register("scratch") == 0xA55A
        assert bench.read_register("bad_frames") == 0
        assert bench.check().ok


def test_the_dlpa300_is_configured_over_scp():
    with Bench(SCP_DEVICES[1]) as bench:
        bench.power_up()
        bench.advance("1 ms")
        volts = bench._rig.trace().analog["MBRST0"].volts
        assert (volts.max(), volts.min()) == (bench.read_register("bias_level") / 10, -16)


def test_an_idle_hour_costs_no_more_than_a_moment():
    with Bench("DLP4710") as bench:
        bench.power_up()
        bench.advance(3600)
        assert len(bench._rig.trace().logic["LS_CLK"].edges_ps) < 100_000
        assert bench.check().ok


def test_a_pmics_warning_at_the_end_of_a_stop_is_no_loss_of_power():
    device = find_device("DLP4710", "DLPA3005")
    standing, up_mv = Standing(device), {rail: device.range_mv(rail)[1] for rail in device.rails}
    for running in (True, False):
        standing.update(device.rails, up_mv, running, unwarned=True)
    standing.update((), dict.fromkeys(device.rails, 0), running=False, unwarned=False)
    assert (standing.state, standing.cause) == ("off", "requested")
