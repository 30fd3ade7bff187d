"""Checked power cycles, as a user's tests make them. It prints the seconds that it emulated."""

import sys

from dlpc_host import Bench

CYCLES = 500


def power_cycles(device: str) -> float:
    emulated_s = 0.0
    for _ in range(CYCLES):
        with Bench(device, pmic="auto") as bench:
            bench.power_up()
            bench.power_down()
            assert bench.check().ok
            emulated_s += bench.now
    return emulated_s


if __name__ == "__main__":
    print(power_cycles(sys.argv[1]))
