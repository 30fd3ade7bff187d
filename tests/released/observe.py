"""What a user of version 0.1 can see, in a form that can be compared.

This runs on any version. `expected.json` was written by running it on that release:

    git worktree add ../released 7cc65ab
    PYTHONPATH=../released/firmware:../released/host:../released/boards python tests/released/observe.py
"""

import importlib
import inspect
import io
import json
import re
import tempfile
import tomllib
import zlib
from collections import defaultdict
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path

from dlpc_host._cli.main import COMMANDS, main

HERE = Path(__file__).parent
FILES = HERE / "files"
DEVICES = ("DLP4710", "DLP3010LC", "DLP390TP", "DLP470NE", "DLP781NE")
CAPTURE = "../../../examples/captures/early-bias.csv"
PUBLIC_MODULES = ("dlpc_host", "dlpc_host.adapters", "dlpc_host.fuzz", "dlpc_host.fuzz.strategies")
FOR_PORTS = ("dlpc.hal", "dlpc.program", "dlpc.devices")


def files(pattern):
    return sorted(path.relative_to(FILES).as_posix() for path in FILES.glob(pattern))


def runs():
    """Commands that give a verdict on a trace."""
    for device in DEVICES:
        yield f"run {device}"
        yield f"run {device} --power-loss-at 4ms"
    for device in ("DLP4710", "DLP470NE"):
        yield f"run {device} --wire wire/crc16.toml"
    yield "run DLP4710 --board boards/my-board.toml"
    for name in files("scenarios/*.toml"):
        yield f"run {tomllib.loads((FILES / name).read_text()).get('device', 'DLP470NE')} --scenario {name}"
    for name in files("cases/*.toml") + files("corpus/*/*.toml"):
        yield f"replay {name}"
    yield "replay failures/model.toml --model fuzz/scp_model.py:Hasty"
    yield "replay failures/driver.toml --driver fuzz/host_driver.py:trusting"
    yield f"check DLP4710 {CAPTURE}"
    yield "thermal DLP4710 --ceramic 55 --lumens 1500"


def listings():
    """Commands whose JSON is the same in its keys, though it may hold more."""
    yield from ("devices", "devices DLP470NE", f"info {CAPTURE}", "schedule DLP781NE --fps 120 --mode quad")
    yield from ("run DLP4710 --scenario scenarios/my-board.toml", f"check DLP4710 {CAPTURE}")
    yield from (
        "thermal DLP4710 --ceramic 55 --lumens 1500",
        "pins DLP4710",
        "decode DLP470NE {scratch}/cycle.vcd",
    )
    yield "replay failures/model.toml --model fuzz/scp_model.py:Hasty"
    yield "fuzz DLP4710 --cases 6 --seed 1 --out {scratch}"


def wirings():
    yield from (f"pins {device}" for device in DEVICES)
    yield "pins DLP4710 --pins pins/my-jig.toml"


def dlpc(*words):
    status = None
    with chdir(FILES), redirect_stdout(io.StringIO()) as out, suppress(SystemExit):
        status = main(words)
    return status, out.getvalue()


def checksums(vcd):
    """A CRC-32 of the changes of each signal."""
    header, _, body = vcd.partition("$enddefinitions $end")
    names = dict(re.findall(r"\$var \w+ \d+ (\S+) (\S+)", header))
    sums, time = defaultdict(int), ""
    for line in body.splitlines():
        if line.startswith("#"):
            time = line
        elif line and not line.startswith("$"):
            value, code = line.split() if " " in line else (line[0], line[1:])
            sums[names[code]] = zlib.crc32(f"{time} {value}".encode(), sums[names[code]])
    return dict(sums)


def outcome(command):
    with tempfile.TemporaryDirectory() as scratch:
        vcd = Path(scratch, "trace.vcd")
        drawn = ["--vcd", str(vcd)] if command.startswith(("run", "replay")) else []
        status, out = dlpc(*command.split(), "--json", *drawn)
        signals = checksums(vcd.read_text()) if drawn else {}
    report = json.loads(out)
    rules = report.get("rules", [])
    return {
        "device": report["device"],
        "status": status,
        "cause": report.get("cause"),
        "failed": sorted(rule["id"] for rule in rules if rule["status"] == "fail"),
        "passed": " ".join(rule["id"] for rule in rules if rule["status"] == "pass"),
        "states": " ".join(f"{step['state']}@{step['time_s']}" for step in report.get("timeline", [])),
        "unmet": [one["description"] for one in report.get("expectations", []) if not one["met"]],
        "failures": [failure["kind"] for failure in report.get("failures", [])],
        "signals": signals,
    }


def wiring(command):
    return json.loads(dlpc(*command.split(), "--json")[1])["pins"]


def json_keys(command):
    def walk(value, path):
        if isinstance(value, list):
            for item in value:
                yield from walk(item, f"{path}[]")
        elif isinstance(value, dict):
            for key, item in value.items():
                yield f"{path}.{key}"
                yield from walk(item, f"{path}.{key}")

    with tempfile.TemporaryDirectory() as scratch:
        dlpc("run", "DLP470NE", "--vcd", f"{scratch}/cycle.vcd")
        _, out = dlpc(*(word.format(scratch=scratch) for word in command.split()), "--json")
    return sorted(set(walk(json.loads(out), "")))


def flags(command):
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", dlpc(command, "--help")[1].split("\n\n")[0])))


def rule_ids(device):
    return [rule["id"] for rule in json.loads(dlpc("run", device, "--json")[1])["rules"]]


def parameters(member):
    """As they are typed, less their annotations. Those that need their keyword follow a star."""
    if not (inspect.isfunction(member) or (inspect.isclass(member) and not issubclass(member, Exception))):
        return []
    words = []
    for one in inspect.signature(member).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(re.sub(r" at 0x\w+", "", str(one.replace(annotation=one.empty))))
    return words


def public_names():
    found = {"dlpc.controller.Controller": importlib.import_module("dlpc.controller").Controller}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for module in map(importlib.import_module, FOR_PORTS):
        for name, value in vars(module).items():
            if name.isupper() or getattr(value, "__module__", "") == module.__name__:
                found[f"{module.__name__}.{name}"] = value
    for path, value in list(found.items()):
        for base in value.__mro__ if inspect.isclass(value) else ():
            if base.__module__.startswith("dlpc"):
                found |= {f"{path}.{name}": getattr(value, name, None) for name in vars(base)}
    return {path: parameters(value) for path, value in found.items() if "._" not in path}


def everything():
    return {
        "outcomes": {command: outcome(command) for command in runs()},
        "wirings": {command: wiring(command) for command in wirings()},
        "json_keys": {command: json_keys(command) for command in listings()},
        "flags": {command: flags(command) for command in COMMANDS},
        "rule_ids": {device: rule_ids(device) for device in DEVICES},
        "names": public_names(),
    }


if __name__ == "__main__":
    sections = (
        f'"{title}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for title, rows in everything().items()
    )
    (HERE / "expected.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
