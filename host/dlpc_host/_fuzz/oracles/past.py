"""What has been done to a board, and what its pins and rails have done, as the oracles ask it."""

from dlpc_host._fuzz.oracles.blame import Blame
from dlpc_host._sim.board import Board
from dlpc_host._sim.faults import Fault


class Past:
    """It goes back to when the board was last at rest with no fault."""

    def __init__(self, board: Board) -> None:
        self.board, self.device = board, board.device
        self.blame = Blame(board.device)
        self.faults: list[Fault] = []  # Mended or not.
        self.hal_errors: list[tuple[str, str]] = []  # The state and the call of each.
        self.trusted = True  # False once anything has happened that the firmware had no way to see.

    @property
    def now_ps(self) -> int:
        return self.board.clock.now_ps

    def had(self, *kinds: str) -> bool:
        return any(fault.kind in kinds for fault in self.faults)

    def note(self, fault: Fault) -> None:
        self.faults.append(fault)
        self.blame.note(self.now_ps, fault)

    def distrust(self, excused: tuple[str, ...], since_ps: int) -> None:
        self.trusted = False
        self.blame.excuse(since_ps, excused)

    def forget_if_spent(self) -> None:
        """Call this while the controller is off."""
        board = self.board
        at_rest = board.still_from_ps <= self.now_ps and not any(map(self.level_mv, board.rails))
        if at_rest and not board.faults:
            self.blame.end_excuses(self.now_ps)
            self.faults, self.hal_errors, self.trusted, board.bus.forged = [], [], True, False

    def level_mv(self, rail: str, time_ps: int | None = None) -> int:
        return round(1000 * self.board.rails[rail].volts(self.now_ps if time_ps is None else time_ps))

    def in_range(self, rail: str, time_ps: int | None = None) -> bool:
        least_mv, _, most_mv = self.device.range_mv(rail)
        return least_mv <= self.level_mv(rail, time_ps) <= most_mv

    def too_high(self, rail: str) -> bool:
        return not self.in_range(rail) and self.level_mv(rail) / self.device.range_mv(rail)[1] > 1

    def changed_ps(self, pin: str) -> int:
        return self.board.history[pin][-1][0]

    def mark(self) -> dict[str, int]:
        """This point in the pins' history. Time will not do, since several changes can share an instant."""
        pins = self.device.run_pin, self.device.warning_pin
        return {pin: len(self.board.history[pin]) for pin in pins}

    def was_low(self, pin: str, since: dict[str, int], until: dict[str, int] | None = None) -> bool:
        changes = self.board.history[pin][since[pin] - 1 : until[pin] if until else None]
        return not all(level for _, level in changes)
