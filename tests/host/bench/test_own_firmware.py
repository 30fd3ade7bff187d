"""A user's controller, in Python and in C: on the bench, and under the fuzzer."""

import re
import subprocess

import pytest

from dlpc import devices
from dlpc.standing import Standing
from dlpc_host import Bench, InputError, fuzz
from tests.support import EXAMPLES, ROOT, program

SOURCES = {
    language: (EXAMPLES / "firmware" / f"sequencer.{language}").read_text() for language in ("py", "c")
}

OVERSHOOT = {"fault": {"kind": "rail_sags", "rail": "VOFFSET", "level": 12}, "power": "on"}

# A few words of the mend that each report must give; then the right and the wrong text, in Python and in C.
MISTAKES = {
    "deaf to PARKZ": (
        "watch PARKZ",
        (" and self.hal.read_pin(self.device.warning_pin)", ""),
        (' && dlpc_read_pin("PARKZ")', ""),
    ),
    "a fixed delay in place of measuring a rise": (
        "measure",
        ("while not self.in_range(rails):", "while elapsed_us(start_us, self.hal.ticks_us()) < 2500:"),
        ("!in_range(last + 1);", "dlpc_ticks_us() - start_us < 2500;"),
    ),
    "a fixed delay in place of measuring a fall": (
        "discharged",
        ("while any(abs(self.hal.rail_mv(rail)) > DISCHARGED_MV for rail in rails):\n"
         "            await self.hal.idle(FOREVER)", "await self.pause(3500)"),
        ("while (abs(dlpc_rail_mv(rail[at].name)) > DISCHARGED_MV)\n"
         "            dlpc_delay_us(POLL_US);", "pause_us(3500);"),
    ),
    "a counter that wraps": (
        "difference of ticks",
        ("elapsed_us(start_us, self.hal.ticks_us()) <= duration_us",
         "self.hal.ticks_us() <= start_us + duration_us"),
        ("dlpc_ticks_us() - start_us <= duration_us", "dlpc_ticks_us() <= start_us + duration_us"),
    ),
    "a restart before discharge": (
        "discharged",
        ("while any(abs(", "while not self.may_run() and any(abs("),
        ("while (abs(", "while (!may_run() && abs("),
    ),
    "the sign of VRESET forgotten": (
        "discharged",
        ("abs(self.hal.rail_mv(rail))", "(self.hal.rail_mv(rail))"),
        ("abs(dlpc_rail_mv", "(dlpc_rail_mv"),
    ),
    "no delay before VBIAS": (
        "count the delay",
        ("await self.pause(device.bias_delay_us)", "pass"),
        ("pause_us(BIAS_DELAY_US);", ""),
    ),
    "rails not watched once they are up": (
        "go on measuring",
        ("if not self.in_range(self.settled):", "if False:"),
        ("while (may_go_on(RAILS))", "while (may_go_on(0))"),
    ),
    "the DMD left out of reset": (
        "DMD_DEN_ARSTZ",
        ("            self.hal.write_pin(pin, False)", "            pass"),
        ('dlpc_write_pin("DMD_DEN_ARSTZ", false);', ""),
    ),
    "waiting for a dead rail for ever": (
        "in every loop that waits",
        ("            self.supervise()\n"
         "            if elapsed_us(start_us, self.hal.ticks_us()) > RISE_TIMEOUT_US:",
         "            if self.overshot():"),
        ("if (!may_go_on(first) || dlpc_ticks_us() - start_us > RISE_TIMEOUT_US)", "if (overshot())"),
    ),
}  # fmt: skip


@pytest.fixture
def built(tmp_path, monkeypatch):
    """From source to what `--firmware` takes."""

    def build(language, source, name="mine"):
        path = tmp_path / f"{name}.{language}"
        path.write_text(source)
        if language == "py":
            return f"{path}:main"
        flags = ["-shared", "-fPIC", "-g", "-fsanitize-coverage=trace-pc", f"-I{ROOT}/host/dlpc_host/include"]
        subprocess.run([program("cc"), *flags, path, "-o", path.with_suffix(".so")], check=True)
        return str(path.with_suffix(".so"))

    monkeypatch.chdir(tmp_path)
    return build


def changed(language, right, wrong):
    assert SOURCES[language].count(right) == 1
    return SOURCES[language].replace(right, wrong)


@pytest.mark.parametrize("firmware", [f"{EXAMPLES}/firmware/sequencer.py:main", "dlpc.controller:main"])
def test_the_example_and_our_own_controller_pass_through_the_same_door(dlpc, device, firmware):
    result = dlpc("run", device, "--firmware", firmware, "--json")
    assert result.status == 0 and result.rule("up.core_first")["status"] == "pass"


@pytest.mark.parametrize("language", SOURCES)
def test_firmware_that_never_raises_a_high_rail_does_not_pass(dlpc, built, language):
    right = {"py": 'await self.bring_up(("VBIAS", "VRESET"))', "c": 'bring_up("VBIAS VRESET", VBIAS, VRESET)'}
    firmware = built(language, changed(language, right[language], "1"))
    result = dlpc("run", "DLP4710", "--firmware", firmware)
    assert result.status == 1 and re.search("VBIAS, VRESET never left 0 V|never all came up", result.out)
    assert not fuzz.campaign("DLP4710", firmware=firmware, seed=1, cases=3, most_failures=1).ok


@pytest.mark.long
@pytest.mark.parametrize("language", SOURCES)
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_typical_mistake_is_caught_with_its_mend(built, language, mistake):
    mend, *changes = MISTAKES[mistake]
    firmware = built(language, changed(language, *changes[language == "c"]))
    result = fuzz.campaign("DLP4710", firmware=firmware, seed=1, cases=2000, most_failures=1)
    (found,) = result.failures
    assert mend in found.message.partition("To mend it")[2], found.message


@pytest.mark.parametrize(
    ("language", "right", "wrong", "kind", "words"),
    [
        (
            "py",
            "faulted = sequencer.may_run()",
            "faulted = sequencer.may_run() and 1 / 0",
            "exception",
            "mine.py",
        ),
        (
            "c",
            "bool faulted = may_run();",
            "bool faulted = may_run() && *(volatile int *)0;",
            "exception",
            "SIGSEGV",
        ),
        ("c", "bool faulted = may_run();", "bool faulted = may_run(); while (faulted);", "hang", "mine.c:"),
    ],
)
def test_a_crash_is_a_failure_with_its_case(dlpc, built, language, right, wrong, kind, words):
    firmware = built(language, changed(language, right, wrong))
    result = dlpc("fuzz", "DLP4710", "--firmware", firmware, "--seed", 1, "--fail-fast", "--json")
    (found,) = result.json["failures"]
    assert (result.status, found["kind"]) == (1, kind) and words in found["message"]
    refusal = dlpc("replay", found["file"])
    assert refusal.status == 2 and "--firmware" in refusal.err
    assert dlpc("replay", found["file"], "--firmware", firmware).status == 1


def test_firmware_that_asks_for_the_id_must_heed_the_answer(built):
    firmware = built(
        "py", changed("py", 'self.ask("read", "id") != device.dmd_id', 'self.ask("read", "id") == 7')
    )
    steps = [{"fault": {"kind": "no_dmd"}, "power": "on"}, {"after": "20 ms"}]
    assert fuzz.replay({"device": "DLP4710", "step": steps}, firmware=firmware).key == "id"


def test_a_rail_that_overshoots_must_not_be_waited_for(built):
    firmware = built(
        "py", changed("py", "if not self.may_run() or self.overshot():", "if not self.may_run():")
    )
    board = {"rails": {"VOFFSET": {"ramp": "20 us"}}}  # Too quick to be seen in its range.
    case = {"device": "DLP4710", "board": board, "step": [OVERSHOOT, {"after": "90 ms"}]}
    assert fuzz.replay(case, firmware=firmware).key == "a rail too high"
    for language, source in SOURCES.items():
        assert fuzz.replay(case, firmware=built(language, source, "sound")) is None


def test_a_warning_as_the_first_rail_goes_on_is_a_reason_to_stop():
    standing = Standing(devices.find("DLP4710"))
    levels_mv = dict.fromkeys(("VDD", "VDDI", "VOFFSET", "VBIAS", "VRESET"), 0)
    for enabled, unwarned in (((), True), ((), False), (("VDD", "VDDI"), False), ((), False)):
        standing.update(enabled, levels_mv, True, unwarned)
    assert standing.cause == "power_loss"


def test_the_sweep_loses_power_at_each_of_its_instants(built):
    sound = fuzz.campaign("DLP4710", firmware=built("c", SOURCES["c"]), sweep=True)
    assert sound.ok and sound.cases > 50
    deaf = built("py", changed("py", *MISTAKES["deaf to PARKZ"][1]))
    assert fuzz.campaign("DLP4710", firmware=deaf, sweep=True, most_failures=1).failures


@pytest.mark.parametrize("language", SOURCES)
def test_its_branches_guide_the_search(built, language):
    result = fuzz.campaign("DLP4710", firmware=built(language, SOURCES[language]), seed=1, cases=40)
    assert result.ok and result.branches > 40


@pytest.mark.parametrize(
    ("firmware", "message"),
    [
        ("absent.so", "cannot read"),
        ("mine.c", "build it first"),
        ("mine.py", "FILE.py:NAME"),
        ("json:loads", "async def"),
    ],
)
def test_what_cannot_be_firmware_is_refused(firmware, message):
    with pytest.raises(InputError, match=message):
        Bench("DLP4710", firmware=firmware)
