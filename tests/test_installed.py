"""The built wheel, used from outside the checkout."""

import os
import re
import shutil
import site
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, ROOT, serving


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs a module with the wheel's files first on the path, and the checkout off it."""
    folder = tmp_path_factory.mktemp("installed")
    words = [
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        folder,
        ROOT,
    ]
    subprocess.run([sys.executable, "-m", "pip", *words], check=True)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *site.getsitepackages()])}

    def run(where, *words):
        words = [folder / "bin/dlpc", *words[1:]] if words[0] == "dlpc" else ["-m", *words]
        return subprocess.run(
            [sys.executable, "-S", *words], cwd=where, env=environment, capture_output=True, text=True
        )

    return run


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(EXAMPLES / "driver", tmp_path / "driver")


def test_the_command_runs_and_finds_the_boards_code(installed, tmp_path):
    assert "DLP4710: PASS" in installed(tmp_path, "dlpc", "run", "DLP4710").stdout
    assert "cannot open the port" in installed(tmp_path, "dlpc", "flash", "DLP4710", "--port", "none").stderr


def test_the_example_project_passes_in_parallel(installed, project):
    assert "14 passed" in installed(project, "pytest", "-n2").stdout
    assert not (project / "dlpc-failures").exists()


def test_a_broken_rule_fails_the_test_and_keeps_its_vcd(installed, project, dlpc):
    tests = project / "test_projector.py"
    tests.write_text(re.sub(r"@pytest.mark.dlpc\(breaks.*", "", tests.read_text()))
    out = installed(project, "pytest", "-k", "standby", "--dlpc-device", "dlp4710").stdout
    assert re.search(r"FAIL park.before_power_down at .* 1 failed", out, re.DOTALL)
    (vcd,) = (project / "dlpc-failures").iterdir()
    assert "park.before_power_down" in dlpc("check", "DLP4710", vcd, "--json").with_status("fail")


@pytest.mark.long
def test_the_same_tests_go_to_a_jig(installed, project):
    with serving("DLP4710") as url:
        out = installed(project, "pytest", "-n2", "--dlpc-port", url).stdout
    assert "2 passed, 12 skipped" in out, out


def test_exec_builds_its_library_from_the_wheel(installed, tmp_path):
    script = "import smbus2; print(smbus2.SMBus(1).read_byte_data(0x1B, 0xD4))"
    assert installed(tmp_path, "dlpc", "exec", "DLP4710", "--", sys.executable, "-c", script).stdout == "9\n"
    assert "cypress_i2c.c" in os.listdir(installed(tmp_path, "dlpc", "include").stdout.strip())


def test_a_rejected_command_warns_and_if_strict_fails(installed, tmp_path):
    test = "def test_it(dlpc_bench):\n    dlpc_bench.power_up()\n    dlpc_bench.i2c.write([5, 9])\n"
    (tmp_path / "test_it.py").write_text(test)
    lenient, strict = (
        installed(tmp_path, "pytest", "--dlpc-device=DLP4710", *more) for more in ([], ["--dlpc-strict"])
    )
    assert "1 passed, 1 warning" in lenient.stdout and "05 09 (write mode)" in lenient.stdout
    assert "1 failed" in strict.stdout
