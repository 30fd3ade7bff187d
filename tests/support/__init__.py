import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
LSIF_DEVICES = ("DLP4710", "DLP3010LC", "DLP390TP")
SCP_DEVICES = ("DLP470NE", "DLP781NE")
DEVICES = LSIF_DEVICES + SCP_DEVICES


def unavailable(reason):
    """Skip on a machine that lacks something. CI must lack nothing."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(name):
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return shutil.which(name, path=search) or unavailable(f"{name} is not installed")


@contextmanager
def serving(*words):
    """Runs `dlpc serve`, and gives its port."""
    with subprocess.Popen([program("dlpc"), "serve", *words], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.kill()


def drawn_by_no_emulation(rule_id):
    """Its pins have levels and no volts, and its pixel data has no edges."""
    return rule_id.startswith(("input.", "output.", "data.")) or rule_id.endswith(("slew", "edges", "window"))
