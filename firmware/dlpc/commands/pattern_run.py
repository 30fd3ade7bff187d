"""A run of patterns: how far it has come, where it stops, and the pins with which a camera paces it."""

from dlpc import states
from dlpc.controller import Controller
from dlpc.hal import FOREVER
from dlpc.playlist import Playlist

ENABLED, ACTIVE_HIGH = 1, 2  # The bits of TRIG_IN's and PATTERN_READY's settings.


class PatternRun:
    """Counts are of patterns since the start, or FOREVER."""

    def __init__(self, controller: Controller) -> None:
        self.playlist: Playlist | None = None
        self.total = self.goal = 0  # Where it ends, and where it next stops.
        self.held = False  # The mirrors are locked.
        self.trigger_in = self.ready_pin = 0
        self._controller, self._hal = controller, controller.hal
        self._shown = 0  # Before what the HAL is playing.
        self._playing = self._was_active = False

    def shown(self) -> int:
        return self._shown + (self._hal.patterns_played() if self._playing else 0)

    def halt(self) -> None:
        """A pattern that is cut short is shown again."""
        if self._playing:
            if self._controller.state == states.DISPLAY:  # Otherwise what is playing may be the park.
                self._hal.stop()
            self._shown, self._playing = self.shown(), False

    def start(self, playlist: Playlist | None, total: int) -> None:
        self.halt()
        self.playlist, self.total, self.goal, self._shown = playlist, total, total, 0

    def tend(self) -> None:
        """Call this whenever a pin may have moved, or the HAL may have stopped."""
        playlist, controller = self.playlist, self._controller
        if controller.state != states.DISPLAY:
            return
        if self._playing and not self._hal.playing():
            self.halt()
        due = bool(playlist) and not self._playing and not self.held and self._shown != self.goal
        paced = playlist and self.trigger_in & ENABLED and not playlist.frame_ns and self.goal == self.total
        triggered = self._triggered()
        if playlist and due and (triggered or not paced):
            count = 1 if paced else FOREVER if self.goal == FOREVER else self.goal - self._shown
            self._hal.play_patterns(playlist, self._shown % playlist.length, count)
            self._playing, due = True, False
        high = due == bool(self.ready_pin & ACTIVE_HIGH)
        controller.set_output("PATTERN_READY", high and bool(self.ready_pin & ENABLED))

    def set_trigger_in(self, setting: int) -> None:
        self.trigger_in = setting
        self._triggered()  # A level that is already there is no edge.

    def _triggered(self) -> bool:
        """A pulse that came and went since the last look has left its fall behind."""
        if not self.trigger_in & ENABLED:
            return False
        active = self._hal.read_pin("TRIG_IN") == bool(self.trigger_in & ACTIVE_HIGH)
        fell, was_active, self._was_active = self._hal.pin_fell("TRIG_IN"), self._was_active, active
        return (active and not was_active) or (fell and active == was_active)
