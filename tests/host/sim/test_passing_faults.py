"""Faults that strike single frames and HAL calls."""

import pytest

from dlpc_host import Bench, BenchError, InputError
from dlpc_host._sim.damage import Damage, Word

# Each limit as its datasheet prints it, and a value just past it.
LIMITS = [
    ("DLP470NE", "scp.clock", "500 kHz", "505 kHz"),
    ("DLP781NE", "scp.clock", "50 kHz", "49.5 kHz"),
    ("DLP470NE", "scp.duty", "40 %", "39.6 %"),
    ("DLP781NE", "scp.duty", "60 %", "60.6 %"),
    ("DLP781NE", "scp.setup", "800 ns", "799 ns"),
    ("DLP470NE", "scp.hold", "900 ns", "899 ns"),
    ("DLP470NE", "scp.enable_lead", "1 us", "999 ns"),
    ("DLP781NE", "scp.enable_lag", "1 us", "999 ns"),
    ("DLP470NE", "scp.enable_gap", "2 us", "1999 ns"),
    ("DLP470NE", "scp.output_delay", "900 ns", "901 ns"),
    ("DLP781NE", "scp.output_delay", "960 ns", "961 ns"),
    ("DLP4710", "lsif.clock", "120 MHz", "121 MHz"),
    ("DLP3010LC", "lsif.clock", "108 MHz", "107 MHz"),
    ("DLP4710", "lsif.pulse", "3.1 ns", "3.09 ns"),
    ("DLP4710", "lsif.setup", "1.5 ns", "1.49 ns"),
    ("DLP390TP", "lsif.hold", "1.5 ns", "1.49 ns"),
]


@pytest.mark.parametrize(("device", "rule", "at", "past"), LIMITS)
def test_a_frame_passes_at_a_limit_and_is_lost_past_it(device, rule, at, past):
    sent = []
    for value, broken in ((at, []), (past, [rule])):
        with Bench(device) as bench:
            bench.power_up()
            bench.inject("bad_timing", rule=rule, value=value, count=2)
            assert bench.write_register("scratch", 0x5AA5) == 0x5AA5
            assert [found.id for found in bench.check().failures] == broken
            sent.append(len(bench._rig.board.bus.transfers))
    assert sent[1] > sent[0]


@pytest.mark.parametrize(
    ("damage", "bits"),
    [
        (Damage(flips=(0, 7, 99)), "00110011"),
        (Damage(glitch=2), "101110010"),
        (Damage(length=3), "101"),
        (Damage(length=10), "1011001000"),
    ],
)
def test_damage_counts_bits_as_they_are_sent(damage, bits):
    assert damage.done_to(Word(0b10110010, 8), None) == Word(int(bits, 2), len(bits))


@pytest.mark.parametrize(("device", "line"), [("DLP4710", "LS_WDATA"), ("DLP470NE", "SCPDI")])
@pytest.mark.parametrize(("repair", "held", "refused"), [(False, 7, 1), (True, 9, 0)])
def test_only_a_repaired_crc_gets_a_changed_field_past_the_dmd(device, line, repair, held, refused):
    with Bench(device) as bench:
        bench.power_up()
        bench.inject("bad_frame", line=line, set={"data": 9}, repair_crc=repair)
        assert bench.write_register("scratch", 7) == held
        assert bench.read_register("bad_frames") == refused


def test_a_cut_frame_is_flagged_in_the_vcd(dlpc, tmp_path):
    with Bench("DLP781NE", board={"fault": {"kind": "bad_frame", "line": "SCPDI", "length": 29}}) as bench:
        bench.power_up()
        bench.write_vcd(tmp_path / "cut.vcd")
    found = dlpc("decode", "DLP781NE", tmp_path / "cut.vcd", "--json").json["transactions"]
    assert [item["bits"] for item in found if item["error"]] == [29]


def test_a_damaged_i2c_transfer_reaches_the_host():
    with Bench("DLP4710") as bench:
        bench.power_up()
        bench.inject("bad_frame", line="SDA", flip=0, skip=1)
        bench.i2c.write(b"\xd4")
        assert bench.i2c.read(1) == b"\x89"
        bench.inject("bad_frame", line="SDA", length=0)
        with pytest.raises(OSError, match="no acknowledge"):
            bench.i2c.write(b"\xd4")


def test_the_emergency_park_does_not_wait_for_paused_firmware(device):
    with Bench(device) as bench:
        bench.power_up()
        bench.inject("pause", lasts="19 ms")
        bench.lose_power()
        bench.advance("18 ms")
        assert bench.state == "display"
        assert bench.check().rule("park.time").measured <= 32e-6


def test_a_failed_hal_call_is_a_fault_with_a_safe_shutdown(device):
    with Bench(device, board={"fault": {"kind": "hal_error", "call": "arm_park"}}) as bench:
        with pytest.raises(BenchError, match=r"internal.*arm_park"):
            bench.power_up()
        assert not bench.check().failures


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "bad_timing", "rule": "lsif.hold", "value": "1 ns"}, "did you mean 'scp.hold'"),
        ({"kind": "bad_timing", "rule": "scp.setup", "value": "3 us"}, "no room"),
        ({"kind": "bad_frame", "set": {"address": 32}}, "outside 0 to 31"),
        ({"kind": "hal_error", "call": "railmv"}, "did you mean 'rail_mv'"),
    ],
)
def test_an_impossible_fault_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        Bench("DLP470NE", board={"fault": fault})
