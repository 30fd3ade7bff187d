"""The checker and the readers beside the tools that people use now."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random

import numpy as np
import pyarrow
import pyarrow.csv

from dlpc import devices
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host import Bench
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import Finding
from dlpc_host._rules.levels import apart
from dlpc_host._trace.instrument import EXACT
from dlpc_host._trace.signals import Analog, Floats, Trace
from tools.bench.measure import DLPC, Row, best_process, best_s

_VCD_BYTES = 20e6
_TURNS = 7


def _rails(count: int) -> dict[str, Floats]:
    """A good DLP4710 cycle of 100 ms, with a scope's noise."""
    rng, time_s = np.random.default_rng(1), np.arange(count) * (0.1 / count)
    columns: dict[str, Floats] = {"time": time_s}
    for rail, level_v, on_s in (
        ("VDD", 1.8, 0.005),
        ("VOFFSET", 10, 0.01),
        ("VBIAS", 18, 0.02),
        ("VRESET", -14, 0.02),
    ):
        ramps = np.interp(time_s, [on_s, on_s + 0.002, 0.098 - on_s, 0.1 - on_s], [0, level_v, level_v, 0])
        columns[rail] = (ramps + rng.uniform(-0.01, 0.01, count)).round(4)
    return columns


def delta(folder: Path) -> Iterator[Row]:
    import rtamt

    count = 1_000_000
    columns, times_ps = _rails(count), np.arange(count) * 100_000
    analog = {rail: Analog(times_ps, columns[rail], EXACT) for rail in ("VBIAS", "VOFFSET")}
    trace, margins_v = Trace({}, analog, 0, int(times_ps[-1])), []

    def ours() -> None:
        evidence = Evidence(devices.find("DLP4710"), trace, DEFAULT_PROFILE)
        (finding,) = apart("bias_offset_delta_mv", evidence, "VBIAS", "VOFFSET")
        assert isinstance(finding, Finding)
        margins_v.append(finding.margin)

    spec = rtamt.StlDiscreteTimeSpecification()
    for rail in analog:
        spec.declare_var(rail, "float")
    spec.spec = "always(abs(VBIAS - VOFFSET) <= 10.5)"
    spec.parse()
    data = {"time": list(range(count)), **{rail: columns[rail].tolist() for rail in analog}}
    seconds, peer_s = best_s(ours, 9), best_s(lambda: margins_v.append(spec.evaluate(data)[0][1]))
    assert np.ptp(margins_v) < 1e-6
    yield Row(
        "`delta.bias_offset`, a million samples",
        f"{1000 * seconds:.1f} ms",
        f"rtamt {peer_s:.2f} s",
        peer_s / seconds,
        50,
    )


def decode(folder: Path) -> Iterator[Row]:
    path = folder / "scp.vcd"
    _write_scp(path)
    ours = best_process(DLPC, "decode", "DLP470NE", path)
    spi = "spi:clk=SCPCLK:mosi=SCPDI:miso=SCPDO:cs=SCPENZ:cpha=1:wordsize=32"
    # sigrok expands a VCD into samples, so it is given the coarsest that still decode: one every 250 ns.
    peer = best_process(
        "sigrok-cli", "-I", "vcd:downsample=250000", "-i", path, "-P", spi, "-A", "spi=mosi-data"
    )
    decoded = [int(word, 16) for word in re.findall(rb"  SCP  (\w+)", ours.output)]
    assert decoded == [int(word, 16) for word in re.findall(rb"spi-1: (\w+)", peer.output)]
    work = f"Decoding SCP from a {path.stat().st_size / 1e6:.0f} MB VCD"
    yield Row(
        work, f"{ours.seconds:.2f} s", f"sigrok-cli {peer.seconds:.2f} s", peer.seconds / ours.seconds, 3
    )


def _write_scp(path: Path) -> None:
    """Only the four wires of the bus, since sigrok cannot read a VCD's real numbers."""
    from dlpc_host._trace.vcd import write_vcd

    rng, device = Random(1), devices.find("DLP470NE")
    with Bench(device.name) as bench:
        bench.power_up()
        for _ in range(int(_VCD_BYTES / 2780)):
            bench.write_register("scratch", rng.getrandbits(16))
        bench.advance("1 ms")
        trace = bench._rig.trace()
    wires = {name: signal for name, signal in trace.logic.items() if name.startswith("SCP")}
    write_vcd(path, device, Trace(wires, {}, trace.start_ps, trace.end_ps))


def _write_table(path: Path, rows: int) -> None:
    columns = _rails(rows)
    columns["time"] = columns["time"].round(10)
    pyarrow.csv.write_csv(pyarrow.table(columns), path)


def table(folder: Path) -> Iterator[Row]:
    path = folder / "scope.csv"
    _write_table(path, 1_000_000)
    check = (DLPC, "check", "DLP4710", path, "--tie", "VDDI=VDD", "--require", "power-up,power-down")
    small = best_process(*check)
    _write_table(path, 10_000_000)
    load = f"import polars; polars.read_csv({str(path)!r})"
    ours, peer_times_s = [], []
    for _ in range(_TURNS):  # In turn, so that a drift in the machine's speed reaches both.
        ours.append(best_process(*check, repeats=1))
        peer_times_s.append(best_process(sys.executable, "-c", load, repeats=1).seconds)
    large, peer_s = min(ours), min(peer_times_s)
    beside = f"`polars.read_csv` {peer_s:.2f} s"
    yield Row(
        "Checking a CSV of 10 million rows",
        f"{large.seconds:.2f} s",
        beside,
        large.seconds / peer_s,
        1.5,
        True,
    )
    yield Row("Its memory", f"{large.peak_mb:.0f} MB", "1 GB", large.peak_mb / 1000, 1, True)
    ratio = large.seconds / small.seconds
    yield Row("Its growth", f"{large.seconds:.2f} s", f"{small.seconds:.2f} s at 1 million", ratio, 10, True)
