// Moves the charts that chart.py describes. Times are seconds.
"use strict";

const { captures, instants } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

const UNITS = [[1, "s"], [1e-3, "ms"], [1e-6, "us"], [1e-9, "ns"]];
const LETTER_PX = 6.7;
const FEWEST_LETTERS = 5;
const MOST_LISTED = 200;
const USUAL_SHARE = 1 / 50; // Of the whole trace, for an instant that has no span of its own.

let shown = null;

// A time, with enough digits to tell it from one that is `step` away.
function timeLabel(time, step) {
  const size = Math.max(Math.abs(time), step || 0);
  const [scale, unit] = UNITS.find(([scale]) => size >= scale) ?? UNITS.at(-1);
  const digits = Math.ceil(Math.log10(scale / (step || scale)) - 1e-3);
  return `${(time / scale).toFixed(Math.min(Math.max(digits, 0), 12))} ${unit}`;
}

// The index of the first of some ascending values that is past `value`.
function after(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] > value) high = middle;
    else low = middle + 1;
  }
  return low;
}

class Curve {
  constructor(renderer, panel) {
    Object.assign(this, { renderer, panel }, renderer.data_source.data);
  }

  voltsAt(time) {
    const next = after(this.time, time);
    if (next === 0 || next === this.time.length) return NaN;
    const share = (time - this.time[next - 1]) / (this.time[next] - this.time[next - 1]);
    return this.volts[next - 1] + share * (this.volts[next] - this.volts[next - 1]);
  }

  // The points that enclose a stretch, as the arguments of `slice`.
  around(start, end) {
    return [Math.max(after(this.time, start) - 1, 0), Math.min(after(this.time, end) + 1, this.time.length)];
  }
}

// Bokeh leaves a sliver at the frame's edge for a bar that is outside it, so it gets only those in view.
class Bars {
  constructor(renderer) {
    Object.assign(this, { source: renderer.data_source, lanes: renderer.tags });
    this.columns = Object.keys(this.source.data);
    const row = (_, n) => Object.fromEntries(this.columns.map((name) => [name, this.source.data[name][n]]));
    this.rows = Array.from(this.source.data.start, row);
  }

  narrowTo({ start, end }) {
    const rows = this.rows.filter((row) => row.end >= start && row.start <= end);
    this.source.data = Object.fromEntries(this.columns.map((name) => [name, rows.map((row) => row[name])]));
    return rows;
  }
}

class Chart {
  constructor(root, element, notes) {
    const named = (name) => root.document.get_model_by_name(name);
    Object.assign(this, { element, notes, panels: root.children });
    [this.time, this.marker, this.labels] = ["time", "marker", "labels"].map(named);
    [this.boxes, this.busy] = ["boxes", "busy"].map(named).map((renderer) => renderer && new Bars(renderer));
    this.curves = this.panels.flatMap((panel) =>
      panel.renderers.filter((each) => each.tags.includes("curve")).map((each) => new Curve(each, panel)),
    );
    this.wholeVolts = new Map(this.curves.map(({ panel }) => [panel, [panel.y_range.start, panel.y_range.end]]));
    const moved = [this.time.change, ...this.curves.map((curve) => curve.renderer.properties.visible.change)];
    for (const signal of moved) signal.connect(() => this.refreshSoon());
    for (const panel of this.panels) {
      panel.on_event("mousemove", ({ x }) => this.readOut(x));
      panel.on_event("tap", ({ x }) => this.mark(x));
    }
  }

  get span() {
    return this.time.end - this.time.start;
  }

  show(middle, span) {
    const [first, last] = this.time.bounds;
    span = Math.min(Math.max(span, this.time.min_interval), last - first);
    const start = Math.min(Math.max(middle - span / 2, first), last - span);
    this.time.setv({ start, end: start + span });
  }

  zoom(factor) {
    const { start, end } = this.time;
    const marked = this.marker.visible && start <= this.marker.location && this.marker.location <= end;
    this.show(marked ? this.marker.location : (start + end) / 2, this.span * factor);
  }

  mark(time) {
    this.marker.setv({ location: time, visible: true });
    this.readOut(time);
  }

  readOut(time) {
    const step = this.span / 1000;
    const parts = [timeLabel(time, step)];
    if (this.marker.visible) parts.push(`${timeLabel(time - this.marker.location, step)} from the marker`);
    for (const curve of this.curves) {
      const volts = curve.voltsAt(time);
      if (!Number.isNaN(volts)) parts.push(`${curve.renderer.name} ${volts.toFixed(3)} V`);
    }
    byId("readout").textContent = parts.join("  ·  ");
  }

  refreshSoon() {
    cancelAnimationFrame(this.request);
    this.request = requestAnimationFrame(() => this.refresh());
  }

  refresh() {
    this.fitVolts();
    this.tellDetail();
    this.busy?.narrowTo(this.time);
    const boxes = this.boxes?.narrowTo(this.time) ?? [];
    this.label(boxes);
    this.list(boxes.filter((box) => box.kind !== "state"));
  }

  fitVolts() {
    const { start, end } = this.time;
    for (const [panel, whole] of this.wholeVolts) {
      const curves = this.curves.filter((curve) => curve.panel === panel && curve.renderer.visible);
      let [least, most] = [Infinity, -Infinity];
      for (const curve of byId("fit").checked ? curves : []) {
        const inside = curve.volts.slice(after(curve.time, start), after(curve.time, end));
        for (const volts of [curve.voltsAt(start), ...inside, curve.voltsAt(end)].filter(Number.isFinite)) {
          [least, most] = [Math.min(least, volts), Math.max(most, volts)];
        }
      }
      const room = (most - least) * 0.1 || 0.05;
      const [low, high] = least <= most ? [least - room, most + room] : whole;
      panel.y_range.setv({ start: low, end: high });
    }
  }

  tellDetail() {
    let [drawn, taken] = [0, 0];
    for (const curve of this.curves) {
      const [first, end] = curve.around(this.time.start, this.time.end);
      drawn += end - first;
      taken += curve.sample[end - 1] - curve.sample[first] + 1;
    }
    const count = (number) => number.toLocaleString("en");
    const parts = [`The view is ${timeLabel(this.span, this.span / 100)} wide.`];
    if (drawn < taken) parts.push(`${count(drawn)} of its ${count(taken)} samples are drawn: the peaks.`);
    else if (drawn) parts.push("Every sample in it is drawn.");
    byId("detail").textContent = [...parts, this.notes].join(" ");
  }

  // A label starts in its box, or after one that is narrow. It may run on until the next box in its lane.
  label(boxes) {
    if (!this.labels) return;
    const labels = { time: [], lane: [], text: [] };
    const letter = (LETTER_PX * this.span) / this.panels.at(-1).inner_width;
    const nextStarts = new Map();
    for (const box of boxes.toReversed()) {
      const left = Math.max(box.start, this.time.start);
      const from = box.end - left < FEWEST_LETTERS * letter ? box.end : left;
      const letters = Math.floor(((nextStarts.get(box.lane) ?? this.time.end) - from) / letter) - 1;
      nextStarts.set(box.lane, box.start);
      if (letters < Math.min(box.text.length, FEWEST_LETTERS)) continue;
      labels.time.push(from);
      labels.lane.push(box.lane);
      labels.text.push(box.text.length > letters ? box.text.slice(0, letters - 1) + "…" : box.text);
    }
    this.labels.data = labels;
  }

  list(boxes) {
    const rows = boxes.slice(0, MOST_LISTED).map((box) => {
      const row = document.createElement("button");
      row.textContent = `${timeLabel(box.start, 1e-9).padStart(15)}  ${this.boxes.lanes[-box.lane]}  ${box.text}`;
      row.className = box.kind === "error" ? "fail" : "";
      row.onclick = () => this.show((box.start + box.end) / 2, 2 * (box.end - box.start));
      return row;
    });
    const more = boxes.length > MOST_LISTED ? ["Zoom in to list the rest."] : [];
    byId("in-view").replaceChildren(...rows, ...more);
  }
}

// A capture's chart is built when it is first wanted, since a sign-off can have many.
async function build({ chart, notes }) {
  const element = byId("charts").appendChild(document.createElement("div"));
  const [view] = (await Bokeh.embed.embed_item(chart, element)).roots;
  await view.ready;
  return new Chart(view.model, element, notes);
}

async function choose(number) {
  if (shown) shown.element.hidden = true;
  const chart = await (captures[number].built ??= build(captures[number]));
  for (const element of byId("charts").children) element.hidden = element !== chart.element;
  if (byId("capture")) byId("capture").selectedIndex = number;
  shown = chart;
  byId("caption").textContent = byId("readout").textContent = "";
  shown.refreshSoon();
}

async function goTo(address) {
  const instant = instants[address.match(/^#at-(\d+)$/)?.[1]];
  await choose(instant?.capture ?? 0);
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === address || null;
  if (!instant) return shown.zoom(Infinity);
  const [first, last] = shown.time.bounds;
  shown.show(instant.time, instant.span || (last - first) * USUAL_SHARE);
  shown.mark(instant.time);
  Object.assign(byId("caption"), { textContent: instant.caption, className: instant.status });
  const { top } = byId("explorer").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId("explorer").scrollIntoView();
}

function dragWith(tool) {
  for (const panel of shown?.panels ?? []) panel.toolbar.tools.find((each) => each.type === tool).active = true;
}

byId("zoom-in").onclick = () => shown.zoom(1 / 4);
byId("zoom-out").onclick = () => shown.zoom(4);
byId("whole").onclick = () => shown.zoom(Infinity);
byId("fit").onchange = () => shown.refresh();
byId("capture")?.addEventListener("change", ({ target }) => choose(target.selectedIndex));
addEventListener("keydown", ({ key }) => key === "Shift" && dragWith("BoxZoomTool"));
addEventListener("keyup", ({ key }) => key === "Shift" && dragWith("PanTool"));
addEventListener("blur", () => dragWith("PanTool"));
addEventListener("resize", () => shown?.refreshSoon());
addEventListener("hashchange", () => goTo(location.hash));
// A second click on the same link changes no address.
addEventListener("click", ({ target }) => target.closest?.("a")?.hash === location.hash && goTo(location.hash));
goTo(location.hash);
