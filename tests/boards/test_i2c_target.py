"""Host commands on the wires: MicroPython's own image, on a register-level model of the I2C block."""

import random
import struct

import pytest

from tests.support.jig import MS, display_by_the_pin, longest_blindness_ps, wait_until_off

# The replies are those of DLPU075B: a DLPC3478's id, its DMD's, and a communication status with no flag.
CONTROLLER_ID, DMD_ID, STATUS = (b"\xd4", 1), (b"\xd5\0", 4), (b"\xd3\x02", 2)


def replies(results):
    return [data.hex() for data in results if data != b""]


def test_transfers_back_to_back_neither_merge_nor_set_a_flag(boot):
    chip = boot("DLP3010LC")
    assert chip.i2c(*CONTROLLER_ID)[0] == [None, None]
    display_by_the_pin(chip)
    for rate_hz in (100_000, 400_000):
        for stop in (True, False):
            orientation = 2 + stop + 2 * (rate_hz > 100_000)
            writes = [b"\x14\x00", b"", bytes([0x14, orientation])]
            results, stretch_s = chip.i2c(
                *writes, b"\x15", 1, *CONTROLLER_ID, *DMD_ID, *STATUS, rate_hz=rate_hz, stop=stop
            )
            assert replies(results) == [f"{orientation:02x}", "0b", "600d0072", "0000"]
            print(f"{rate_hz} Hz: SCL held for up to {1000 * stretch_s:.1f} ms")

    # A read of the wrong length is flagged, and TI's two lengths of the status both work.
    assert replies(chip.i2c(b"\xd4", 2, *STATUS)[0]) == ["0b00", "10d4"]
    assert replies(chip.i2c(b"\x7f", b"\xd3\x02", 6, *STATUS)[0]) == ["017f0000017f", "0000"]
    chip.force("PROJ_ON", 0)
    wait_until_off(chip)
    assert chip.i2c(*CONTROLLER_ID)[0] == [None, None]


@pytest.mark.parametrize("rate_hz", [400_000, pytest.param(100_000, marks=pytest.mark.long)])
def test_flash_writes_of_1024_bytes_read_back(boot, rate_hz):
    chip, data = boot("DLP3010LC"), random.Random(1).randbytes(2048)
    display_by_the_pin(chip)
    writes = (b"\xde\xd0", b"\xdf" + struct.pack("<H", 1024), b"\xe1" + data[:1024], b"\xe2" + data[1024:])
    reads = (b"\xdf" + struct.pack("<H", 256), b"\xe3", 256, *(b"\xe4", 256) * 7)
    from_ps = chip.clock.now_ps
    results, stretch_s = chip.i2c(*writes, *reads, *STATUS, b"\xd0", 1, rate_hz=rate_hz)
    print(f"{rate_hz} Hz: SCL held for up to {1000 * stretch_s:.0f} ms")
    assert b"".join(results) == data + b"\0\0\x81"
    assert longest_blindness_ps(chip, from_ps, chip.clock.now_ps)[0] <= 10 * MS
