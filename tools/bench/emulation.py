"""The emulation beside real time, and beside a simulator."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random

from dlpc import devices
from dlpc_host import Bench
from dlpc_host._bench.bench import emulation_of
from tools.bench import cycles, flash_update
from tools.bench.measure import DLPC, Row, Stopwatch, python

_WRITES, _PEER_FRAMES = 5000, 1000
_MOST_FLASH_S = 9.4  # A tenth of what the writes alone take at 100 kHz.


def cycle(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    names = devices.names()
    each = watch.in_turn(*((sys.executable, cycles.__file__, name) for name in names), turns=3)
    for name, ours in zip(names, each, strict=True):
        ours_ms, emulated_ms = (1000 * s / cycles.CYCLES for s in (ours.seconds, float(ours.output)))
        work = f"A checked power cycle with a PMIC, {name}"
        yield Row(work, f"{ours_ms:.1f} ms", f"{emulated_ms:,.0f} ms emulated", emulated_ms / ours_ms, 50)


def flash(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    program = sys.executable, flash_update.__file__
    (ours,) = watch.in_turn((DLPC, "exec", "DLP3010LC", "--", *program), turns=3)
    work = "Programming and verifying 1 MB of flash under `dlpc exec`"
    yield Row(work, str(ours), f"{_MOST_FLASH_S} s", ours.seconds / _MOST_FLASH_S, 1, at_most=True)


def frames(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    short, long = watch.in_turn(*((DLPC, "run", "DLP4710", "--frames", count) for count in (600, 6000)))
    yield Row("`dlpc run --frames 600`", str(short), "10 s emulated", 10 / short.seconds, 1)
    ours, beside = f"{long.peak_mb:.0f} MB", f"{short.peak_mb:.0f} MB at 600"
    yield Row("Its memory at 6,000 frames", ours, beside, long.peak_mb / short.peak_mb, 1.1, at_most=True)


def scp(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    from cocotb_tools.runner import get_runner

    rng, sent = Random(1), list[bytes]()
    values = [rng.getrandbits(16) for _ in range(_WRITES)]

    def ours() -> None:
        with Bench("DLP470NE") as bench:
            bench.power_up()
            assert all(bench.write_register("scratch", value) == value for value in values)
            assert "bus" in bench.check().proven
            sent[:] = [transfer.request for transfer in emulation_of(bench, "frames").board.bus.transfers]

    runner, log, source = (
        get_runner("icarus"),
        folder / "cocotb.log",
        Path(__file__).with_name("scp_target.v"),
    )
    runner.build(sources=[source], hdl_toplevel="scp_target", build_dir=folder, log_file=log)
    sys.path.append(str(source.parent))
    rates, peer_rates = [], []
    for _ in range(3):
        (ours_s,) = watch.calls_s(ours, turns=1)
        rates.append(len(sent) / ours_s)
        (folder / "frames.json").write_text(json.dumps([frame.hex() for frame in sent[-_PEER_FRAMES:]]))
        runner.test("scp_peer", "scp_target", build_dir=folder, log_file=log)
        peer_s = json.loads((folder / "seconds.json").read_text())["cpu" if watch.cpu else "elapsed"]
        peer_rates.append(_PEER_FRAMES / peer_s)
    rate, peer_rate = max(rates), max(peer_rates)
    work = "32-bit SCP frames, read back and checked"
    yield Row(work, f"{rate:,.0f}/s", f"cocotb {peer_rate:,.0f}/s", rate / peer_rate, 20)


def start(folder: Path, watch: Stopwatch) -> Iterator[Row]:
    targets = {"--help": 1.5, "run DLP4710": 5}
    peer, *each = watch.in_turn(
        python("import numpy"), *((DLPC, *words.split()) for words in targets), turns=9
    )
    for (words, target), ours in zip(targets.items(), each, strict=True):
        times = f"{1000 * ours.seconds:.0f} ms", f"`import numpy` {1000 * peer.seconds:.0f} ms"
        yield Row(f"`dlpc {words}`", *times, ours.seconds / peer.seconds, target, at_most=True)
