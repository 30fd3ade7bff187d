import re
import tomllib
from contextlib import ExitStack

import pytest

from dlpc.remote import framing
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._inputs.devices import find_device
from dlpc_host._inputs.tables import Table
from dlpc_host._jig.bundle import jig_files
from dlpc_host._jig.uf2 import build_uf2
from dlpc_host._jig.wiring import parse_wiring
from tests.support import ROOT, unavailable

PROBE_GPIO = 22


@pytest.fixture(scope="session")
def micropython_uf2():
    try:
        from tools.chip import assets

        assets.fetch()
    except Exception as error:
        unavailable(f"the emulated RP2040 cannot be set up here: {error!r}")
    return assets.MICROPYTHON


@pytest.fixture
def boot(micropython_uf2, tmp_path, dlpc, monkeypatch):
    """Starts an emulated RP2040, on the file that `dlpc uf2` builds or with a boot.py added to it."""
    from tools.chip.rig import Chip

    monkeypatch.setattr("dlpc_host._jig.line._PATIENCE_S", 300)  # A busy chip runs at a tenth of real time.

    def start(name, *flags, probe=False, before="", files=None, pmic=None, pins="", **options):
        device, path = find_device(name, pmic), tmp_path / "jig.uf2"
        wiring = parse_wiring(Table(tomllib.loads(pins), ""), device)
        (tmp_path / "pins.toml").write_text("format = 1\n" + pins)
        flags += ("--pins", tmp_path / "pins.toml", "--pmic", pmic or "none")
        if probe or before:
            files = jig_files(device, wiring, DEFAULT_PROFILE, "--overclock" in flags, False)
            files["boot.py"] = (
                before.encode() or (ROOT / "tests/support/probe_on_micropython.py").read_bytes()
            )
        if files is None:
            assert (
                dlpc("uf2", name, "--base", micropython_uf2, "--pico", "pico_w", "-o", path, *flags).status
                == 0
            )
        else:
            path.write_bytes(build_uf2(micropython_uf2, None, files)[0])
        chip = stack.enter_context(Chip(path, device, wiring, **options))
        chip.type(framing.encode(framing.REQUEST, 1, ["hello"]))
        chip.wait(lambda: re.search(rb"#<.*\n|>>> ", chip.console))
        chip.booted_ps = chip.clock.now_ps
        return chip

    with ExitStack() as stack:
        yield start


@pytest.fixture
def order():
    """Has the probe do something."""

    def give(chip, what, on_start=lambda: None):
        def answer():
            times_ps.append(chip.clock.now_ps)
            if len(times_ps) == 1:
                on_start()
            return ["collect", "raise", "soft reset", "hang"].index(what) + 1

        times_ps, chip.on_spare_adc = [], answer
        chip.console.clear()
        chip.force(PROBE_GPIO, 1)
        chip.wait(lambda: len(times_ps) == 1 + (what == "collect"))
        chip.force(PROBE_GPIO, 0)
        chip.wait(lambda: what != "collect" or chip.console.endswith(b"bytes\r\n"))
        chip.run_for(0.005)
        return times_ps

    return give
