"""The package as it is installed from a wheel or a git URL, used from outside the checkout."""

import os
import re
import shlex
import shutil
import site
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, ROOT, serving, unavailable
from tests.support.manual import follow

PIP = [sys.executable, "-m", "pip", "--quiet"]
ALONE = ["--no-deps", "--no-index", "--no-build-isolation"]
# The README takes each of the five ways a first step, the fuzzer's and the jig's among them.
WAYS_IN = {
    "README.md": "cloned",
    "docs/driver.md": "installed",
    "docs/firmware.md": "installed",
    "docs/board.md": "installed",
}


def install(source, folder):
    """Gives what runs a command with these files first on the path, and the checkout off it."""
    subprocess.run([*PIP, "install", *ALONE, "--target", folder / "lib", source], check=True)
    (folder / "bin").mkdir()
    for name, words in {"dlpc": [folder / "lib/bin/dlpc"], "pytest": ["-m", "pytest"], "python": []}.items():
        script = folder / "bin" / name
        script.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, [sys.executable, "-S", *words]))} "$@"\n')
        script.chmod(0o755)
    environment = os.environ | {
        "PATH": os.pathsep.join([str(folder / "bin"), os.environ["PATH"]]),
        "PYTHONPATH": os.pathsep.join([str(folder / "lib"), *site.getsitepackages()]),
    }

    def run(where, *words):
        return subprocess.run(words, cwd=where, env=environment, capture_output=True, text=True)

    return run


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run([*PIP, "wheel", *ALONE, "--wheel-dir", folder, ROOT], check=True)
    return install(next(folder.glob("*.whl")), folder)


@pytest.fixture(scope="module")
def cloned(tmp_path_factory):
    """Of what has been committed, so that a file which git lacks is missed."""
    if not (ROOT / ".git").exists():
        unavailable("this copy of the project is not a git checkout")
    return install(f"git+{ROOT.as_uri()}", tmp_path_factory.mktemp("cloned"))


@pytest.mark.long
@pytest.mark.parametrize(("page", "source"), WAYS_IN.items())
def test_a_way_in_of_the_manual_leads_to_its_result(request, source, page, tmp_path):
    def run(line):
        done = request.getfixturevalue(source)(tmp_path, "sh", "-c", line)
        return done.returncode, done.stdout + done.stderr

    assert run("python -c 'import dlpc_host; print(dlpc_host.__file__)'")[1].endswith(
        "/lib/dlpc_host/__init__.py\n"
    )
    follow(ROOT / page, tmp_path, run)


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
