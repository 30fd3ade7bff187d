"""The GPIO library of a Raspberry Pi or a Jetson."""

from collections.abc import Callable, Iterable

from dlpc_host._bench.bench import PATIENCE_S, Bench, emulation_of, rig_of
from dlpc_host._bench.header import Header
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S, PS_PER_US

CONSTANTS = {
    **{"LOW": 0, "HIGH": 1, "OUT": 0, "IN": 1, "BOARD": 10, "BCM": 11, "TEGRA_SOC": 1000, "CVM": 1001},
    **{"PUD_OFF": 20, "PUD_DOWN": 21, "PUD_UP": 22, "RISING": 31, "FALLING": 32, "BOTH": 33},
    **{"VERSION": "0.7.1", "model": "dlpc-emu"},
}
FUNCTIONS = (
    "setmode",
    "getmode",
    "setwarnings",
    "setup",
    "output",
    "input",
    "cleanup",
    "gpio_function",
    "wait_for_edge",
    "add_event_detect",
    "add_event_callback",
    "remove_event_detect",
    "event_detected",
)

_OUT, _IN, _PULL_UP, _RISING, _FALLING = 0, 1, 22, 31, 32
_PIN_READ_PS = 20 * PS_PER_US  # Reading takes time, or a driver that spins on a pin would spin for ever.

Channels = int | Iterable[int]
Callback = Callable[[int], object]


def _each(channels: Channels) -> list[int]:
    return [channels] if isinstance(channels, int | str) else list(channels)


def _is_wanted(edge: int, level: bool) -> bool:
    return edge != (_FALLING if level else _RISING)


class Gpio:
    """Channels are as the driver numbers them, in any mode. Callbacks run in its sleeps and calls."""

    def __init__(self, bench: Bench, header: Header) -> None:
        self._bench, self._rig, self._header = bench, rig_of(bench), header
        self._mode: int | None = None
        self._directions: dict[int, int] = {}
        self._watches: dict[int, tuple[int, list[Callback]]] = {}
        self._detected: set[int] = set()
        self._noticed_ps = 0

    def setmode(self, mode: int) -> None:
        self._mode = mode

    def getmode(self) -> int | None:
        return self._mode

    def setwarnings(self, wanted: bool) -> None:
        """There are none."""

    def setup(
        self,
        channel: Channels,
        direction: int,
        pull_up_down: int = 20,
        initial: int | None = None,
        **_: object,
    ) -> None:
        if self._mode is None:
            raise RuntimeError("call GPIO.setmode first")
        for each in _each(channel):
            self._directions[each] = direction
            if direction == _IN:
                self._header.release(each, pull_up_down == _PULL_UP)
            elif initial not in (None, -1):
                self._header.write(each, bool(initial))

    def gpio_function(self, channel: int) -> int:
        return self._directions.get(channel, _IN)

    def output(self, channel: Channels, value: Channels) -> None:
        channels = _each(channel)
        levels = list(value) if isinstance(value, Iterable) else [value] * len(channels)
        for each, level in zip(channels, levels, strict=True):
            if self._directions.get(each) != _OUT:
                raise RuntimeError(f"channel {each} has not been set up as an output")
            self._header.write(each, bool(level))

    def input(self, channel: int) -> int:
        self._require_set_up(channel)
        self.sleep_until(self._rig.now_ps + _PIN_READ_PS)
        return int(self._header.read(channel))

    def cleanup(self, channel: Channels | None = None) -> None:
        for each in list(self._directions) if channel is None else _each(channel):
            self._directions.pop(each, None)
            self.remove_event_detect(each)

    def wait_for_edge(
        self, channel: int, edge: int, bouncetime: int | None = None, timeout: float | None = None
    ) -> int | None:
        """Where the real one would wait for ever, this raises TimeoutError."""
        endless, seen = timeout is None or timeout < 0, list[int]()
        patience_ps = PATIENCE_S * PS_PER_S if endless else round((timeout or 0) * PS_PER_MS)
        self.add_event_detect(channel, edge, seen.append)
        try:
            self.sleep_until(self._rig.now_ps + patience_ps, lambda: bool(seen))
        finally:
            self.remove_event_detect(channel)
        if endless and not seen:
            raise TimeoutError(f"no edge came on channel {channel} in {PATIENCE_S} s")
        return channel if seen else None

    def add_event_detect(
        self, channel: int, edge: int, callback: Callback | None = None, *_: object, **__: object
    ) -> None:
        self._require_set_up(channel)
        self._notice()
        if channel in self._watches:
            raise RuntimeError(f"channel {channel} is being watched already")
        self._watches[channel] = edge, [callback] if callback else []

    def add_event_callback(self, channel: int, callback: Callback) -> None:
        self._watches[channel][1].append(callback)

    def remove_event_detect(self, channel: int, *_: object, **__: object) -> None:
        self._watches.pop(channel, None)
        self._detected.discard(channel)

    def event_detected(self, channel: int) -> bool:
        self.input(channel)
        detected = channel in self._detected
        self._detected.discard(channel)
        return detected

    def sleep_until(self, until_ps: int, finished: Callable[[], bool] = lambda: False) -> None:
        self._notice()
        while self._rig.now_ps < until_ps and not finished():
            self._rig.advance_to_edge(until_ps, self._watched().values())
            self._notice()

    def _watched(self) -> dict[int, str]:
        return {channel: pin for channel, pin in self._header.pins.items() if channel in self._watches}

    def _notice(self) -> None:
        since_ps, self._noticed_ps = self._noticed_ps, self._rig.now_ps
        edges = [
            (time_ps, channel)
            for channel, pin in self._watched().items()
            for time_ps, level in emulation_of(self._bench, "an edge").board.edges(
                pin, since_ps, self._noticed_ps
            )
            if _is_wanted(self._watches[channel][0], level)
        ]
        for _, channel in sorted(edges):
            self._detected.add(channel)
            for callback in self._watches.get(channel, (0, []))[1]:
                callback(channel)

    def _require_set_up(self, channel: int) -> None:
        if channel not in self._directions:
            raise RuntimeError(f"channel {channel} has not been set up")
