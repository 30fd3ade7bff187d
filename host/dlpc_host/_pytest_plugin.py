"""Fixtures that give a test a bench, and fail it when a datasheet rule is broken.

Every pytest run loads this module, so it imports the emulator only once a test asks for it.
"""

import hashlib
import re
import tempfile
import warnings
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from dlpc_host import AsyncBench, Bench

_BENCH = pytest.StashKey["Bench"]()
_MARKER_KEYS = ("controller", "pmic", "board", "wire", "flash", "firmware", "breaks", "strict")


class RejectedCommandWarning(UserWarning):
    """The controller did not carry out a command of the test's."""


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("dlpc", "dlpc-emu")
    group.addoption(
        "--dlpc-device", action="append", metavar="DEVICE", help="run on this DMD only; repeatable"
    )
    group.addoption("--dlpc-port", metavar="URL", help="run on the jig at this port")
    group.addoption("--dlpc-open-loop", action="store_true", help="the jig is a bare Pico")
    group.addoption("--dlpc-strict", action="store_true", help="fail a test whose command was rejected")
    group.addoption(
        "--dlpc-vcd-dir", default="dlpc-failures", metavar="DIR", help="where a failed test's VCD is kept"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "dlpc(*devices, breaks=(), strict=None, **bench): the DMDs to run on (default all), the rules that "
        "the test is meant to break, whether a rejected command fails it, and the arguments of its Bench",
    )
    try:
        _device_names(config.getoption("dlpc_device") or ())
    except ValueError as error:
        raise pytest.UsageError(f"--dlpc-device: {error}") from None


def _device_names(typed: tuple[str, ...] | list[str], folder: Path = Path()) -> dict[str, str]:
    """Each DMD's name, with what finds it again: that name, or its file."""
    if not typed:
        return {}
    from dlpc_host._inputs.devices import find_device, is_file

    found = {find_device(name, folder=folder).name: name for name in typed}
    return {
        name: str((folder / given).absolute()) if is_file(given) else name for name, given in found.items()
    }


def _settings(node: pytest.Item) -> dict[str, Any]:
    """A test's own marker adds to that of its class or module."""
    from dlpc_host._inputs.errors import choose

    settings: dict[str, Any] = {}
    for marker in reversed(list(node.iter_markers("dlpc"))):
        settings |= {
            choose(key, _MARKER_KEYS, "dlpc marker key"): value for key, value in marker.kwargs.items()
        }
        names = [name for given in marker.args for name in ([given] if isinstance(given, str) else given)]
        settings |= {"devices": names} if names else {}
    return settings


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "dlpc_device" in metafunc.fixturenames:
        from dlpc.devices import names

        allowed = _device_names(metafunc.config.getoption("dlpc_device") or ())
        marked = _device_names(
            _settings(metafunc.definition).get("devices", ()), metafunc.definition.path.parent
        )
        wanted = marked or allowed or {name: name for name in names()}
        chosen = {name: found for name, found in wanted.items() if name in (allowed or wanted)}
        metafunc.parametrize("dlpc_device", chosen.values(), ids=chosen, indirect=True)


@pytest.fixture
def dlpc_device(request: pytest.FixtureRequest) -> str:
    """The name of each DMD that the test runs on, or the path of its description."""
    return str(request.param)


@pytest.fixture
def dlpc_bench(request: pytest.FixtureRequest, dlpc_device: str) -> "Iterator[Bench]":
    """A bench that is powered down and checked against the datasheet when the test ends."""
    from dlpc_host import Bench
    from dlpc_host._bench.guests.loading import beside
    from dlpc_host._bench.rig import NeedsSimulation, OtherDevice

    settings, port = _settings(request.node), request.config.getoption("dlpc_port")
    if port and (
        "board" in settings or "firmware" in settings or settings.get("pmic", "none") not in (None, "none")
    ):
        pytest.skip("the test describes a simulated board, so it cannot run on a jig")
    files = {
        key: request.path.parent / value if isinstance(value, str) else value
        for key, value in settings.items()
        if key in ("board", "wire", "flash")
    }
    if settings.get("firmware"):
        files["firmware"] = beside(request.path.parent, settings["firmware"])
    with _turn_at(port):
        try:
            bench = Bench(
                dlpc_device,
                controller=settings.get("controller"),
                pmic=settings.get("pmic"),
                port=port,
                open_loop=request.config.getoption("dlpc_open_loop"),
                **files,
            )
        except (OtherDevice, NeedsSimulation) as reason:
            pytest.skip(str(reason))
        with bench:
            request.node.stash[_BENCH] = bench
            yield bench
            del request.node.stash[_BENCH]


@pytest.fixture
def dlpc_async_bench(dlpc_bench: "Bench") -> "AsyncBench":
    """The same bench, with awaitable methods."""
    from dlpc_host import AsyncBench

    return AsyncBench(dlpc_bench)


def _turn_at(port: str | None) -> AbstractContextManager[object]:
    """There is one jig, however many pytest-xdist workers."""
    if not port:
        return nullcontext()
    from dlpc_host._inputs.errors import import_extra

    path = Path(tempfile.gettempdir(), f"dlpc-{hashlib.sha256(port.encode()).hexdigest()[:16]}.lock")
    lock: AbstractContextManager[object] = import_extra("filelock", "pytest").FileLock(path)
    return lock


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None]:
    """The check is part of the test, and not of its teardown, so that it fails and is not an error."""
    bench = item.stash.get(_BENCH, None)
    if not bench:
        return (yield)
    from dlpc_host._bench.rig import NeedsSimulation

    try:
        yield
        settings = _settings(item)
        _judge(
            bench,
            settings.get("breaks", ()),
            settings.get("strict", item.config.getoption("dlpc_strict") or None),
        )
    except NeedsSimulation as reason:
        pytest.skip(str(reason))
    except (Exception, pytest.fail.Exception):
        item.add_report_section("call", "dlpc", _keep_vcd(item, bench))
        raise
    return None


def _judge(bench: "Bench", breaks: str | list[str], strict: bool | None) -> None:
    """With `strict` False, the test is meant to have commands rejected."""
    from dlpc_host._bench.bench import rig_of

    bench.power_down()
    rig_of(bench).advance(rig_of(bench).still_from_ps + 1)  # Rails that were cut are still falling.
    report = bench.check()
    meant = [report.rule(rule_id) for rule_id in ([breaks] if isinstance(breaks, str) else breaks)]
    problems = [
        f"{rule}; to mend it: {rule.advice}" if rule.advice else str(rule)
        for rule in report.failures
        if rule not in meant
    ]
    problems += [f"meant to be broken, but {rule}" for rule in meant if rule not in report.failures]
    problems += [
        f"expected: {each.description}; found: {each.found}" for each in report.expectations if not each.met
    ]
    rejections = [f"a command was rejected {each}" for each in report.rejected]
    if strict:
        problems += rejections
    elif rejections and strict is None:
        warnings.warn(RejectedCommandWarning("\n".join(rejections)), stacklevel=1)
    if problems:
        pytest.fail("\n".join(problems), pytrace=False)


def _keep_vcd(item: pytest.Item, bench: "Bench") -> str:
    from dlpc_host import BenchError, InputError

    readable = re.sub(r"[^\w.-]+", "_", item.name, flags=re.ASCII).strip("_")[:100]
    name = f"{readable}-{hashlib.sha256(item.nodeid.encode()).hexdigest()[:8]}.vcd"
    path = item.config.invocation_params.dir / item.config.getoption("dlpc_vcd_dir") / name
    try:
        bench.write_vcd(path)
    except (BenchError, InputError) as error:
        return f"no VCD was kept: {error}"
    return f"waveforms: {path}"
