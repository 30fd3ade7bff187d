"""Still pictures of rails and pins, with their limits and violations."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import InputError, import_extra
from dlpc_host._inputs.files import replacing
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_NS, PS_PER_S, PS_PER_US
from dlpc_host._reports.thinning import kept_samples, kept_stays
from dlpc_host._rules.report import RuleResult
from dlpc_host._trace.names import data_pairs, logic_signals
from dlpc_host._trace.signals import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RAIL_COLOURS = ("#0072b2", "#009e73", "#cc79a7")
_VIOLATION = "#d62728"
_MOST_POINTS = 4000


def new_figure(height_in: float) -> "Figure":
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
    figure = new_figure(sum(heights) + 0.9)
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
