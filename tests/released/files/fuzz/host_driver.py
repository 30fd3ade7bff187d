"""Host code to fuzz against a faulty controller. `trusting` has a bug for the fuzzer to find."""

import time

from dlpc_host import Bench

CONTROLLERS = {0x09: "DLPC3439", 0x0B: "DLPC3478"}


def start(bench: Bench) -> int:
    bench.set_pin("PROJ_ON", 1)
    deadline_s = time.monotonic() + 0.5
    while bench.read_pin("HOST_IRQ"):
        if time.monotonic() > deadline_s:
            raise TimeoutError("HOST_IRQ never fell")
        time.sleep(0.01)
    bench.i2c.write(b"\xd4")
    return bench.i2c.read(1)[0]


def careful(bench: Bench) -> str:
    return CONTROLLERS.get(start(bench), "unknown")


def trusting(bench: Bench) -> str:
    return CONTROLLERS[start(bench)]
