"""Invents whole cases, afresh or by changing one that reached something new."""

from collections.abc import Callable
from contextlib import suppress
from random import Random

from dlpc import states
from dlpc.resets import MODES
from dlpc_host._bench.display import parse_display
from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.invent_frames import FrameInventor, number
from dlpc_host._fuzz.invent_messages import CommandInventor, LinkInventor, mangled
from dlpc_host._fuzz.subject import COMMANDS, DRIVER, FRAMES, LINK, MODEL, SEQUENCES, Subject
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table, parse_bytes
from dlpc_host._sim.faults import HAL_CALLS, HOST_LINE, parse_fault, write_line

MOST_STEPS = 40
POWER_ON: Entries = {"power": "on"}
DISPLAYING: Entries = {"when": states.DISPLAY, "timeout": "4 s"}

_TIMING_KEYS = ("at", "after", "when", "timeout")
_WAY_UP = states.STATES[1 : states.STATES.index(states.DISPLAY) + 1]
_WAY_DOWN = (*states.STATES[states.STATES.index(states.PARK) :], states.OFF, "unpowered")
_HAL_CALLS = (*HAL_CALLS, *("play", "playing", "stop") * 3)  # A park depends on these.
_PLAIN_FAULTS = ("no_dmd", "wrong_dmd", "reset_irq", "blank_secondary", "boot_loop", "overheat")


def duration(rng: Random, least_ns: float, most_ns: float) -> str:
    """Every order of magnitude is as likely as any other."""
    time_ns = least_ns * (most_ns / least_ns) ** rng.random()
    scale, unit = (1e6, "ms") if time_ns >= 1e6 else (1e3, "us") if time_ns >= 1e3 else (1, "ns")
    return f"{time_ns / scale:.3g} {unit}"


class Inventor:
    def __init__(self, subject: Subject) -> None:
        self._subject, self._device = subject, subject.device
        self.frames = FrameInventor(subject.device, subject.profile)
        self.commands = CommandInventor(subject.device) if subject.device.has("host_commands") else None
        self._link = LinkInventor(subject.device, self.commands)
        displays: list[Entries] = [{"bits": 2, "mode": mode, "shares": [1, 0, 0]} for mode in MODES]
        displays += [{"fps": 120, "bits": 5}, {"idle": True}, {"patterns": 3, "exposure": "2 ms"}]
        self._displays = _accepted(displays, self._compile)
        self._plain_faults = _accepted(
            [{"kind": kind} for kind in _PLAIN_FAULTS],
            lambda table: parse_fault(table, self._device, subject.profile),
        )

    def _compile(self, table: Table) -> None:
        device, profile = self._device, self._subject.profile
        parse_display(table, device, profile).compile(device, profile, device.bus_clock_hz)

    def fresh(self, rng: Random, target: str) -> Case:
        if target in (FRAMES, MODEL):
            steps = [self.step(rng, target) for _ in range(1 if rng.random() < 0.9 else 3)]
            return Case(target, self._subject.board or {}, [POWER_ON, DISPLAYING, *steps])
        steps = {SEQUENCES: [POWER_ON], COMMANDS: [POWER_ON, DISPLAYING], DRIVER: []}.get(target) or []
        if target == LINK:
            steps = [*self._link.opening(rng), DISPLAYING][: rng.choice((0, 2, 3, 3))]
        elif target == SEQUENCES and rng.random() < 0.3:
            steps = [{"fault": self.fault(rng)}, POWER_ON]
        for _ in range(rng.randint(1, {COMMANDS: 30, LINK: 10}.get(target, 4))):
            steps = [*steps, self.step(rng, target, steps)]
        return Case(target, self.board(rng), steps)

    def varied(self, rng: Random, case: Case, other: Case) -> Case:
        steps, fixed = list(case.steps), 2 * (case.target in (FRAMES, MODEL))
        if fixed and len(steps) > fixed and rng.random() < 0.8:  # One frame at a time is quickest.
            return case._replace(steps=[*steps[:fixed], self._tweaked(rng, steps[-1], case.target, [])])
        for _ in range(1 if fixed else rng.randint(1, 3)):
            at, luck = rng.randint(min(fixed, len(steps)), len(steps)), rng.random()
            if luck < 0.45 and at < len(steps):
                steps[at] = self._tweaked(rng, steps[at], case.target, steps[:at])
            elif luck < 0.6:
                steps[at : at + 1] = []
            elif luck < 0.7 and not fixed:
                steps[at:] = other.steps[rng.randint(0, len(other.steps)) :]
            else:
                steps[at : at + (luck < 0.85)] = [self.step(rng, case.target, steps[:at])]
        board = self.board(rng) if not fixed and rng.random() < 0.15 else case.board
        return Case(
            case.target, board, steps[: 5 if fixed else 12 if case.target == SEQUENCES else MOST_STEPS]
        )

    def _tweaked(self, rng: Random, step: Entries, target: str, before: list[Entries]) -> Entries:
        fault = step.get("fault", {})
        if fault.get("kind") == "bad_frame" and fault.get("line") != HOST_LINE:
            return step | {"fault": fault | self.frames.damage(rng)}
        if "write" in step.get("i2c", ()):
            sent = mangled(rng, parse_bytes(step["i2c"]["write"], 600))[:600]
            return step | {"i2c": step["i2c"] | {"write": sent.hex(" ")}}
        if target != SEQUENCES:
            return self.step(rng, target, before)
        return self._moment(rng, before) | {key: step[key] for key in step if key not in _TIMING_KEYS}

    def board(self, rng: Random) -> Entries:
        """Any board that a closed loop can sequence. The core rails must ramp together."""
        if self._subject.board is not None:
            return self._subject.board
        board: Entries = {"ticks_wrap": duration(rng, 1e5, 3e7)} if rng.random() < 0.5 else {}
        if rng.random() < 0.4:
            board["rails"] = {}
            for rails in (self._device.core_rails, *zip(self._device.high_rails)):
                times = {
                    key: duration(rng, 2e4, 4e6)
                    for key in ("delay", "ramp", "discharge")
                    if rng.random() < 0.6
                }
                board["rails"] |= dict.fromkeys(rails, times) if times else {}
        if rng.random() < 0.1:
            board["init_time"] = duration(rng, 1e6, 5e7)
        return board

    def step(self, rng: Random, target: str, before: list[Entries] | None = None) -> Entries:
        if target in (FRAMES, MODEL):
            fault = self.frames.fault(rng, 1)
            if target == MODEL:
                fault = {"kind": "bad_frame", "line": write_line(self._device), **self.frames.damage(rng)}
            return {"fault": fault, **self.frames.access(rng)}
        if target == DRIVER:
            return {"at": duration(rng, 1e5, 1e8), "fault": self._host_fault(rng)}
        if target != SEQUENCES and rng.random() < 0.95:
            pause = {"after": duration(rng, 1e4, 1e7)} if rng.random() < 0.15 else {}
            if target == LINK and rng.random() < 0.01:
                pause = {"after": "2.1 s"}  # A silent host.
            return pause | (self.commands if target == COMMANDS and self.commands else self._link).step(rng)
        return self._moment(rng, before or []) | self._action(rng, _is_running(before or []))

    def _moment(self, rng: Random, before: list[Entries]) -> Entries:
        moment: Entries = {}
        if rng.random() < 0.7:
            running = _is_running(before) and rng.random() < 0.85
            state = (
                states.DISPLAY
                if running and rng.random() < 0.4
                else rng.choice(_WAY_UP if running else _WAY_DOWN)
            )
            moment = {"when": state, "timeout": "60 ms"}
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
        if luck < 0.8:  # Bugs hide where a fault meets a change of power.
            return {"fault": self.fault(rng)} | (
                {"power": rng.choice(("off", "lost"))} if running and luck < 0.62 else {}
            )
        if luck < 0.84:
            return {"clear_faults": True}
        if luck < 0.9 and self._displays:
            return {"display": rng.choice(self._displays)}
        return self.commands.step(rng) if luck < 0.94 and self.commands else self.frames.access(rng)

    def fault(self, rng: Random) -> Entries:
        device, luck, rail = self._device, rng.random(), rng.choice(self._device.rails)
        if luck < 0.08:  # Frames have a target of their own.
            return self.frames.fault(rng, 30)
        if luck < 0.24:
            call, skip = rng.choice(_HAL_CALLS), int(rng.random() ** 3 * 20) * rng.randrange(2)
            return {"kind": "hal_error", "call": call, "skip": skip, "count": rng.choice((1, 1, 2, 3, 3))}
        if luck < 0.38:
            return {"kind": "pause", "lasts": duration(rng, 1e5, 1.5e7)}
        if luck < 0.52:
            return rng.choice(self._plain_faults)
        level_v = device.range_mv(rail)[1] / 1000 * rng.choice((0.3, 0.8, 0.93, 0.99, 1.1))
        line = rng.choice((*device.read_lines, write_line(device)))
        faults: list[Entries] = [
            {"kind": "rail_dead", "rail": rail},
            {"kind": "rail_sags", "rail": rail, "level": round(level_v, 3), "ramp": duration(rng, 1e4, 2e6)},
            {
                "kind": "slow_discharge",
                "rail": rail,
                "discharge": duration(rng, 4e6, 6e8 if luck > 0.98 else 3e7),
            },
            {"kind": "stuck_line", "line": line, "level": rng.randrange(2)},
            {"kind": "noisy_line", "line": line, "error_rate": rng.choice((0.002, 0.02, 0.3))},
            {"kind": "bad_lane", "lane": rng.choice((0, -1, -1, rng.getrandbits(8))) % device.data_lanes},
            {"kind": rng.choice(("dropped_reset", "early_load")), "index": rng.randrange(24)},
            {"kind": "led_short", "after": duration(rng, 1e5, 2e7)},
        ]
        return rng.choice(faults + faults[:2])  # A failing rail does the most harm.

    def _host_fault(self, rng: Random) -> Entries:
        """What a host can meet: a controller that fails, or a damaged transfer."""
        if not self.commands or rng.random() < 0.4:
            return rng.choice(
                [*self._plain_faults, {"kind": "rail_dead", "rail": self._device.high_rails[0]}]
            )
        damage = rng.choice(
            ({"length": 8 * number(rng, 2)}, {"flip": [rng.randrange(rng.choice((8, 16, 48)))]})
        )
        return {
            "kind": "bad_frame",
            "line": HOST_LINE,
            **damage,
            "skip": number(rng, 3),
            "count": rng.choice((1, 1, 1000)),
        }


def _is_running(steps: list[Entries]) -> bool:
    words = [step["power"] for step in steps if "power" in step]
    return not words or words[-1] in ("on", "restored")


def _accepted(candidates: list[Entries], parse: Callable[[Table], object]) -> list[Entries]:
    """Those that mean something for this device."""
    kept = []
    for entries in candidates:
        with suppress(InputError):
            parse(Table(entries, ""))
            kept.append(entries)
    return kept
