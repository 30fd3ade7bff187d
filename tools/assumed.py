"""Finds what the source marks as assumed, for docs/assumptions.md."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dlpc import devices
from dlpc_host._inputs import units
from dlpc_host._inputs.devices import controllers_of, find_device

ROOT = Path(__file__).parents[1]

_A_BOOT = "A capture of a real board's rails, RESETZ and HOST_IRQ through a power cycle"
_A_FAULT = "A capture of the PMIC's rails and SPI while a rail or an LED is made to fail"
_THE_DMD = "An answer from TI"
_THE_CONTROLLER = "The controller's full datasheet"

# The first pattern that a figure's name matches says what would settle it.
_SETTLES_A_FIGURE = {
    "dmd_id": "Reading the id from a real DMD, through its controller",
    "data_clock_hz": "DCLK on a real board",
    "mbrst_levels_mv|reset_mode_pins": "The DLPA300's pins on a real board",
    "pwrdnz_release_us": "PWRDNZ and VCC2 on TI's own board",
    "shortest_pattern_us": "Command 9D on a real DLPC3479",
    "pmic_(bad_percent|core_bad_mv|fatal_bits)": _A_FAULT,
    "pmic_top_current": "The PMIC's full datasheet",
    "pmic_.*|init_us|core_after_reset_us": _A_BOOT,
    "(fast_)?park_us|held_after_.*|host_waits|run_low_us": _THE_CONTROLLER,
    ".*_slew_v_per_ns|(crossover|settling|switching)_ns|(discharged|started)_mv": _THE_DMD,
}
# The same for a constant, by its file.
_SETTLES_A_CONSTANT = {
    "firmware/.*": "A capture of TI's controller doing the same",
    "boards/.*|.*/_jig/.*": "Measuring your jig",
    ".*/_(bench|fuzz)/.*|.*/hdl/.*": "Timing your own controller",
    ".*/_sim/.*": "Measuring a real board",
    ".*/_optics/.*": "A camera on a real projector",
    ".*/_diagnosis/.*": "Captures of real boards whose fault is known",
    ".*/_(captures|readers|rules|trace|wire)/.*": "Captures of real boards, each taken with two instruments",
}
_SCALES = {"ps": (1e-12, "s"), "ns": (1e-9, "s"), "us": (1e-6, "s"), "ms": (1e-3, "s"), "s": (1, "s")}
_SCALES |= {"mv": (1e-3, "V"), "v": (1, "V")}
_MARK = re.compile(r"#.*\bassumed\b", re.IGNORECASE)


def _settled_by(name: str, answers: dict[str, str]) -> str:
    for pattern, answer in answers.items():
        if re.fullmatch(pattern, name):
            return answer
    raise LookupError(f"{name} is assumed: say in {Path(__file__).name} what would settle it")


def figure_rows(of_pmics: bool) -> Iterator[list[str]]:
    """A figure's name, value, parts, reason and what would settle it, over every chipset."""
    owners: dict[tuple[str, str, str], dict[str, None]] = defaultdict(dict)
    for dmd in map(devices.find, devices.names()):
        for controller in controllers_of(dmd):
            for pmic in dmd.pmics:
                chipset = find_device(dmd, pmic, controller=controller)
                for name, (value, provenance, why, _) in chipset.figures.items():
                    if provenance == "assumed" and chipset.bare.has(name) != of_pmics:
                        owners[name, str(value).strip("()"), why][pmic if of_pmics else dmd.name] = None
    for (name, value, why), parts in sorted(owners.items()):
        yield [f"`{name}`", value, ", ".join(sorted(parts)), why, _settled_by(name, _SETTLES_A_FIGURE)]


def constant_rows() -> Iterator[list[str]]:
    """A file, its assumed constants, and what would settle them."""
    for path in sorted(path for top in ("boards", "firmware", "host") for path in (ROOT / top).rglob("*.py")):
        if found := [_worded(name, value) for name, value in _marked_constants(path.read_text("utf-8"))]:
            file = path.relative_to(ROOT).as_posix()
            link = f"[{path.parent.name}/{path.name}](../{file})"
            yield [link, "; ".join(found), _settled_by(file, _SETTLES_A_CONSTANT)]


def _marked_constants(source: str) -> Iterator[tuple[str, object]]:
    """A comment marks the assignment that it ends, or all those below it up to a blank line."""
    lines, marked, under_a_mark = source.splitlines(), set(), False
    for number, line in enumerate(lines, 1):
        under_a_mark = bool(_MARK.match(line) or (under_a_mark and line))
        if under_a_mark or _MARK.search(line):
            marked.add(number)
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign) and node.lineno in marked:
            values: dict[str, Any] = {}
            try:  # The board's modules cannot be imported here, so each line is run alone.
                exec(ast.unparse(node), dict(vars(units)), values)
            except NameError:
                values = {ast.unparse(node.targets[0]): ast.unparse(node.value)}
            yield from values.items()


def _worded(name: str, value: object) -> str:
    words = name.strip("_").lower().split("_")
    if not isinstance(value, int | float):
        return f"{' '.join(words)} `{value}`"
    if words[-1] in _SCALES:
        scale, unit = _SCALES[words.pop()]
        return f"{' '.join(words)} {units.format_quantity(value * scale, unit)}"
    return f"{' '.join(words)} {value:g}"
