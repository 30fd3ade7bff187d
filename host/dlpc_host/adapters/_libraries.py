"""smbus, smbus2, RPi.GPIO and Jetson.GPIO, on whichever bench is in use.

A driver is imported once and outlives many benches. So there is one set of modules, which looks the bench
up at each call.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any, NamedTuple

from dlpc_host._bench.bench import Bench, rig_of
from dlpc_host._bench.header import Header
from dlpc_host._inputs.units import PS_PER_NS, PS_PER_US, parse_duration_ps
from dlpc_host.adapters import _buses, _gpio
from dlpc_host.adapters._time import swapping

_CLOCK_READ_PS = 10 * PS_PER_US
_CLOCKS = ("time", "monotonic", "perf_counter")
_REAL = {name: getattr(time, name) for name in ("sleep", *_CLOCKS, *(clock + "_ns" for clock in _CLOCKS))}
# These keep real time, as does the standard library.
_TOOLS = {
    "_pytest",
    "pluggy",
    "xdist",
    "execnet",
    "hypothesis",
    "coverage",
    "serial",
    "filelock",
    "dlpc_host",
}


class _Use(NamedTuple):
    bench: Bench
    gpio: _gpio.Gpio
    starts_ns: dict[str, int]


_uses: list[_Use] = []
_turn = threading.RLock()  # A driver may have threads, and a bench has none.


def _current() -> _Use:
    if not _uses:
        raise OSError("there is no bench: use this inside `with host_libraries(bench)`")
    return _uses[-1]


class _CurrentBus:
    def write(self, data: Iterable[int], address: int) -> None:
        with _turn:
            _current().bench.i2c.write(data, address)

    def read(self, count: int, address: int) -> bytes:
        with _turn:
            return _current().bench.i2c.read(count, address)


class SMBus(_buses.SMBus):
    def __init__(self, bus: int | str | None = None, force: bool = False) -> None:
        self._bus = _CurrentBus()


def _gpio_function(name: str) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        with _turn:
            return getattr(_current().gpio, name)(*arguments, **options)

    return call


def _is_a_driver() -> bool:
    """Whether the caller's caller is to have the bench's time."""
    package = str(sys._getframe(2).f_globals.get("__name__")).partition(".")[0]
    return bool(_uses) and package not in _TOOLS and package not in sys.stdlib_module_names


def _sleep(duration_s: float) -> None:
    if not _is_a_driver():
        _REAL["sleep"](duration_s)
        return
    with _turn:
        _current().gpio.sleep_until(rig_of(_current().bench).now_ps + parse_duration_ps(duration_s))
    _REAL["sleep"](0)  # Another thread may be waiting for its turn.


def _clock(name: str) -> Callable[[], float]:
    def read() -> float:
        if not _is_a_driver():
            return _REAL[name]()  # type: ignore[no-any-return]
        with _turn:
            bench, gpio, starts_ns = _current()
            gpio.sleep_until(rig_of(bench).now_ps + _CLOCK_READ_PS)
            now_ns = starts_ns[name.removesuffix("_ns")] + rig_of(bench).now_ps // PS_PER_NS
        return now_ns if name.endswith("_ns") else now_ns / 1e9

    return read


def _module(name: str, **members: object) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(members, __path__=[])
    return module


_TIME = {name: _sleep if name == "sleep" else _clock(name) for name in _REAL}
_GPIO = _module("GPIO", **_gpio.CONSTANTS, **{name: _gpio_function(name) for name in _gpio.FUNCTIONS})
_MODULES = {
    "smbus": _module("smbus", SMBus=SMBus),
    "smbus2": _module("smbus2", SMBus=SMBus, i2c_msg=_buses.Message),
    "RPi": _module("RPi", GPIO=_GPIO),
    "Jetson": _module("Jetson", GPIO=_GPIO),
    "RPi.GPIO": _GPIO,
    "Jetson.GPIO": _GPIO,
}


@contextmanager
def host_libraries(bench: Bench, pins: Mapping[int, str] | None = None) -> Iterator[None]:
    """Within this, `smbus`, `smbus2`, `RPi.GPIO` and `Jetson.GPIO` lead to the bench, and `time` follows it.

    `pins` gives the controller's pin on each of the driver's channels. A driver that has already imported the
    real libraries is redirected too.
    """
    now_ns = rig_of(bench).now_ps // PS_PER_NS
    starts_ns = {clock: _REAL[clock + "_ns"]() - now_ns for clock in _CLOCKS}
    use = _Use(bench, _gpio.Gpio(bench, Header(bench, pins or {})), starts_ns)
    swaps: dict[int, object] = {id(_REAL[name]): ours for name, ours in _TIME.items()}
    before = {name: sys.modules.get(name) for name in _MODULES}
    for name, real in before.items():
        if real:
            swaps[id(real)] = _MODULES[name]
            if hasattr(real, "SMBus"):
                swaps[id(real.SMBus)] = SMBus
    ours = (*_TOOLS, *sys.stdlib_module_names, *_MODULES)
    drivers = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] not in ours]
    _uses.append(use)
    sys.modules.update(_MODULES)
    try:
        with swapping([time, *drivers], swaps):
            yield
    finally:
        _uses.remove(use)
        for name, real in before.items():
            sys.modules.pop(name, None)
            if real:
                sys.modules[name] = real
