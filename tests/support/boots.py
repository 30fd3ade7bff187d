"""Emulated boots as instruments take them: rails and slow pins through a noisy 8-bit scope."""

import numpy as np

from dlpc_host._trace.signals import Trace
from dlpc_host._trace.vcd import write_vcd
from tests.support.scope import digitised

SLOW_PINS = ("PROJ_ON", "RESETZ", "PARKZ", "HOST_IRQ", "POSENSE", "PWRGOOD")
BUSES = ("SPI_CSZ", "SPI_CLK", "SPI_DIN", "SPI_DOUT", "SCL", "SDA")


def captured(bench, folder, only=None, interval_us=40, seed=0):
    """A scope's table, and a logic analyser's file if any bus is wanted."""
    trace = bench._rig.trace()
    times_ps = np.arange(0, trace.end_ps, interval_us * 10**6)
    volts = {name: rail.at(times_ps) for name, rail in trace.analog.items() if not name.startswith("MBRST")}
    volts |= {name: 1.8 * trace.logic[name].at(times_ps) for name in SLOW_PINS if name in trace.logic}
    volts = {name: column for name, column in volts.items() if not only or name in only}
    columns = [
        digitised(column, 0.5 if abs(column).max() < 3 else 5, 100 * seed + number)
        for number, column in enumerate(volts.values())
    ]
    files = [folder / "scope.csv"]
    heading = ",".join(["time", *volts])
    np.savetxt(
        files[0], np.column_stack([times_ps / 1e12, *columns]), "%.7g", ",", header=heading, comments=""
    )
    if buses := {name: trace.logic[name] for name in only or BUSES if name in BUSES and name in trace.logic}:
        files.append(folder / "analyser.vcd")
        write_vcd(files[1], bench._device, Trace(buses, {}, 0, trace.end_ps))
    return files
