"""Timing, and the row that each benchmark gives."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

DLPC = Path(sys.executable).with_name("dlpc")

Command = Sequence[object]

# A child's peak memory starts from its parent's, so a small process has to stand between.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Row(NamedTuple):
    work: str
    ours: str
    beside: str
    ratio: float
    target: float
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


class Process(NamedTuple):
    seconds: float
    peak_mb: float
    output: bytes

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s"


class Stopwatch(NamedTuple):
    """It keeps the shortest of several times, since whatever else the machine does can only add to one."""

    cpu: bool  # Count the processor's time, over all threads, and not the time that passes.

    def in_turn(self, *commands: Command, turns: int = 5) -> list[Process]:
        """Whole processes. They take turns, so that a drift in the machine's speed reaches them all."""
        rounds = [[self._run(command) for command in commands] for _ in range(turns)]
        return [min(runs) for runs in zip(*rounds, strict=True)]

    def calls_s(self, *calls: Callable[[], object], turns: int = 3) -> list[float]:
        """The same for calls in this process."""
        rounds = [[self._call_s(call) for call in calls] for _ in range(turns)]
        return [min(times_s) for times_s in zip(*rounds, strict=True)]

    def _call_s(self, call: Callable[[], object]) -> float:
        clock = time.process_time if self.cpu else time.perf_counter
        began_s = clock()
        call()
        return clock() - began_s

    def _run(self, command: Command) -> Process:
        words = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        done = subprocess.run(words, capture_output=True, env=environment)
        if done.returncode:
            raise RuntimeError(f"{command} failed: {done.stderr.decode()}{done.stdout.decode()[-2000:]}")
        elapsed_s, cpu_s, peak = map(float, done.stderr.split()[-3:])
        peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
        return Process(cpu_s if self.cpu else elapsed_s, peak_mb, done.stdout)


def python(code: str) -> Command:
    return sys.executable, "-c", code
