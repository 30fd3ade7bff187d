"""Opcodes, layouts and flags are those of TI's programmer's guides."""

import struct

import numpy as np
import pytest
from PIL import Image

from dlpc_host import Bench, BenchError, InputError


class Host:
    def __init__(self, bench):
        self.bench = bench

    def send(self, *commands):
        for command in commands:
            self.bench.i2c.write(bytes.fromhex(command))

    def ask(self, command, count):
        self.send(command)
        return self.bench.i2c.read(count).hex()

    def lights_us(self, duration_s):
        since_ps = round(self.bench.now * 1e12)
        self.bench.advance(duration_s)
        light = self.bench._rig.trace(every_pass=True).logic["LED_G"]
        pulses = zip(light.rises_ps, light.falls_ps, strict=False)
        return [(rise / 1e6, round((fall - rise) / 1e6)) for rise, fall in pulses if rise >= since_ps]


@pytest.fixture
def host():
    def start(device="DLP3010LC", faulty=False, **board):
        benches.append(Bench(device, board=board))
        with pytest.raises(BenchError) if faulty else np.errstate():
            benches[-1].power_up()
        return Host(benches[-1])

    benches = []
    yield start
    for bench in benches:
        bench.power_down()
        assert bench.check().failures == []
        bench.close()


@pytest.mark.parametrize(
    ("device", "controller", "dmd"), [("DLP4710", "09", "73"), ("DLP3010LC", "0b", "72")]
)
def test_identity_and_a_healthy_status(host, device, controller, dmd):
    h = host(device)
    assert [h.ask("d4", 1), h.ask("d5 00", 4), h.ask("d0", 1)] == [controller, "600d00" + dmd, "81"]
    assert h.ask("d1", 4) == ("00070004" if device == "DLP4710" else "00070000")
    assert h.ask("dc 03", 4)[:2] == "13"


def test_parts_without_a_public_command_set_have_no_bus():
    with Bench("DLP470NE") as bench, pytest.raises(InputError, match="DLPC4422: it has pins only"):
        bench.i2c.read(1)


def test_only_its_own_address_answers_and_only_while_host_irq_is_low(host):
    bench = host().bench
    with pytest.raises(OSError, match="0x1d"):
        bench.i2c.write(b"\xd4", 0x1D)
    bench.power_down()
    with pytest.raises(OSError, match="no acknowledge"):
        bench.i2c.read(1)


@pytest.mark.parametrize(
    ("command", "flag"),
    [("7f", 1), ("05 09", 2), ("14 08", 2), ("12 0000 0000 0105 d002", 2), ("e0 aabbccdd", 4), ("2d 00", 8),
     ("05", 0x20), ("0b 07 70", 0x20), ("d4 00", 0x20)],
)  # fmt: skip
def test_a_bad_command_is_flagged_once_and_changes_nothing(host, command, flag):
    h = host()
    before = dict(h.ask("d0", 1) and h.bench._rig.port.settings)
    h.send(command)
    assert [h.ask("d0", 1), h.ask("d0", 1)] == ["83", "81"]
    assert [h.ask("d3 02", 6), h.ask("d3 02", 2)] == [f"00000000{flag:02x}{command[:2]}", "0000"]
    assert h.bench._rig.port.settings == before


@pytest.mark.parametrize("count", [3, 5])
def test_reading_too_few_or_too_many_bytes_is_a_read_error(host, count):
    h = host()
    h.ask("d2", count)
    assert h.ask("d3 02", 2) == "10d2"


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ({"kind": "no_dmd"}, "01000000"),
        ({"kind": "wrong_dmd"}, "01000010"),
        ({"kind": "stuck_line", "level": 1}, "02000000"),
        ({"kind": "bad_lane", "lane": 2}, "04000000"),
    ],
)
def test_a_fault_sets_its_status_bits_until_they_are_read(host, fault, status):
    h = host(faulty=True, fault=fault)
    assert [h.ask("d0", 1), h.ask("d1", 4), h.ask("d1", 4)] == ["89", status, "00000000"]


@pytest.mark.parametrize(("celsius", "word"), [(42.6, "aa01"), (-5, "3208")])
def test_temperature_is_sign_and_magnitude_in_tenths(host, celsius, word):
    assert host(temperature=celsius).ask("d6", 2) == word
    assert host("DLP390TP", temperature=celsius).ask("81 4a", 3) == "01" + word


def test_overheating_turns_the_light_off_and_parks(host, device):
    h = host(device)
    h.bench.inject("overheat", temperature=91)
    h.bench.wait_for("faulted")
    assert h.bench.cause == "over_temperature"
    assert "park" in [transition.state for transition in h.bench.check().timeline]
    assert h.lights_us(0.05) == []


def test_standby_is_dark_and_50_50_but_not_a_park(host):
    h = host()
    h.send("05 ff")
    assert not h.bench.perceived().any()
    assert h.bench._screen().last_frame(1).landed_duty == pytest.approx(0.5, abs=0.001)
    assert (h.bench.state, h.ask("d1", 4)) == ("display", "00000000")


def test_a_mirror_lock_stops_the_resets_and_a_power_cycle_forgets_it(host):
    h = host()
    h.send("39 01")
    assert h.lights_us(0.05) == []
    h.bench.power_down()
    h.bench.power_up()
    assert h.lights_us(0.05)
    assert h.ask("3a", 1) == "02"


def test_test_patterns_the_curtain_and_the_leds_show_in_the_picture(host):
    h = host()
    h.send("0b 07 71 0400 0200", "05 01")
    seen = h.bench.perceived(1)
    assert [seen[9, 9].tolist(), seen[9, 329].tolist(), seen[369, 9].tolist()] == [
        [255] * 3,
        *[[255, 0, 0]] * 2,
    ]
    h.send("0b 01 20 00 ff")
    assert abs(h.bench.perceived(1)[300, :, 1] - np.linspace(0, 255, 1280)).max() <= 1
    h.send("16 0f", "52 03", "54 ff03 0002 ff03")
    assert np.unique(h.bench.perceived(1).reshape(-1, 3), axis=0).tolist() == [[255, 128, 0]]


def test_orientation_size_and_freeze_act_on_the_video(host, tmp_path):
    def lit_box():
        rows, columns = np.nonzero(h.bench.perceived(1)[..., 0] > 127)
        return columns.min(), rows.min(), columns.max(), rows.max()

    picture = Image.new("L", (1280, 720))
    picture.save(tmp_path / "black.png")
    picture.paste(255, (0, 0, 100, 50))
    picture.save(tmp_path / "corner.png")
    h = host()
    h.bench.send_image(tmp_path / "corner.png")
    h.send("14 02")
    assert lit_box() == (1180, 0, 1279, 49)
    h.send("14 00", "12 0a00 1400 8002 6801", "1a 01", "14 04")
    h.bench.send_image(tmp_path / "black.png")
    assert lit_box() == (10, 20, 59, 44)
    h.send("1a 00")
    assert not h.bench.perceived().any()


def patterns(count, exposure_us):
    return "96 00" + struct.pack("<2B3I", count, 7, exposure_us, 300, 100).hex()


def test_pattern_timing_reaches_the_light(host):
    h = host()
    h.send(patterns(3, 1000), "05 04", "9e 00 01")
    starts_us, widths_us = zip(*h.lights_us(0.05), strict=True)
    assert widths_us == (1000,) * 6
    assert np.diff(starts_us) == pytest.approx(1400)


def test_patterns_pause_step_and_follow_the_order_table(host):
    h = host()
    for first, exposure_us in ((1, 600), (0, 900)):
        h.send("98" + struct.pack("<4BQ3IB", first, 0, 1, 7, 0, exposure_us, 300, 100, 0).hex())
    h.send("05 04", "9e 00 ff")
    assert [width for _, width in h.lights_us(0.005)][:4] == [600, 900, 600, 900]
    h.send("9e 02 00")
    assert h.lights_us(0.01) == []
    h.send("9e 03 00")
    assert len(h.lights_us(0.01)) == 1
    assert h.ask("9f", 7)[:4] == "0102"


def test_too_short_an_exposure_is_reported_before_and_after(host):
    h = host()
    supported, least_us, _, _ = struct.unpack("<B3I", bytes.fromhex(h.ask("9d 01 00 64000000", 13)))
    assert (supported, least_us) == (0, 200)
    h.send(patterns(1, 100), "05 04", "9e 00 00")
    assert (h.lights_us(0.01), h.ask("d0", 1), h.ask("d1", 4)[4:6]) == ([], "c1", "08")


@pytest.mark.parametrize(
    ("packet", "reply"),
    [
        ("81 00", "0101"),
        ("91 46 0000", "11030001001f"),
        ("81 9c 01", "019001"),
        ("82 00", "4201"),
        ("81 07", "4102"),
        ("91 00 0100", "51010003"),
        ("a1 00 00", "6106c8"),
        ("41 00", "4109"),
        ("41 02 01", "410a"),
        ("71 23 0400 00000200 99", "7101000ad1"),  # TI's own checksum example, a command that is refused.
    ],
)
def test_dlpc8445_packets(host, packet, reply):
    assert host("DLP390TP").ask(packet, len(reply) // 2) == reply
