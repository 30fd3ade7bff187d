"""A scenario file: what happens to a board and when, and what is expected of the controller."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from dlpc.devices.description import Device
from dlpc.faults import CAUSES
from dlpc.standing import STOPPED_ITSELF
from dlpc_host._bench.bench import PATIENCE_S, STATES, find_register, input_pins, readable_pins
from dlpc_host._bench.display import Display, parse_display
from dlpc_host._bench.i2c import LONGEST_TRANSFER_BYTES, require_host_commands
from dlpc_host._bench.rig import BenchError, Rig
from dlpc_host._inputs.tables import Table, load_table, parse_bytes
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._rules.catalogue import rules_for
from dlpc_host._rules.report import Expectation
from dlpc_host._sim import design
from dlpc_host._sim.faults import parse_fault
from dlpc_host._wire.profile import Profile

KEYS = ("description", "device", "controller", "pmic", "board", "wire", "display", "step", "expect", "fuzz")
_CAUSES = (*CAUSES, STOPPED_ITSELF)
_TIMING_KEYS = ("at", "after", "when", "timeout")

# Something done to the board at an exact instant, and something asked of the controller just after.
Change = Callable[[Rig], None]
Probe = Callable[[Rig], list[Expectation]]


@dataclass
class Step:
    when: str
    timeout_ps: int
    at_ps: int
    after_ps: int
    changes: list[Change] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)


@dataclass
class Scenario:
    display: Display = field(default_factory=Display)
    steps: list[Step] = field(default_factory=list)
    cause: str = ""
    fails: list[str] | None = None
    reaches: list[str] = field(default_factory=list)
    never: list[str] = field(default_factory=list)


def linked_table(scenario: Table, key: str, folder: Path, keys: tuple[str, ...]) -> Table | None:
    """A board or wire profile that a scenario holds, or names relative to itself."""
    if isinstance(scenario.raw(key), str):
        with scenario.blame(key):
            return load_table(folder / scenario.text(key).replace("\\", "/"), keys)
    return scenario.table(key, keys) if key in scenario else None


def linked_board(scenario: Table, folder: Path) -> Table | None:
    return linked_table(scenario, "board", folder, design.KEYS)


def parse_scenario(
    table: Table, device: Device, profile: Profile, kind: "type[StepReader] | None" = None
) -> Scenario:
    table.text("description", "")
    expect = table.table("expect", ("cause", "fails", "reaches", "never"))
    rule_ids = [rule.id for rule in rules_for(device)]
    reader = (kind or StepReader)(device, profile)
    return Scenario(
        parse_display(table.table("display"), device, profile),
        [reader.read(step) for step in table.tables("step")],
        expect.choice("cause", _CAUSES, ""),
        expect.choices("fails", rule_ids, "rule") if "fails" in expect else None,
        expect.choices("reaches", STATES, "state"),
        expect.choices("never", STATES, "state"),
    )


def compared(what: str, expected: object, found: object) -> Expectation:
    return Expectation(f"{what} is {expected}", expected == found, str(found))


class StepReader:
    """Each key of a step is read by the method of its name. A step's actions happen in this order."""

    CHANGES = ("clear_faults", "fault", "power", "set")
    PROBES = ("display", "write", "read", "i2c", "link", "expect")

    def __init__(self, device: Device, profile: Profile) -> None:
        self._device, self._profile = device, profile

    def read(self, table: Table) -> Step:
        table = table.allow([*_TIMING_KEYS, *self.CHANGES, *self.PROBES])
        if "at" in table and ("after" in table or "when" in table):
            raise table.refuse("at", "counts from the start, so it cannot go with 'after' or 'when'")
        return Step(
            table.choice("when", STATES, "", "state"),
            table.duration_ps("timeout", PATIENCE_S * PS_PER_S),
            table.duration_ps("at", 0),
            table.duration_ps("after", 0),
            [getattr(self, "_" + key)(table) for key in self.CHANGES if key in table],
            [getattr(self, "_" + key)(table) for key in self.PROBES if key in table],
        )

    def _clear_faults(self, step: Table) -> Change:
        wanted = step.level("clear_faults")
        return lambda rig: rig.inject(None) if wanted else None

    def _fault(self, step: Table) -> Change:
        fault = parse_fault(step.table("fault"), self._device, self._profile)
        if fault.at_ps:
            raise step.refuse("fault.at", "the step says when; put 'at' there")
        return lambda rig: rig.inject(fault)

    def _power(self, step: Table) -> Change:
        word = step.choice("power", ("on", "off", "lost", "cut", "restored"))
        if word == "cut":
            return lambda rig: rig.cut_supply()
        if word in ("on", "off"):
            return lambda rig: rig.switch(word == "on")
        return lambda rig: rig.set_supply(word == "restored")

    def _set(self, step: Table) -> Change:
        pins = step.table("set", input_pins(self._device), "input pin")
        levels = {pin: pins.level(pin) for pin in pins}

        def change(rig: Rig) -> None:
            for pin, level in levels.items():
                rig.set_pin(pin, level)

        return change

    def _display(self, step: Table) -> Probe:
        display = parse_display(step.table("display"), self._device, self._profile)
        with step.blame("display"):
            display.compile(self._device, self._profile, self._device.bus_clock_hz)

        def probe(rig: Rig) -> list[Expectation]:
            rig.show(display)
            return []

        return probe

    def _write(self, step: Table) -> Probe:
        table = step.table("write", ("register", "value"))
        return self._access(table, table.integer("value", 0, 0xFFFF))

    def _read(self, step: Table) -> Probe:
        return self._access(step.table("read", ("register", "expect")), None)

    def _access(self, table: Table, value: int | None) -> Probe:
        target, address = table.parse(
            "register", lambda name: find_register(self._device, self._profile, name)
        )
        what = f"register {table.raw('register')}"
        expected = hex(table.integer("expect", 0, 0xFFFF)) if "expect" in table else None

        def probe(rig: Rig) -> list[Expectation]:
            try:
                answers = rig.access(target, address, value)
            except BenchError as error:
                return [Expectation(f"{what} answers", False, str(error))]
            return [compared(what, expected, hex(answers[0]) if answers else "no answer")] if expected else []

        return probe

    def _i2c(self, step: Table) -> Probe:
        with step.blame("i2c"):
            require_host_commands(self._device)
        table = step.table("i2c", ("write", "read", "expect", "answers"))
        sent, expected = (
            table.parse(key, lambda typed: parse_bytes(typed, LONGEST_TRANSFER_BYTES), b"")
            for key in ("write", "expect")
        )
        count = table.integer("read", 0, LONGEST_TRANSFER_BYTES, len(expected))
        answers, what = table.level("answers", True), f"I2C {sent[:8].hex(' ')}".strip()
        if expected and (count != len(expected) or not answers):
            raise table.refuse("expect", "must be as many bytes as are read, from a controller that answers")

        def probe(rig: Rig) -> list[Expectation]:
            reply = b"" if (count and not sent) or rig.i2c_write(rig.i2c_address, sent) else None
            if count and reply is not None:
                reply = rig.i2c_read(rig.i2c_address, count)
            if expected and reply is not None:
                return [compared(f"the reply to {what}", expected.hex(" "), reply.hex(" "))]
            wanted, found = ("acknowledged" if heard else "ignored" for heard in (answers, reply is not None))
            return [compared(what, wanted, found)]

        return probe

    def _link(self, step: Table) -> Probe:
        text = step.text("link")
        if max(text, default="") > "\xff":
            raise step.refuse("link", "each character stands for one byte, so none may be above \\u00ff")

        def probe(rig: Rig) -> list[Expectation]:
            rig.send_to_link(text.encode("latin-1"))
            return []

        return probe

    def _expect(self, step: Table) -> Probe:
        pins = readable_pins(self._device)
        table = step.table("expect", ["state", "cause", *pins])
        words = {
            key: table.choice(key, names)
            for key, names in (("state", STATES), ("cause", _CAUSES))
            if key in table
        }
        levels = {pin: int(table.level(pin)) for pin in pins if pin in table}

        def probe(rig: Rig) -> list[Expectation]:
            status = rig.status()._asdict()
            return [compared(key, word, status[key]) for key, word in words.items()] + [
                compared(pin, level, int(rig.read_pin(pin))) for pin, level in levels.items()
            ]

        return probe
