"""A scene as Bokeh panels on one time axis. explorer.js finds the models that it moves by their names."""

from itertools import cycle
from typing import Any

import numpy as np
from bokeh import models
from bokeh.embed import json_item

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._reports.explorer.scene import Box, Curve, Scene
from dlpc_host._reports.thinning import Stays

_CURVE_COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#d55e00", "#555555")
_BOX_COLOURS = {"frame": "#cfe3f5", "error": "#f6c1c1", "unlisted": "#dddddd", "state": "#e3efd9"}
_FAILURE, _INK, _HIGH = "#d62728", "#333333", "#dce8f4"
_HEIGHTS_PX = {"high rails": 230}
_USUAL_HEIGHT_PX, _PIN_PX, _LANE_PX, _AXIS_PX, _LABELS_PX = 120, 16, 24, 30, 125
_PIN_SWING = 0.64  # Of a lane.
_SHORTEST_VIEW_S = 1e-10


def chart_json(device: Device, scene: Scene) -> dict[str, Any]:
    return dict(json_item(_Chart(device, scene).layout()))


def _seconds(times_ps: Any) -> Any:
    return np.asarray(times_ps) / PS_PER_S


class _Chart:
    def __init__(self, device: Device, scene: Scene) -> None:
        self._device, self._scene = device, scene
        self._panels: list[models.Plot] = []
        start_s, end_s = _seconds([scene.trace.start_ps, scene.trace.end_ps])
        end_s = max(end_s, start_s + _SHORTEST_VIEW_S)
        self._time = models.Range1d(
            start=start_s, end=end_s, bounds=(start_s, end_s), min_interval=_SHORTEST_VIEW_S, name="time"
        )
        self._marker = models.Span(dimension="height", line_color="#6a3d9a", visible=False, name="marker")
        self._pointer = models.Span(dimension="height", line_color="#999999")

    def layout(self) -> models.Column:
        for title, curves in self._scene.panels.items():
            self._voltages(title, curves)
        if self._scene.pins:
            self._pins(self._scene.pins)
        if self._scene.boxes:
            self._boxes(self._scene.boxes)
        for panel in self._panels:
            self._mark(panel)
        for panel, side in ((self._panels[0], "above"), (self._panels[-1], "below")):
            labels = models.CustomJSTickFormatter(code="return timeLabel(tick, ticks[1] - ticks[0])")
            panel.add_layout(models.LinearAxis(formatter=labels), side)
            panel.height += _AXIS_PX
        return models.Column(children=self._panels, sizing_mode="stretch_width")

    def _panel(self, height_px: int, y_range: models.Range1d, axis: models.LinearAxis) -> models.Plot:
        zoom = models.WheelZoomTool(dimensions="width", maintain_focus=False)
        stretch = models.BoxZoomTool(dimensions="width")
        tools = [
            models.PanTool(dimensions="width"),
            zoom,
            stretch,
            models.CrosshairTool(overlay=self._pointer),
        ]
        panel = models.Plot(
            x_range=self._time,
            y_range=y_range,
            height=height_px,
            sizing_mode="stretch_width",
            min_border=4,
            min_border_left=_LABELS_PX,
            min_border_right=30,
            toolbar=models.Toolbar(tools=tools, active_drag=tools[0], active_scroll=zoom, active_multi=None),
            toolbar_location=None,
            lod_threshold=None,  # While it moves, Bokeh would skip samples, and peaks with them.
            title=None,
        )
        panel.add_layout(axis, "left")
        panel.add_layout(models.Grid(dimension=0, ticker=models.BasicTicker(), grid_line_color="#eeeeee"))
        self._panels.append(panel)
        return panel

    def _lanes(self, names: list[str], lane_px: int) -> models.Plot:
        """Lane n is centred on a height of -n."""
        axis = models.LinearAxis(
            ticker=models.FixedTicker(ticks=[-row for row in range(len(names))]),
            major_label_overrides={-row: models.PlainText(text=name) for row, name in enumerate(names)},
        )
        return self._panel(lane_px * len(names) + 12, models.Range1d(start=0.4 - len(names), end=0.6), axis)

    def _voltages(self, title: str, curves: list[Curve]) -> None:
        y_range, axis = models.Range1d(), models.LinearAxis(axis_label=f"{title} (V)")
        panel = self._panel(_HEIGHTS_PX.get(title, _USUAL_HEIGHT_PX), y_range, axis)
        reached_v, entries = [], []
        for (names, signal, kept), colour in zip(curves, cycle(_CURVE_COLOURS)):
            label = ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"
            volts = signal.volts[kept].astype(np.float32)
            columns = {
                "time": _seconds(signal.times_ps[kept]),
                "volts": volts,
                "sample": kept.astype(np.int32),
            }
            line = models.Line(x="time", y="volts", line_color=colour, line_width=1.2, line_join="bevel")
            drawn = panel.add_glyph(models.ColumnDataSource(columns), line, name=label, tags=["curve"])
            entries.append(models.LegendItem(label={"value": label}, renderers=[drawn]))
            reached_v += [float(volts.min()), float(volts.max()), *self._limits(panel, names[0], colour)]
        room_v = 0.06 * (max(reached_v) - min(reached_v)) or 0.5
        y_range.update(start=min(reached_v) - room_v, end=max(reached_v) + room_v)
        legend = models.Legend(
            items=entries,
            click_policy="hide",
            orientation="horizontal",
            location="top_left",
            nrows=1 + len(entries) // 9,
            label_text_font_size="11px",
            padding=0,
            margin=3,
            background_fill_alpha=0,
            spacing=10,
            glyph_height=14,
            label_height=14,
            border_line_color=None,
        )
        panel.add_layout(legend, "above")
        panel.height += 20 * legend.nrows

    def _limits(self, panel: models.Plot, rail: str, colour: str) -> list[float]:
        """Draw a rail's recommended range and its absolute maximum, and return the latter."""
        if rail not in self._device.rails:
            return []
        least_v, _, most_v = (level_mv / 1000 for level_mv in self._device.range_mv(rail))
        limit_v = max(self._device.figures[rail + ".absolute_mv"].value, key=abs) / 1000
        band = models.BoxAnnotation(
            bottom=least_v, top=most_v, fill_color=colour, fill_alpha=0.13, line_color=None, level="underlay"
        )
        panel.add_layout(band)
        panel.add_layout(models.Span(location=limit_v, line_color=colour, line_dash="dashed", line_alpha=0.7))
        return [limit_v]

    def _pins(self, pins: dict[str, Stays]) -> None:
        panel = self._lanes(list(pins), _PIN_PX)
        blocks = []
        for row, (name, stays) in enumerate(pins.items()):
            floor = -row - _PIN_SWING / 2
            levels = np.where(stays.busy | (stays.values < 0), 0.5, stays.values > 0)
            steps = {
                "time": _seconds(np.append(stays.starts_ps, stays.ends_ps[-1])),
                "height": (floor + _PIN_SWING * np.append(levels, levels[-1])).astype(np.float32),
            }
            source = models.ColumnDataSource(steps)
            shade = models.VAreaStep(x="time", y1=floor, y2="height", step_mode="after", fill_color=_HIGH)
            panel.add_glyph(source, shade)
            panel.add_glyph(
                source, models.Step(x="time", y="height", mode="after", line_color=_INK), tags=[name]
            )
            blocks.append(
                (stays.starts_ps[stays.busy], stays.ends_ps[stays.busy], np.full(stays.busy.sum(), -row))
            )
        starts_ps, ends_ps, lanes = map(np.concatenate, zip(*blocks, strict=True))
        busy = {"start": _seconds(starts_ps), "end": _seconds(ends_ps), "lane": lanes.astype(np.int8)}
        block = models.HBar(
            left="start", right="end", y="lane", height=_PIN_SWING, fill_color="#aaaaaa", line_color=_INK
        )
        panel.add_glyph(models.ColumnDataSource(busy), block, name="busy")

    def _boxes(self, boxes: list[Box]) -> None:
        names = list(dict.fromkeys(box.lane for box in boxes))
        panel = self._lanes(names, _LANE_PX)
        lanes, starts_ps, ends_ps, texts, kinds = zip(
            *sorted(boxes, key=lambda box: box.start_ps), strict=True
        )
        source = models.ColumnDataSource(
            {
                "start": _seconds(starts_ps),
                "end": _seconds(ends_ps),
                "lane": np.array([-names.index(lane) for lane in lanes], np.int8),
                "text": list(texts),
                "kind": list(kinds),
            }
        )
        fills = models.CategoricalColorMapper(factors=list(_BOX_COLOURS), palette=list(_BOX_COLOURS.values()))
        edges = models.CategoricalColorMapper(factors=["error"], palette=[_FAILURE], nan_color="#5b7083")
        bar = models.HBar(
            left="start",
            right="end",
            y="lane",
            height=0.8,
            fill_color={"field": "kind", "transform": fills},
            line_color={"field": "kind", "transform": edges},
        )
        panel.add_glyph(source, bar, name="boxes", tags=names)
        # The script fills these in, with what fits at each zoom.
        labels = models.ColumnDataSource({"time": [], "lane": [], "text": []}, name="labels")
        text = models.Text(
            x="time",
            y="lane",
            text="text",
            x_offset=3,
            text_baseline="middle",
            text_font={"value": "monospace"},
            text_font_size="11px",
            text_color=_INK,
        )
        panel.add_glyph(labels, text)

    def _mark(self, panel: models.Plot) -> None:
        """What crosses every panel: stretches that hold nothing, failures, and the marker."""
        trace = self._scene.trace
        for stretches_ps, alpha in ((trace.gaps_ps, 1), (trace.repeats_ps, 0)):
            if stretches_ps:
                starts_s, ends_s = _seconds(stretches_ps).T
                strip = models.VStrip(
                    x0="start",
                    x1="end",
                    fill_color="white",
                    fill_alpha=alpha,
                    line_color=None,
                    hatch_pattern="/",
                    hatch_color="#cccccc",
                )
                panel.add_glyph(models.ColumnDataSource({"start": starts_s, "end": ends_s}), strip)
        if self._scene.failures_ps:
            failures = models.ColumnDataSource({"time": _seconds(self._scene.failures_ps)})
            panel.add_glyph(failures, models.VSpan(x="time", line_color=_FAILURE))
        panel.add_layout(self._marker)
