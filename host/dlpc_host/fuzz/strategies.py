"""Hypothesis strategies and a state machine, from the same generators as `dlpc fuzz`."""

from contextlib import ExitStack, closing
from typing import Any

try:
    from hypothesis import strategies as st
    from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
except ImportError as error:
    raise ImportError("this needs hypothesis: reinstall dlpc-emu with its [fuzz] extra") from error

from dlpc_host._fuzz.cases import Case, Entries, as_scenario, as_text
from dlpc_host._fuzz.entry import make_subject
from dlpc_host._fuzz.invent.cases import Inventor
from dlpc_host._fuzz.invent.values import number
from dlpc_host._fuzz.probes import Probes
from dlpc_host._fuzz.subject import COMMANDS, SEQUENCES
from dlpc_host._fuzz.trial import Trial
from dlpc_host._inputs.tables import Settings, Table
from dlpc_host._sim.damage import Word, parse_damage
from dlpc_host._wire.frames import frame_format

__all__ = ["ControllerMachine", "damaged_frames", "frames", "host_commands", "scenarios"]

_CHOICES = st.randoms(use_true_random=False)


def frames(device: str, wire: Settings = None) -> st.SearchStrategy[bytes]:
    """Valid frames of the device's bus, requests and replies alike."""
    subject = make_subject(device, wire=wire)
    form = frame_format(subject.device, subject.profile)
    fields = (st.integers(0, (1 << form.layout["bits"][name]) - 1) for name in ("address", "data"))
    return st.builds(form.build, st.sampled_from(list(form.layout["commands"])), *fields)


def damaged_frames(device: str, wire: Settings = None) -> st.SearchStrategy[bytes]:
    """Frames with changed fields, flipped bits, glitches or another length. Some have a repaired CRC."""
    subject = make_subject(device, wire=wire)
    form, inventor = frame_format(subject.device, subject.profile), Inventor(subject)
    damages = _CHOICES.map(lambda rng: parse_damage(Table(inventor.frames.damage(rng), ""), form))
    return st.builds(
        lambda raw, damage: damage.done_to(Word.of(raw), form).padded(), frames(device, wire), damages
    )


def host_commands(device: str) -> st.SearchStrategy[bytes]:
    """I2C writes: mostly real commands, with values, lengths and checksums both right and wrong."""
    subject = make_subject(device)
    subject.targets([COMMANDS])
    commands = Inventor(subject).commands
    assert commands
    return _CHOICES.map(commands.command)


def scenarios(
    device: str, target: str = SEQUENCES, wire: Settings = None
) -> st.SearchStrategy[dict[str, Any]]:
    """Whole cases, in the shape of a scenario file. `dlpc_host.fuzz.replay` runs one."""
    subject = make_subject(device, wire=wire)
    inventor, (chosen,) = Inventor(subject), subject.targets([target])
    return _CHOICES.map(lambda rng: as_scenario(subject, inventor.fresh(rng, chosen)))


class ControllerMachine(RuleBasedStateMachine):
    """Subclass it and set `device`. Rules of your own can use `self.bench`, or pass `self.take` a step."""

    device = "DLP4710"
    board: Settings = None
    wire: Settings = None

    def __init__(self) -> None:
        super().__init__()
        self._subject = make_subject(self.device, self.board, self.wire)
        self._inventor, self._steps = Inventor(self._subject), list[Entries]()
        self._held = ExitStack()
        self._held.enter_context(Probes().inserted())
        self._trial = self._held.enter_context(closing(Trial(self._subject, self._subject.board or {})))
        self.bench = self._trial.bench

    def take(self, step: dict[str, Any]) -> None:
        """Take one step of a scenario."""
        self._steps.append(step)
        self._trial.take(step)

    @initialize()
    def power_on(self) -> None:
        self.take({"power": "on"})

    @rule(word=st.sampled_from(["off", "on", "lost", "restored", "cut"]))
    def switch_power(self, word: str) -> None:
        self.take({"power": word})

    @rule(time_us=st.integers(1, 20_000))
    def wait(self, time_us: int) -> None:
        self.take({"after": f"{time_us} us"})

    @rule(rng=_CHOICES)
    def inject_fault(self, rng: Any) -> None:
        self.take({"fault": self._inventor.faults.fault(rng)})

    @rule()
    def clear_faults(self) -> None:
        self.take({"clear_faults": True})

    @rule(rng=_CHOICES)
    def send_command(self, rng: Any) -> None:
        commands = self._inventor.commands
        self.take(commands.step(rng) if commands and number(rng, 1) else self._inventor.frames.access(rng))

    @invariant()
    def nothing_has_failed(self) -> None:
        if failure := self._trial.failure:
            case = Case(SEQUENCES, self._subject.board or {}, self._steps)
            raise AssertionError(as_text(as_scenario(self._subject, case, failure)))

    def teardown(self) -> None:
        """The next power cycle must work, and the rules must have been kept."""
        reported = self._trial.failure
        with self._held:
            self._trial.finish()
        if not reported:
            self.nothing_has_failed()
