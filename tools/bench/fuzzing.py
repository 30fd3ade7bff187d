"""Fuzzing rates on one core, beside boofuzz."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from dlpc import devices
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host import fuzz
from dlpc_host._sim.chips import Dmd
from tools.bench.measure import Row, best_s

_PEER_CASES = 3000
_TURNS = 3  # The contenders take turns, so that a drift in the machine's speed does not single one out.


def _rate(device: str, target: str, cases: int) -> float:
    def ours() -> None:
        assert fuzz.campaign(device, targets=[target], cases=cases, seed=1).ok

    return cases / best_s(ours, 1)


def sequences(folder: Path) -> Iterator[Row]:
    turns = [{device: _rate(device, "sequences", 500) for device in devices.names()} for _ in range(_TURNS)]
    rates = {device: max(turn[device] for turn in turns) for device in devices.names()}
    slowest = min(rates, key=rates.__getitem__)
    yield Row(
        f"Whole-sequence cases, on the slowest ({slowest})",
        f"{rates[slowest]:.0f}/s",
        "100/s",
        rates[slowest] / 100,
        1,
    )


def frame_cases(folder: Path) -> Iterator[Row]:
    tuned = {"reuse_target_connection": True, "fuzz_db_keep_only_n_pass_cases": 1}
    turns = [
        (
            _rate("DLP470NE", "frames", 30_000),
            _boofuzz_rate(folder / f"plain {number}.db", {}),
            _boofuzz_rate(folder / f"tuned {number}.db", tuned),
        )
        for number in range(_TURNS)
    ]
    rate, *peer_rates = map(max, zip(*turns, strict=True))
    for name, peer_rate in zip(("boofuzz", "boofuzz, tuned"), peer_rates, strict=True):
        yield Row("SCP frame cases", f"{rate:,.0f}/s", f"{name} {peer_rate:,.0f}/s", rate / peer_rate, 10)


def _boofuzz_rate(database: Path, settings: dict[str, Any]) -> float:
    """It sends the same frames to the same DMD model, and prints nothing."""
    import boofuzz

    def serve() -> None:
        with suppress(OSError):
            while True:
                with listener.accept()[0] as connection:
                    while frame := connection.recv(64):
                        connection.send(dmd.exchange(frame)[0])

    dmd = Dmd(devices.find("DLP470NE"), DEFAULT_PROFILE, [], bool)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        session = boofuzz.Session(
            target=boofuzz.Target(boofuzz.TCPSocketConnection(*listener.getsockname())),
            web_port=None,
            keep_web_open=False,
            fuzz_loggers=[],
            receive_data_after_fuzz=True,
            db_filename=str(database),
            index_end=_PEER_CASES,
            **settings,
        )
        fields = boofuzz.Byte("head", 0x25), boofuzz.Word("data", 0, endian=">"), boofuzz.Byte("crc", 0)
        session.connect(boofuzz.Request("frame", children=fields))
        began_s = time.perf_counter()
        session.fuzz()
        return float(session.num_cases_actually_fuzzed / (time.perf_counter() - began_s))
