"""Prints the first failure of the firmware on the path: `hunt SEED CASES DEVICE[=FIRMWARE]...`."""

import json
import sys
import time

from dlpc_host._fuzz.campaign import Campaign, Plan
from dlpc_host._fuzz.entry import make_subject


def main() -> None:
    seed, cases, devices = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]
    named = (device.partition("=") for device in devices)
    subjects = [make_subject(device, firmware=firmware or None) for device, _, firmware in named]
    began_s, found = time.process_time(), ""
    # Every DMD gets a short turn first, since most bugs show at once on one of them.
    for turn, share in enumerate((0.1, 0.9)):
        for subject in subjects if not found else ():
            count = round(share * cases / len(subjects))
            plan = Plan(subject.targets([]), 2 * seed + turn, cases=count, most_failures=1, shrinks=False)
            if failures := Campaign(subject, plan).run().failures:
                found = f"{failures[0].kind}: {failures[0].key}"
                break
    print(json.dumps([found, time.process_time() - began_s]))


if __name__ == "__main__":
    main()
