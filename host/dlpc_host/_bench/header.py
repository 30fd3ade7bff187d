"""A host's GPIO header, and the controller's pins on it."""

from collections.abc import Mapping

from dlpc import parts
from dlpc.devices.description import Device
from dlpc_host._bench.bench import Bench, chipset_of, input_pins, readable_pins, rig_of
from dlpc_host._inputs.errors import choose
from dlpc_host._inputs.units import PS_PER_US

LINES = 256
FIRST_SPARE_LINE = 224  # Past those of any Raspberry Pi or Jetson.

_ACCESS_PS = 2 * PS_PER_US  # So that a pulse has a width, and spinning on a pin comes to an end.


def host_pins(device: Device) -> list[str]:
    """Those that a host may be wired to."""
    facing = device.pins(parts.REQUEST | parts.TRIGGER_IN | parts.TRIGGER_OUT)
    return facing + [pin for pin in ("HOST_IRQ", "RESETZ") if pin in readable_pins(device)]


class Header:
    """A line that is wired to nothing keeps what was last written to it."""

    def __init__(self, bench: Bench, pins: Mapping[int, str]) -> None:
        device = chipset_of(bench)
        self.pins = {line: choose(name, readable_pins(device), "pin") for line, name in pins.items()}
        self._rig, self._inputs = rig_of(bench), input_pins(device)
        self._levels: dict[int, bool] = {}

    def read(self, line: int) -> bool:
        self._rig.advance(self._rig.now_ps + _ACCESS_PS)
        return self._rig.read_pin(self.pins[line]) if line in self.pins else self._levels.get(line, False)

    def write(self, line: int, level: bool) -> None:
        """Against one of the controller's outputs, the controller wins."""
        self._levels[line], rig = level, self._rig
        if self.pins.get(line) in self._inputs:
            rig.advance(rig.now_ps, lambda: rig.set_pin(self.pins[line], level))
        rig.advance(rig.now_ps + _ACCESS_PS)

    def release(self, line: int, pulled_up: bool) -> None:
        """Make it an input. A pin of the controller's stays as it is."""
        self._levels[line] = pulled_up
