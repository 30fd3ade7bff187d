"""What the explorer shows of each trace, thinned so that the whole page stays small."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import visible
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._reports.thinning import Focus, Stays, allowances, distances_ps, kept_samples, kept_stays
from dlpc_host._rules.report import Transition
from dlpc_host._trace.names import data_pairs, logic_signals, mbrst_lines
from dlpc_host._trace.signals import Analog, Ints, Trace
from dlpc_host._wire.profile import Profile
from dlpc_host._wire.transactions import Transaction, changes_on_falling_edges, transactions

# For a whole page. With Bokeh's own 1.3 MB they come to under 5 MB, even if nothing compresses.
MOST_SAMPLES, MOST_STAYS, MOST_TRANSACTIONS = 70_000, 30_000, 2_500
_LEAST_EACH = 20
_LONGEST_TEXT = 120
_BYTES_SHOWN = 12
_SLOW_PIN_EDGES = 16  # A pin with no more edges than this tells the story, so each is worth a close look.
_MANY_PINS = 12  # Beyond this, those that never move are only listed.
_URGENT_WEIGHT = 10


class Instant(NamedTuple):
    """Somewhere that a click leads."""

    heading: str  # Of the list that it is in.
    label: str
    caption: str
    time_ps: int
    span_ps: int = 0  # How much to show around it; 0 leaves that to the page.
    status: str = ""
    capture: str = ""
    urgent: bool = False


class Curve(NamedTuple):
    names: list[str]  # Several, if they are one net.
    signal: Analog
    kept: Ints


class Box(NamedTuple):
    """A transaction, several that are not listed, or a state."""

    lane: str
    start_ps: int
    end_ps: int
    text: str
    kind: str


class Scene(NamedTuple):
    trace: Trace
    panels: dict[str, list[Curve]]
    pins: dict[str, Stays]
    resting: dict[str, int]
    boxes: list[Box]
    failures_ps: list[int]


def scenes(
    device: Device,
    profile: Profile,
    traces: Mapping[str, Trace],
    instants: Sequence[Instant],
    timeline: Sequence[Transition],
) -> Iterator[Scene]:
    for name, trace in traces.items():
        own = [instant for instant in instants if instant.capture == name]
        foci = _foci(trace, own)
        pins, resting = _pins(device, trace, foci, MOST_STAYS // len(traces))
        yield Scene(
            trace,
            _panels(device, trace, foci, MOST_SAMPLES // len(traces)),
            pins,
            resting,
            [
                *_states(timeline, trace),
                *_traffic(device, profile, trace, foci, MOST_TRANSACTIONS // len(traces)),
            ],
            [instant.time_ps for instant in own if instant.urgent],
        )


def _foci(trace: Trace, instants: Sequence[Instant]) -> list[Focus]:
    slow = (wire for wire in trace.logic.values() if len(wire.edges_ps) <= _SLOW_PIN_EDGES)
    foci = {Focus(time_ps) for wire in slow for time_ps in wire.edges_ps.tolist()}
    foci |= {Focus(instant.time_ps, _URGENT_WEIGHT if instant.urgent else 1) for instant in instants}
    return sorted(foci)


def _panels(device: Device, trace: Trace, foci: list[Focus], most: int) -> dict[str, list[Curve]]:
    """Voltages of a like size share a panel."""
    families = {
        "high rails": device.high_rails,
        "core rails": device.core_rails,
        "MBRST": mbrst_lines(device),
    }
    named = {name for family in families.values() for name in family}
    families["pins"] = tuple(name for name in trace.analog if name not in named)
    nets: dict[tuple[str, Analog], list[str]] = {}
    for title, family in families.items():
        for name in filter(trace.analog.__contains__, family):
            nets.setdefault((title, trace.analog[name]), []).append(name)
    panels: dict[str, list[Curve]] = {}
    shares = allowances([len(signal.volts) for _, signal in nets], most)
    for ((title, signal), names), share in zip(nets.items(), shares, strict=True):
        kept = kept_samples(signal, max(share, _LEAST_EACH), foci)
        panels.setdefault(title, []).append(Curve(names, signal, kept))
    return panels


def _pins(
    device: Device, trace: Trace, foci: list[Focus], most: int
) -> tuple[dict[str, Stays], dict[str, int]]:
    names = (*logic_signals(device), *data_pairs(device))
    wires = {name: trace.logic[name] for name in names if name in trace.logic}
    still = {name: wire.values.item(0) for name, wire in wires.items() if not len(wire.edges_ps)}
    resting = still if len(wires) > _MANY_PINS and len(still) < len(wires) else {}
    wires = {name: wire for name, wire in wires.items() if name not in resting}
    shares = allowances([len(wire.times_ps) for wire in wires.values()], most)
    return {
        name: kept_stays(wire, max(share, _LEAST_EACH), foci)
        for (name, wire), share in zip(wires.items(), shares, strict=True)
    }, resting


def _states(timeline: Sequence[Transition], trace: Trace) -> Iterator[Box]:
    starts_ps = [round(transition.time_s * PS_PER_S) for transition in timeline]
    for transition, start_ps, end_ps in zip(
        timeline, starts_ps, [*starts_ps[1:], trace.end_ps], strict=False
    ):
        yield Box("state", start_ps, end_ps, transition.state, "state")


def _traffic(device: Device, profile: Profile, trace: Trace, foci: list[Focus], most: int) -> Iterator[Box]:
    """Those with errors are listed first, and then those nearest a focus."""
    logic = trace.logic
    rising = {"SCPCLK", "SCPDI"} <= logic.keys() and changes_on_falling_edges(logic["SCPCLK"], logic["SCPDI"])
    found = _without_foreign_errors(transactions(device, profile, trace, rising))
    for bus, share in zip(found, allowances([len(items) for items in found.values()], most), strict=True):
        items = found[bus]
        far_ps = distances_ps(np.array([item.time_ps for item in items]), foci)
        ranked = np.lexsort((far_ps, np.array([not item.error for item in items])))
        chosen = set(ranked[: len(items) if len(items) <= share else share // 2].tolist())
        for listed, indices in groupby(range(len(items)), chosen.__contains__):
            run = [items[index] for index in indices]
            yield from map(_box, run) if listed or len(run) == 1 else [_unlisted(run)]


def _without_foreign_errors(found: list[Transaction]) -> dict[str, list[Transaction]]:
    """By bus. If most frames of one mean nothing, its format is not the profile's, and that is no error."""
    meant = Counter(item.bus for item in found if item.meaning)
    counts = Counter(item.bus for item in found)
    buses: dict[str, list[Transaction]] = {bus: [] for bus in counts}
    for item in found:
        buses[item.bus].append(item if 2 * meant[item.bus] >= counts[item.bus] else item._replace(error=""))
    return buses


def _box(item: Transaction) -> Box:
    words = [_hex(data) for data in (item.data, *item.replies[:1])]
    text = "  ".join(
        filter(None, (item.error and f"ERROR: {item.error}", item.meaning, f"[{' < '.join(words)}]"))
    )
    text = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
    return Box(item.bus, item.time_ps, item.end_ps, visible(text), "error" if item.error else "frame")


def _hex(data: bytes) -> str:
    return data[:_BYTES_SHOWN].hex() + (f"... {len(data)} bytes" if len(data) > _BYTES_SHOWN else "")


def _unlisted(run: list[Transaction]) -> Box:
    errors = sum(bool(item.error) for item in run)
    text = f"{len(run):,} more, {errors:,} with errors; dlpc decode lists them"
    return Box(run[0].bus, run[0].time_ps, run[-1].end_ps, text, "error" if errors else "unlisted")
