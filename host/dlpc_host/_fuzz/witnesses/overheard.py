"""A HAL that tells a witness of our controller what the firmware does with it."""

from typing import TYPE_CHECKING

from dlpc.playlist import Playlist
from dlpc.program import Program
from dlpc_host._sim.hal import SimulatedHal
from dlpc_host._sim.listing import Listing

if TYPE_CHECKING:
    from dlpc_host._fuzz.witnesses.ours import OurWitness


class OverheardHal(SimulatedHal):
    witness: "OurWitness"

    def fail(self, name: str) -> None:
        self.witness.on_hal_error(name)
        super().fail(name)

    def report(self, state: str, cause: str) -> None:
        self.witness.on_state(state, cause)
        super().report(state, cause)

    def pull_pin(self, name: str, level: bool) -> None:
        self.witness.on_effect("pull", (name, level))
        super().pull_pin(name, level)

    def spi(self, frame: bytes) -> bytes:
        answered = super().spi(frame)
        self.witness.on_spi(frame, answered)
        return answered

    def play(self, program: Program, passes: int) -> None:
        self.witness.on_play(program, passes)
        super().play(program, passes)

    def play_patterns(self, playlist: Playlist, first: int, count: int) -> None:
        records = self._board.player.records
        before = records[-1:]
        super().play_patterns(playlist, first, count)
        if records[-1:] != before and isinstance(listing := records[-1], Listing):
            self.witness.on_patterns(listing, count)

    def stop(self) -> None:
        self.witness.stage.hear_stop()
        super().stop()

    def arm_park(self, program: Program | None) -> None:
        self.witness.stage.hear_arming(program)
        super().arm_park(program)
