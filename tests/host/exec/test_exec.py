"""Other people's programs, unchanged, under `dlpc exec`."""

import json
import os
import signal
import subprocess
import sys
import textwrap
import time

import pytest

from tests.support import program


@pytest.fixture
def under(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.environ["PATH"] + os.pathsep + "/usr/sbin")
    monkeypatch.chdir(tmp_path)

    def run(*command, options="", device="DLP3010LC", **how):
        words = [program("dlpc"), "exec", device, *options.split(), "--", *map(str, command)]
        return subprocess.run(words, capture_output=True, text=True, timeout=120, **how)

    return run


@pytest.fixture
def python(under):
    return lambda source, **how: under(sys.executable, "-c", textwrap.dedent(source), **how)


@pytest.fixture
def compiled(saved):
    def build(source, *options):
        path = saved(source, "program.c")
        subprocess.run([program("cc"), "-w", path, *options, "-o", path.with_suffix("")], check=True)
        return path.with_suffix("")

    return build


def test_i2c_tools_find_the_controller_and_nothing_else(under):
    program("i2cdetect")
    ran = under(
        "sh", "-c", "i2cdetect -y 1; i2cget -y 7 0x1b 0xd4; i2ctransfer -y 1 w2@0x1b 0xd5 0 r4; i2cdetect -l"
    )
    *grid, chip, dmd, listed = ran.stdout.splitlines()
    assert [word for line in grid[1:] for word in line.split()[1:] if word != "--"] == ["1b"]
    assert (chip, dmd, listed.split()[0], ran.returncode) == ("0x0b", "0x60 0x0d 0x00 0x72", "i2c-1", 0)


def test_libgpiods_tools_power_the_board_up(under):
    program("gpioset")
    script = (
        "gpiodetect; gpioget 0 4; gpioset 0 17=1; gpiomon -n1 -f -F %o 0 4; gpioget 0 4; gpiofind TRIG_IN"
    )
    ran = under("sh", "-c", script, options="--off --gpio PROJ_ON=17 --gpio host_irq=4")
    assert ran.stdout.splitlines() == ["gpiochip0 [dlpc-emu] (256 lines)", "1", "4", "0", "gpiochip0 226"]


def test_libgpiod_2_counts_the_triggers(python):
    ran = python("""
        import gpiod, smbus2
        from gpiod.line import Edge
        bus = smbus2.SMBus(1)
        rising = gpiod.LineSettings(edge_detection=Edge.RISING)
        lines = gpiod.request_lines("/dev/gpiochip0", {"TRIG_OUT_2": rising})
        for opcode, *data in ([0x92, 3, 0, 0, 0, 0], [5, 4], [0x9E, 0, 4]):
            bus.write_i2c_block_data(0x1B, opcode, data)
        times = []
        while lines.wait_edge_events(60):
            times += [event.timestamp_ns for event in lines.read_edge_events()]
        print(*(later - earlier for earlier, later in zip(times, times[1:])))
    """)
    assert ran.stdout.split() == ["2600000"] * 4, ran.stderr


def test_smbus2_and_plain_files_get_the_kernels_answers_and_errors(python):
    ran = python("""
        import errno, fcntl, os
        from smbus2 import SMBus, i2c_msg
        bus, reply = SMBus(1), i2c_msg.read(0x1B, 4)
        bus.i2c_rdwr(i2c_msg.write(0x1B, [0xD5, 0]), reply)
        print(bytes(reply).hex(), bus.read_word_data(0x1B, 0xD6), bus.read_i2c_block_data(0x1B, 0x2F, 4))
        with open("/dev/i2c-3", "r+b", buffering=0) as file:
            fcntl.ioctl(file, 0x703, 0x1B)
            print(file.write(b"\\xd4"), os.read(os.dup(file.fileno()), 1))
        for wrong in (
            lambda: bus.read_byte(0x4F),
            lambda: fcntl.ioctl(bus.fd, 0x703, 0x80),
            lambda: bus.i2c_rdwr(*[reply] * 43),
            lambda: bus.read_block_data(0x1B, 0xD4),
            lambda: fcntl.ioctl(bus.fd, 0x7FF, 0),
            lambda: open("/dev/gpiomem"),
        ):
            try:
                wrong()
            except OSError as error:
                print(errno.errorcode[error.errno])
    """)
    assert ran.stdout.splitlines() == [
        "600d0072 400 [0, 5, 208, 2]",
        "1 b'\\x0b'",
        *("EREMOTEIO", "EINVAL", "EINVAL", "ENOTSUP", "ENOTTY", "ENOENT"),
    ]


def test_sleeps_waits_and_spinning_follow_virtual_time(python):
    ran = python("""
        import asyncio, select, subprocess, threading, time

        def lasts(action):
            began = time.monotonic()
            action()
            print(round(time.monotonic() - began))

        def spin():
            end = time.time() + 3
            while time.time() < end:
                pass

        def woken():
            event = threading.Event()
            threading.Timer(700, event.set).start()
            event.wait(9000)

        lasts(lambda: time.sleep(3600))
        lasts(lambda: select.select([], [], [], 500))
        lasts(lambda: asyncio.run(asyncio.sleep(600)))
        lasts(lambda: subprocess.run(["/bin/sleep", "800"], env={}))
        lasts(woken)
        lasts(spin)
    """)
    assert ran.stdout.split() == ["3600", "500", "600", "800", "700", "3"], ran.stderr


def test_tis_cypress_functions_link_and_spinning_on_time_ends(under, compiled):
    folder = subprocess.check_output([program("dlpc"), "include"], text=True).strip()
    source = """#include <stdio.h>
        #include <time.h>
        _Bool CYPRESS_I2C_ConnectToCyI2C(), CYPRESS_I2C_WriteI2C(), CYPRESS_I2C_ReadI2C();
        int main() {
            unsigned char byte = 0xD4;
            for (time_t end = time(0) + 200; time(0) < end;);
            CYPRESS_I2C_ConnectToCyI2C();
            printf("%d", CYPRESS_I2C_WriteI2C(1, &byte) && CYPRESS_I2C_ReadI2C(1, &byte));
            return byte;
        }"""
    ran = under(
        compiled(source, f"{folder}/cypress_i2c.c"), device="DLP4710", options="--controller DLPC3479"
    )
    assert (ran.stdout, ran.returncode) == ("1", 0x0C)


def test_a_rejection_or_a_broken_rule_makes_the_status_1(under, tmp_path):
    bad = ("sh", "-c", "i2cset -y 1 0x1b 5 9; cat; exit 7")
    strict = under(*bad, options="--json report.json --junit report.xml", input="kept")
    assert (strict.returncode, strict.stdout) == (1, "kept") and "05 09 (write mode)" in strict.stderr
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["verdict"], report["command_status"], len(report["rejected"])) == ("fail", 7, 1)
    assert "<failure" in (tmp_path / "report.xml").read_text()
    assert under(*bad, options="--allow-rejected", input="").returncode == 7
    hasty = under("sh", "-c", "gpioset 0 224=1; sleep 0.1; i2cget -y 1 0x1b 0xd0; true", options="--off")
    assert hasty.returncode == 1 and "FAIL host." in hasty.stderr


def test_the_flash_can_be_kept_for_the_next_run(under):
    send = "i2ctransfer -y 1 w2@0x1b 0xde 0xb0 w3 0xdf 1 0 "
    under("sh", "-c", send + "w2 0xe1 0x5a", options="--save-flash kept.img", check=True)
    assert under("sh", "-c", send + "w1 0xe3 r1", options="--flash kept.img").stdout == "0x5a\n"


def test_a_static_program_is_refused_and_as_a_child_is_barred_from_real_devices(under, compiled):
    source = "#include <errno.h>\nint main() { ioctl(0, 0x703, 0x1B); return errno == EPERM ? 42 : 0; }"
    static = compiled(source, "-static", "-std=gnu89")
    refused, child = under(static), under("sh", "-c", f"{static}; exit $?")
    assert refused.returncode == 2 and "is statically linked" in refused.stderr
    assert child.returncode == 42 and "is statically linked" in child.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "after --"),
        ("-- no-such-program", "no such command"),
        ("--gpio PROJ_ON -- true", "PIN=LINE"),
        ("--gpio PROJON=1 -- true", "did you mean 'PROJ_ON'"),
        ("--gpio PROJ_ON=1,PARKZ=1 -- true", "line 1 has PROJ_ON"),
    ],
)
def test_bad_usage_is_explained(dlpc, words, cause):
    refused = dlpc("exec", "DLP3010LC", *words.split())
    assert refused.status == 2 and cause in refused.err


def test_sigterm_reaches_the_command_and_the_report_is_still_given(tmp_path):
    words = [program("dlpc"), "exec", "DLP4710", "--", "sh", "-c", "echo up; exec cat"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(words, text=True, **pipes) as process:
        process.stdout.readline()
        time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 143 and "DLP4710: PASS" in process.stderr.read()
