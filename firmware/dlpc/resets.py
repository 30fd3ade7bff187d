"""Mirror commands as bursts on each family's own wires, and the time that they take. No I/O."""

from dlpc.devices.description import Device
from dlpc.program import BURST, CLEAR, Burst, Program
from dlpc.wire import Codec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from dlpc.wire import Profile

MODES = ("global", "single", "dual", "quad")
_GROUPS_PER_BANK = {"single": 1, "dual": 2, "quad": 4}

# Added to every limit, since a board rounds each time to its own clock.
_SLACK_NS = 200
# Between bursts, so that a stopped LS_CLK cannot be taken for a slow one, and a player can keep up.
_GAP_NS = 400
_CLEAR_LINES = 3  # A clear costs as much as loading this many lines (assumed, from TI's DLPA008).


def load_ns(device: Device) -> int:
    """The time to load one group: its mirrors over every lane, on both edges of the data clock."""
    mirrors = device.columns * device.rows // device.reset_groups
    return -(-mirrors * 1000 // (2 * device.data_lanes * (device.data_clock_hz // 1_000_000)))


def clear_ns(device: Device) -> int:
    return _CLEAR_LINES * load_ns(device) * device.reset_groups // device.columns


class ResetPath:
    """How one device's mirrors are commanded. Times count from the start of a burst."""

    def __init__(self, device: Device, profile: "Profile", bus_clock_hz: int) -> None:
        self.device = device
        # Compiling takes a board a long time, so it calls this every few steps. It may raise `Shutdown`.
        self.watch: Callable[[], None] = lambda: None
        self.codec = Codec(profile[device.interface.key])
        self._codes = profile["reset"]
        self._waveform_ns: int = self._codes["reset_step_ns"] + self._codes["offset_step_ns"]
        strobe_ns: int = self._codes["strobe_ns"]
        if device.interface.carries_resets:
            self.command_ns = -(-self.codec.frame_bits * 1_000_000 // (bus_clock_hz // 1000))
        else:
            self.command_ns = strobe_ns
        self._burst_ns = self.command_ns + self._waveform_ns + 2 * strobe_ns
        self.busy_ns = self._burst_ns + _GAP_NS  # Until the next command can start.
        self.flight_ns = max(self._waveform_ns, device.crossover_ns)  # Mirrors in flight give no light.
        self.hold_ns = self.command_ns + self._waveform_ns + device.settling_ns + _SLACK_NS  # Until a load.
        self.switching_ns = max(device.switching_ns + _SLACK_NS, self.busy_ns)
        self.quiet_ns = max(self.hold_ns, self.switching_ns)  # Until anything at all may follow.

    def banks(self, mode: str) -> list[tuple[int, int]]:
        """The first group and the number of groups that each command of a mode resets."""
        groups = self.device.reset_groups
        size = _GROUPS_PER_BANK.get(mode, groups)
        return [(first, min(size, groups - first)) for first in range(0, groups, size)]

    def burst(self, command: str, mode: str = "global", bank: int = 0) -> Burst:
        """A `reset`, `park` or `unpark` of one bank."""
        self.watch()
        mode_code = self._codes["mode_codes"][mode]
        address = self._codes["address_bases"][mode] + bank
        if self.device.interface.carries_resets:
            return Burst(self.codec.encode(command, address, mode_code), [], self._burst_ns)
        levels = self._pin_levels(command, mode_code << 4 | address)
        return Burst(b"", levels, sum(duration_ns for duration_ns, _ in levels))

    def _pin_levels(self, command: str, target: int) -> list[tuple[int, int]]:
        codes, strobe_ns = self._codes, self._codes["strobe_ns"]
        select_shift = 4 + self.device.reset_mode_pins
        strobe, disabled = 4 << select_shift, 8 << select_shift
        steps = [("park" if command == "park" else "bias", 3 * strobe_ns)]
        if command != "unpark":
            steps = [("reset", codes["reset_step_ns"]), ("offset", codes["offset_step_ns"])] + steps
        levels = []
        for level, duration_ns in steps:
            pins = codes["levels"][level] << select_shift | target
            levels += [(strobe_ns, pins), (strobe_ns, pins | strobe), (duration_ns - 2 * strobe_ns, pins)]
        if command == "park":
            levels.append((strobe_ns, disabled))  # RESET_OEZ rises to say that the park is complete.
        return levels

    def single_command(self, command: str) -> Program:
        """A program of one global command: the unpark, or the emergency park."""
        program = Program([self.burst(command)], self.quiet_ns, 1)
        program.add(0, BURST, 0)
        program.period_ns = self.busy_ns
        return program

    def normal_park(self) -> Program:
        """Land every mirror on its off side first, so that all are released from the same place."""
        program = Program([self.burst("reset"), self.burst("park")], self.quiet_ns, 3)
        reset_at_ns = clear_ns(self.device) * self.device.reset_groups + _SLACK_NS
        program.add(0, CLEAR, self.device.reset_groups)
        program.add(reset_at_ns, BURST, 0)
        program.add(reset_at_ns + self.quiet_ns, BURST, 1)
        program.period_ns = reset_at_ns + self.quiet_ns + self.busy_ns
        return program
