"""The checker and the readers beside the tools that people use now."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dlpc import devices
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._rules.evidence import Evidence
from dlpc_host._rules.findings import Finding
from dlpc_host._rules.power.levels import apart
from dlpc_host._trace.signals import Analog, Trace
from tools.bench import files
from tools.bench.measure import DLPC, Command, Row, Stopwatch, python

_LONG_SAMPLES = 10_000_000


def _check_rails(path: Path) -> Command:
    """It ends with an error unless both subjects are proven."""
    maps = [f"--map={rail}=CH{number}" for number, rail in enumerate(files.RAILS, 1)]
    return DLPC, "check", "DLP4710", path, *maps, "--tie", "VDDI=VDD", "--require", "power-up,power-down"


def table(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    long = files.write_table(folder / "long.csv", files.noisy_rails(_LONG_SAMPLES))
    short = files.write_table(folder / "short.csv", files.noisy_rails(_LONG_SAMPLES // 10))
    load = python(f"import polars; polars.read_csv({str(long)!r})")
    ours, peer, tenth = watch.in_turn(_check_rails(long), load, _check_rails(short))
    work = "Checking a table of 10 million rows"
    yield Row(work, str(ours), f"polars {peer}", ours.seconds / peer.seconds, 1.5, at_most=True)
    yield Row("Its memory", f"{ours.peak_mb:.0f} MB", "1 GB", ours.peak_mb / 1000, 1, at_most=True)
    yield Row(
        "Its growth", str(ours), f"{tenth} at 1 million", ours.seconds / tenth.seconds, 10, at_most=True
    )


def binary(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    rails = files.noisy_rails(_LONG_SAMPLES, decimals=3)
    paths = {
        "Tektronix .isf": files.write_tektronix(folder / "scope.isf", rails),
        "Keysight .bin": files.write_keysight(folder / "scope.bin", rails),
    }
    as_table = files.write_table(folder / "scope.csv", rails)
    peer, *each = watch.in_turn(*map(_check_rails, (as_table, *paths.values())))
    for kind, ours in zip(paths, each, strict=True):
        work = f"Checking 10 million samples a rail in a {kind}"
        yield Row(work, str(ours), f"as a table {peer}", ours.seconds / peer.seconds, 0.5, at_most=True)


def vcd(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    path = files.write_scp(folder / "scp.vcd", 70e6)
    load = python(f"import pywellen; [v.signal for v in pywellen.Waveform({str(path)!r}).all_vars()]")
    ours, peer = watch.in_turn((DLPC, "check", "DLP470NE", path, "--require", "bus"), load)
    work = f"Checking SCP in a VCD of {path.stat().st_size / 1e6:.0f} MB"
    yield Row(work, str(ours), f"pywellen {peer}", ours.seconds / peer.seconds, 2, at_most=True)


def decode(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    path = files.write_scp(folder / "scp.vcd", 20e6)
    spi = "spi:clk=SCPCLK:mosi=SCPDI:miso=SCPDO:cs=SCPENZ:cpha=1:wordsize=32"
    # sigrok expands a VCD into samples, so it is given the coarsest that still decode: one every 250 ns.
    sigrok = "sigrok-cli", "-I", "vcd:downsample=250000", "-i", path, "-P", spi, "-A", "spi=mosi-data"
    ours, peer = watch.in_turn((DLPC, "decode", "DLP470NE", path), sigrok, turns=3)
    decoded = [int(word, 16) for word in re.findall(rb"  SCP  (\w+)", ours.output)]
    assert decoded == [int(word, 16) for word in re.findall(rb"spi-1: (\w+)", peer.output)]
    work = f"Decoding SCP from a VCD of {path.stat().st_size / 1e6:.0f} MB"
    yield Row(work, str(ours), f"sigrok-cli {peer}", peer.seconds / ours.seconds, 3)


def delta(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    import rtamt

    count, pair = 1_000_000, ("VBIAS", "VOFFSET")
    rails, times_ps, margins_v = files.noisy_rails(count), np.arange(count) * 100_000, []

    def ours() -> None:
        trace = Trace({}, {rail: Analog(times_ps, rails[rail]) for rail in pair}, 0, int(times_ps[-1]))
        evidence = Evidence(devices.find("DLP4710"), trace, DEFAULT_PROFILE)
        (finding,) = apart("bias_offset_delta_mv", evidence, *pair)
        assert isinstance(finding, Finding)
        margins_v.append(finding.margin)

    spec = rtamt.StlDiscreteTimeSpecification()
    for rail in pair:
        spec.declare_var(rail, "float")
    spec.spec = "always(abs(VBIAS - VOFFSET) <= 10.5)"
    spec.parse()
    data = {"time": list(range(count)), **{rail: rails[rail].tolist() for rail in pair}}
    ours_s, peer_s = watch.calls_s(ours, lambda: margins_v.append(spec.evaluate(data)[0][1]))
    assert np.ptp(margins_v) < 1e-6
    work = "`delta.bias_offset` on a million samples"
    yield Row(work, f"{1000 * ours_s:.1f} ms", f"rtamt {peer_s:.2f} s", peer_s / ours_s, 50)
