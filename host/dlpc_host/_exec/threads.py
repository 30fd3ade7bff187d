"""Whether any thread of a program could run, as the kernel sees it."""

import os
from collections.abc import Collection, Iterable
from contextlib import suppress


def all_wait(processes: Iterable[int], known_to_sleep: Collection[int]) -> bool:
    """For these processes and their descendants. One thread may wake another meanwhile, so look twice."""
    processes = list(processes)
    return not any(_any_runs(processes, known_to_sleep) for _ in range(2))


def _any_runs(processes: list[int], known_to_sleep: Collection[int]) -> bool:
    waiting, seen = list(processes), set(processes)
    while waiting:
        with suppress(OSError):  # It has just ended.
            for thread in os.listdir(tasks := f"/proc/{waiting.pop()}/task"):
                state = _contents(f"{tasks}/{thread}/stat").rpartition(b") ")[2][:1]
                if state in (b"R", b"D") and int(thread) not in known_to_sleep:
                    return True
                children = set(map(int, _contents(f"{tasks}/{thread}/children").split())) - seen
                waiting += children
                seen |= children
    return False


def _contents(path: str) -> bytes:
    with suppress(OSError), open(path, "rb", buffering=0) as file:
        return file.read(65536)
    return b""
