"""The firmware makes the same HAL calls on MicroPython as on CPython.

It has a heap of 128 KB, or 176 KB with the host commands, or with a PMIC and every figure's provenance, which
a board is not given. This build's words are twice an RP2040's.
"""

import json
import subprocess
import tomllib
from functools import partial

import pytest

from dlpc_host._bench import bench
from dlpc_host._bench.emulation import Emulation
from dlpc_host._inputs.descriptions import for_a_board
from tests.support import DEVICES, EXAMPLES, ROOT, program, replay_on_micropython
from tests.support.replay_on_micropython import plain


class RecordingHal:
    def __init__(self, hal, calls, recording):
        self.bus_clock_hz = hal.bus_clock_hz
        self._hal, self._calls, self._recording = hal, calls, recording
        self._started = False

    def __getattr__(self, name):
        def call(*arguments):
            if name == "report" and not self._started:
                self._started = True
                self._recording.append(["resume", None])
            self._calls.append([name, plain(arguments)])
            result = getattr(self._hal, name)(*arguments)
            self._recording.append(["result", plain(result)])
            return result

        return call

    async def idle(self, timeout_us):
        self._calls.append(["idle", [timeout_us]])
        await self._hal.idle(timeout_us)
        self._recording.append(["resume", None])


@pytest.fixture(scope="session")
def bytecode(tmp_path_factory):
    """The firmware as a board gets it. Compiling it in so small a heap would leave the heap in pieces."""
    folder = tmp_path_factory.mktemp("bytecode")
    for source in (ROOT / "firmware").rglob("*.py"):
        compiled = folder / source.relative_to(ROOT / "firmware").with_suffix(".mpy")
        compiled.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run([program("mpy-cross"), "-s", source.name, "-o", compiled, source], check=True)
    player = replay_on_micropython.__file__
    subprocess.run([program("mpy-cross"), "-s", "replay", "-o", folder / "replay.mpy", player], check=True)
    return folder


@pytest.fixture
def compare(dlpc, monkeypatch, tmp_path, bytecode):
    calls, recording, chipsets = [], [], []

    class Recorded(Emulation):
        def wrap_hal(self, hal):
            recording.extend([["end", None]] if recording else [])
            recording.append(["boot", self.board.design.init_ps // 1_000_000])
            return RecordingHal(hal, calls, recording)

        def _boot(self):
            super()._boot()
            chipsets.append(self._device)
            for name in ("write", "read") if self.port else ():
                setattr(self.port, name, partial(self._host, name, getattr(self.port, name)))

        def _host(self, name, method, argument):
            self._note(name, argument)
            result = method(argument)
            calls.append(["host " + name, plain(result)])
            return result

        def show(self, display):
            self._note("show", *display)
            super().show(display)

        def stand_by(self, wanted):
            self._note("stand_by", wanted)
            super().stand_by(wanted)

        def access(self, *arguments):
            self._note("access", *arguments)
            return super().access(*arguments)

        def _note(self, kind, *details):
            if self.hal.powered:
                recording.append([kind, plain(details)])

    def run(device, *options, firmware=bytecode, whole=False):
        monkeypatch.setattr(bench, "Emulation", Recorded)
        assert dlpc("run", device, *options).status in (0, 1)
        path = tmp_path / "recording.jsonl"
        path.write_text("".join(json.dumps(line) + "\n" for line in [*recording, ["end", None]]))
        (plain_path := tmp_path / "device.json").write_text(json.dumps(for_a_board(chipsets[-1])))
        # Collecting early, as MicroPython's manual advises, keeps what lasts at one end of the heap.
        arguments = (device if whole else str(plain_path), chipsets[-1].pmic, str(path))
        script = f"import gc; gc.threshold(4096); import replay; replay.main{arguments!r}"
        more = any(name.startswith("host ") for name, _ in calls) or (whole and chipsets[-1].pmic)
        heap_kb = 176 if more else 128
        replayed = subprocess.run(
            [program("micropython"), "-X", f"heapsize={heap_kb}k", "-c", script],
            env={"MICROPYPATH": f"{firmware}:{bytecode}:.frozen"},
            capture_output=True,
            text=True,
        )
        assert replayed.returncode == 0, replayed.stdout[-500:] + replayed.stderr
        assert len(calls) > 10
        assert [json.loads(line) for line in replayed.stdout.splitlines()] == calls

    return run


def scenarios():
    for path in sorted((EXAMPLES / "scenarios").glob("*.toml")):
        named = tomllib.loads(path.read_text()).get("device")
        for device in [named] if named else DEVICES:
            yield pytest.param(device, path, id=f"{path.stem}-{device}")


@pytest.mark.parametrize(("device", "scenario"), list(scenarios()))
def test_every_example_scenario(compare, device, scenario):
    compare(device, "--scenario", scenario)


def test_a_cycle_also_runs_from_source_with_its_whole_description(compare, device):
    compare(device, firmware=ROOT / "firmware", whole=True)


@pytest.mark.parametrize("how", [{"whole": True}, {"firmware": ROOT / "firmware"}], ids=["whole", "source"])
def test_a_real_chipset_runs_either_way(compare, device, how):
    compare(device, "--pmic", "auto", **how)


def test_a_real_chipset_loses_power(compare, device):
    compare(device, "--pmic", "auto", "--power-loss-at", "530ms")


@pytest.mark.parametrize("mode", ["global", "single", "dual", "quad"])
def test_the_scheduler_in_every_mode(compare, device, mode):
    compare(device, "--mode", mode, "--shares", "40,30,30")


@pytest.mark.parametrize(
    "words",
    [
        "DLP390TP --subframes 4 --mode single",
        "DLP3010LC --patterns 24 --bits 8 --exposure 4ms",
        "DLP781NE --idle",
        f"{EXAMPLES}/devices/dlp230np.toml --pmic auto --subframes 4",
        "DLP470NE --power-loss-at 5ms",
    ],
)
def test_the_other_sequences(compare, words):
    compare(*words.split())
