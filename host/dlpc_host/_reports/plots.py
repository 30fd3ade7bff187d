"""Plots: rails with their limits and violations, and a schedule's groups against time."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dlpc.devices.description import Device
from dlpc.program import Program, unpack_groups
from dlpc_host._inputs.errors import InputError, import_extra
from dlpc_host._inputs.files import replacing
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_NS, PS_PER_S, PS_PER_US
from dlpc_host._reports.thinning import kept_samples, kept_stays
from dlpc_host._rules.report import RuleResult
from dlpc_host._sim.passes import pattern_of
from dlpc_host._trace.names import data_pairs, logic_signals
from dlpc_host._trace.signals import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RAIL_COLOURS = ("#0072b2", "#009e73", "#cc79a7")
_PLANE_COLOURS = ("#d55e00", "#009e73", "#0072b2", "#777777")
_VIOLATION = "#d62728"
_MOST_POINTS = 4000


def _new_figure(height_in: float) -> "Figure":
    figure: Figure = import_extra("matplotlib.figure", "plot").Figure(
        figsize=(10, height_in), layout="constrained"
    )
    return figure


def save_figure(path: Path, figure: "Figure") -> None:
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path}: a plot's name must end in .png or .svg")
    with replacing(path) as draft:
        render(figure, draft, path.suffix[1:].lower())


def render(figure: "Figure", destination: Any, kind: str) -> None:
    """The same figure always gives the same bytes."""
    with import_extra("matplotlib", "plot").rc_context({"svg.hashsalt": "dlpc"}):
        figure.savefig(destination, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)


def rails_figure(device: Device, trace: Trace, verdict: str, failures: list[RuleResult]) -> "Figure":
    span_ps = trace.end_ps - trace.start_ps
    scales = ((PS_PER_S, "s"), (PS_PER_MS, "ms"), (PS_PER_US, "us"))
    scale, unit = next((entry for entry in scales if span_ps >= 2 * entry[0]), (PS_PER_NS, "ns"))
    families = [
        [rail for rail in rails if rail in trace.analog] for rails in (device.high_rails, device.core_rails)
    ]
    families = [rails for rails in families if rails]
    pins = [name for name in logic_signals(device) if name in trace.logic]
    pins += [pair for pair in data_pairs(device) if pair in trace.logic]
    families = families or ([] if pins else [list(trace.analog)[:3]])
    if len(pins) > 8:  # An emulation has dozens; these tell its story.
        story = (
            device.run_pin,
            device.warning_pin,
            "RESETZ",
            "HOST_IRQ",
            device.release_pin,
            "RESET_OEZ",
            "LED_G",
        )
        pins = [name for name in pins if name in story]
    heights = [3.0 if rails[0] in device.high_rails else 1.4 for rails in families]
    if pins:
        heights.append(0.3 * len(pins) + 0.4)
    figure = _new_figure(sum(heights) + 0.9)
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False).ravel())
    for panel, rails in zip(panels, families, strict=False):
        _draw_rails(panel, device, trace, rails, scale)
    if pins:
        _draw_pins(panels[-1], trace, pins, scale)
    for number, rule in enumerate(failures):
        at = (rule.time_s or 0) * PS_PER_S / scale
        for panel in panels:
            panel.axvline(at, color=_VIOLATION, linewidth=1)
        late = (rule.time_s or 0) * PS_PER_S > trace.start_ps + 0.8 * span_ps
        panels[0].text(
            at, 0.5 - 0.09 * (number % 6), f" {rule.id} ", color=_VIOLATION, ha="right" if late else "left",
            transform=panels[0].get_xaxis_transform(),
        )  # fmt: skip
    key = " (bands: recommended; dashes: absolute maximum)" if families else ""
    panels[0].set_title(f"{device.name}: {verdict}{key}", loc="left")
    panels[-1].set_xlabel(f"time ({unit})")
    return figure


def _draw_rails(panel: "Axes", device: Device, trace: Trace, rails: list[str], scale: int) -> None:
    for rail, colour in zip(rails, _RAIL_COLOURS, strict=False):
        signal = trace.analog[rail]
        kept = kept_samples(signal, _MOST_POINTS)
        panel.plot(signal.times_ps[kept] / scale, signal.volts[kept], color=colour, linewidth=1.2, label=rail)
        if rail not in device.rails:
            continue
        least_mv, _, most_mv = device.range_mv(rail)
        panel.axhspan(least_mv / 1000, most_mv / 1000, color=colour, alpha=0.15, linewidth=0)
        limit_mv = max(device.figures[rail + ".absolute_mv"].value, key=abs)
        panel.axhline(limit_mv / 1000, color=colour, linewidth=0.7, linestyle="--")
    panel.set_ylabel("volts")
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_pins(panel: "Axes", trace: Trace, pins: list[str], scale: int) -> None:
    for row, name in enumerate(pins):
        starts_ps, ends_ps, values, busy = kept_stays(trace.logic[name], _MOST_POINTS)
        times, floor = np.append(starts_ps, ends_ps[-1]) / scale, -row - 0.35
        panel.stairs(floor + 0.7 * (values > 0), times, baseline=None, color="#333333", linewidth=0.9)
        blocks = np.column_stack((starts_ps, ends_ps - starts_ps))[busy] / scale
        panel.broken_barh(blocks.tolist(), (floor, 0.7), color="#333333", linewidth=0.9)
    panel.set_yticks(-np.arange(len(pins)), pins)


def schedule_figure(device: Device, program: Program) -> "Figure":
    """The whole pass, and a close look at the short planes that end its first colour."""
    pattern = pattern_of(program, device)
    size = unpack_groups(program.step(0)[2])[2]
    period_us = program.period_ns / 1000
    light_us = np.append(pattern.light[:, 1] / PS_PER_US, period_us)
    bursts_us, banks = pattern.bursts[:, 1] / PS_PER_US, pattern.bursts[:, 2]
    loads_us = [
        write.start_ps / PS_PER_US for write in pattern.writes if write.group == 0 and write.plane is not None
    ]
    figure = _new_figure(3 + 0.3 * device.reset_groups)
    whole, close = figure.subplots(2)
    for panel in (whole, close):
        for group in range(device.reset_groups):
            writes = [write for write in pattern.writes if write.group == group]
            bars = [
                (write.start_ps / PS_PER_US, (write.end_ps - write.start_ps) / PS_PER_US) for write in writes
            ]
            colours = ["#e69f00" if w.plane is None else _PLANE_COLOURS[w.plane >> 3 & 3] for w in writes]
            panel.broken_barh(bars, (group - 0.4, 0.8), color=colours, linewidth=0.5)
            panel.vlines(
                bursts_us[banks == group // size], group - 0.5, group + 0.5, color="black", linewidth=0.7
            )
        for start_us, length_us, leds in zip(
            light_us, np.diff(light_us), pattern.light[:, 2].tolist(), strict=False
        ):
            if leds:
                colour = _PLANE_COLOURS[{1: 0, 2: 1, 4: 2}.get(leds, 3)]
                panel.broken_barh([(start_us, length_us)], (-1.9, 0.8), color=colour, linewidth=0)
        panel.set_yticks(
            [-1.5, *range(device.reset_groups)], ["light", *map(str, range(device.reset_groups))], fontsize=8
        )
        panel.set_ylim(device.reset_groups - 0.3, -2.2)
        panel.set_ylabel("group")
    planes = [write.plane for write in pattern.writes if write.group == 0 and write.plane is not None]
    first_colour = sum(plane >> 3 == planes[0] >> 3 for plane in planes)
    ends_us = [*loads_us, period_us, period_us]
    margin_us = 2 * device.reset_groups * (pattern.writes[0].end_ps - pattern.writes[0].start_ps) / PS_PER_US
    whole.set_xlim(0, period_us)
    close.set_xlim(ends_us[max(first_colour - 4, 0)] - 10, ends_us[first_colour - 1] + 1.5 * margin_us)
    whole.set_title(
        f"{device.name}: lit for {program.lit_fraction:.1%} (bars: loads; amber: clears; black: resets)",
        loc="left",
    )
    close.set_xlabel("time (us)")
    return figure
