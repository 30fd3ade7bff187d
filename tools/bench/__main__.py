"""Measures each piece of work beside its peer, and prints a Markdown table."""

import argparse
import cProfile
import pstats
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

from tools.bench import captures, emulation

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        emulation.scp,
        emulation.frames,
        emulation.cycle,
        captures.delta,
        captures.decode,
        captures.table,
        emulation.start,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--profile", action="store_true", help="also show where the time goes; this slows it")
    arguments, missed = parser.parse_args(), 0
    for name in set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {name!r}")
    print("| Work | dlpc-emu | Beside | Ratio | Target | |\n|---|---|---|---|---|---|")
    for name in arguments.names or BENCHMARKS:
        profile = cProfile.Profile()
        with tempfile.TemporaryDirectory() as folder, profile if arguments.profile else nullcontext():
            for row in BENCHMARKS[name](Path(folder)):
                target = f"{'at most' if row.at_most else 'at least'} {row.target:g}"
                cells = (*row[:3], f"{row.ratio:.3g}", target, "met" if row.met else "**missed**")
                print("|", " | ".join(cells), "|", flush=True)
                missed += not row.met
        if arguments.profile:
            pstats.Stats(profile).strip_dirs().sort_stats("cumulative").print_stats(40)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
