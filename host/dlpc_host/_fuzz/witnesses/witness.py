"""What is watched on any firmware's board."""

from functools import cached_property

from dlpc_host._bench.simulation import Simulation
from dlpc_host._fuzz.oracles import blame
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._inputs.units import PS_PER_MS
from dlpc_host._sim.faults import Fault

_LONGEST_FRAME_PS = 2 * PS_PER_MS
_REACTION_PS = 5 * PS_PER_MS


class Witness(Simulation):
    lost_supply_is_excused = True
    must_come_up = True  # Whether a clean power-up is owed on this board.

    @cached_property
    def past(self) -> Past:
        return Past(self.board)

    def audit(self) -> None:
        """Judge how things stand, after each step of a case."""

    def confirm_vigilance(self) -> None:
        """Nothing that calls for a shutdown may be ignored for long."""

    def prepare_restart(self) -> None:
        """The faults have been mended, and the board is at rest."""

    def confirm_working(self) -> None:
        """It has come up again after the case."""

    def advice_on(self, finding: str) -> str:
        """On a rule, or on a hang."""
        return ""

    def inject(self, fault: Fault | None) -> None:
        if fault:
            self.past.note(fault)
        super().inject(fault)

    def switch(self, on: bool) -> None:
        """A host that starts again too soon catches a PMIC's core rails as they fall."""
        if on and self.now_ps < self.may_start_ps and self.past.blame.host_is_excused:
            self.past.blame.excuse(self.now_ps - _LONGEST_FRAME_PS, ["rail.range"], self._device.core_rails)
        super().switch(on)

    def _follow_reset(self) -> None:
        """A reset may cut a frame short."""
        if (
            self.hal.powered
            and not self.board.power.controller_runs
            and self.board.bus.free_from_ps > self.now_ps
        ):
            self.past.blame.excuse(self.now_ps - _LONGEST_FRAME_PS, ["scp."])
        super()._follow_reset()

    def _black_out(self) -> None:
        """With a warning and a hold-up that is long enough, the firmware has no excuse."""
        design, device, past = self.board.design, self._device, self.past
        needed_ps = _REACTION_PS + 3 * max(design.regulators[rail].discharge_ps for rail in device.rails)
        changed_ps, level = self.board.history[device.warning_pin][-1]
        warned = not level and self.now_ps - changed_ps >= needed_ps + past.blame.paused_ps
        if (
            self._supplied
            and self.lost_supply_is_excused
            and (past.had("slow_discharge", "hal_error") or not warned)
        ):
            past.blame.excuse((self.now_ps if level else changed_ps) - _LONGEST_FRAME_PS, blame.SUPPLY_LOST)
        super()._black_out()

    def note_forgery(self, began_ps: int) -> None:
        """Damage that leaves a frame's CRC right cannot be seen by any firmware."""
        if self.board.bus.forged:
            commanded = self._device.interface.carries_resets
            self.past.distrust(blame.WRONG_COMMAND if commanded else blame.WRONG_WRITE, began_ps)

    def note_spi(self, sent: bytes) -> None:
        """The PMIC's frames have no CRC at all."""
        last = self.board.spi_transfers[-1]
        if last.sent != sent:
            self.past.distrust(blame.WRONG_PMIC_WRITE, last.start_ps)
