"""The model's side of each pin: LSIF, both chips on SCP, rails as numbers, and how ports are named."""

import crcmod
import pytest

autosar = crcmod.mkCrcFun(0x12F, initCrc=0, rev=False, xorOut=0xFF)

LSIF_MASTER = """
module lsif(input ls_rdata_a, ls_rdata_b);
  reg clock = 0, data = 0, start = 0;
  reg [39:0] frame, heard_a = 0, heard_b = 0;
  integer bits = 0, clocks = 0, half_ps = 0, n;
  always @(posedge start) begin
    for (n = 0; n < clocks; n = n + 1) begin
      data = n < bits && frame[39 - n];
      #(half_ps) clock = 1;
      {heard_a, heard_b} = {heard_a[38:0], ls_rdata_a, heard_b[38:0], ls_rdata_b};
      #(half_ps) clock = 0;
    end
    {data, start} = 0;
  end
endmodule
"""
WIRES = """
module converter(input signed [15:0] code); endmodule
module wires(input vddi_good, scpdo, vcc2_off,
             pwrdnz, scpclk, scpdi, scpenz, driver_enz, oez, input [0:1] en, input [4:1] good);
  localparam VDD_MV = 1800;
  real vcc2_v = 0;
  converter adc();
endmodule
"""


def sealed(body, size):
    return body << 8 | autosar(body.to_bytes(size))


def lsif(command, address, data):
    return sealed(0b1010 << 28 | command << 24 | address << 16 | data, 4)


def scp(command, address, data):
    return sealed(command << 21 | address << 16 | data, 3)


WRITE, READ, RESET, LSIF_REPLY, SCP_REPLY = 1, 2, 3, 14, 6
SCRATCH, TRAIN, BAD_FRAMES, BIAS_LEVEL = 5, 3, 4, 1


def exchange(frame, turnaround=8):
    return frame, 40, 40 + turnaround + 40


@pytest.fixture(scope="module")
def on_lsif(simulate):
    write, read = exchange(lsif(WRITE, SCRATCH, 0xBEEF)), exchange(lsif(READ, SCRATCH, 0))
    cut = [(write[0], 13, 13), exchange(lsif(READ, BAD_FRAMES, 0))]
    scripts = {
        "sound": {"frames": [write, read, exchange(lsif(WRITE, TRAIN, 0))]},
        "fast": {"frames": [read], "half_ps": 4000},
        "cut": {"frames": cut},
        "allowed": {"frames": cut, "options": {"allow_rejected": True}},
        "clock_stops": {"frames": [(lsif(RESET, 12, 1), 40, 60), read]},
        "other_wire": {
            "frames": [exchange(write[0], turnaround=3)],
            "options": {"wire": {"lsif": {"turnaround_clocks": 3}}},
        },
    }
    return simulate("lsif", [LSIF_MASTER], "talk_lsif", timescale=("1ps", "1ps"), **scripts)


def test_lsif_is_answered_on_every_read_line(on_lsif):
    sound = on_lsif["sound"]
    assert (sound["error"], sound["proven"], sound["scratch"]) == (None, ["bus"], 0xBEEF)
    assert sound["heard"][:2] == [[lsif(LSIF_REPLY, SCRATCH, 0xBEEF)] * 2] * 2
    assert len(set(sound["heard"][2])) == 2  # Each channel trains a lane of its own.
    assert "lsif.read_delay" in sound["measured"]


def test_lsif_follows_the_wire_profile(on_lsif):
    assert on_lsif["other_wire"]["heard"] == [[lsif(LSIF_REPLY, SCRATCH, 0xBEEF)] * 2]


def test_lsif_is_judged_by_its_pins_and_by_its_commands(on_lsif):
    assert on_lsif["fast"]["failed"] == ["lsif.clock"]
    assert on_lsif["clock_stops"]["failed"] == ["lsif.clock_running"]


def test_the_dmd_regains_step_after_a_cut_frame(on_lsif):
    assert on_lsif["cut"]["heard"][1] == [lsif(LSIF_REPLY, BAD_FRAMES, 1)] * 2
    assert "13 bits, not 40" in on_lsif["cut"]["error"]
    assert on_lsif["allowed"]["error"] is None


MISTAKES = {
    "did you mean 'EN_VCC2'": {"pins": {"EN_VC2": "en[1]"}},
    "did you mean 'scpclk'": {"pins": {"SCPCLK": "spclk"}},
    "several bits": {"pins": {"EN_VDD": "en"}},
    "has no bit 2": {"pins": {"EN_VDD": "en[2]"}},
    "16 bits or more": {"pins": {"VDD_MV": "en"}},
    "needs a wire": {"pins": {"SCPDO": "adc"}},
    "cannot meet the fault pause": {"board": {"fault": [{"kind": "pause", "lasts": "1 ms"}]}},
    "no port for POSENSE": {},
}


@pytest.fixture(scope="module")
def on_wires(simulate):
    frames = [
        ("scpenz", scp(WRITE, SCRATCH, 0x1234)),
        ("driver_enz", scp(WRITE, BIAS_LEVEL, 210)),
        ("scpenz", scp(0, 0, 0)),
        ("driver_enz", scp(0, 0, 0)),
    ]
    names = "wires_by_hand", "pulled_up_pin", "vector_of_inputs", "refusals"
    return simulate("wires", [WIRES], *names, frames=frames, mistakes=list(MISTAKES.values()))


def test_the_dmd_and_the_mirror_driver_each_answer_their_own_frames(on_wires):
    hand = on_wires["hand"]
    assert (hand["error"], hand["bias_level"]) == (None, 210)
    assert hand["heard"] == [0, 0, scp(SCP_REPLY, SCRATCH, 0x1234), scp(SCP_REPLY, BIAS_LEVEL, 210)]


def test_a_rail_is_given_in_millivolts_and_in_volts(on_wires):
    """VCC2 takes 2 ms to reach 10 V. This is 1.005 ms on, and 5 us after a sample."""
    assert on_wires["hand"]["half_way"] == pytest.approx([5000, 5, 5.025], rel=1e-3)


def test_inputs_may_share_a_vector_with_each_other_and_with_the_test(on_wires):
    """From the top: the test's own bit, VCC2 not good, and both core rails, which change at one instant."""
    assert on_wires["vector"]["words"] == ["1100", "1111", "1011"]


def test_an_output_without_a_level_fails(on_wires):
    assert "SCPDI was x" in on_wires["unknown"]["error"]
    assert "SCPDI was z" in on_wires["floating"]["error"]


def test_a_design_that_does_nothing_fails(on_wires):
    assert "VDD, VDDI, VCC2 never left 0 V" in on_wires["idle"]["error"]
    assert "no whole frame came" in on_wires["silent"]["error"]


def test_a_pin_with_a_pull_up_may_be_released_but_not_driven_before_the_core_rail(on_wires):
    assert on_wires["released"]["failed"] == []
    assert on_wires["driven"]["failed"] == ["up.inputs_low"]


def test_mistakes_in_setting_up_are_explained(on_wires):
    for words, message in zip(MISTAKES, on_wires["refusals"]["messages"], strict=True):
        assert words in message
