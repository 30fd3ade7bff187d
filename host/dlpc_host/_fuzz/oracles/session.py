"""The jig's promises: one answer and one effect for each sound request, and none for any other."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from dlpc import faults, states
from dlpc.program import Program
from dlpc_host._fuzz.oracles import light
from dlpc_host._fuzz.oracles.conduct import Conduct
from dlpc_host._fuzz.oracles.lines import VERSION, Message, messages
from dlpc_host._fuzz.oracles.log import Log, ticks_us
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.stage import Stage
from dlpc_host._fuzz.oracles.wishes import KINDS, Wish, surely_fits
from dlpc_host._fuzz.outcome import CORRUPT, WRONG, expect
from dlpc_host._inputs.units import PS_PER_S, PS_PER_US

SILENCE_PS = 2 * PS_PER_S
MOST_REJECTIONS, LONGEST_WRITE_BYTES, LONGEST_READ_BYTES = 16, 2048, 600

_REFUSED, _ANY = object(), object()
_HEX = re.compile(r"([0-9a-fA-F]{2})*")
# The types of each request's arguments.
_REQUESTS: dict[str, tuple[type | tuple[type, ...], ...]] = {
    "hello": (),
    "setup": (),
    "start": (bool,),
    "end": (),
    "poll": (),
    "set_pin": (str, bool),
    "read_pin": (str,),
    "show": (str, list),
    "access": (int, int, (int, type(None))),
    "i2c_part": (str,),
    "i2c_write": (str,),
    "i2c_read": (int,),
    "rejection": (),
}


class Effect(NamedTuple):
    """Something that a request made the firmware do, and what came of it."""

    kind: str
    arguments: tuple[Any, ...]
    result: Any = None


class Session:
    """One lasts from a boot to the next. Each request's model is the method of its name."""

    def __init__(self, past: Past, conduct: Conduct, stage: Stage, has_port: bool) -> None:
        self.effects: list[Effect] = []  # Since the line was last judged.
        self.log: Log | None = None
        self.open_loop = self.is_open = False
        self._past, self._device, self._conduct, self._stage = past, past.device, conduct, stage
        self._has_port, self._unfinished, self._heard_ps = has_port, b"", 0
        self._last: tuple[Message, Any] | None = None
        self._parts: bytes | None = b""  # None after a request that may or may not have changed them.
        self._rejections: list[str] = []
        self._unnoted = 0
        self._answer: Any = None  # To the request that is being judged.
        self._lost = False  # Whether these effects can no longer be told apart.
        self._at_once = self._alone = True  # Whether no time passed, and no other request came with it.

    def judge(self, sent: bytes, reply: bytes, began_ps: int) -> None:
        finished, _, self._unfinished = (self._unfinished + sent).rpartition(b"\n")
        requests, answers = messages(finished, b"#>"), messages(reply, b"#<")
        lines = [line for line in reply.split(b"\n") if line]
        readable = len(lines) == len(answers) and reply.isascii() and b"\x03" not in reply
        expect(readable, CORRUPT, "link reply", f"the jig's own reply cannot be read: {reply[:80]!r}")
        numbers, wanted = (
            [(each.version, each.number) for each in answers],
            [(VERSION, each.number) for each in requests],
        )
        expect(
            numbers == wanted,
            CORRUPT,
            "link",
            f"the jig answered {numbers}, not {wanted}, to {finished[-80:]!r}",
        )
        self._at_once = began_ps == self._past.now_ps
        self._lost = False
        for request, answer in zip(requests, answers, strict=True):
            self._judge_answer(request, answer.body, alone=len(requests) == 1)
            self._heard_ps = self._past.now_ps
        self._watch()
        self._note_rejections()
        _require(self._lost or not self.effects, f"also did {self.effects[:1]}, for which nobody asked")
        self.effects.clear()

    def overlook(self) -> None:
        """A line that cannot be judged may still have changed the display, or ended a silent session."""
        self._lose_track("i2c_part")
        self._conduct.told.add(faults.HOST_LOST)
        self.effects.clear()

    def _judge_answer(self, request: Message, answer: Any, alone: bool) -> None:
        if self._last and request == self._last[0]:
            _require(answer == self._last[1], f"gave {answer} to a repeat, and {self._last[1]} at first")
            return
        self._last, self._alone = (request, answer), alone
        _require(isinstance(answer, list) and len(answer) == 2 and type(answer[0]) is bool, f"gave {answer}")
        self._answer = answer
        wanted = self._wanted(request)
        if wanted is _REFUSED:
            _require(not answer[0] and isinstance(answer[1], str) and answer[1], f"did not refuse {request}")
        elif wanted is not _ANY:
            _require(answer == [True, wanted], f"gave {answer} to {request.body}, and not {wanted}")

    def _wanted(self, request: Message) -> object:
        name, *arguments = request.body if isinstance(request.body, list) and request.body else [None]
        if request.version != VERSION or not isinstance(name, str) or name not in _REQUESTS:
            return _REFUSED
        if len(arguments) != len(_REQUESTS[name]) or not (self.is_open or name in ("hello", "start", "end")):
            return _REFUSED
        if name in ("start", "set_pin"):
            arguments[-1] = bool(arguments[-1])
        if not all(map(isinstance, arguments, _REQUESTS[name])):
            return self._lose_track(name)
        model: Callable[..., object] = getattr(self, "_" + name)
        return model(*arguments)

    def _lose_track(self, name: str) -> object:
        """The manual does not say what arguments of another type do."""
        self._lost = True
        if name.startswith("i2c_"):
            self._parts = None
        for effect in self.effects:
            if effect.kind == "show":
                self._stage.source, self._stage.wish = effect.arguments[0], None
        return _ANY

    def _took(self, kind: str, *arguments: object) -> Any:
        """What came of the next effect, which must be this one."""
        self._note_rejections(leading=True)
        if self._lost:
            return _ANY
        effect = self.effects.pop(0) if self.effects else None
        right = effect and effect.kind == kind and effect.arguments[: len(arguments)] == arguments
        _require(right, f"did {effect}, where {kind} {arguments} was asked for")
        assert effect
        return effect.result

    def _note_rejections(self, leading: bool = False) -> None:
        for effect in list(self.effects):
            if effect.kind != "rejection" and leading:
                return
            if effect.kind == "rejection":
                self.effects.remove(effect)
                self._unnoted += len(self._rejections) >= MOST_REJECTIONS
                self._rejections = [*self._rejections, effect.arguments[0][:32].hex()][:MOST_REJECTIONS]

    def _watch(self) -> None:
        silent_ps = self._past.now_ps - self._heard_ps
        pulled = any(effect.kind == "pull" for effect in self.effects)
        if self.is_open and (
            pulled if abs(silent_ps - SILENCE_PS) < 2 * PS_PER_US else silent_ps > SILENCE_PS
        ):
            self._conduct.told.add(faults.HOST_LOST)
            self._end()
        elif not self.is_open and self._conduct.state in states.AT_REST:
            self.open_loop = False

    def _now_us(self) -> object:
        return ticks_us(self._past) if self._at_once else _ANY

    # The requests

    def _hello(self) -> object:
        _require(self._answer[0], "refused a hello")
        return [self._device.name, self._device.bus_clock_hz, self._answer[1][2], self._conduct.state]

    def _setup(self) -> object:
        found, parts = self._answer[1], {"controller": self._device.controller, "pmic": self._device.pmic}
        return (found if isinstance(found, dict) else {}) | parts

    def _start(self, open_loop: bool) -> object:
        if self._conduct.state != states.OFF:
            return _REFUSED
        self._note_rejections(leading=True)
        self.is_open, self.open_loop, self.log = True, open_loop, Log(self._past, not open_loop)
        self._parts, self._rejections, self._unnoted = b"", [], 0
        self.log = self.log if self._alone else None
        return self._now_us()

    def _end(self) -> object:
        self._took("pull", self._device.run_pin, False)
        self._took("pull", self._device.warning_pin, True)
        self.is_open, self.log = False, None
        return None

    def _poll(self) -> object:
        _require(self._answer[0], f"refused a poll: {self._answer[1]}")
        time_us, status, events, left, overflowed = self._answer[1]
        cause = (
            status[1] if self._conduct.state not in (states.DISPLAY, *states.AT_REST) else self._conduct.cause
        )
        _require(status[:2] == [self._conduct.state, cause], f"says that it is in {status}")
        _require(self._now_us() in (time_us, _ANY), f"says that the time is {time_us} us")
        if self.log and self._alone and not self._past.had("hal_error"):
            self.log.judge(events, left, overflowed)
        else:
            self.log = None
        return _ANY

    def _set_pin(self, name: str, level: bool) -> object:
        if name not in (self._device.run_pin, self._device.warning_pin):
            return _REFUSED
        self._took("pull", name, level)
        return self._now_us() if self._past.board.controller_boots else _ANY

    def _read_pin(self, name: str) -> object:
        levels = self._past.board.levels
        if name not in levels:
            return _REFUSED
        return levels[name] if self._alone and self._past.board.controller_boots else _ANY

    def _show(self, sequence: str, arguments: list[Any]) -> object:
        if sequence not in KINDS:
            return _REFUSED
        if not (wish := wish_of(sequence, arguments)):
            return self._lose_track("show")
        stage = self._stage
        if not self._answer[0]:
            at_ease = self._conduct.state in states.AT_REST or (
                self._conduct.state == states.DISPLAY and not self._conduct.alarms()
            )
            _require(not (at_ease and surely_fits(stage.mirrors, wish)), f"refused {wish}: {self._answer[1]}")
            return _REFUSED
        program: Program = self._took("show")
        if self._lost:
            return self._lose_track("show")
        stage.source, stage.wish = program, wish
        light.judge(stage.mirrors, program, wish)
        return None

    def _access(self, target: int, address: int, value: int | None) -> object:
        values = self._took("access", int(target != 0 and self._device.has_mirror_driver), address, value)
        return _REFUSED if values is None else values

    def _i2c_part(self, text: str) -> object:
        if not _HEX.fullmatch(text) or self._parts is None:
            return self._lose_track("i2c_part")
        self._parts += bytes.fromhex(text)
        if len(self._parts) > LONGEST_WRITE_BYTES:
            self._parts = b""
            return _REFUSED
        return None

    def _i2c_write(self, text: str) -> object:
        parts, self._parts = self._parts, b""
        if not _HEX.fullmatch(text):
            return _REFUSED
        if parts is None:
            self._lost = True
        return self._took("write", (parts or b"") + bytes.fromhex(text)) if self._has_port else False

    def _i2c_read(self, count: int) -> object:
        if count not in range(LONGEST_READ_BYTES + 1):
            return _REFUSED
        data = self._took("read", count) if self._has_port else None
        return data.hex() if isinstance(data, bytes) else data

    def _rejection(self) -> object:
        self._note_rejections(leading=True)
        if self._lost:
            self._note_rejections()
        if not self._rejections:
            return None
        command, found = self._rejections.pop(0), self._answer[1]
        _require(
            isinstance(found, list) and found[2], f"gave {self._answer}, and not the rejection of {command}"
        )
        return [found[0], command, found[2], self._unnoted]


def wish_of(sequence: str, arguments: list[Any]) -> Wish | None:
    """None if the arguments are not of the kinds that the manual gives."""
    kind = KINDS[sequence]
    arguments = [tuple(each) if isinstance(each, list) else each for each in arguments]
    try:
        wish = kind(*arguments)
    except TypeError:
        return None
    types = {"fps": (int, float), "shares": (tuple,), "mode": (str,), "rgb": (bool,)}
    typed = all(type(value) in types.get(field, (int,)) for field, value in wish._asdict().items())
    return wish if typed and all(type(share) is int for share in getattr(wish, "shares", ())) else None


def _require(holds: object, otherwise: str) -> None:
    expect(holds, WRONG, "link", "the jig " + otherwise)
