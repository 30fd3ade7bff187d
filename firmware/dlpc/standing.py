"""Names the state of a board by its enables and rails, for firmware that does not say how it stands."""

from dlpc import faults, states
from dlpc.devices.description import Device

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Mapping

STOPPED_ITSELF = "stopped_itself"  # The cause of a power-down that no pin asked for.
STATES = (
    states.OFF,
    states.CORE_UP,
    states.HIGH_UP,
    states.DISPLAY,
    states.HIGH_DOWN,
    states.CORE_DOWN,
    states.FAULTED,
)


class Standing:
    """`display` means only that every rail has arrived in its range."""

    def __init__(self, device: Device) -> None:
        self.state, self.cause = states.OFF, faults.NONE
        self._device = device
        self._enabled: set[str] = set()
        self._rising = self._unwarned = False
        self._asked_to_stop = ""  # Since this power-up began, however briefly.

    def update(
        self, enabled: "Collection[str]", levels_mv: "Mapping[str, int]", running: bool, unwarned: bool
    ) -> None:
        """Given the rails that are switched on, every rail's level, and those of the run and warning pins."""
        lost, gained = self._enabled.difference(enabled), set(enabled) - self._enabled
        if gained and not self._rising:
            self._rising, self.cause, self._asked_to_stop = True, faults.NONE, ""
        # A PMIC lowers the warning pin at the end of every stop, and a jig may not have looked in between.
        stopping = self._device.pmic and self._asked_to_stop
        if self._unwarned and not unwarned and not stopping:
            self._asked_to_stop = faults.POWER_LOSS
        elif not running:
            self._asked_to_stop = self._asked_to_stop or faults.REQUESTED
        if lost and self._rising:
            unasked = STOPPED_ITSELF if unwarned else faults.POWER_LOSS
            self._rising, self.cause = False, self._asked_to_stop or unasked
        self._enabled, self._unwarned = set(enabled), unwarned
        self.state = self._on_the_way_up(levels_mv) if self._rising else self._on_the_way_down(levels_mv)

    def _on_the_way_up(self, levels_mv: "Mapping[str, int]") -> str:
        device = self._device
        if self.state == states.DISPLAY or all(
            rail in self._enabled and device.range_mv(rail)[0] <= levels_mv[rail] <= device.range_mv(rail)[2]
            for rail in device.rails
        ):
            return states.DISPLAY
        return states.CORE_UP if self._enabled.isdisjoint(device.high_rails) else states.HIGH_UP

    def _on_the_way_down(self, levels_mv: "Mapping[str, int]") -> str:
        device = self._device
        if any(
            rail in self._enabled or abs(levels_mv[rail]) > device.discharged_mv for rail in device.high_rails
        ):
            return states.HIGH_DOWN
        if self._enabled or any(abs(levels_mv[rail]) > device.started_mv // 2 for rail in device.rails):
            return states.CORE_DOWN
        return states.FAULTED if self.cause == STOPPED_ITSELF and not self._asked_to_stop else states.OFF
