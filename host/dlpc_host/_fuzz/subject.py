"""What is being fuzzed."""

import builtins
import importlib
import inspect
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dlpc.devices.description import Device
from dlpc_host._inputs.devices import named_in
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.tables import Table
from dlpc_host._wire.profile import Profile, wire_profile

SEQUENCES, FRAMES, COMMANDS, LINK, MODEL, DRIVER = TARGETS = (
    "sequences", "frames", "commands", "link", "model", "driver",
)  # fmt: skip

Code = str | Callable[..., Any]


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
        possible = list(self.functions) or [SEQUENCES, FRAMES, COMMANDS, LINK]
        obstacles = {
            FRAMES: "a jig cannot damage its own frames" * bool(self.port),
            LINK: "the jig has no PMIC" * bool(self.device.pmic),
            COMMANDS: f"the {self.device.controller} has no host commands"
            * (not self.device.has("host_commands")),
        }
        chosen = [choose(target, possible, "target") for target in wanted]
        if target := next(filter(obstacles.get, chosen), None):
            raise InputError(f"the target {target} is not possible: {obstacles[target]}")
        return list(dict.fromkeys(chosen)) or [target for target in possible if not obstacles.get(target)]


def name_of(code: Code) -> str:
    return code if isinstance(code, str) else f"{code.__module__}:{getattr(code, '__qualname__', '')}"


def _fit_for(target: str, code: Code) -> Callable[..., Any]:
    """Refuse what would be called without ever running, and so would pass."""
    found = called = _resolve(code)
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
        found = _resolve(name) if ":" in name else vars(builtins)[choose(name, _BUILT_IN, "exception")]
    if not (isinstance(found, type) and issubclass(found, Exception)):
        raise InputError(f"{name} is not an exception")
    return found


_BUILT_IN = [name for name in vars(builtins) if name.endswith(("Error", "Exception"))]


def _resolve(code: Code) -> Callable[..., Any]:
    if not isinstance(code, str):
        return code
    place, _, name = code.rpartition(":")
    if not place or not name:
        raise InputError(f"{code}: write it as module:name, or file.py:name")
    folder, module = (Path(place).parent, Path(place).stem) if place.endswith(".py") else (Path(), place)
    if os.path.abspath(folder) not in sys.path:
        sys.path.insert(0, os.path.abspath(folder))
    try:
        found: Any = importlib.import_module(module)
        for part in name.split("."):
            found = getattr(found, part)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{code}: cannot load it: {type(error).__name__}: {error}") from None
    if not callable(found):
        raise InputError(f"{code}: is not a function or a class")
    return found  # type: ignore[no-any-return]
