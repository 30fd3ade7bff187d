"""Where a real RP2040 is not ideal: its ADC, its core voltage, its pads, and the delay of a reply."""

import pytest

from dlpc_host import Bench, BenchError
from tests.support.jig import MS, display_by_the_pin
from tools.chip.adc import Adc

# The supply is 1 % low and the resistors 1 % off, so that VBIAS reads 3 % high. Its range is 17.5 to 18.5 V.
READS_HIGH = Adc(supply_v=3.267, resistor_error=0.01)


def with_bias(volts):
    return {"rails": {"VBIAS": {"level": f"{volts} V"}}}


def calibration(note, meters_v):
    """From what `dlpc run` says that the jig read."""
    readings_v = {rail: note.split(rail + " ")[1].split()[0] for rail in meters_v}
    return "".join(
        f'rails.{rail} = {{ meter = "{meter_v} V", reading = "{readings_v[rail]} V" }}\n'
        for rail, meter_v in meters_v.items()
    )


def cycle(chip):
    with Bench("DLP4710", port=chip.url) as bench:
        bench.power_up()
        bench.advance("20 ms")
        bench.power_down()
        return bench.check()


@pytest.mark.parametrize(
    ("true_v", "adc"), [(17.38, READS_HIGH), pytest.param(18.35, Adc(3.267), marks=pytest.mark.long)]
)
def test_a_reading_within_its_error_of_a_limit_neither_passes_nor_shuts_down(boot, true_v, adc):
    report = cycle(boot("DLP4710", board=with_bias(true_v), adc=adc))
    assert (report.cause, report.rule("rail.range").status) == ("requested", "unchecked")
    assert "calibrate" in report.rule("rail.range").message


@pytest.mark.long
def test_a_calibration_against_a_meter_decides_it(boot):
    (note,) = cycle(boot("DLP4710", board=with_bias(17.6), adc=READS_HIGH)).assumptions
    pins = calibration(note, {"VOFFSET": 10, "VBIAS": 17.6, "VRESET": -14})
    assert cycle(boot("DLP4710", pins=pins, adc=READS_HIGH)).rule("rail.range").status == "pass"
    assert cycle(boot("DLP4710", pins=pins, adc=READS_HIGH, board=with_bias(18.35))).cause == "requested"
    with pytest.raises(BenchError, match=r"VBIAS is at 173[6-9]\d mV"):
        cycle(boot("DLP4710", pins=pins, adc=READS_HIGH, board=with_bias(17.38)))


def test_a_spike_is_no_fault_but_a_sag_is(boot):
    chip = boot("DLP4710", "--overclock")
    display_by_the_pin(chip)
    assert [
        (each.rate_hz, each.core_mv >= 1150, each.settled_s >= 0.001) for each in chip.clock_changes[-1:]
    ] == [(228_000_000, True, True)]
    assert [pad & 0x31 for pad in chip.bus_pads] == [0x21] * 2  # 8 mA, with fast edges.

    start_ps = chip.clock.now_ps + 50 * MS
    for spike_ps in range(start_ps, start_ps + 40 * MS, 370_000_000):
        chip.at(spike_ps, lambda: chip.adc_codes.update(SENSE_VOFFSET=4095))
        chip.at(spike_ps + 60_000_000, chip.adc_codes.clear)
    chip.wait(lambda: chip.clock.now_ps > start_ps + 45 * MS)
    looks_ps = chip.conversions_ps() - start_ps
    assert (looks_ps[(looks_ps > 0) & (looks_ps < 40 * MS)] % 370_000_000 < 60_000_000).any()
    assert chip.level("EN_VOFFSET")
    chip.adc_codes["SENSE_VOFFSET"] = 0
    chip.wait(lambda: not chip.level("EN_VBIAS"), 0.02)


@pytest.mark.long
def test_the_sampling_edge_can_be_moved_off_a_replys_transitions(boot):
    """A DMD may take up to 15 ns (DLPS056B 6.8). At 114 MHz, 13.2 ns lands on the falling edge."""
    chip = boot("DLP4710", "--overclock", reply_delay_ns=13.2)
    with pytest.raises(BenchError, match="no valid answer on LS_RDATA"):
        cycle(chip)
    assert cycle(boot("DLP4710", "--overclock", pins='sample = "rising"', reply_delay_ns=13.2)).ok
