"""Emulate a DLPC controller, and judge it or a real board against the DMD's datasheet.

The names in `__all__` are the public interface. Each is imported on first use, so that `dlpc --help`
does not wait for numpy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dlpc_host._bench.async_bench import AsyncBench
    from dlpc_host._bench.bench import Bench
    from dlpc_host._bench.rig import BenchError
    from dlpc_host._inputs.errors import InputError
    from dlpc_host._optics.exposures import Exposure
    from dlpc_host._rules.report import Rejection, Report, RuleResult

__all__ = ["AsyncBench", "Bench", "BenchError", "Exposure", "InputError", "Rejection", "Report", "RuleResult"]

_HOMES = {
    "AsyncBench": "_bench.async_bench",
    "Bench": "_bench.bench",
    "BenchError": "_bench.rig",
    "Exposure": "_optics.exposures",
    "InputError": "_inputs.errors",
    "Rejection": "_rules.report",
    "Report": "_rules.report",
    "RuleResult": "_rules.report",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
