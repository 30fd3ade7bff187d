"""A host's patterns, flash and triggers on the emulated RP2040."""

import struct

import numpy as np
import pytest

from dlpc_host import Bench
from tests.support.jig import MS, judged
from tests.support.patterns import (
    COLUMNS,
    INTERNAL,
    RELOAD,
    START_ENDLESS,
    block,
    entry,
    pattern_set,
    table_command,
)

EXPOSURES = b"\x92\x03" + bytes(4)


@pytest.mark.long
def test_patterns_from_flash_keep_their_times_and_their_place(boot):
    chip = boot("DLP3010LC", "--overclock")
    sets = [pattern_set(COLUMNS, depth, np.zeros((count, 1280), int)) for depth, count in ((1, 3), (8, 1))]
    data = block(sets, [entry(0, 3, times_us=(200, 171, 31)), entry(1, 1, times_us=(3000, 500, 100))])
    with Bench("DLP3010LC", port=chip.url) as bench:
        bench.power_up()
        bench.i2c.write(b"\xde\xd0")
        for opcode, piece in ((b"\xe1", data[:1024]), (b"\xe2", data[1024:])):
            bench.i2c.write(b"\xdf" + struct.pack("<H", len(piece)))
            bench.i2c.write(opcode + piece)
        for command in (RELOAD, EXPOSURES, b"\x92\x06" + bytes(4), INTERNAL, b"\x9e\x00\x02"):
            bench.i2c.write(command)
        bench.advance("30 ms")
        logic = chip.trace(chip.booted_ps).logic
        for command in (START_ENDLESS, b"\x9e\x02\x00", b"\x9e\x03\x00", b"\x7f", b"\x9f"):
            bench.i2c.write(command)
        _, _, entry_number, _, _, place, _ = bench.i2c.read(7)
        assert [each.command for each in bench.check().rejected] == [b"\x7f"]
    rises_ps, falls_ps = logic["TRIG_OUT_2"].rises_ps, logic["TRIG_OUT_2"].falls_ps
    assert (falls_ps - rises_ps) / 1e6 == pytest.approx([200, 200, 200, 3000] * 3, abs=4)
    assert np.diff(rises_ps[::4]) / 1e6 == pytest.approx(3 * 402 + 3600, abs=0.1)
    assert len(logic["TRIG_OUT_1"].falls_ps) == 6
    whole = chip.trace(chip.booted_ps).logic["TRIG_OUT_2"]
    stepped_us = (whole.falls_ps[-1] - whole.rises_ps[-1]) / 1e6
    assert stepped_us == pytest.approx(3000 if (entry_number, place) == (0, 0) else 200, abs=4)
    assert judged(chip).failures == []


@pytest.mark.long
def test_a_full_table_of_8_bit_patterns_starts_soon_and_runs_whole(boot):
    chip = boot("DLP3010LC", "--overclock")
    with Bench("DLP3010LC", port=chip.url) as bench:
        bench.power_up()
        bench.i2c.write(b"\x96" + struct.pack("<3B3I", 2, 1, 7, 2000, 500, 100))
        for number in range(128):
            bench.i2c.write(table_command(not number, entry(count=2, times_us=(2000 + number % 3, 500, 100))))
        for command in (EXPOSURES, INTERNAL):
            bench.i2c.write(command)
        asked_ps = chip.clock.now_ps
        bench.i2c.write(b"\x9e\x00\x01")
        bench.advance("2.5 s")
    rises_ps = chip.trace(chip.booted_ps).logic["TRIG_OUT_2"].rises_ps
    print(f"first after {(rises_ps[0] - asked_ps) // MS} ms, longest gap {np.diff(rises_ps).max() / MS} ms")
    assert len(rises_ps) == 512 and rises_ps[0] - asked_ps < 1000 * MS and not chip.watchdog_fired
    assert judged(chip).failures == []
