"""Whether the events that the jig sends its bench are true, and all there."""

from typing import Any

from dlpc import parts, states
from dlpc.hal import LAST_TICK
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.outcome import WRONG, expect
from dlpc_host._inputs.units import PS_PER_US

EVENTS_PER_REPLY, MOST_EVENTS = 24, 400


def ticks_us(past: Past) -> int:
    return (past.now_ps // PS_PER_US - past.board.design.ticks_wrap_ps // PS_PER_US) % (LAST_TICK + 1)


class Log:
    """One lasts for a session."""

    def __init__(self, past: Past, measures: bool) -> None:
        self.owed_states: list[list[str]] = []  # With their causes.
        device = past.device
        self._past, self._rails = past, device.rails if measures else ()
        self._outputs = device.pins(parts.OUTPUT, parts.CLOCKED)
        self._pins = [*self._outputs, device.run_pin, device.warning_pin]
        self._last: dict[str, int] = {}

    def judge(self, events: list[Any], left: int, overflowed: bool) -> None:
        _require(
            len(events) == EVENTS_PER_REPLY or (not left and len(events) < EVENTS_PER_REPLY), "is cut oddly"
        )
        for time_us, name, value in events:
            time_ps = (
                self._past.now_ps // PS_PER_US - (ticks_us(self._past) - time_us) % (LAST_TICK + 1)
            ) * PS_PER_US
            if name in states.STATES:
                owed = self.owed_states.pop(0) if self.owed_states else None
                _require(
                    overflowed or owed == [name, value], f"has state {name}, {value}, where {owed} was due"
                )
            else:
                self._judge_level(time_ps, name, value, overflowed)
        if not left and not overflowed:
            self._judge_whole()
        _require(len(events) + left <= MOST_EVENTS, "holds more than it may")

    def _judge_level(self, time_ps: int, name: str, value: int, overflowed: bool) -> None:
        past, last = self._past, self._last.get(name)
        self._last[name] = value
        if name in self._rails:
            around_mv = [past.level_mv(name, max(time_ps + at * PS_PER_US // 4, 0)) for at in range(-1, 6)]
            _require(
                min(around_mv) - 2 <= value <= max(around_mv) + 2,
                f"has {name} at {value} mV, not {around_mv[1]}",
            )
            return
        _require(
            name in self._pins or name in past.device.pins(parts.TRIGGER_OUT), f"has an event for {name}"
        )
        _require(overflowed or value != last, f"has {name} go to {value} twice")
        if name in self._outputs and last is not None:
            moved = [level for at_ps, level in past.board.history[name] if 0 <= at_ps - time_ps < PS_PER_US]
            _require(value in moved, f"has {name} go to {value} when it did not")

    def _judge_whole(self) -> None:
        past = self._past
        _require(not self.owed_states, f"lacks the states {self.owed_states}")
        for pin in self._pins:
            true = self._last.get(pin) == past.board.levels[pin]
            _require(true or not past.board.controller_boots, f"leaves {pin} at {self._last.get(pin)}")
        for rail in self._rails:
            step_mv, noted_mv = abs(past.device.range_mv(rail)[1]) / 100, self._last.get(rail)
            near = noted_mv is not None and abs(noted_mv - past.level_mv(rail)) <= step_mv
            _require(near, f"leaves {rail} at {noted_mv} mV, and it is at {past.level_mv(rail)} mV")


def _require(holds: object, otherwise: str) -> None:
    expect(holds, WRONG, "log", "the jig's log " + otherwise)
