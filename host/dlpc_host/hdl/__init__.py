"""A cocotb model of a DMD and its regulators, for a controller that is written in an HDL."""

from dlpc_host._inputs.errors import import_extra

import_extra("cocotb", "hdl")

from dlpc_host.hdl._bench import HdlBench  # noqa: E402

__all__ = ["HdlBench"]
