"""Everything that the firmware may do to the world. A board or a simulation fills it in."""

from dlpc.program import Program

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable

    from dlpc.playlist import Playlist

FOREVER = -1
LAST_TICK = 0x3FFF_FFFF  # Also the largest integer that a 32-bit MicroPython need not allocate.

# What `transfer` can talk to.
DMD = 0
MIRROR_DRIVER = 1


def elapsed_us(since_us: int, now_us: int) -> int:
    """The time between two readings of `Hal.ticks_us`, across a wrap."""
    return (now_us - since_us) & LAST_TICK


class Hal:
    """Pins and rails go by their datasheet names. Only `idle` lets other tasks run."""

    bus_clock_hz: int  # What LS_CLK or SCPCLK really runs at.

    def ticks_us(self) -> int:
        """A microsecond counter that wraps after LAST_TICK."""
        raise NotImplementedError

    def idle(self, timeout_us: int) -> "Awaitable[None]":
        """Wait until an input or a rail may have changed, or for the time-out. It may return early."""
        raise NotImplementedError

    def read_pin(self, name: str) -> bool:
        raise NotImplementedError

    def pin_fell(self, name: str) -> bool:
        """Whether an input has fallen since this was last asked, however briefly."""
        raise NotImplementedError

    def write_pin(self, name: str, level: bool) -> None:
        raise NotImplementedError

    def pull_pin(self, name: str, level: bool) -> None:
        """Move an input on a remote bench's behalf, as far as nothing else is driving it."""
        raise NotImplementedError

    def switch_rails(self, rails: tuple[str, ...], on: bool) -> None:
        """Switch regulators at the same instant."""
        raise NotImplementedError

    def rail_mv(self, rail: str) -> int:
        raise NotImplementedError

    def thermistor_dc(self) -> int | None:
        """The thermistor beside the DMD, in tenths of a degree Celsius; None if there is none."""
        raise NotImplementedError

    def tmp411(self, request: bytes, count: int) -> bytes | None:
        """Write to the sensor on the DMD's diode, then read so many bytes; None if there is none."""
        raise NotImplementedError

    def transfer(self, target: int, frame: bytes) -> list[bytes]:
        """Send a frame, and return as many bytes from each read line.

        SCP reads while it sends. LSIF reads after the frame and the profile's turnaround; it shares
        its wires with reset commands, so it first waits for any that is under way.
        """
        raise NotImplementedError

    def spi(self, frame: bytes) -> bytes:
        """Exchange a frame with the PMIC, in mode 0. A chipset without one never calls this."""
        raise NotImplementedError

    def play(self, program: Program, passes: int) -> None:
        """Play a program so many times, or FOREVER. If one is playing, take over when its pass ends."""
        raise NotImplementedError

    def play_patterns(self, playlist: "Playlist", first: int, count: int) -> None:
        """Play so many patterns, or FOREVER, round and round from this one. Nothing else is playing.

        Only a host's pattern commands lead here. A trigger output rests where `write_pin` put it.
        """
        raise NotImplementedError

    def patterns_played(self) -> int:
        """How many of the last `play_patterns` have been completed."""
        raise NotImplementedError

    def playing(self) -> bool:
        raise NotImplementedError

    def stop(self) -> None:
        """Leave the program now, with the light off. A burst that has begun is completed."""
        raise NotImplementedError

    def arm_park(self, program: Program | None) -> None:
        """Have the warning pin start this program by itself, or, with None, stop doing so.

        If the pin is low or falls, whatever is playing stops and this plays once. From then until
        it is disarmed, `play` and `stop` do nothing.
        """
        raise NotImplementedError

    def read_flash(self, address: int, count: int) -> bytes:
        """The controller's 16 MB of flash, which only a host's commands use. Erased, it reads 0xFF."""
        raise NotImplementedError

    def write_flash(self, address: int, data: bytes) -> None:
        """As in a flash chip, this can only clear bits."""
        raise NotImplementedError

    def erase_flash(self, address: int, count: int) -> None:
        """Both are multiples of 64 KB."""
        raise NotImplementedError

    def report(self, state: str, cause: str) -> None:
        """Tell whoever is watching that a state has been entered."""
        raise NotImplementedError
