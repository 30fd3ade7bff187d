"""Whatever goes wrong, a user's files and findings survive, and the error is plain."""

import json
import os
import signal
import socket
import subprocess
import time
from xml.etree import ElementTree

import pytest
from PIL import Image

from dlpc.remote import framing
from dlpc_host import Bench
from tests.support import EXAMPLES, program, serving

CAPTURE = (EXAMPLES / "captures/early-bias.csv").read_text()
FILES = {
    "b.toml": "format = 1\nseed = 1\n",
    "s.toml": 'format = 1\nboard = "b.toml"\n',
    "w.toml": "format = 1\n",
    "a.csv": CAPTURE,
    "plan.toml": 'device = "DLP4710"\nwire = "w.toml"\n[[capture]]\nfile = "a.csv"\n',
    "helper.py": "",
    "notes.txt": "read by the driver",
    "d.py": "import contextlib, helper\nwith contextlib.suppress(Exception): open('notes.txt')\nf = id\n",
    "broken.py": "def model(frame):\n    raise KeyError('planted')\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "soft.vcd").symlink_to("b.toml")
    (tmp_path / "hard.vcd").hardlink_to(tmp_path / "b.toml")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def shell(line):
    return subprocess.run(f"{program('dlpc')} {line}", shell=True, capture_output=True, text=True)


@pytest.mark.parametrize(
    "line",
    [
        "run DLP4710 --scenario s.toml --vcd b.toml",
        "run DLP4710 --scenario s.toml --vcd soft.vcd",
        "run DLP4710 --scenario s.toml --html hard.vcd",
        "run DLP4710 --vcd new --junit ./new",
        "replay s.toml --device DLP4710 --vcd b.toml",
        "check DLP4710 a.csv --junit a.csv",
        "signoff plan.toml --html w.toml",
        "fuzz DLP4710 --cases 1 --driver d.py:f --junit d.py",
        "fuzz DLP4710 --cases 1 --driver d.py:f --junit helper.py",
        "fuzz DLP4710 --cases 1 --driver d.py:f --junit notes.txt",
    ],
)
def test_no_output_replaces_what_the_command_reads(folder, line):
    subprocess.run([program("python"), "-m", "compileall", "-q", "d.py", "helper.py"], check=True)
    done = shell(line)
    assert (done.returncode, "overwrite" in done.stderr) == (2, True), done.stderr
    assert {name: (folder / name).read_text() for name in FILES} == FILES


def test_an_output_that_is_not_read_is_replaced(folder, dlpc):
    assert (
        dlpc("run", "DLP4710", "--junit", "notes.txt", "--vcd", os.devnull, "--html", os.devnull).status == 0
    )
    assert ElementTree.parse("notes.txt").getroot().tag == "testsuites"


def test_a_failure_that_cannot_be_saved_is_printed_and_replays(folder):
    done = shell("fuzz DLP470NE --cases 20 --seed 1 --model broken.py:model --out a.csv --junit /dev/full")
    assert "planted" in done.stdout and "could not be saved" in done.stdout
    case = done.stdout[done.stdout.index("format = 1") : done.stdout.index("warning:")]
    (folder / "case.toml").write_text(case)
    assert shell("replay case.toml --model broken.py:model").returncode == 1


@pytest.mark.parametrize("jobs", [1, 2])
def test_sigterm_ends_a_campaign_with_its_summary_and_junit_file(folder, jobs):
    words = [program("dlpc"), "fuzz", "DLP4710", "--seconds=600", f"--jobs={jobs}", "--json", "--junit=a.xml"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, start_new_session=True) as campaign:
        while not list(folder.glob("dlpc-fuzz/corpus/*/*.toml")) and campaign.poll() is None:
            time.sleep(0.05)
        os.killpg(campaign.pid, signal.SIGTERM)
        result = json.loads(campaign.communicate(timeout=60)[0])
    assert (campaign.returncode, result["interrupted"], result["cases"] > 0) == (130, True, True)
    assert ElementTree.parse("a.xml").find("*/testcase") is not None


@pytest.mark.parametrize("sink", ["> /dev/full", ">&-", "> /dev/full 2> /dev/full"])
@pytest.mark.parametrize("line", ["check DLP4710 a.csv", "devices DLP4710 --json"])
def test_a_full_or_closed_output_is_no_verdict(folder, line, sink):
    done = shell(f"{line} {sink}")
    assert (done.returncode, "Traceback" in done.stderr, "Exception" in done.stderr) == (2, False, False)


@pytest.mark.parametrize("size", [(60_000_000, 1), (1, 70_000)])
def test_a_picture_with_one_huge_side_is_refused(folder, dlpc, size):
    Image.new("1", size).save("wide.png")
    run = dlpc("run", "DLP4710", "--image", "wide.png")
    assert (run.status, "65,535 on a side" in run.err) == (2, True)


def test_a_day_of_discharge_costs_no_more_readings_than_a_few_seconds(monkeypatch):
    fault = {"kind": "slow_discharge", "rail": "VBIAS", "discharge": "86400 s"}
    with Bench("DLP4710", board={"fault": [fault]}) as bench:
        bench.power_up()
        hal, readings = bench._rig.hal, []
        monkeypatch.setattr(
            hal, "rail_mv", lambda rail, read=hal.rail_mv: readings.append(rail) or read(rail)
        )
        bench.set_pin("PROJ_ON", False)
        bench.advance(86_400)
        report = bench.check()
    assert (report.cause, report.failures, report.timeline[-1].state) == ("rail_discharge", [], "off")
    assert report.timeline[-1].time_s == pytest.approx(86_400 * (1 - 0.5 / 18), rel=1e-3)
    assert len(readings) < 10_000


ESCAPES = "\x1b]0;x\x07\r\n\x9b\u202e"


@pytest.mark.parametrize(
    "words",
    [
        ["check", "DLP4710", "a{}.csv", "--html", "a.html", "--junit", "a.xml"],
        ["check", "DLP4710", "absent{}.csv"],
        ["check", "DLP4710", "a.csv", "--map", "VBIAS={}"],
        ["check", "DLP4710", "a.csv", "--{}"],
        ["check", "DLP4710", "odd.csv"],
        ["info", "odd.csv"],
        ["run", "DLP4710", "--port", "{}"],
        ["{}"],
    ],
)
def test_control_characters_reach_neither_the_terminal_nor_a_report(folder, dlpc, words):
    (folder / f"a{ESCAPES}.csv").write_text(CAPTURE)
    (folder / "odd.csv").write_text("time,\x1b[2JA\x9b\n0,1.5\n1,2.5\n")
    run = dlpc(*(word.format(ESCAPES) for word in words))
    written = "".join(path.read_text() for path in folder.glob("a.*ml"))
    assert not set(run.out + run.err + written) & set(ESCAPES.replace("\n", "").replace("]0;x", ""))
    assert "\\x1b" in run.out + run.err


@pytest.mark.parametrize(
    "number", ["9" * 9000, "0x" + "f" * 9000, '"' + "9" * 9000 + '"'], ids=["decimal", "hex", "quoted"]
)
@pytest.mark.parametrize("key", ["seed", "format", "hold_up"])
def test_a_huge_number_is_refused_in_our_own_words(dlpc, saved, key, number):
    run = dlpc("run", "DLP4710", "--board", saved(f"{key} = {number}\n"))
    assert (run.status, "sys." in run.err, len(run.err) < 400) == (2, False, True)


def test_serve_refuses_in_its_own_words_and_tells_a_second_client_that_it_is_busy(dlpc):
    with serving("DLP4710") as url:
        host, port = url.removeprefix("socket://").split(":")
        with socket.create_connection((host, int(port)), 20) as first, first.makefile("rb") as lines:
            replies = []
            for number, request in enumerate([["start", False], ["dance"], ["poll", 1], ["read_pin", []], 7]):
                first.sendall(framing.encode(framing.REQUEST, number, request))
                decoder = framing.Decoder(framing.REPLY)
                while not (found := list(decoder.feed(lines.readline()))):
                    pass
                replies.append(found[0][2][1])
            second = dlpc("run", "DLP4710", "--port", url)
        assert dlpc("run", "DLP4710", "--port", url).status == 0
    assert replies[1:] == [
        *("unknown request", "the arguments do not fit `poll`"),
        *("the arguments do not fit `read_pin`", "unknown request"),
    ]
    assert (second.status, "busy with another bench" in second.err) == (2, True)
