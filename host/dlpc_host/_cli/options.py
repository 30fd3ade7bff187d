"""Options that several commands share."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from dlpc.devices.description import Device
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table, parse_integer
from dlpc_host._inputs.units import parse_quantity

_T = TypeVar("_T")


def checked(parser: Callable[[str], _T]) -> Callable[[str], _T]:
    """An argparse type that shows our own message, where argparse would say only "invalid value"."""

    def parse(typed: str) -> _T:
        try:
            return parser(typed)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def whole(least: int, most: int) -> Callable[[str], int]:
    return checked(lambda typed: parse_integer(typed, least, most))


def quantity(unit: str, least: float, most: float) -> Callable[[str], float]:
    def parse(typed: str) -> float:
        value = parse_quantity(typed, unit)
        if not least <= value <= most:
            raise InputError(f"{typed} is outside {least:g} to {most:g} {unit}".strip())
        return value

    return checked(parse)


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("device", metavar="DEVICE", help="a DMD's name, its orderable number, or a TOML file")


def add_parts(
    parser: argparse.ArgumentParser, usual_pmic: str = "a regulator for each rail, and no wait"
) -> None:
    parser.add_argument("--controller", metavar="NAME", help="where the DMD has several, such as DLPC3479")
    parser.add_argument(
        "--pmic", metavar="NAME", help=f"the power chip: a name, auto or none (default: {usual_pmic})"
    )


def chipset(arguments: argparse.Namespace, usual_pmic: str | None = None) -> Device:
    return find_device(arguments.device, arguments.pmic or usual_pmic, controller=arguments.controller)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else")


def add_file(parser: "argparse._ActionsContainer", flag: str, purpose: str) -> None:
    parser.add_argument(flag, type=Path, metavar="FILE", help=purpose)


def add_output(parser: "argparse._ActionsContainer", flag: str, purpose: str, *more: str, **how: Any) -> None:
    """Every file that a command writes is declared here, so that none can replace an input."""
    action = parser.add_argument(*more, flag, type=Path, metavar="FILE", help=purpose, **how)
    parser.set_defaults(outputs=[*(parser.get_default("outputs") or ()), action.dest])


def add_wire(parser: argparse.ArgumentParser) -> None:
    add_file(parser, "--wire", "a wire profile (TOML) to use instead of the project's own")


def add_flash(parser: argparse.ArgumentParser) -> None:
    add_file(parser, "--flash", "what the controller's flash holds: a pattern block, or a whole image")


def add_firmware(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--firmware", metavar="CODE", help="your own controller in place of ours: FILE.py:NAME or LIBRARY.so"
    )


def add_display(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to display")
    group.add_argument("--fps", metavar="HZ", help="frame rate (default 60)")
    group.add_argument("--bits", metavar="N", help="bit depth, 1 to 8 (default 8, or 1 for patterns)")
    group.add_argument("--shares", metavar="R,G,B", help="each colour's share of the light (default equal)")
    group.add_argument("--mode", help="reset mode: global (default), single, dual or quad")
    group.add_argument("--subframes", metavar="N", help="4 shows 4K on the DLP390TP")
    group.add_argument("--patterns", metavar="N", help="show N patterns instead of video")
    group.add_argument("--exposure", metavar="TIME", help="each pattern's exposure")
    group.add_argument("--pre-dark", metavar="TIME", help="darkness before it (default: the shortest)")
    group.add_argument("--post-dark", metavar="TIME", help="darkness after it (default: the shortest)")
    group.add_argument("--idle", action="store_const", const=True, help="the 50/50 sequence, with no light")


def given(arguments: argparse.Namespace, keys: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in keys if getattr(arguments, key) is not None}


def as_table(settings: dict[str, Any]) -> Table:
    return Table(settings, "command line")
