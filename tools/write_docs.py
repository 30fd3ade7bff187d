"""Fills the parts of the manual that come from the code: all that lies between its two marks."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from pathlib import Path

import tomli_w

from dlpc import devices, sequences, states
from dlpc.commands import dlpc34xx, dlpc8445, light_control
from dlpc.commands.dlpc8445_names import look_up
from dlpc.devices.description import Device
from dlpc.resets import MODES, ResetPath, load_ns
from dlpc.scheduler import ScheduleError
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._cli.main import main as dlpc
from dlpc_host._diagnosis.causes import KINDS
from dlpc_host._inputs.devices import with_pmic
from dlpc_host._reports.figures import DEVICE_HEADINGS, FIGURE_HEADINGS, device_row, figure_rows
from dlpc_host._rules.catalogue import RULES
from tools import assumed

ROOT = Path(__file__).parents[1]
PAGES = (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))

_DEVICES = [devices.find(name) for name in devices.names()]
_CHECK = ["check", "DLP4710", str(ROOT / "examples" / "captures" / "early-bias.csv")]
_ASSUMED_HEADINGS = ("Figure", "Value", "Parts", "Why", "What would settle it")
_MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _output(words: list[str]) -> str:
    with redirect_stdout(io.StringIO()) as out:
        dlpc(words)
    return out.getvalue()


def _verdict() -> str:
    lines = [line for line in _output(_CHECK).splitlines() if line.startswith(("FAIL ", "DLP4710: "))]
    return "```text\n" + "\n".join(lines) + "\n```"


def _next_capture() -> str:
    report = _output(_CHECK)
    return "```text\n" + report[report.index("next capture") :].split("\n\n")[0] + "\n```"


def _figures() -> str:
    parts = []
    for device in _DEVICES:
        conflicts = [
            f"- `{name}`: {found.conflict}." for name, found in device.figures.items() if found.conflict
        ]
        parts += [f"## {device.name}", _table(FIGURE_HEADINGS, figure_rows(device))]
        if conflicts:
            parts += ["Where the datasheet is unclear or contradicts itself:", "\n".join(conflicts)]
    return "\n\n".join(parts)


def _pmic_figures() -> str:
    parts = []
    for name, dmd in (("DLPA2005", "DLP3010LC"), ("DLPA3005", "DLP4710"), ("DLPA100", "DLP470NE")):
        chipset = with_pmic(devices.find(dmd), name)
        rows = [row for row in figure_rows(chipset) if not chipset.bare.has(row[0])]
        parts += [f"### {name}, with the {dmd}", _table(FIGURE_HEADINGS, rows)]
    return "\n\n".join(parts)


def _rules() -> str:
    rows = []
    for rule in RULES:
        fitted = [d.name for d in _DEVICES if rule.figure_of(with_pmic(d, "auto"))]
        which = "all" if len(fitted) == len(_DEVICES) else ", ".join(fitted)
        condition = "" if any(map(rule.figure_of, _DEVICES)) else ", with a PMIC"
        rows.append((f"`{rule.id}`", rule.summary, which + condition))
    return _table(("Rule", "What must hold", "Devices"), rows)


def _states() -> str:
    lines = ["```mermaid", "stateDiagram-v2", f"    [*] --> {states.OFF}"]
    for state, exits in states.TRANSITIONS:
        for following in dict.fromkeys(to for _, to in exits):
            events = ", ".join(event for event, to in exits if to == following)
            label = "" if events == states.DONE else f": {events}"
            lines.append(f"    {state} --> {following}{label}")
    return "\n".join([*lines, "```"])


def _wire() -> str:
    reset = DEFAULT_PROFILE["reset"]
    typed = {
        key.removesuffix("_ns"): f"{value} ns" if key.endswith("_ns") else value
        for key, value in reset.items()
    }
    text = tomli_w.dumps({"format": 1, **DEFAULT_PROFILE, "reset": typed})
    text = re.sub(
        r"\[\n(.*?),\n\]", lambda found: "[" + " ".join(found[1].split()) + "]", text, flags=re.DOTALL
    )
    return f"```toml\n# default-wire.toml\n{text}```"


def _commands() -> str:
    def listed(names: dict[int, str]) -> str:
        return ", ".join(f"{opcode:02X} {name.replace('_', ' ')}" for opcode, name in sorted(names.items()))

    rows, base = [], dlpc34xx.Port
    for chips, port in (("DLPC34xx", base), ("DLPC3478, DLPC3479", light_control.Port)):
        for kind, table in (
            ("SETTINGS", "Settings; the next opcode reads each"),
            ("COMMANDS", "Other commands"),
        ):
            inherited = {} if port is base else getattr(base, kind)
            own = {
                opcode: entry[0] for opcode, entry in getattr(port, kind).items() if opcode not in inherited
            }
            rows.append((chips, table, listed(own)))
    rows.append(("DLPC8445", "Emulated", listed({code: e[0] for code, e in dlpc8445.Port.COMMANDS.items()})))
    others = {to << 8 | code: look_up(to, code) for to in (1, 4) for code in range(256)}
    for kind, kept in (("Kept, and read back", True), ("Refused by name", False)):
        names = {code: name for code, (name, size) in others.items() if name and kept == (size is not None)}
        rows.append(("DLPC8445, with the destination first", kind, listed(names)))
    return _table(("Controller", "Kind", "Opcodes"), rows)


def _efficiency_row(device: Device, fps: int) -> list[str]:
    path, frame_ns = ResetPath(device, DEFAULT_PROFILE, device.bus_clock_hz), 10**9 // fps
    reload_ns = path.hold_ns - path.command_ns + load_ns(device) * device.reset_groups
    unit_ns = max(
        unit_ns
        for unit_ns in range(frame_ns // 765 + 1)
        if 3 * sum(max(reload_ns, path.flight_ns + (unit_ns << bit)) for bit in range(8)) <= frame_ns
    )

    def reached(mode: str) -> str:
        for bits in range(8, 0, -1):
            try:
                lit = sequences.video(path, fps, bits, mode=mode).lit_fraction
            except ScheduleError:
                continue
            return f"{lit:.3f}" if bits == 8 else f"{lit:.3f} ({bits} bits)"
        return "none"

    bounds = (1 - 24 * path.flight_ns / frame_ns, 765 * unit_ns / frame_ns)
    return [device.name, f"{fps} Hz", *(f"{bound:.3f}" for bound in bounds), *map(reached, MODES)]


def _efficiency() -> str:
    rates = [(device, 60) for device in _DEVICES]
    rates += [(devices.find("DLP781NE"), 120), (devices.find("DLP390TP"), 240)]
    headings = ("DMD", "Rate", "Bound, any mode", "Bound, global", *MODES)
    return (
        _table(headings, (_efficiency_row(*rate) for rate in rates)) + "\n\nAll reach 8 bits unless marked."
    )


_PARTS: dict[str, Callable[[], str]] = {
    "verdict": _verdict,
    "next_capture": _next_capture,
    "devices": lambda: _table(DEVICE_HEADINGS, map(device_row, _DEVICES)),
    "figures": _figures,
    "pmic_figures": _pmic_figures,
    "causes": lambda: _table(("Cause", "Meaning"), ((f"`{kind}`", text) for kind, text in KINDS.items())),
    "rules": _rules,
    "states": _states,
    "wire": _wire,
    "commands": _commands,
    "efficiency": _efficiency,
    "assumed_of_dmds": lambda: _table(_ASSUMED_HEADINGS, assumed.figure_rows(of_pmics=False)),
    "assumed_of_pmics": lambda: _table(_ASSUMED_HEADINGS, assumed.figure_rows(of_pmics=True)),
    "assumed_constants": lambda: _table(
        ("Where", "Values", "What would settle them"), assumed.constant_rows()
    ),
}


def filled(page: Path) -> str:
    return _MARKED.sub(lambda found: f"{found[1]}{_PARTS[found[2]]()}\n{found[3]}", page.read_text("utf-8"))


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page), "utf-8")
    _output([*_CHECK, "--plot", str(ROOT / "docs" / "early-bias.png")])
