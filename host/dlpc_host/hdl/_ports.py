"""Finds the design's port for each of the board's signals, and reads and writes it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dlpc_host._inputs.errors import InputError, choose

FLOATING, UNKNOWN = "z", "x"
_LEVELS = {"0": "0", "L": "0", "1": "1", "H": "1", "Z": FLOATING}
_INVERTED = {"0": "1", "1": "0"}
_SPELLING = re.compile(r"(~?)\s*(.+?)(?:\[(\d+)\])?")
_NUMBERED = re.compile(r"(.+?)(\d+)")


class Port(NamedTuple):
    """A cocotb handle, or one bit of it."""

    handle: Any
    bit: int | None = None
    inverted: bool = False

    def read(self) -> str:
        """The digit 0 or 1, FLOATING or UNKNOWN."""
        digits = str(self.handle.value).upper()
        level = _LEVELS.get(digits if self.bit is None else digits[_place(self.handle, self.bit)], UNKNOWN)
        return _INVERTED.get(level, level) if self.inverted else level


class Writer:
    """Drives ports. A simulator shows a write only later, so the bits of a vector are remembered here."""

    def __init__(self, ports: Mapping[str, Port]) -> None:
        self._ports = ports
        self._bits: dict[Any, dict[int, int]] = defaultdict(dict)

    def write(self, signal: str, value: float) -> None:
        handle, bit, inverted = self._ports[signal]
        if isinstance(value, float):
            handle.value = value
        elif bit is None:
            handle.value = (value ^ inverted) % (1 << len(handle))
        else:
            self._bits[handle][bit] = value ^ inverted
            digits = list(str(handle.value))
            for each, level in self._bits[handle].items():
                digits[_place(handle, each)] = str(level)
            handle.value = "".join(digits)


def _place(handle: Any, bit: int) -> int:
    """From the left. cocotb numbers a value down to 0, however the design numbers its port."""
    return int(handle.range.index(bit))


def find_ports(
    dut: Any, outputs: Sequence[str], inputs: Sequence[str], named: Mapping[str, str | None]
) -> dict[str, Port | None]:
    """By signal, for those that were found. A signal that the design is said to lack has None."""
    ports: dict[str, Port | None] = {}
    for typed, spelling in named.items():
        signal = choose(typed, [*outputs, *inputs], "signal in `pins`:")
        ports[signal] = None if spelling is None else _spelt(dut, signal, str(spelling))
    wires = {name: handle for name, handle in _children(dut).items() if _is_signal(handle)}
    own = {name.upper(): handle for name, handle in wires.items()} | wires
    for signal in [*outputs, *inputs]:
        vector = _NUMBERED.fullmatch(signal)
        if signal in own:
            ports.setdefault(signal, Port(own[signal]))
        elif vector and signal.startswith("RESET_") and vector[1] in own:
            ports.setdefault(
                signal, Port(own[vector[1]], int(vector[2]) if len(own[vector[1]]) > 1 else None)
            )
    for signal, port in ports.items():
        if port and (unfit := _unfit(signal, port)):
            raise InputError(f"{port.handle._path} cannot be {signal}: {unfit}")
    return ports


def _children(scope: Any) -> dict[str, Any]:
    return {str(name): handle for name, handle in scope._items()} if hasattr(scope, "_items") else {}


def _is_signal(handle: Any) -> bool:
    """A parameter such as VBIAS_MV is the design's own business."""
    return hasattr(type(handle), "value_change") and not handle.is_const


def _spelt(dut: Any, signal: str, spelling: str) -> Port:
    """`name`, `inner.name` or `name[3]`, with `~` before it if it is inverted."""
    parts = _SPELLING.fullmatch(spelling.strip())
    if not parts:
        raise InputError(f"pins: {signal} needs a port's name, or None")
    handle = dut
    for name in parts[2].split("."):
        children = _children(handle)
        handle = children[choose(name, children, f"port for {signal}:")]
    if not _is_signal(handle):
        raise InputError(f"pins: {signal} needs a wire, and {spelling} is none")
    return Port(handle, None if parts[3] is None else int(parts[3]), bool(parts[1]))


def _unfit(signal: str, port: Port) -> str:
    is_real = isinstance(port.handle.value, float)
    if is_real != signal.endswith("_V"):
        return "only a rail's _V is a real"
    if signal.endswith(("_V", "_MV")):
        whole = port.bit is None and not port.inverted
        return (
            ""
            if whole and (is_real or len(port.handle) >= 16)
            else "it needs a whole port of 16 bits or more"
        )
    if port.bit is None:
        return "" if len(port.handle) == 1 else "it has several bits; name one, as in `port[0]`"
    return "" if port.bit in getattr(port.handle, "range", ()) else f"it has no bit {port.bit}"
