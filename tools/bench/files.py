"""The long captures that the benchmarks read, laid out as instruments save them."""

import struct
from pathlib import Path
from random import Random

import numpy as np
import pyarrow
import pyarrow.csv

from dlpc import devices
from dlpc_host import Bench
from dlpc_host._bench.bench import rig_of
from dlpc_host._trace.signals import Floats, Trace
from dlpc_host._trace.vcd import write_vcd

SPAN_S = 0.1
COUNT_V = 0.001  # What one count of the converter is worth.
# On CH1 to CH4: each rail's volts, and the second at which it is turned on.
RAILS = {"VDD": (1.8, 0.005), "VOFFSET": (10, 0.01), "VBIAS": (18, 0.02), "VRESET": (-14, 0.02)}
_RAMP_S = 0.002
_VCD_BYTES_PER_WRITE = 2700

Rails = dict[str, Floats]


def noisy_rails(count: int, decimals: int = 4) -> Rails:
    """A good cycle of a DLP4710, with a scope's noise."""
    rng, times_s, rails = np.random.default_rng(1), np.arange(count) * (SPAN_S / count), {}
    for rail, (level_v, on_s) in RAILS.items():
        corners_s = [on_s, on_s + _RAMP_S, SPAN_S - on_s - _RAMP_S, SPAN_S - on_s]
        volts = np.interp(times_s, corners_s, [0, level_v, level_v, 0])
        rails[rail] = (volts + rng.uniform(-0.01, 0.01, count)).round(decimals)
    return rails


def write_table(path: Path, rails: Rails) -> Path:
    count = len(rails["VDD"])
    times_s = (np.arange(count) * (SPAN_S / count)).round(10)
    channels = {f"CH{number}": volts for number, volts in enumerate(rails.values(), 1)}
    pyarrow.csv.write_csv(pyarrow.table({"time": times_s, **channels}), path)
    return path


def write_tektronix(path: Path, rails: Rails) -> Path:
    """An .isf, of 16-bit counts."""
    with path.open("wb") as file:
        for number, volts in enumerate(rails.values(), 1):
            block = np.rint(volts / COUNT_V).astype(">i2").tobytes()
            fields = f'BYT_N 2;BN_F RI;BYT_O MSB;WFI "Ch{number}";XIN {SPAN_S / len(volts)};YMU {COUNT_V}'
            file.write(f":WFMP:{fields};:CURV #9{len(block):09}".encode() + block)
    return path


def write_keysight(path: Path, rails: Rails) -> Path:
    """A .bin, of floats."""
    body = []
    for number, volts in enumerate(rails.values(), 1):
        count = len(volts)
        body += [
            struct.pack("<5if3d2i", 140, 1, 1, count, 1, SPAN_S, 0, SPAN_S / count, 0, 2, 1),
            struct.pack("<32x24s16s12x", b"DSO-X 3024T:1", b"%d" % number),
            struct.pack("<ihhi", 12, 1, 4, 4 * count),
            volts.astype("<f4").tobytes(),
        ]
    path.write_bytes(b"".join([struct.pack("<4s2i", b"AG10", 12 + sum(map(len, body)), len(rails)), *body]))
    return path


def write_scp(path: Path, least_bytes: float) -> Path:
    """Only the four wires of the bus, since sigrok cannot read a VCD's real numbers."""
    rng, device = Random(1), devices.find("DLP470NE")
    with Bench(device.name) as bench:
        bench.power_up()
        for _ in range(int(least_bytes / _VCD_BYTES_PER_WRITE)):
            bench.write_register("scratch", rng.getrandbits(16))
        bench.advance("1 ms")
        trace = rig_of(bench).trace()
    wires = {name: signal for name, signal in trace.logic.items() if name.startswith("SCP")}
    write_vcd(path, device, Trace(wires, {}, trace.start_ps, trace.end_ps))
    assert path.stat().st_size >= least_bytes
    return path
