"""What a bench needs from whatever runs the firmware: the emulation, or a jig on a serial port."""

from collections.abc import Callable, Collection
from typing import NamedTuple, Protocol

from dlpc_host._bench.display import Display
from dlpc_host._inputs.errors import InputError
from dlpc_host._rules.report import Report, Transition
from dlpc_host._sim.clock import nothing
from dlpc_host._sim.faults import Fault
from dlpc_host._trace.signals import Trace

Action = Callable[[], object]

UNPOWERED = "unpowered"  # Not a state of the firmware, which is then not running.


class BenchError(RuntimeError):
    """The controller did not do what the bench asked of it."""


class NeedsSimulation(InputError):
    def __init__(self, purpose: str) -> None:
        super().__init__(f"{purpose} needs the simulated board, so it cannot be had over a port")


class NeedsOurController(InputError):
    def __init__(self, purpose: str) -> None:
        super().__init__(f"{purpose} needs our own controller, so it cannot be had with your firmware")


class OtherDevice(InputError):
    """The jig is set up for another DMD."""


class Status(NamedTuple):
    state: str
    cause: str
    detail: str


class Rig(Protocol):
    """`then` is called at the very instant named, where the rig can, even in the middle of a transfer."""

    bus_clock_hz: int
    i2c_address: int
    is_guest: bool  # The firmware is a user's, and is known only by its pins and rails.
    timeline: list[Transition]

    @property
    def now_ps(self) -> int: ...

    @property
    def still_from_ps(self) -> int:
        """When the rails will have stopped moving, as far as the rig can tell."""

    def status(self) -> Status: ...

    def advance(self, until_ps: int, then: Action = nothing) -> None: ...

    def wait_for(self, states: Collection[str], timeout_ps: int, then: Action = nothing) -> bool: ...

    def advance_to_edge(self, until_ps: int, pins: Collection[str]) -> None:
        """Stop early if one of these pins changes, or may have."""

    def call_at(self, time_ps: int, action: Action) -> None: ...

    def set_pin(self, name: str, level: bool) -> None: ...

    def switch(self, on: bool) -> None:
        """Turn the board on or off, as its host would."""

    @property
    def may_start_ps(self) -> int:
        """A host that keeps the rules does not turn the board on before this."""

    def read_pin(self, name: str) -> bool: ...

    def set_supply(self, present: bool) -> None: ...

    def cut_supply(self) -> None:
        """Take the supply away with no warning and no hold-up."""

    def inject(self, fault: Fault | None) -> None:
        """Add a fault, or with None, mend them all."""

    def show(self, display: Display) -> None: ...

    def access(self, target: int, address: int, value: int | None) -> list[int]: ...

    def i2c_write(self, address: int, data: bytes) -> bool:
        """One transfer, and whether it was acknowledged."""

    def i2c_read(self, address: int, count: int) -> bytes | None: ...

    def send_to_link(self, data: bytes) -> bytes:
        """Put raw bytes on the jig's serial line, and return the answer, where it can be told apart."""

    def qualify(self, report: Report) -> Report:
        """Take back whatever a report says that this rig could not really have seen."""

    def trace(self, every_pass: bool = False, every_pin: bool = True) -> Trace: ...

    def close(self) -> None: ...
