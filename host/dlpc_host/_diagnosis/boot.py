"""One attempt to start, as a capture shows it: when each stage came, and when things went down again."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from dlpc import parts
from dlpc.devices.description import Device
from dlpc_host._rules.spans import Spans, listed, while_level
from dlpc_host._rules.supply import BRIEF_PS, Supply
from dlpc_host._trace.bounds import AFTER
from dlpc_host._trace.signals import Trace
from dlpc_host._wire import pmic

RUN, CORE, RESET, TALKED, ENABLED, LEADER, HIGH, READY = (
    "run", "core", "reset", "talked", "enabled", "leader", "high", "ready",
)  # fmt: skip

_MOST_ATTEMPTS = 50
_SPI_SEEN_PS = 500_000  # Sampled any slower, a whole frame can fall between two samples.


class Stage(NamedTuple):
    key: str
    title: str
    signals: tuple[str, ...]  # What shows it.
    captured: bool
    time_ps: int | None  # None if it was not seen.


class Attempt:
    """From a rise of the run pin to the next. Without that pin, the whole capture."""

    def __init__(self, device: Device, trace: Trace, from_ps: int, until_ps: int) -> None:
        self.device, self.trace, self.from_ps, self.until_ps = device, trace, from_ps, until_ps
        self.supplies = {
            rail: Supply(device, rail, trace.analog[rail]) for rail in device.rails if rail in trace.analog
        }
        self.blur_ps = 2 * max(
            [supply.signal.instrument.interval_ps for supply in self.supplies.values()]
            + [trace.logic[pin].resolution_ps for pin in device.pins(parts.REQUEST) if pin in trace.logic],
            default=0,
        )

    def spans(self, name: str, level: int = 1) -> list[tuple[int, int]]:
        """While a pin is at a level, or a rail is in its range. Ripple makes no gap in that."""
        if name in self.supplies:
            return self._within(_bridged(listed(self.supplies[name].settled.likely)))
        wire = self.trace.logic.get(name)
        return self._within(listed(while_level(wire, level).likely)) if wire else []

    def _within(self, spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        first_ps = self.from_ps + self.blur_ps
        return [(max(a, self.from_ps), b) for a, b in spans if b > first_ps and a < self.until_ps]

    def has(self, name: str) -> bool:
        return name in self.supplies or name in self.trace.logic

    def came_ps(self, name: str) -> int | None:
        return next((start_ps for start_ps, _ in self.spans(name)), None)

    def went_ps(self, name: str) -> int:
        return next((end_ps for _, end_ps in self.spans(name) if end_ps < self.until_ps), AFTER)

    @cached_property
    def accesses(self) -> list[tuple[int, pmic.Access]]:
        frames = [
            each for each in pmic.frames(self.trace.logic) if self.from_ps <= each.time_ps < self.until_ps
        ]
        whole = [frame for frame in frames if frame.bits >= 24 and not frame.bits % 8]
        return [(frame.time_ps, access) for frame in whole for access in frame.accesses()]

    @cached_property
    def ready_spans(self) -> list[tuple[int, int]]:
        """With no pull-up, or no supply, HOST_IRQ is low in reset too. So only a fall out of reset counts."""
        pin = self.device.chip.ready_pin or ""
        released_ps = (self.came_ps("RESETZ") or self.from_ps) + self.blur_ps
        stopped_ps = self.went_ps("RESETZ")
        if self.device.has("init_us"):  # With a PMIC, the controller shares the DMD's core rail.
            stopped_ps = min(stopped_ps, self.went_ps(self.device.core_rails[0]))
        return [span for span in self.spans(pin, 0) if released_ps < span[0] < stopped_ps - self.blur_ps]

    @cached_property
    def stages(self) -> list[Stage]:
        device, spi = self.device, self.device.pins(parts.SPI)
        leader, followers = device.high_rails[:1], device.high_rails[1:]
        stages = [self._all_up(RUN, f"{device.run_pin} rises", (device.run_pin,))]
        core = self._all_up(CORE, _arrive(device.core_rails), device.core_rails)
        if spi:
            stages += [
                core,
                self._all_up(RESET, "RESETZ rises", ("RESETZ",)),
                self._talked(),
                self._enabled(),
            ]
        else:
            switches = tuple(device.pins(parts.ENABLE, parts.BOARD)[:1])
            stages += [self._all_up(TALKED, "the controller enables the core rails", switches), core]
        stages.append(self._all_up(LEADER, _arrive(leader), leader))
        if followers:
            stages.append(self._all_up(HIGH, _arrive(followers), followers))
        if pin := device.chip.ready_pin:
            time_ps = self.ready_spans[0][0] if self.ready_spans else None
            stages.append(Stage(READY, f"{pin} falls", (pin,), self.has(pin), time_ps))
        return stages

    def _all_up(self, key: str, title: str, names: tuple[str, ...]) -> Stage:
        times_ps = [self.came_ps(name) for name in names if self.has(name)]
        seen_ps = [time_ps for time_ps in times_ps if time_ps is not None]
        last_ps = None if None in times_ps else max(seen_ps, default=None)
        return Stage(key, title, names, bool(times_ps), last_ps)

    def _talked(self) -> Stage:
        wires = [self.trace.logic[name] for name in (pmic.SELECT, pmic.CLOCK) if self.has(name)]
        # A line that follows its supply has edges too, but no short pulses.
        pulses_ps = [
            start_ps
            for wire in wires
            for start_ps, end_ps in pairwise(wire.within(self.from_ps, self.until_ps).edges_ps[:9].tolist())
            if end_ps - start_ps < BRIEF_PS
        ]
        seen = bool(pulses_ps) or any(wire.resolution_ps < _SPI_SEEN_PS for wire in wires)
        title = "the controller talks to the PMIC"
        return Stage(TALKED, title, (pmic.SELECT,), seen, min(pulses_ps, default=None))

    def _enabled(self) -> Stage:
        times_ps = [
            time_ps
            for time_ps, (writes, address, value) in self.accesses
            if writes and address == pmic.ENABLES and value & self.device.pmic_enables[1]
        ]
        signals = (pmic.SELECT, pmic.CLOCK, pmic.TO_PMIC)
        return Stage(ENABLED, "it sets DMD_EN", signals, bool(self.accesses), min(times_ps, default=None))


def attempts(device: Device, trace: Trace) -> list[Attempt]:
    """A pulse that the PMIC filters out is no attempt."""
    wire = trace.logic.get(device.run_pin)
    high: Spans | None = while_level(wire, 1) if wire else None
    spans = _bridged(listed(high.likely)) if high else []
    starts_ps = [start_ps for start_ps, end_ps in spans if end_ps - start_ps > BRIEF_PS][:_MOST_ATTEMPTS]
    bounds_ps = [*(starts_ps or [trace.start_ps]), trace.end_ps]
    return [Attempt(device, trace, *pair) for pair in pairwise(bounds_ps)]


def _bridged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    joined = spans[:1]
    for start_ps, end_ps in spans[1:]:
        if start_ps - joined[-1][1] < BRIEF_PS:
            start_ps = joined.pop()[0]
        joined.append((start_ps, end_ps))
    return joined


def _arrive(rails: tuple[str, ...]) -> str:
    return " and ".join(rails) + (" reach their ranges" if rails[1:] else " reaches its range")
