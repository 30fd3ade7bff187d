"""What is being fuzzed."""

import builtins
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dlpc.devices.description import Device
from dlpc_host._bench.guests.loading import Firmware, load_firmware
from dlpc_host._fuzz.oracles.film import Mirrors
from dlpc_host._inputs.code import Code, name_of, resolve
from dlpc_host._inputs.devices import named_in
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.tables import Table
from dlpc_host._wire.profile import Profile, wire_profile

SEQUENCES, FRAMES, COMMANDS, LINK, LIGHT, MODEL, DRIVER = TARGETS = (
    "sequences", "frames", "commands", "link", "light", "model", "driver",
)  # fmt: skip

Parts = tuple[tuple[str, str], ...]  # A controller and a PMIC, by a scenario's keys.


@dataclass(frozen=True)
class Subject:
    """Only plain data, so that it can be sent to other processes."""

    chipset: dict[str, Any]  # As a scenario names it.
    board: dict[str, Any] | None = None  # None lets the fuzzer vary the regulators.
    wire: dict[str, Any] | None = None
    port: str | None = None
    open_loop: bool = False
    stress: bool = False
    code: dict[str, Code] = field(default_factory=dict)  # The user's model or driver, by target.
    allow: tuple[str | type[Exception], ...] = ()
    firmware: Code | None = None  # The user's, in place of ours.
    variants: tuple[Parts, ...] = ((),)  # What a case may add to the chipset.

    def fitted(self, parts: Parts) -> "Subject":
        """The same on one of its variants."""
        if parts not in self._fitted:
            self._fitted[parts] = replace(self, chipset=self.chipset | dict(parts), variants=((),))
        return self._fitted[parts]

    @cached_property
    def _fitted(self) -> dict[Parts, "Subject"]:
        return {(): self}

    @cached_property
    def mirrors(self) -> Mirrors:
        return Mirrors(self.device, self.profile)

    @cached_property
    def guest(self) -> Firmware | None:
        return None if self.firmware is None else load_firmware(self.firmware)

    @cached_property
    def device(self) -> Device:
        return named_in(Table(self.chipset, "device"), Path())

    @cached_property
    def profile(self) -> Profile:
        return wire_profile(self.wire, self.device)

    @cached_property
    def functions(self) -> dict[str, Callable[..., Any]]:
        return {target: _fit_for(target, code) for target, code in self.code.items()}

    @cached_property
    def allowed(self) -> tuple[type[Exception], ...]:
        """The exceptions with which the user's code may refuse bad input."""
        return tuple(map(_exception, self.allow))

    def targets(self, wanted: list[str]) -> list[str]:
        if self.code and self.port:
            raise InputError("a model or a driver is fuzzed against the emulation, so not with a port")
        possible = list(self.functions) or [SEQUENCES, FRAMES, COMMANDS, LINK, LIGHT]
        obstacles = dict.fromkeys(possible[1:] if self.firmware else (), "it is for our own controller")
        if self.port:
            obstacles[FRAMES] = "a jig cannot damage its own frames"
        if self.device.pmic and not self.port:
            obstacles[LINK] = "the emulated link has no PMIC"
        if not self.device.has("host_commands"):
            obstacles[COMMANDS] = f"the {self.device.controller} has no host commands"
        chosen = [choose(target, possible, "target") for target in wanted]
        if target := next(filter(obstacles.get, chosen), None):
            raise InputError(f"the target {target} is not possible: {obstacles[target]}")
        return list(dict.fromkeys(chosen)) or [target for target in possible if not obstacles.get(target)]


def _fit_for(target: str, code: Code) -> Callable[..., Any]:
    """Refuse what would be called without ever running, and so would pass."""
    found = called = resolve(code)
    arguments: tuple[None, ...] = (None,)
    if inspect.isclass(found) and target == MODEL:
        called, arguments = (
            next((vars(base)["__call__"] for base in found.__mro__ if "__call__" in vars(base)), bool),
            (None, None),
        )
    takes = {MODEL: "a frame's bytes, or a class whose objects are", DRIVER: "a bench, sync or async"}[target]
    lazy = (
        inspect.isgeneratorfunction(called) or inspect.isasyncgenfunction(called) or inspect.isclass(called)
    )
    try:
        inspect.signature(called).bind(*arguments)
    except TypeError:
        lazy = True
    except ValueError:
        pass  # A function in C may have no signature.
    if lazy or (target == MODEL and inspect.iscoroutinefunction(called)):
        raise InputError(f"{name_of(code)}: a {target} must be a plain function of {takes}")
    return found


def _exception(name: str | type[Exception]) -> type[Exception]:
    found: object = name
    if isinstance(name, str):
        found = resolve(name) if ":" in name else vars(builtins)[choose(name, _BUILT_IN, "exception")]
    if not (isinstance(found, type) and issubclass(found, Exception)):
        raise InputError(f"{name} is not an exception")
    return found


_BUILT_IN = [name for name in vars(builtins) if name.endswith(("Error", "Exception"))]
