"""A cocotb model of a DMD and its regulators, for a controller that is written in an HDL."""

from importlib.util import find_spec

if not find_spec("cocotb"):
    raise ImportError("this needs cocotb: reinstall dlpc-emu with its [hdl] extra")

from dlpc_host.hdl._bench import HdlBench

__all__ = ["HdlBench"]
