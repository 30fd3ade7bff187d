"""The fuzzer's cases, for Hypothesis and atheris."""

from random import Random

import pytest
from hypothesis import given, settings

from dlpc_host import fuzz
from dlpc_host.fuzz import strategies
from examples.fuzz import scp_model


@settings(max_examples=20)
@given(strategies.scenarios("DLP390TP"))
def test_hypothesis_invents_scenarios(scenario):
    assert fuzz.replay(scenario) is None


@settings(max_examples=50)
@given(
    strategies.frames("DLP470NE"), strategies.damaged_frames("DLP470NE"), strategies.host_commands("DLP4710")
)
def test_hypothesis_invents_frames_and_commands(frame, damaged, command):
    assert frame[3] == scp_model.crc(frame[:3])
    assert len(damaged) <= 8 and len(command) <= 2048


class Machine(strategies.ControllerMachine):
    device = "DLP3010LC"


TestMachine = Machine.TestCase
TestMachine.settings = settings(max_examples=20, stateful_step_count=12)


def test_the_atheris_target_takes_any_bytes_and_raises_on_a_failure():
    rng = Random(1)
    inputs = [b"", b"\xff" * 300, *(rng.randbytes(200) for _ in range(20))]
    assert list(map(fuzz.atheris_target("DLP4710"), inputs)) == [None] * len(inputs)
    with pytest.raises(AssertionError, match="given"):
        fuzz.atheris_target("DLP4710", model=lambda frame: frame[9])(b"")
