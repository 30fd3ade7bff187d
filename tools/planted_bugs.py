"""Plants bugs, one at a time, in a copy of the firmware, and times the fuzzer's search for each."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

FIRMWARE = Path(__file__).parents[1] / "firmware" / "dlpc"
MOST_SECONDS, MOST_STEPS = 60, 10


class Bug(NamedTuple):
    name: str
    device: str
    file: str
    right: str
    wrong: str


# fmt: off
BUGS = (
    Bug("bias delay too short", "DLP4710", "rails.py",
        "device.bias_delay_us + MARGIN_US", "device.bias_delay_us // 2"),
    Bug("high rails swapped on the way up", "DLP3010LC", "rails.py",
        "await self._raise(device.high_rails[:1])", "await self._raise(device.high_rails[1:])"),
    Bug("high rails swapped on the way down", "DLP4710", "rails.py",
        "_lower(self._device.high_rails[1:])", "_lower(self._device.high_rails[:1])"),
    Bug("core rails lowered with the high rails", "DLP390TP", "rails.py",
        "_lower(self._device.high_rails[:1])",
        "_lower(self._device.high_rails[:1] + self._device.core_rails)"),
    Bug("SCPENZ left high at power-down", "DLP781NE", "controller.py",
        "self.hal.write_pin(pin, False)", "pass"),
    Bug("PWRDNZ not pulsed for VCC2", "DLP781NE", "controller.py",
        'reset_meanwhile = self.device.has("pwrdnz_release_us")', "reset_meanwhile = False"),
    Bug("PWRDNZ takes VOFFSET away first", "DLP470NE", "offset_rails.py",
        "def _reset_dmd(", "def _unused("),
    Bug("no park after a stop while unparking", "DLP4710", "states.py",
        "(UNPARK, ((DONE, DISPLAY),) + _LIVE)", "(UNPARK, ((DONE, DISPLAY),) + _PARKED)"),
    Bug("no park after a fault", "DLP470NE", "states.py",
        "(POWER_LOSS, FAST_PARK), (FAULT, FAST_PARK))", "(POWER_LOSS, FAST_PARK), (FAULT, HIGH_DOWN))"),
    Bug("no emergency park when the normal park fails", "DLP3010LC", "states.py",
        "(PARK, ((DONE, HIGH_DOWN), (FAULT, FAST_PARK)))", "(PARK, ((DONE, HIGH_DOWN), (FAULT, HIGH_DOWN)))"),
    Bug("no transition for power loss in training", "DLP390TP", "states.py",
        "(TRAIN, ((DONE, UNPARK),) + _PARKED)", "(TRAIN, ((DONE, UNPARK),) + _PARKED[::2])"),
    Bug("high rails left on after a fault in configure", "DLP781NE", "states.py",
        "(CONFIGURE, ((DONE, TRAIN),)", "(CONFIGURE, ((DONE, TRAIN), (FAULT, CORE_DOWN))"),
    Bug("emergency park not armed", "DLP4710", "controller.py",
        "self.hal.arm_park(self._fast_park_program)", "pass"),
    Bug("emergency park never disarmed", "DLP470NE", "controller.py",
        "self.hal.arm_park(None)", "pass"),
    Bug("CRC unchecked", "DLP4710", "wire.py",
        "if frame[self._body_bytes :] != self._crc(body):", "if False:"),
    Bug("reply's address unchecked", "DLP470NE", "wire.py",
        '"reply", address, data)', '"reply", word >> self._shifts[1] & self._address_mask, data)'),
    Bug("only the first read line checked", "DLP390TP", "link.py",
        "if None not in decoded:", "if decoded[0] is not None:"),
    Bug("unbounded retry", "DLP781NE", "link.py",
        "for _ in range(ATTEMPTS):", "while True:"),
    Bug("no retry", "DLP3010LC", "link.py",
        "ATTEMPTS = 4", "ATTEMPTS = 1"),
    Bug("ticks wrap stalls a wait", "DLP4710", "hal.py",
        "return (now_us - since_us) & LAST_TICK", "return now_us - since_us"),
    Bug("ticks wrap cuts a wait short", "DLP470NE", "hal.py",
        "return (now_us - since_us) & LAST_TICK", "return abs(now_us - since_us)"),
    Bug("discharge not measured", "DLP3010LC", "rails.py",
        "if abs(level_mv) > self._off_mv:", "if False:"),
    Bug("sign of VRESET forgotten", "DLP4710", "rails.py",
        "if abs(level_mv) > self._off_mv:", "if level_mv > self._off_mv:"),
    Bug("rails not supervised", "DLP781NE", "controller.py",
        "self._rails.supervise()", "pass"),
    Bug("rails still supervised when off", "DLP390TP", "rails.py",
        "self._supervised if rail not in rails)", "self._supervised)"),
    Bug("DMD id unchecked", "DLP3010LC", "controller.py",
        "if found != self.device.dmd_id:", "if not found:"),
    Bug("last lane's training unchecked", "DLP3010LC", "controller.py",
        "in enumerate(windows):", "in enumerate(windows[:-1]):"),
    Bug("RESET_IRQZ ignored", "DLP470NE", "offset_rails.py",
        'if not self._hal.read_pin("RESET_IRQZ"):', "if False:"),
    Bug("cause not cleared at power-up", "DLP4710", "controller.py",
        'self.cause, self.detail, self._aborted, self.tend = faults.NONE, "", None, None',
        "self._aborted = self.tend = None"),
    Bug("mirror lock outlives a power cycle", "DLP390TP", "controller.py",
        "        self.override(None)\n", ""),
    Bug("host command's length unchecked", "DLP4710", "commands/dlpc34xx.py",
        "_require_length(value, lengths)", "pass"),
    Bug("test pattern table overrun", "DLP3010LC", "commands/dlpc34xx.py",
        "if kind >= len(_TEST_PATTERN_BYTES):", "if kind > len(_TEST_PATTERN_BYTES):"),
    Bug("host packet's length unchecked", "DLP390TP", "commands/dlpc8445.py",
        "require(end - start == (read_bytes if header & READ else write_bytes), BAD_LENGTH, _MISCOUNTED)",
        "pass"),
    Bug("host answered before HOST_IRQ falls", "DLP4710", "commands/port.py",
        "return self.controller.ready", "return True"),
    Bug("link's CRC unchecked", "DLP781NE", "remote/framing.py",
        "and line[-9:] == _check(line[:-9])", ""),
    Bug("red and blue LEDs swapped", "DLP781NE", "sequences.py",
        "[(1 << channel, channel, share)", "[(4 >> channel, channel, share)"),
    Bug("temperature's sign in the wrong bit", "DLP4710", "commands/port.py",
        "(tenths < 0) << 11", "(tenths < 0) << 15"),
    Bug("repeated request carried out twice", "DLP470NE", "remote/server.py",
        "if message != self._last[0]:", "if True:"),
    Bug("exception in the first step", "DLP4710", "controller.py",
        "self._raised: list[str] = []", "self._raised = [][0]"),
    Bug("endless loop in the first step", "DLP4710", "controller.py",
        "            await hal.idle(FOREVER)\n        self.cause", "        self.cause"),
)
# fmt: on


def planted_source(bug: Bug) -> str:
    source = (FIRMWARE / bug.file).read_text()
    if source.count(bug.right) != 1:
        raise LookupError(f"{bug.name}: {bug.file} holds {bug.right!r} {source.count(bug.right)} times")
    return source.replace(bug.right, bug.wrong)


def run_with(bug: Bug, folder: Path, *words: str) -> dict[str, Any]:
    """Run `dlpc` in a folder, on a copy of the firmware that has the bug."""
    shutil.copytree(
        FIRMWARE, folder / "dlpc", dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__")
    )
    (folder / "dlpc" / bug.file).write_text(planted_source(bug))
    command = [sys.executable, "-m", "dlpc_host", *words, "--json"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True
    )
    if done.returncode not in (0, 1) or not done.stdout:
        raise RuntimeError(f"{bug.name}: {done.stderr.decode()}")
    document: dict[str, Any] = json.loads(done.stdout)
    return document


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", default="1")
    parser.add_argument("only", nargs="?", default="", help="part of a bug's name")
    arguments, missed = parser.parse_args(), 0
    bugs = [bug for bug in BUGS if arguments.only in bug.name]
    print(f"{'bug':48}{'device':11}{'found':>8}{'shrunk':>8}{'steps':>6}  failure")
    for bug in bugs:
        limits = ("--seconds", str(MOST_SECONDS), "--fail-fast", "--seed", arguments.seed)
        with tempfile.TemporaryDirectory() as folder:
            result = run_with(bug, Path(folder), "fuzz", bug.device, *limits)
        row, met = "not found", False
        for found in result["failures"][:1]:
            row = f"{found['found_after_s']:6.1f} s{result['seconds']:6.1f} s{found['steps']:6}"
            row += f"  {found['kind']}: {found['key']}"
            met = found["found_after_s"] <= MOST_SECONDS and found["steps"] <= MOST_STEPS
        missed += not met
        print(f"{bug.name:48}{bug.device:11}{row}", flush=True)
    print(f"{len(bugs) - missed} of {len(bugs)} found within {MOST_SECONDS} s, in at most {MOST_STEPS} steps")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
