"""What the firmware has the HAL play, beside what it should."""

from dlpc import states
from dlpc.hal import FOREVER
from dlpc.program import Program
from dlpc_host._fuzz.oracles import light
from dlpc_host._fuzz.oracles.film import Mirrors
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.wishes import Video, Wish
from dlpc_host._fuzz.outcome import RECOVERY, WRONG, expect

_COMMANDS = {states.UNPARK: ("unpark",), states.PARK: ("reset", "park"), states.FAST_PARK: ("park",)}
_BEFORE_LOCKING_NS = 100_000_000


class Stage:
    """One lasts from a boot to the next."""

    source: Program  # What the bench last asked to see.
    source_when_locking: Program | None = None

    def __init__(self, past: Past, mirrors: Mirrors) -> None:
        self.mirrors, self.armed = mirrors, False
        self.wish: Wish | None = Video()  # What that was meant to be, if the request made sense.
        self._past = past
        self._program: Program | None = None
        self._passes = 0
        self._judged: tuple[object, ...] = ()

    def hear_play(self, state: str, program: Program, passes: int) -> None:
        self._program, self._passes = program, passes
        if state != states.DISPLAY:
            once = state in _COMMANDS and passes == 1
            expect(once, WRONG, "park", f"the controller played a program {passes} times in state {state}")
            light.judge_command(self.mirrors, program, *_COMMANDS[state])

    def hear_stop(self) -> None:
        self._program = None

    def hear_arming(self, program: Program | None) -> None:
        self.armed = program is not None
        if program:
            light.judge_command(self.mirrors, program, "park")

    def is_moving(self) -> bool:
        return self._past.board.player.busy_until_ps > self._past.now_ps

    def expect_still(self) -> None:
        ended = all(record.end_ps <= self._past.now_ps for record in self._past.board.player.records[-1:])
        expect(ended, WRONG, "lock", "the mirrors go on switching, where they should hold still")

    def expect_loop(self, wish: Wish | None = None, leds: int = light.ALL_LEDS) -> None:
        """Without a wish, of the source."""
        endless = self._program and self._passes == FOREVER and self.is_moving()
        expect(endless, RECOVERY, "dark", "the controller displays, but the mirrors stand still")
        self._judge(wish, leds)

    def expect_brief(self, wish: Wish | None, leds: int) -> None:
        """Whole passes for 100 ms, counted by the program that was playing when the host asked."""
        program = self._program
        expect(self._passes > 0, WRONG, "lock", "the mirrors did not run for a while, and then lock")
        if program and self.source is self.source_when_locking:
            over_ns = self._passes * program.period_ns - _BEFORE_LOCKING_NS
            expect(0 <= over_ns < program.period_ns, WRONG, "lock", f"they lock after {self._passes} passes")
            self._judge(wish, leds)

    def _judge(self, wish: Wish | None, leds: int) -> None:
        wish = wish or self.wish
        if self._program and wish and self._judged != (self._program, wish, leds):
            light.judge(self.mirrors, self._program, wish, leds)
            self._judged = self._program, wish, leds
