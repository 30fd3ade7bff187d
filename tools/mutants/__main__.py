"""Gives each of a seeded sample of mutations so many cases, from an empty corpus."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from random import Random
from statistics import median
from typing import NamedTuple

from tools.mutants.mutations import FIRMWARE, Mutation, all_mutations

TARGET = 0.8

_ALL = ("DLP3010LC", "DLP470NE", "DLP390TP", "DLP781NE", "DLP4710")
# The cases are split among the DMDs whose chipsets load a file.
_USERS = {
    "commands/dlpc8445": ("DLP390TP",),
    "commands/port": _ALL[::2],
    "commands/__init__": _ALL[::2],
    "commands/": ("DLP3010LC", "DLP4710"),
    "playlist": ("DLP3010LC", "DLP4710"),
    "pmics/": _ALL[::2],
    "offset_rails": ("DLP470NE",),
    "standing": (f"DLP4710={FIRMWARE.parents[1] / 'examples/firmware/sequencer.py'}:main",),
}
_MOST_S = 900


class Fate(NamedTuple):
    failure: str  # Empty for a survivor.
    seconds: float


def _run(source: tuple[str, str] | None, *words: str) -> "subprocess.CompletedProcess[str]":
    """Python, with a copy of the firmware in which one file has been changed."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(FIRMWARE, Path(folder, "dlpc"), ignore=shutil.ignore_patterns("__pycache__"))
        if source:
            Path(folder, "dlpc", source[0]).write_text(source[1])
        paths = {
            "PYTHONPATH": os.pathsep.join([folder, str(FIRMWARE.parents[1])]),
            "OPENBLAS_NUM_THREADS": "1",
        }
        command = [sys.executable, *words]
        return subprocess.run(
            command, env=os.environ | paths, capture_output=True, text=True, timeout=_MOST_S
        )


def _loads(mutation: Mutation) -> bool:
    """One that cannot even be imported tells nothing about a fuzzer."""
    module = "dlpc." + mutation.file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    return not _run((mutation.file, mutation.source()), "-c", f"import {module}").returncode


def _hunt(seed: int, cases: int, devices: tuple[str, ...], source: tuple[str, str] | None) -> Fate:
    try:
        done = _run(source, "-m", "tools.mutants.hunt", str(seed), str(cases), *devices)
    except subprocess.TimeoutExpired:
        return Fate("", _MOST_S)
    if done.returncode:  # The fuzzer itself fell over, which is no report of a bug.
        print("the fuzzer crashed:", done.stderr[-1500:], file=sys.stderr, flush=True)
        return Fate("", 0)
    return Fate(*json.loads(done.stdout.splitlines()[-1]))


def _users(file: str) -> tuple[str, ...]:
    return next((devices for prefix, devices in _USERS.items() if file.startswith(prefix)), _ALL)


def _try(seed: int, cases: int, mutation: Mutation) -> Fate:
    fate = _hunt(seed, cases, _users(mutation.file), (mutation.file, mutation.source()))
    print(f"{fate.seconds:6.1f} s  {fate.failure or 'SURVIVED':32.32}  {mutation}", flush=True)
    return fate


def _sample(seed: int, count: int) -> list[Mutation]:
    mutations = all_mutations()
    print(f"{count} of {len(mutations)} mutations, by seed {seed}", flush=True)
    Random(seed).shuffle(mutations)
    return list(islice(filter(_loads, mutations), count))


def _print_summary(fates: dict[Mutation, Fate]) -> None:
    tried, found = (
        Counter(each.file for each in fates if fates[each].failure or every) for every in (True, False)
    )
    print()
    for file in sorted(tried):
        print(f"{file:30}{found[file]:4} of {tried[file]:<4}{found[file] / tried[file]:5.0%}")
    print("\nsurvivors:", *sorted(str(each) for each, fate in fates.items() if not fate.failure), sep="\n  ")
    times_s = [fate.seconds for fate in fates.values() if fate.failure]
    share = len(times_s) / len(fates)
    print(f"\n{len(times_s)} of {len(fates)} found ({share:.0%}; the target is {TARGET:.0%})")
    print(f"median time to find: {median(times_s or [0]):.1f} s of one core")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="*", default=[""], metavar="PLACE", help="such as rails.py:52")
    arguments = parser.parse_args()
    seed, cases = arguments.seed, arguments.cases
    sample = [each for each in _sample(seed, arguments.count) if str(each).startswith(tuple(arguments.only))]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        # A false alarm on the real firmware would pass for a find.
        for control in pool.map(
            partial(_hunt, seed, cases, source=None), {_users(each.file) for each in sample}
        ):
            if control.failure or not control.seconds:
                sys.exit(f"the real firmware does not pass: {control.failure}")
        fates = dict(zip(sample, pool.map(partial(_try, seed, cases), sample), strict=True))
    _print_summary(fates)
    return sum(bool(fate.failure) for fate in fates.values()) < TARGET * len(fates)


if __name__ == "__main__":
    sys.exit(main())
