"""From loaded captures to a board's report, with what the verdict takes on trust."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from dlpc.devices.description import Device
from dlpc.parts import SPI
from dlpc_host._captures.assembly import Loaded
from dlpc_host._inputs.units import format_time
from dlpc_host._rules.checker import check_captures
from dlpc_host._rules.report import Report
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile

MOST_GAIN_ERROR = 0.2


def judge_board(
    device: Device,
    loaded: Mapping[str, Loaded],
    profile: Profile,
    required: Sequence[str] = (),
    modelled: Sequence[str] = (),
) -> Report:
    traces = {name: capture.trace for name, capture in loaded.items()}
    return replace(
        check_captures(device, traces, profile, list(dict.fromkeys(required))),
        warnings=tuple(warning for capture in loaded.values() for warning in capture.warnings),
        assumptions=tuple(_assumptions(device, list(traces.values()), modelled)),
        modelled=tuple(modelled),
    )


def _assumptions(device: Device, traces: list[Trace], modelled: Sequence[str]) -> Iterator[str]:
    if modelled:
        yield "a modelled rail follows its enable pin as the board file says, whatever the real one did"
    instruments = [
        signal.instrument for trace in traces for name, signal in trace.analog.items() if name not in modelled
    ]
    errors = sorted({instrument.gain_error for instrument in instruments})
    if errors and not errors[0]:
        yield "the instrument's gain is taken as exact; --accuracy 3% would allow for a usual scope's error"
    elif errors:
        yield f"the instrument's gain is taken to be within {' or '.join(f'{100 * e:g} %' for e in errors)}"
    if interval_ps := max((instrument.interval_ps for instrument in instruments), default=0):
        yield f"what happened between two samples, {format_time(interval_ps)} apart, was not seen"
    if device.pmic and any(set(device.pins(SPI)) & trace.logic.keys() for trace in traces):
        yield f"the PMIC is taken to be a {device.pmic}"
    core = device.core_rails[0]
    if any(core not in trace.analog and trace.analog.keys() & trace.logic.keys() for trace in traces):
        yield f"where {core} was not captured, logic levels are judged as if it was in its range"
    if gaps := sum(len(trace.gaps_ps) for trace in traces):
        counted = f"{gaps} gaps" if gaps > 1 else "1 gap"
        yield f"nothing was recorded in {counted}, and no rule reaches across one"
