"""What the rules may look at, worked out once and shared between them."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeVar

from dlpc.devices.description import Device
from dlpc_host._rules.findings import NOISE, PROFILE, SIGNAL, Limit, Obstacle, limit_of
from dlpc_host._rules.spans import Spans, while_level
from dlpc_host._rules.supply import Supply
from dlpc_host._trace.names import enable_pins
from dlpc_host._trace.signals import Analog, Logic, Trace
from dlpc_host._wire.buses import Words, lsif_words
from dlpc_host._wire.clock import Clock
from dlpc_host._wire.commands import Commands, lsif_commands, pin_commands
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile

_Result = TypeVar("_Result")


class Evidence:
    """Asking for a signal that is absent raises an `Obstacle`."""

    def __init__(self, device: Device, trace: Trace, profile: Profile) -> None:
        self.device = device
        self.trace = trace
        self.profile = profile
        self.supplies = {
            rail: Supply(device, rail, trace.analog[rail]) for rail in device.rails if rail in trace.analog
        }
        self._spans: dict[tuple[str, int], Spans] = {}
        self._derived: dict[object, Any] = {}

    def once(self, work: Callable[["Evidence"], _Result]) -> _Result:
        """For what several rules derive."""
        if work not in self._derived:
            self._derived[work] = work(self)
        result: _Result = self._derived[work]
        return result

    def limit(self, figure: str) -> Limit:
        return limit_of(self.device, figure)

    def has(self, name: str) -> bool:
        return name in self.trace.logic or name in self.trace.analog

    def require(self, names: Iterable[str]) -> None:
        if absent := [name for name in names if not self.has(name)]:
            raise not_captured(absent)

    def logic(self, name: str) -> Logic:
        if name not in self.trace.logic:
            raise not_captured([name])
        if self.trace.logic[name].has_gaps and name in self.trace.analog:
            raise Obstacle(
                NOISE, f"{name} is too noisy for every pulse to be told", "take fewer volts a division"
            )
        if self.trace.logic[name].has_gaps:
            raise Obstacle(SIGNAL, f"{name} had no known level for a time", "capture it with a defined level")
        return self.trace.logic[name]

    def analog(self, name: str) -> Analog:
        if name not in self.trace.analog:
            raise not_captured([name], as_volts=True)
        return self.trace.analog[name]

    def enable(self, rail: str) -> Logic | None:
        return self.trace.logic.get(enable_pins(self.device).get(rail, ""))

    def at_level(self, name: str, level: int) -> Spans:
        if (name, level) not in self._spans:
            self._spans[name, level] = while_level(self.logic(name), level)
        return self._spans[name, level]

    @cached_property
    def clock(self) -> Clock:
        bus = self.device.interface
        return Clock(self.logic(bus.clock), *map(self.trace.logic.get, bus.enables))

    @cached_property
    def lsif_requests(self) -> Words:
        return lsif_words(self.clock, self.logic("LS_WDATA"), frame_format(self.device, self.profile))

    @cached_property
    def commands(self) -> Commands:
        if self.device.interface.carries_resets:
            self.require(["LS_CLK", "LS_WDATA"])
            words, data = self.lsif_requests, self.logic("LS_WDATA")
            found = lsif_commands(self.device, self.profile, words, data, self.clock.resolution_ps)
        else:
            self.require(self.device.reset_pins())
            pins = {name: self.logic(name) for name in self.device.reset_pins()}
            found = pin_commands(self.device, self.profile, pins)
        if not found.recognised:
            raise unrecognised("these commands")
        return found


def not_captured(names: list[str], as_volts: bool = False) -> Obstacle:
    message = f"{listing(names)} not captured" + (" as volts" if as_volts else "")
    return Obstacle(SIGNAL, message, missing=names)


def unrecognised(what: str) -> Obstacle:
    advice = "give the controller's own codes with --wire, if you hold them"
    return Obstacle(PROFILE, f"the wire profile does not recognise {what}", advice)


def listing(names: list[str]) -> str:
    return ", ".join(names if len(names) <= 5 else [*names[:4], f"{len(names) - 4} more"])
