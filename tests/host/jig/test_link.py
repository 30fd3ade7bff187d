"""A bench over a port, against the emulator behind the jig's protocol."""

import socket
import subprocess
import threading
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlpc.devices import find
from dlpc.remote import framing
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host import Bench, InputError
from dlpc_host._bench.serving import ServedEmulation
from dlpc_host._inputs.tables import Table
from dlpc_host._sim.design import parse_design
from tests.support import EXAMPLES, program, serving

S = 10**12


def served():
    device = find("DLP4710")
    return closing(
        ServedEmulation(device, parse_design(Table({}, ""), device, DEFAULT_PROFILE), DEFAULT_PROFILE)
    )


def request(number, *body):
    return framing.encode(framing.REQUEST, number, body)


def bodies(data):
    return [body for _, _, body in framing.Decoder(framing.REPLY).feed(data)]


@given(st.binary(max_size=3000), st.integers(0, 20))
def test_a_request_gets_through_whatever_came_before(garbage, cut):
    with served() as jig:
        data = garbage + request(1, "end")[:cut] + request(2, "hello")
        assert bodies(jig.exchange(data[:7], 0) + jig.exchange(data[7:], 0))[-1][1][0] == "DLP4710"


def test_a_damaged_request_is_ignored_and_a_repeated_one_is_not_carried_out_twice():
    with served() as jig:
        assert jig.exchange(request(1, "start", False).replace(b"false", b"true"), 0) == b""
        jig.exchange(request(1, "start", False) + request(2, "set_pin", "PROJ_ON", True), 0)
        jig.exchange(request(3, "i2c_write", "d4"), S)
        assert bodies(jig.exchange(request(4, "i2c_read", 1) * 2, S)) == [[True, "09"]] * 2


def test_a_silent_bench_is_parked_and_powered_down():
    with served() as jig:
        jig.exchange(request(1, "start", False) + request(2, "set_pin", "PROJ_ON", True), 0)
        for time_ps, state in ((19 * S // 10, "display"), (21 * S // 10, "display"), (3 * S, "off")):
            jig.exchange(b"", time_ps)
            assert jig.status().state == state
        assert (jig.status().cause, "park" in [t.state for t in jig.timeline]) == ("host_lost", True)


@pytest.mark.parametrize("flags", [[], ["--pty"]], ids=["socket", "pty"])
def test_scenarios_run_over_a_port(dlpc, flags):
    with serving("DLP3010LC", *flags) as url:
        assert flags or url.startswith("socket://127.0.0.1:")
        for name in ("registers", "patterns", "brown-out"):
            run = dlpc("run", "DLP3010LC", "--port", url, "--scenario", EXAMPLES / f"scenarios/{name}.toml")
            assert run.status == 0, run.out
        for words, complaint in (
            (["DLP4710"], "set up for the DLP3010LC"),
            (["DLP3010LC", "--wire", EXAMPLES / "wire/crc16.toml"], "another wire profile"),
        ):
            assert complaint in dlpc("run", *words, "--port", url).err


@pytest.mark.long
def test_a_line_that_loses_and_damages_bytes_only_slows_the_bench(monkeypatch):
    monkeypatch.setattr("dlpc_host._jig.line._RESEND_S", 0.05)
    stop = threading.Event()
    with served() as jig, socket.create_server(("127.0.0.1", 0)) as listener:
        exchange, turns = jig.exchange, iter(range(10**9))

        def noisy(received):
            turn = next(turns) % 5 if received else 0
            reply = exchange(received[:-4] if turn == 1 else received)
            return b"Traceback (most recent\r\n\xff" + reply[turn // 3 * 9 :] if reply else reply

        jig.exchange = noisy
        (thread := threading.Thread(target=jig.serve_socket, args=(listener, stop.is_set))).start()
        try:
            with Bench("DLP4710", port=f"socket://127.0.0.1:{listener.getsockname()[1]}") as bench:
                bench.power_up()
                assert bench.write_register("scratch", 7) == 7
                with pytest.raises(InputError, match="needs the simulated board"):
                    bench.inject("no_dmd")
        finally:
            stop.set()
            thread.join()
        assert jig.status()[:2] == ("off", "requested")


def test_a_port_that_is_not_there_is_exit_2(tmp_path):
    for command in ("run", "flash"):
        done = subprocess.run(
            [program("dlpc"), command, "DLP4710", "--port", tmp_path / "tty"], capture_output=True
        )
        assert (done.returncode, b"cannot open the port" in done.stderr) == (2, True)
