"""A plain Linux program that erases, writes and reads back a DLPC34xx's flash (DLPU075B)."""

import fcntl
import os
import time
from random import Random

IMAGE_BYTES = 1 << 20
_WRITE_BYTES, _READ_BYTES = 1024, 256  # The most that it takes and gives at once.
_I2C_SLAVE, _ADDRESS = 0x0703, 0x1B


def main() -> None:
    image, bus = Random(1).randbytes(IMAGE_BYTES), os.open("/dev/i2c-1", os.O_RDWR)
    fcntl.ioctl(bus, _I2C_SLAVE, _ADDRESS)
    os.write(bus, b"\xde\x00")
    os.write(bus, b"\xe0\xaa\xbb\xcc\xdd")
    time.sleep(5)
    os.write(bus, b"\xdf" + _WRITE_BYTES.to_bytes(2, "little"))
    for at in range(0, IMAGE_BYTES, _WRITE_BYTES):
        os.write(bus, (b"\xe2" if at else b"\xe1") + image[at : at + _WRITE_BYTES])
    os.write(bus, b"\xdf" + _READ_BYTES.to_bytes(2, "little"))
    for at in range(0, IMAGE_BYTES, _READ_BYTES):
        os.write(bus, b"\xe4" if at else b"\xe3")
        assert os.read(bus, _READ_BYTES) == image[at : at + _READ_BYTES]


if __name__ == "__main__":
    main()
