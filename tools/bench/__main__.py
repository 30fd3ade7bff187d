"""Measures each piece of work beside its peer, and prints a Markdown table. A miss is status 1."""

import argparse
import sys
import tempfile
from pathlib import Path

from tools.bench import captures, emulation
from tools.bench.measure import Stopwatch

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        captures.table,
        captures.binary,
        captures.vcd,
        captures.decode,
        captures.delta,
        emulation.cycle,
        emulation.flash,
        emulation.scp,
        emulation.frames,
        emulation.start,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--cpu", action="store_true", help="count processor time, for a machine that is busy")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the captures there, to profile on")
    arguments, missed = parser.parse_args(), 0
    for name in set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {name!r}")
    print("| Work | dlpc-emu | Beside | Ratio | Target | |\n|---|---|---|---|---|---|")
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = (arguments.keep or Path(scratch)).resolve() / name
            folder.mkdir(parents=True, exist_ok=True)
            for row in BENCHMARKS[name](folder, Stopwatch(arguments.cpu)):
                target = f"{'at most' if row.at_most else 'at least'} {row.target:g}"
                ratio = f"{row.ratio:.3g}" if row.ratio < 100 else f"{row.ratio:,.0f}"
                cells = (row.work, row.ours, row.beside, ratio, target, "met" if row.met else "**missed**")
                print("|", " | ".join(cells), "|", flush=True)
                missed += not row.met
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
