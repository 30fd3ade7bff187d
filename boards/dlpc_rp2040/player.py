"""Plays programs by DMA and PIO, so that once one has started no Python is in its way."""

import gc
import time

import rp2

from dlpc.program import Program
from dlpc_rp2040 import pio
from dlpc_rp2040.deck import Deck
from dlpc_rp2040.engine import Engine, flag_is_up, set_flag
from dlpc_rp2040.streams import Streams

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_LONGEST_PARK_US = 1000
_WORKING_BYTES = 12_000  # Assumed: enough for any request or command.


class _Park:
    """A machine that waits for its pin."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._feeder = engine, rp2.DMA()

    def arm(self, stream: "array[int]") -> None:
        self._stream = stream
        self._engine.feed(self._feeder, stream, len(stream))
        self._engine.machine.active(1)

    def playing(self) -> bool:
        engine = self._engine
        if engine.is_at(0) or flag_is_up(pio.TRIPPED + engine.number):
            return False
        return bool(self._feeder.active()) or not engine.waits_at(pio.PROLOGUE_STEPS)

    def disarm(self) -> None:
        """A park that has begun is completed."""
        machine, start_us = self._engine.machine, time.ticks_us()
        machine.active(0)
        if not self._engine.is_at(0):
            machine.active(1)
            while self.playing() and time.ticks_diff(time.ticks_us(), start_us) < _LONGEST_PARK_US:
                pass
        self._feeder.active(False)
        self._engine.rewind()


class Player:
    def __init__(self, display: Engine, fast_park: Engine, park: Engine, streams: Streams) -> None:
        self.display, self.streams = display, streams
        self._fast_park, self._park = _Park(fast_park), _Park(park)
        self._decks = [Deck(display), Deck(display)]  # The one that was loaded last comes first.
        self._prepared: tuple[array[int], array[int]] | None = None  # A program's times, and its stream.
        self._burst_us = 0
        for flag in range(8):
            set_flag(flag, False)
        display.machine.active(1)

    def prepare(
        self,
        program: Program,
    ) -> None:
        """Raises MemoryError, and changes nothing, if playing it would leave the heap too full."""
        stream = self.streams.looping(program)
        gc.collect()
        self.streams.watch()
        bytearray(4 * len(program.codes))  # Turning an LED off copies them.
        if gc.mem_free() < _WORKING_BYTES:
            raise MemoryError
        self.streams.watch()
        self._prepared = (program.times_ns, stream)

    def play(self, program: Program, passes: int) -> None:
        """A copy with other LEDs shares its program's times, and on a jig its stream too."""
        if not flag_is_up(pio.TRIPPED):
            times_ns, stream = self._prepared or (None, None)
            if stream is None or times_ns is not program.times_ns:
                stream = self.streams.looping(program)
            self.follow_with(stream, passes, program.lead_ns)

    def follow_with(self, stream: "array[int]", passes: int, lead_ns: int) -> Deck:
        latest, other = self._decks
        other.follow_with(other)  # If `latest` is still waiting for its turn, it no longer gets it.
        old, new = (other, latest) if other.busy() else (latest, other)
        new.load(stream, passes)
        self._decks = [new, old]
        old.follow_with(new)
        if not old.busy() and not new.has_started():
            time.sleep_us(lead_ns // 1000 + 1)
            new.start()
        return new

    def playing(self) -> bool:
        if flag_is_up(pio.TRIPPED):
            return self._fast_park.playing() or self._park.playing()
        return self._decks[1].busy() or self._decks[0].busy() or not self.display.waits_at(pio.PROLOGUE_STEPS)

    def hold(self) -> None:
        """Let a burst that has begun end, and no other begin."""
        set_flag(pio.HOLD, True)
        time.sleep_us(self._burst_us)

    def stop(self) -> None:
        self.hold()
        for deck in self._decks:
            deck.abort()
        self.display.rewind()
        self.display.machine.exec(pio.SET_PINS)
        set_flag(pio.HOLD, False)
        self.display.machine.active(1)

    def disarm(self) -> None:
        self._park.disarm()
        self._fast_park.disarm()
        if flag_is_up(pio.TRIPPED):
            self.stop()  # Or the display would go on from where the pin stopped it.
        for flag in range(pio.TRIPPED, 8):
            set_flag(flag, False)

    def arm(self, fast_park: Program, park: Program | None) -> None:
        """Neither can tell whether a burst is under way, so each waits for one and then for the mirrors."""
        lead_ns = fast_park.lead_ns + fast_park.period_ns
        self._burst_us = fast_park.period_ns // 1000 + 1  # No burst is longer than a park.
        self._fast_park.arm(self.streams.after(lead_ns, fast_park))
        if park:
            self._park.arm(self.streams.after(lead_ns, park))
