"""How a case can end."""

from typing import NamedTuple

from dlpc_host._bench.guests.library import Crash
from dlpc_host._bench.guests.watchdog import Stuck
from dlpc_host._inputs.code import described, place_of
from dlpc_host._rules.report import Report

RULE, EXCEPTION, HANG = "rule", "exception", "hang"
CORRUPT, IGNORED, RECOVERY, WRONG = "corrupt", "ignored", "recovery", "wrong"


class Failure(NamedTuple):
    kind: str
    key: str  # What stays the same in every case that shows this bug.
    message: str

    @property
    def signature(self) -> tuple[str, str]:
        return self.kind, self.key


class Caught(BaseException):
    """Ends a case. It is no Exception, since the code under test would catch that and carry on."""

    def __init__(self, kind: str, key: str, message: str) -> None:
        super().__init__(message)
        self.failure = Failure(kind, key, message)


def expect(holds: object, kind: str, key: str, otherwise: str) -> None:
    if not holds:
        raise Caught(kind, key, otherwise)


# Code that calls sys.exit has failed like any other.
ENDINGS = (Caught, Stuck, Exception, SystemExit)


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, Caught):
        return error.failure
    if isinstance(error, Crash):
        return Failure(HANG if error.endless else EXCEPTION, error.key, str(error))
    if isinstance(error, Stuck):
        return Failure(HANG, "loop", described(error))
    return Failure(EXCEPTION, f"{type(error).__name__} in {place_of(error).name}", described(error))


class Outcome(NamedTuple):
    failure: Failure | None
    features: set[object]  # The branches, transitions and kinds of answer that the case reached.
    report: Report | None = None
    excused: tuple[str, ...] = ()  # Rules that the injected faults broke, whatever the firmware did.


ANSWERED = "the model gave a valid reply"  # A feature.


class Edge(NamedTuple):
    """A feature: the controller went from one state to another."""

    state: str
    following: str
    cause: str
