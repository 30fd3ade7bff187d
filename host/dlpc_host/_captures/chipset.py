"""Which PMIC a captured board has, where the user has not said."""

from collections.abc import Iterable

from dlpc import parts
from dlpc.devices.description import Device
from dlpc_host._inputs.devices import with_pmic
from dlpc_host._trace.names import logic_signals
from dlpc_host._trace.signals import Trace
from dlpc_host._wire import pmic


def as_captured(device: Device, named: str | None, traces: Iterable[Trace]) -> Device:
    """TI's boards have no enable pins, so a capture of any is of plain regulators. A PMIC may give its id."""
    if named:
        return with_pmic(device, named)
    traces, enables = list(traces), set(device.bare.pins(parts.ENABLE, parts.BOARD))
    if not device.pmics or any(enables & trace.logic.keys() for trace in traces):
        return device.bare
    fitting = [with_pmic(device, name) for name in device.pmics]
    accesses = (
        access for trace in traces for frame in pmic.frames(trace.logic) for access in frame.accesses()
    )
    chips = [value >> 4 for writes, address, value in accesses if address == pmic.ID and not writes][:1]
    return next((each for each in fitting if getattr(each, "pmic_id", 0) >> 4 in chips), fitting[0])


def every_pin(device: Device) -> list[str]:
    """With a PMIC or without."""
    chipsets = [device.bare, *(with_pmic(device, name) for name in device.pmics[:1])]
    return list(dict.fromkeys(name for chipset in chipsets for name in logic_signals(chipset)))
