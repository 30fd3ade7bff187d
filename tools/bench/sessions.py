"""What a user's tests do with a bench. Each is run as a process, and prints the seconds that it emulated."""

import sys
from random import Random

from dlpc_host import Bench

CYCLES = 500
IMAGE_BYTES = 1 << 20
_WRITE_BYTES, _READ_BYTES = 1024, 256  # The most that a DLPC34xx takes and gives at once.


def power_cycles(device: str) -> float:
    emulated_s = 0.0
    for _ in range(CYCLES):
        with Bench(device, pmic="auto") as bench:
            bench.power_up()
            bench.power_down()
            assert bench.check().ok
            emulated_s += bench.now
    return emulated_s


def flash_update(device: str) -> float:
    """Erase, write and read back, by the commands of DLPU075B, while the DMD displays."""
    image = Random(1).randbytes(IMAGE_BYTES)
    with Bench(device, pmic="auto") as bench:
        bench.power_up()
        write, read = bench.i2c.write, bench.i2c.read
        write(b"\xde\x00")
        write(b"\xe0\xaa\xbb\xcc\xdd")
        bench.advance("5 s")
        write(b"\xdf" + _WRITE_BYTES.to_bytes(2, "little"))
        for at in range(0, IMAGE_BYTES, _WRITE_BYTES):
            write((b"\xe2" if at else b"\xe1") + image[at : at + _WRITE_BYTES])
        write(b"\xdf" + _READ_BYTES.to_bytes(2, "little"))
        for at in range(0, IMAGE_BYTES, _READ_BYTES):
            write(b"\xe4" if at else b"\xe3")
            assert read(_READ_BYTES) == image[at : at + _READ_BYTES]
        bench.power_down()
        report = bench.check()
        assert report.ok and not report.rejected
        return bench.now


if __name__ == "__main__":
    print({"power_cycles": power_cycles, "flash_update": flash_update}[sys.argv[1]](sys.argv[2]))
