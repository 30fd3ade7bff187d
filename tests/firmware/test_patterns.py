"""Flash, stored patterns and triggers.

Layouts and times are those of TI's C API and the DLPC3478's datasheet.
"""

import struct

import numpy as np
import pytest
from PIL import Image

from dlpc_host import Bench, InputError
from tests.support.patterns import (
    COLUMNS,
    INTERNAL,
    RELOAD,
    ROWS,
    START_ENDLESS,
    START_ONCE,
    block,
    entry,
    pattern_set,
    table_command,
)

LIGHT_CONTROLLERS = [("DLP3010LC", None, 1280, 720, 48), ("DLP4710", "DLPC3479", 1920, 1080, 8)]


@pytest.fixture
def running():
    def start(*commands, device="DLP3010LC", **settings):
        benches.append(bench := Bench(device, **settings))
        bench.power_up()
        send(bench, *commands)
        return bench

    benches = []
    yield start
    for bench in benches:
        bench.power_down()
        assert bench.check().failures == []
        bench.close()


def send(bench, *commands):
    for command in commands:
        bench.i2c.write(bytes.fromhex(command) if isinstance(command, str) else command)


def ask(bench, command, count):
    send(bench, command)
    return bench.i2c.read(count)


def trigger_out(which, delay_us=0, inverted=False):
    return b"\x92" + struct.pack("<Bi", which | 2 | inverted << 2, delay_us)


def reasons(bench):
    return [each.reason for each in bench.check().rejected]


def test_a_block_has_the_size_that_tis_sample_writes():
    sets = [
        pattern_set(ROWS, 8, np.zeros((4, 720), int), 48),
        pattern_set(COLUMNS, 8, np.zeros((4, 1280), int)),
    ]
    made = block(sets, [entry(), entry()])
    assert (len(made), struct.unpack_from("<4I", made, 4)) == (8300, (80, 8220, 20, 60))
    assert struct.unpack_from("<2I", made, 84) == (92, 3172)


def test_flash_is_programmed_read_back_and_outlives_a_power_cycle(running):
    data = np.random.default_rng(1).bytes(1024 + 256)
    bench = running("de d0", "e0 aabbccdd")
    assert ask(bench, "d0", 1) == b"\x91"
    bench.advance("300 ms")
    assert ask(bench, "d0", 1) == b"\x81"
    send(bench, "df 0004", b"\xe1" + data[:1024], "df 0001", b"\xe2" + data[1024:])
    bench.power_down()
    bench.power_up()
    send(bench, "de d0 000000", "df 0001")
    assert b"".join(ask(bench, "e4" if n else "e3", 256) for n in range(5)) == data
    assert reasons(bench) == []


def test_writing_without_an_erase_is_a_flash_error_until_the_next_selection(running):
    bench = running("de d0", "df 0100", "e1 0f", "e1 f0")
    assert [ask(bench, "d0", 1), ask(bench, "d0", 1), ask(bench, "e3", 1)] == [b"\xa1", b"\xa1", b"\0"]
    send(bench, "de d0")
    assert ask(bench, "d0", 1) == b"\x81"
    assert [ask(bench, b"\xdd" + struct.pack("<I", size), 1) for size in (1000, 1 << 24)] == [b"\0", b"\1"]


@pytest.mark.parametrize(("device", "controller", "columns", "rows", "skipped"), LIGHT_CONTROLLERS)
def test_the_mirrors_show_the_stored_patterns(running, device, controller, columns, rows, skipped):
    rng, dual = np.random.default_rng(2), bool(controller)
    stripes, greys = rng.integers(2, size=(2, columns)), rng.integers(256, size=(2, rows))
    sets = [pattern_set(COLUMNS, 1, stripes, 0, dual), pattern_set(ROWS, 8, greys, skipped, dual)]
    flash = block(sets, [entry(1, 2, leds=4, times_us=(5000, 500, 100)), entry(0, 2, leds=1, invert=2)])
    bench = running(RELOAD, INTERNAL, START_ONCE, device=device, controller=controller, flash=flash)
    bench.advance("50 ms")
    exposures = bench.exposures()
    seen = [exposure.image() for exposure in exposures]
    assert [(e.pattern_set, e.index, e.inverted) for e in exposures] == [
        (1, 0, 0),
        (1, 1, 0),
        (0, 0, 0),
        (0, 1, 1),
    ]
    assert (seen[1][..., 2] == greys[1][:, None]).all() and not seen[1][..., :2].any()
    assert (seen[2][..., 0] == 255 * stripes[0]).all() and (seen[3][..., 0] == 255 - 255 * stripes[1]).all()


@pytest.mark.parametrize("padding", [b"", b"\x00\xde\xad\xbe"], ids=["old", "new"])
def test_a_reloaded_table_reads_back_and_ends_in_ff(running, padding):
    sets = [pattern_set(COLUMNS, 1, np.zeros((3, 1280), int))]
    bench = running(RELOAD, flash=b"junk" * 99 + block(sets, [entry(), entry(0, 3, 2, 5)], padding))
    assert ask(bench, "99 01", 24) == table_command(0, entry(0, 3, 2, 5), 1)[2:]
    assert ask(bench, "99 02", 24)[0] == 0xFF


def test_streamed_patterns_are_the_bits_of_the_video(running, tmp_path):
    Image.new("RGB", (1280, 720), (0b1010_0000, 0, 0)).save(tmp_path / "frame.png")
    bench = running()
    bench.send_image(tmp_path / "frame.png")
    send(bench, b"\x96" + struct.pack("<3B3I", 0, 3, 2, 1000, 500, 100), "05 03", trigger_out(0), "05 03")
    bench.advance("40 ms")
    assert [e.image()[0, 0, 1] for e in bench.exposures()[:3]] == [255, 0, 255]
    assert np.diff([time for time, high in bench.edges("TRIG_OUT_1") if high]) == pytest.approx(1 / 60)


def test_triggers_keep_their_delays_and_polarity(running, tmp_path):
    table = table_command(1, entry(count=2, times_us=(1000, 600, 100)))
    bench = running(table, trigger_out(0, 50), trigger_out(1, -500, inverted=True), INTERNAL, START_ONCE)
    started = bench.now
    bench.advance("10 ms")
    lit = bench.exposures()[0].start_s

    def edges_us(pin):
        return [(round((time - lit) * 1e6), level) for time, level in bench.edges(pin, started)]

    assert edges_us("TRIG_OUT_1") == [(-550, True), (-530, False)]
    assert edges_us("TRIG_OUT_2") == [(-500, False), (500, True), (1200, False), (2200, True)]
    drawn = bench._rig.trace(every_pass=True).logic
    assert drawn["TRIG_OUT_2"].falls_ps.tolist() == (drawn["LED_G"].rises_ps[-2:] - 500_000_000).tolist()


def test_each_input_trigger_shows_one_pattern_once_it_is_ready(running):
    bench = running(table_command(1, entry(count=5)), "90 03", "94 03", INTERNAL, START_ONCE)
    bench.advance("20 ms")
    assert (bench.exposures(), bench.read_pin("PATTERN_READY")) == ([], True)
    for _ in range(3):
        bench.wait_for_pin("PATTERN_READY", 1)
        bench.set_pin("TRIG_IN", 1)
        assert not bench.read_pin("PATTERN_READY")
        bench.advance("20 us")
        bench.set_pin("TRIG_IN", 0)
    bench.advance("20 ms")
    assert [exposure.index for exposure in bench.exposures()] == [0, 1, 2]


def test_the_position_is_right_after_three_days_of_long_passes(running):
    bench = running(table_command(1, entry(count=9, times_us=(499_000, 900, 100))), INTERNAL, START_ENDLESS)
    for _ in range(3):
        bench.advance(86_400)
    bench.advance(2.25)
    assert ask(bench, "9f", 7)[5] == (3 * 86_400 * 2 + 4) % 9


@pytest.mark.parametrize("stop_us", range(100, 5000, 700))
def test_a_run_may_be_stopped_anywhere(running, stop_us):
    first, second = (table_command(n, entry(count=4, times_us=(400, 300, 100))) for n in (1, 0))
    bench = running(first, second, INTERNAL, START_ENDLESS)
    bench.advance(0.1 + stop_us / 1e6)
    send(bench, "9e 01 00")
    shown = len(bench.exposures())
    bench.advance("5 ms")
    assert len(bench.exposures()) == shown > 120


@pytest.mark.parametrize(("kind", "least_us"), [(0, 200), (1, 600), (2, 1677), (3, 10_912)])
def test_the_least_exposures_are_tis(running, kind, least_us):
    replies = [
        ask(running(), b"\x9d" + struct.pack("<2BI", 1, kind, us), 13) for us in (least_us - 1, least_us)
    ]
    assert [struct.unpack("<B3I", reply)[:2] for reply in replies] == [(0, least_us), (1, least_us)]


def test_the_table_holds_128_entries_of_any_length(running):
    bench = running(*(table_command(n == 0, entry(count=64), n) for n in range(128)), INTERNAL, START_ONCE)
    assert reasons(bench) == []
    send(bench, table_command(0, entry()))
    assert ask(bench, "d1", 4)[2] >> 3 == 6


def test_the_dlpc3479_has_its_own_id_and_lacks_the_crop(running):
    bench = running("10 0000 0000 0001 0001", device="DLP4710", controller="dlpc3479", pmic="auto")
    assert (ask(bench, "d4", 1), reasons(bench)) == (b"\x0c", ["this controller lacks that command"])
    with pytest.raises(InputError, match="DLPC3478"):
        Bench("DLP3010LC", controller="DLPC3479")


def test_a_splash_screen_shows_and_video_settings_are_kept(running):
    bench = running("0d 01", "05 02", "88 01 0203 0405")
    assert bench.perceived(1)[5, -1].tolist() == [0, 204, 0]
    assert ask(bench, "89", 5).hex() == "0102030405"


def test_a_rejection_is_reported_and_leaves_the_verdict(dlpc, saved):
    steps = '[[step]]\npower = "on"\n[[step]]\nwhen = "display"\ni2c = { write = "05 09" }'
    words = "run", "DLP4710", "--scenario", saved(steps)
    told, (found,) = dlpc(*words), dlpc(*words, "--json").json["rejected"]
    assert told.status == 0 and "05 09 (write mode): a value is outside its range" in told.out
    assert found["command"] == "0509" and 0.005 < found["time_s"] < 0.02


@pytest.mark.parametrize(
    ("contents", "cause"), [(b"", "empty"), (b"PATN" + bytes(7 << 20), "larger")], ids=["empty", "large"]
)
def test_a_flash_file_that_cannot_be_one_is_refused(dlpc, saved, contents, cause):
    refused = dlpc("run", "DLP3010LC", "--flash", saved(contents, "f.bin"))
    assert refused.status == 2 and "f.bin" in refused.err and cause in refused.err
