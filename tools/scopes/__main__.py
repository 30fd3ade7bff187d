"""Judges random boards through random scopes, and counts how often the checker is wrong or silent."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tools.scopes.trial import DECIDED, FALSE_FAILURE, FALSE_PASS, RIGHT, UNDECIDED, run_trial, tally

_BATCH = 50


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boards", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=21)
    parser.add_argument("--jobs", type=int, help="how many processes (default: one for each core)")
    parser.add_argument("--show", type=int, metavar="N", help="describe one board, and its verdicts")
    arguments = parser.parse_args()
    if arguments.show is not None:
        trial = run_trial(arguments.seed, arguments.show)
        judged = dict.fromkeys(truth.rule for truth in trial.truths)
        print(
            trial.description, *trial.truths, *map(trial.report.rule, judged), *trial.report.probing, sep="\n"
        )
        return 0
    batches = [range(n, min(n + _BATCH, arguments.boards)) for n in range(0, arguments.boards, _BATCH)]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        scores = [score for found in pool.map(partial(tally, arguments.seed), batches) for score in found]
    by_rule, kinds = (
        Counter(score[1:] for score in scores),
        (RIGHT, FALSE_PASS, FALSE_FAILURE, DECIDED, UNDECIDED),
    )
    print("| rule | " + " | ".join(kinds) + " |\n" + "|---" * 6 + "|")
    for rule_id in sorted({rule_id for _, rule_id, _ in scores}):
        print(f"| {rule_id} | " + " | ".join(str(by_rule[rule_id, kind]) for kind in kinds) + " |")
    for number, rule_id, kind in scores:
        if kind in (FALSE_PASS, FALSE_FAILURE):
            print(f"{kind}: board {number}, {rule_id}")
    total = Counter(kind for _, _, kind in scores)
    wronged = len({number for number, _, kind in scores if kind == FALSE_FAILURE})
    decided = total[DECIDED] / max(total[DECIDED] + total[UNDECIDED], 1)
    print(
        f"{arguments.boards} boards, {total[RIGHT] + total[FALSE_PASS] + total[FALSE_FAILURE]} verdicts: "
        f"{total[FALSE_PASS]} false passes; {total[FALSE_FAILURE]} false failures, on "
        f"{wronged / arguments.boards:.2%} of the boards; {decided:.1%} of "
        f"{total[DECIDED] + total[UNDECIDED]} clear rules decided"
    )
    return bool(total[FALSE_PASS] or wronged >= arguments.boards / 1000 or decided < 0.95)


if __name__ == "__main__":
    sys.exit(main())
