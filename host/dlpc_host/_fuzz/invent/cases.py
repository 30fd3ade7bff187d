"""Invents whole cases, afresh or by changing one that reached something new."""

from random import Random

from dlpc import standing, states
from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.invent.commands import Commands, Dlpc34xxCommands
from dlpc_host._fuzz.invent.displays import DisplayInventor
from dlpc_host._fuzz.invent.faults import FaultInventor
from dlpc_host._fuzz.invent.frames import FrameInventor
from dlpc_host._fuzz.invent.link import LinkInventor
from dlpc_host._fuzz.invent.packets import Packets
from dlpc_host._fuzz.invent.patterns import PatternInventor
from dlpc_host._fuzz.invent.values import duration, mangled
from dlpc_host._fuzz.subject import COMMANDS, DRIVER, FRAMES, LIGHT, LINK, MODEL, SEQUENCES, Subject
from dlpc_host._inputs.tables import parse_bytes
from dlpc_host._sim.faults import HOST_LINE, SPI_LINES, write_line

POWER_ON: Entries = {"power": "on"}
DISPLAYING: Entries = {"when": states.DISPLAY, "timeout": "4 s"}

_TIMING_KEYS = ("at", "after", "when", "timeout")
_MOST_STEPS = {SEQUENCES: 16, FRAMES: 10, MODEL: 5, LIGHT: 8}
_USUAL_MOST_STEPS = 80
_MOST_ADDITIONS = {COMMANDS: 30, LINK: 12, FRAMES: 6, MODEL: 1, LIGHT: 3}
_PROTOCOLS = {"dlpc34xx": Dlpc34xxCommands, "dlpc8445": Packets}


class Inventor:
    """For one chipset."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._device = subject, (device := subject.device)
        self._for_guest = subject.firmware is not None
        self.frames = FrameInventor(device, subject.profile)
        self.faults = FaultInventor(device, self.frames, self._for_guest)
        self.commands: Commands | None = None
        if device.has("host_commands") and not self._for_guest:
            self.commands = _PROTOCOLS[device.host_commands](device)
        self._displays = DisplayInventor(subject.mirrors)
        self._patterns = PatternInventor(subject.mirrors) if device.has("shortest_pattern_us") else None
        self._link = LinkInventor(device, self.commands, self._displays)
        named = standing.STATES if self._for_guest else states.STATES
        turn = named.index(states.DISPLAY) + 1
        self._way_up, self._way_down = named[1:turn], (*named[turn:], states.OFF, "unpowered")

    def fresh(self, rng: Random, target: str) -> Case:
        steps = self._opening(rng, target)
        for _ in range(rng.randint(1, _MOST_ADDITIONS.get(target, 4))):
            steps += self._addition(rng, target, steps)
        if target == SEQUENCES and rng.random() < 0.2:  # Time for whatever the last step has begun.
            steps.append({"after": duration(rng, 1e7, 1.5e9)})
        return Case(target, self._board(rng, target), steps)

    def varied(self, rng: Random, case: Case, other: Case) -> Case:
        steps, target = list(case.steps), case.target
        fixed = 2 if target in (FRAMES, MODEL, LIGHT) else 0
        for _ in range(rng.randint(1, 3)):
            at, luck = rng.randint(min(fixed, len(steps)), len(steps)), rng.random()
            if luck < 0.4 and at < len(steps):
                steps[at : at + 1] = self._tweaked(rng, steps[at], target, steps[:at])
            elif luck < 0.5:
                steps[at : at + 1] = []
            elif luck < 0.6 and other.parts == case.parts:
                steps[at:] = other.steps[rng.randint(min(fixed, len(other.steps)), len(other.steps)) :]
            else:
                steps[at : at + (luck < 0.7)] = self._addition(rng, target, steps[:at])
        board = self._board(rng, target) if rng.random() < 0.15 else case.board
        return case._replace(board=board, steps=steps[: _MOST_STEPS.get(target, _USUAL_MOST_STEPS)])

    def _board(self, rng: Random, target: str) -> Entries:
        if self._subject.board is not None or target == MODEL:
            return self._subject.board or {}
        return self.faults.board(rng)

    def _opening(self, rng: Random, target: str) -> list[Entries]:
        luck = rng.random()
        if target in (LINK, DRIVER):
            return self._link.opening(rng) if target == LINK else []
        if target == COMMANDS and luck < 0.2 and self.commands:
            stopped = {"when": states.FAULTED, "timeout": "2 s"}
            return [{"fault": self.faults.reportable(rng)}, POWER_ON, stopped, *self.commands.questions(rng)]
        if target != SEQUENCES:
            return [POWER_ON, DISPLAYING]
        earlier: list[Entries] = []
        if luck < 0.15:  # What follows strikes in a second power cycle.
            earlier = [POWER_ON, DISPLAYING | {"power": "off"}, {"when": states.OFF, "timeout": "1 s"}]
            earlier += [{"after": "250 ms"}] if self._device.pmic else []
        return (
            [*earlier, {"fault": self.faults.fault(rng)}, POWER_ON]
            if rng.random() < 0.35
            else [*earlier, POWER_ON]
        )

    def _tweaked(self, rng: Random, step: Entries, target: str, before: list[Entries]) -> list[Entries]:
        fault = step.get("fault", {})
        if fault.get("kind") == "bad_frame" and fault.get("line") not in (HOST_LINE, *SPI_LINES):
            return [step | {"fault": fault | self.frames.damage(rng)}]
        if "write" in step.get("i2c", ()):
            sent = mangled(rng, parse_bytes(step["i2c"]["write"], 8192))[:2048]
            return [step | {"i2c": step["i2c"] | {"write": sent.hex(" ")}}]
        if "display" in step and "fps" in step["display"] and rng.random() < 0.7:
            rate_hz = min(max(round(step["display"]["fps"] * rng.uniform(0.8, 1.25)), 1), 100_000)
            return [step | {"display": step["display"] | {"fps": rate_hz}}]
        if target != SEQUENCES:
            return self._addition(rng, target, before)
        return [self._moment(rng, before) | {key: step[key] for key in step if key not in _TIMING_KEYS}]

    def _addition(self, rng: Random, target: str, before: list[Entries]) -> list[Entries]:
        """One step, or a few that belong together."""
        if target == MODEL:
            fault = {"kind": "bad_frame", "line": write_line(self._device), **self.frames.damage(rng)}
            return [{"fault": fault, **self.frames.access(rng)}]
        if target == FRAMES:
            return [{"clear_faults": True, "fault": self.frames.fault(rng, 1), **self.frames.access(rng)}]
        if target == DRIVER:
            return [{"at": duration(rng, 1e5, 1e8), "fault": self.faults.for_driver(rng)}]
        if target == LIGHT:
            return [{"after": duration(rng, 1e4, 1e6), "display": self._displays.display(rng)}]
        if target == SEQUENCES or rng.random() < 0.03:
            return [self._moment(rng, before) | self._action(rng, _is_running(before))]
        if target == LINK or not self.commands:
            return self._link.steps(rng)
        if self._patterns and rng.random() < (0.5 if len(before) < 3 else 0.03):
            return self._patterns.steps(rng)
        return self.commands.steps(rng)

    def _moment(self, rng: Random, before: list[Entries]) -> Entries:
        moment: Entries = {}
        if rng.random() < 0.7:
            running = _is_running(before) and rng.random() < 0.85
            state = rng.choice(self._way_up if running else self._way_down)
            timeout = "1 s" if self._device.pmic and running else "60 ms"
            moment = {"when": states.DISPLAY if running and rng.random() < 0.4 else state, "timeout": timeout}
        return moment | ({"after": duration(rng, 100, 2e7)} if rng.random() < 0.6 else {})

    def _action(self, rng: Random, running: bool) -> Entries:
        luck = rng.random()
        if luck < 0.4:
            words = (
                ("off", "off", "lost", "lost", "cut")
                if running
                else ("on", "on", "restored", "restored", "lost")
            )
            return {"power": rng.choice(words)}
        if luck < 0.48:
            return {"set": {self._device.warning_pin: rng.randrange(2)}}
        if luck < 0.82:  # Bugs hide where a fault meets a change of power.
            change = {"power": rng.choice(("off", "lost"))} if running and luck < 0.6 else {}
            return {"fault": self.faults.fault(rng), **change}
        if luck < 0.87 or self._for_guest:
            return {"clear_faults": True} if luck < 0.9 else {"power": "off" if running else "on"}
        if luck < 0.9:
            return {"display": self._displays.display(rng)}
        return self.commands.step(rng) if luck < 0.95 and self.commands else self.frames.access(rng)


def _is_running(steps: list[Entries]) -> bool:
    words = [step["power"] for step in steps if "power" in step]
    return not words or words[-1] in ("on", "restored")
