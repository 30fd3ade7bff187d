"""The explorer as HTML: a list of instants, the controls, and Bokeh itself with each trace's chart."""

import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import groupby

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import import_extra, visible
from dlpc_host._inputs.units import PS_PER_S, format_time
from dlpc_host._reports.explorer.scene import Instant, Scene, scenes
from dlpc_host._reports.markup import Markup, tag
from dlpc_host._rules.report import Transition
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile

_CONTROLS = Markup("""
<button id="zoom-in">Zoom in</button><button id="zoom-out">Zoom out</button>
<button id="whole">Show all</button>
<label><input type="checkbox" id="fit"> Fit the volts to the view</label>
<span>The wheel zooms, a drag pans, Shift and a drag choose a stretch, and a click sets the marker.</span>
""")
_LEVELS = {0: "low", 1: "high"}


def link(instants: Sequence[Instant], instant: Instant | None, text: str) -> str:
    """Text that leads to an instant, if there is one."""
    return tag("a", text, href=f"#at-{instants.index(instant)}") if instant else text


def explorer(
    device: Device,
    profile: Profile,
    traces: Mapping[str, Trace],
    instants: Sequence[Instant],
    timeline: Sequence[Transition] = (),
) -> Markup:
    bokeh_js = (
        import_extra("bokeh.resources", "plot")
        .Resources(mode="inline", components=["bokeh"], log_level="warn")
        .js_raw
    )
    from dlpc_host._reports.explorer.chart import chart_json

    shown = scenes(device, profile, traces, instants, timeline)
    data = {
        "captures": [{"chart": chart_json(device, scene), "notes": _notes(scene)} for scene in shown],
        "instants": [
            {
                "capture": list(traces).index(instant.capture),
                "time": instant.time_ps / PS_PER_S,
                "span": instant.span_ps / PS_PER_S,
                "caption": visible(instant.caption),
                "status": instant.status,
            }
            for instant in instants
        ],
    }
    choice = tag("select", *(tag("option", name) for name in traces), id="capture", aria_label="Capture")
    view = tag(
        "div",
        tag("div", choice if any(traces) else "", _CONTROLS, id="controls"),
        *(tag("div", id=name) for name in ("caption", "readout", "charts", "detail", "in-view")),
    )
    own_js = files(__package__).joinpath("explorer.js").read_text("utf-8")
    return tag(
        "div",
        tag("noscript", "The plot needs JavaScript."),
        tag("div", tag("nav", *_navigation(instants)), view, id="explorer"),
        tag("script", _script_json(data), type="application/json", id="data"),
        *(tag("script", Markup(code)) for code in (*bokeh_js, own_js)),
    )


def _script_json(data: object) -> Markup:
    """With no `<`, no text in it can end its script element."""
    return Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))


def _navigation(instants: Sequence[Instant]) -> list[Markup]:
    parts = []
    for heading, numbered in groupby(enumerate(instants), lambda entry: entry[1].heading):
        parts.append(tag("h3", heading))
        for number, instant in numbered:
            when = tag("span", format_time(instant.time_ps))
            parts.append(tag("a", instant.label, when, href=f"#at-{number}", class_=instant.status))
    return parts


def _notes(scene: Scene) -> str:
    notes = []
    if scene.panels.keys() & {"high rails", "core rails"}:
        notes.append("Bands are recommended ranges, and dashes are absolute maxima.")
    if any(stays.busy.any() for stays in scene.pins.values()):
        notes.append("A grey block stands for more edges than the page holds.")
    if scene.trace.gaps_ps:
        notes.append("Hatched: nothing was recorded.")
    if scene.trace.repeats_ps:
        notes.append("Hatched: the display's passes repeat exactly, and are not drawn.")
    if most := scene.trace.most_i2c_bytes:
        notes.append(f"Of a longer I2C transfer, only the first {most} bytes are drawn.")
    if scene.resting:
        pins = (f"{name} ({_LEVELS.get(level, 'unknown')})" for name, level in scene.resting.items())
        notes.append(f"These never change: {', '.join(pins)}.")
    return " ".join(notes)
