"""Every rule, kept by a little and broken by a little. The limits are the datasheets' own."""

from contextlib import closing
from functools import partial
from random import Random

import pytest

from dlpc_host._fuzz.entry import make_subject
from dlpc_host._fuzz.invent.cases import Inventor
from dlpc_host._fuzz.trial import Trial, try_case
from dlpc_host._rules.catalogue import RULES
from dlpc_host._rules.checker import check, find_breaches
from tests.support.traces import (
    MS,
    NS,
    US,
    i2c_address,
    judge,
    lsif,
    lsif_reply,
    pixel_bus,
    pixel_clock_legs,
    power_cycle,
    probed,
    rail,
    scp,
    spi,
    toggling,
)

DLP4710, DLP3010, DLP390, DLP470, DLP781 = "DLP4710", "DLP3010LC", "DLP390TP", "DLP470NE", "DLP781NE"
DLPA2005, DLPA3005, DLPA100 = "DLP3010LC DLPA2005", "DLP4710 DLPA3005", "DLP470NE DLPA100"
WAVEFORM = 2800 * NS


def level(name, on=20, off=80):
    return lambda volts: {name: rail(volts, on * MS, off * MS)}


def starts(name, volts, off=80):
    return lambda on_ms: {name: rail(volts, on_ms * MS, off * MS)}


def stops(name, volts, on=10):
    return lambda off_ms: {name: rail(volts, on * MS, off_ms * MS)}


def dip(volts):
    return {
        "VBIAS": [
            *rail(18, 20 * MS, 50 * MS)[:4],
            (51 * MS, volts),
            (52 * MS, 18),
            (80 * MS, 18),
            (81 * MS, 0),
        ]
    }


def lingering(volts):
    return {"VOFFSET": [*rail(10, 10 * MS, 90 * MS)[:4], (91 * MS, volts), (101 * MS, volts), (102 * MS, 0)]}


def live_until(park):
    return lsif([(30 * MS, "unpark"), (31 * MS, "reset"), (park, "park")])


def parks_after(pin):
    return lambda delay: live_until(50 * MS + delay - WAVEFORM) | {pin: toggling(50 * MS, initial=1)}


def load_at(*times):
    return {
        "LOAD_GROUPS": [(0, 0), *((at + n * US, mask) for at in times for n, mask in enumerate((255, 0)))]
    }


def resets_between_loads(count):
    resets = [(49 * MS, "reset")] + [(51 * MS, "reset")] * count
    return lsif(resets) | load_at(50 * MS, 52 * MS) | {"SEQUENCE_ON": toggling(40 * MS)}


def pg_falls(delay):
    return {
        "EN_OFFSET": toggling(10 * MS, 90 * MS),
        "PG_OFFSET": toggling(11 * MS, 90 * MS + delay),
        "PWRGOOD": toggling(initial=1),
    }


def oez_high_again(at_ms):
    return pg_falls(US) | {"RESET_OEZ": toggling(MS, 30 * MS, at_ms * MS)}


def as_volts(wires, *names, **shape):
    return wires | {name: probed(wires[name], **shape) for name in names}


def reset_pin(name="DMD_DEN_ARSTZ", **shape):
    return {name: probed(toggling(5 * MS, 70 * MS), **shape)}


def ringing(volts):
    wire = reset_pin()
    wire["DMD_DEN_ARSTZ"][3:3] = [(6 * MS, 1.8), (7 * MS, volts), (8 * MS, 1.8)]
    return wire


def narrow_window(window_ns, slew_v_per_ns=1.5):
    """One bit, whose setup and hold add up to the window."""
    bit = toggling(50 * MS - window_ns / 2 * NS, 50 * MS + window_ns / 2 * NS)
    return as_volts(lsif() | {"LS_WDATA": bit}, "LS_CLK", "LS_WDATA", edge=1.8 / slew_v_per_ns * NS)


def answered(period=8.8 * NS, **reply):
    return lsif(period=period) | {"LS_RDATA": lsif_reply(period=period, **reply)}


def receivers_on_for(wait):
    return lsif([(50 * MS, "receivers")]) | load_at(50 * MS + wait) | {"DMD_DEN_ARSTZ": toggling(5 * MS)}


def slewing(draw):
    return lambda v_per_ns: draw(edge=1.8 / v_per_ns * NS)


# fmt: off
CASES = [
    ("rail.abs_max", DLP4710, level("VBIAS"), 18.99, 19.01),
    ("rail.abs_max", DLP4710, level("VRESET"), -14.99, -15.01),
    ("rail.abs_max", DLP470, level("VRESET"), 0.49, 0.51),
    ("rail.abs_max", DLP781, level("VDD", 1, 100), 2.29, 2.31),
    ("rail.range", DLP4710, level("VDD", 1, 100), 1.71, 1.69),
    ("rail.range", DLP390, level("VDD", 1, 100), 1.72, 1.70),
    ("rail.range", DLP3010, level("VDD", 1, 100), 1.66, 1.64),
    ("rail.range", DLP781, level("VCC2", 10, 90), 10.49, 10.51),
    ("rail.range", DLP4710, level("VRESET"), -13.51, -13.49),
    ("rail.range", DLP470, dip, 17.51, 17.49),
    ("delta.core", DLP4710, level("VDDI", 1, 100), 1.51, 1.49),
    ("delta.bias_offset", DLP4710, level("VOFFSET", 10, 90), 7.51, 7.49),
    ("delta.bias_offset", DLP470, stops("VOFFSET", 10), 80.1, 79.9),
    ("delta.bias_reset", DLP390, level("VRESET"), -14.99, -15.01),
    ("up.core_first", DLP3010, starts("VRESET", -14), 1.01, 0.99),
    ("up.core_first", DLP781, starts("VCC2", 10), 1.01, 0.99),
    ("up.bias_delay", DLP4710, starts("VBIAS", 18), 12.01, 11.99),
    ("up.bias_delay", DLP3010, starts("VBIAS", 18), 12.01, 11.99),
    ("up.bias_delay", DLP470, starts("VRESET", -14), 11.01, 10.99),
    ("up.bias_delay", DLP390, starts("VRESET", -14), 12.01, 11.99),
    ("up.inputs_low", DLP4710, lambda at: {"DMD_DEN_ARSTZ": toggling(at * MS, 95 * MS)}, 1.01, 0.99),
    ("up.inputs_low", DLP470, lambda at: {"SCPENZ": toggling(at * MS, 95 * MS)}, 1.01, 0.99),
    ("up.unpark_last", DLP4710, lambda at: lsif([(at * MS, "unpark")]), 20.01, 19.99),
    ("down.core_last", DLP4710, lingering, 3.99, 4.01),
    ("down.core_last", DLP781, stops("VCC2", 10), 99.99, 100.01),
    ("down.core_hold", DLP390, stops("VOFFSET", 10), 99.948, 99.952),
    ("down.inputs_low", DLP781, lambda at: {"PWRDNZ": toggling(15 * MS, at * MS)}, 99.99, 100.01),
    ("offset.oez_first", DLP470, lambda at: {"RESET_OEZ": toggling(at * MS)}, 9.99, 10.01),
    ("offset.oez_first", DLP470, oez_high_again, 90, 91),
    ("offset.pg_hold", DLP470, pg_falls, 101 * NS, 99 * NS),
    ("pwrdnz.release", DLP781, lambda at: {"PWRDNZ": toggling(2 * MS, at * MS, 30 * MS)}, 19.9, 20.1),
    ("pwrdnz.pulse", DLP470, lambda low: {"PWRDNZ": toggling(2 * MS, 3 * MS, 3 * MS + low)}, 11 * NS, 9 * NS),
    ("pwrdnz.recovery", DLP781, lambda wait: {"PWRDNZ": toggling(MS)} | load_at(MS + wait * US), 2.1, 1.9),
    ("scp.clock", DLP470, lambda hz: scp(period=1e12 / hz), 499e3, 501e3),
    ("scp.clock", DLP781, lambda hz: scp(period=1e12 / hz), 51e3, 49e3),
    ("scp.duty", DLP470, lambda share: scp(duty=share), 0.41, 0.39),
    ("scp.duty", DLP781, lambda share: scp(duty=share), 0.59, 0.61),
    ("scp.setup", DLP470, lambda setup: scp(launch=1250 * NS - setup), 801 * NS, 799 * NS),
    ("scp.hold", DLP781, lambda hold: scp(launch=hold - 1250 * NS), 901 * NS, 899 * NS),
    ("scp.enable_lead", DLP470, lambda lead: scp(lead=lead), 1001 * NS, 999 * NS),
    ("scp.enable_lag", DLP781, lambda lag: scp(lag=lag), 1001 * NS, 999 * NS),
    ("scp.enable_gap", DLP470, lambda gap: scp(gap=gap), 2001 * NS, 1999 * NS),
    ("scp.enable_gap", DLP781, lambda gap: scp(gap=gap), 2501 * NS, 2499 * NS),
    ("scp.output_delay", DLP470, lambda delay: scp(answer=delay), 899 * NS, 901 * NS),
    ("scp.output_delay", DLP781, lambda delay: scp(answer=delay), 959 * NS, 961 * NS),
    ("lsif.clock", DLP4710, lambda hz: lsif(period=1e12 / hz), 119.9e6, 120.1e6),
    ("lsif.clock", DLP3010, lambda hz: lsif(period=1e12 / hz), 108.1e6, 107.9e6),
    ("lsif.clock", DLP390, lambda hz: lsif(period=1e12 / hz), 129.9e6, 130.1e6),
    ("lsif.pulse", DLP4710, lambda high: lsif(duty=high / 8.8), 3.11, 3.09),
    ("lsif.pulse", DLP390, lambda low: lsif(duty=1 - low / 8.8), 4.21, 4.19),
    ("lsif.duty", DLP390, lambda share: lsif(duty=share), 0.555, 0.565),
    ("lsif.setup", DLP4710, lambda setup: lsif(setup=setup * NS), 1.51, 1.49),
    ("lsif.hold", DLP3010, lambda hold: lsif(setup=(8.8 - hold) * NS), 1.51, 1.49),
    ("lsif.clock_running", DLP4710, lambda run_on: lsif(run_on=run_on), 2820 * NS, 2780 * NS),
    ("down.reset", DLP781, lambda at: {"PWRDNZ": toggling(2 * MS, at * MS)}, 89.99, 90.01),
    ("down.reset", DLP390, lambda at: {"DMD_DEN_ARSTZ": toggling(2 * MS, at * MS)}, 89.99, 90.01),
    ("up.inputs_low", DLP470, lambda at: {"RESET_OEZ": toggling(at * MS, 95 * MS)}, 1.01, 0.99),
    ("input.abs_max", DLP4710, lambda volts: reset_pin(high=volts), 2.29, 2.31),
    ("input.abs_max", DLP781, lambda volts: reset_pin("PWRDNZ", high=volts), 2.09, 2.11),
    ("input.abs_max", DLP470, lambda volts: reset_pin("PWRDNZ", low=volts), -0.49, -0.51),
    ("input.levels", DLP4710, lambda volts: reset_pin(high=volts), 2.09, 2.11),
    ("input.levels", DLP4710, lambda volts: reset_pin(high=volts), 1.45, 1.43),
    ("input.levels", DLP470, lambda volts: reset_pin("PWRDNZ", low=volts), 0.35, 0.37),
    ("input.levels", DLP3010, ringing, 1.27, 1.25),
    ("output.levels", DLP470, lambda volts: as_volts(scp(), "SCPDO", high=volts), 1.45, 1.43),
    ("output.levels", DLP3010, lambda volts: as_volts(answered(), "LS_RDATA", low=volts), 0.35, 0.37),
    ("arstz.slew", DLP4710, slewing(reset_pin), 0.251, 0.249),
    ("scp.edges", DLP470, lambda ns: as_volts(scp(), "SCPCLK", edge=ns / 0.6 * NS), 29.9, 30.1),
    ("scp.edges", DLP781, lambda ns: as_volts(scp(), "SCPDI", edge=ns / 0.6 * NS), 199, 201),
    ("lsif.slew", DLP4710, slewing(partial(as_volts, lsif(), "LS_CLK")), 1.01, 0.99),
    ("lsif.slew", DLP3010, slewing(partial(as_volts, lsif(), "LS_WDATA")), 2.98, 3.02),
    ("lsif.window", DLP4710, narrow_window, 3.01, 2.99),
    ("lsif.window", DLP3010, partial(narrow_window, slew_v_per_ns=0.75), 3.36, 3.34),
    ("lsif.read_delay", DLP3010, lambda ns: answered(20 * NS, delay=ns * NS), 14.9, 15.1),
    ("lsif.read_duty", DLP3010, lambda share: answered(stretch=(share - 0.5) * 17.6 * NS), 0.595, 0.605),
    ("lsif.read_slew", DLP3010, slewing(partial(as_volts, answered(), "LS_RDATA")), 0.51, 0.49),
    ("lsif.receivers", DLP4710, receivers_on_for, 2010 * NS, 1990 * NS),
    ("lsif.receivers", DLP390, receivers_on_for, 210 * NS, 190 * NS),
    ("data.clock", DLP4710, lambda hz: pixel_bus(period=1e12 / hz), 539e6, 541e6),
    ("data.clock", DLP470, lambda hz: pixel_bus(period=1e12 / hz), 399e6, 401e6),
    ("data.duty", DLP781, lambda share: pixel_bus(duty=share), 0.555, 0.565),
    ("data.pulse", DLP470, lambda high_ps: pixel_bus(duty=high_ps / 2500), 1195, 1185),
    ("data.swing", DLP4710, lambda volts: pixel_bus(swing=volts), 0.151, 0.149),
    ("data.swing", DLP781, lambda volts: pixel_bus(swing=volts), 0.439, 0.441),
    ("data.common_mode", DLP4710, pixel_clock_legs, 1.09, 1.11),
    ("data.common_mode", DLP470, pixel_clock_legs, 1.11, 1.09),
    ("data.pin_voltage", DLP390, pixel_clock_legs, 1.14, 1.16),
    ("data.edges", DLP4710, lambda v_per_ns: pixel_bus(edge=500 / v_per_ns), 0.71, 0.69),
    ("data.edges", DLP781, lambda time_ps: pixel_bus(edge=time_ps / 0.6), 495, 505),
    ("data.setup", DLP470, lambda setup_ps: pixel_bus(setup=setup_ps), 278, 272),
    ("data.hold", DLP781, lambda hold_ps: pixel_bus(setup=1250 - hold_ps), 153, 147),
    ("data.window", DLP4710, lambda eye_ps: pixel_bus(jitter=1250 - eye_ps, edge=100), 305, 295),
    ("mirror.switching", DLP4710, lambda gap: lsif([(MS, "reset"), (MS + gap * US, "reset")]), 10.1, 9.9),
    ("mirror.switching", DLP390, lambda gap: lsif([(MS, "reset"), (MS + gap, "park")]), 6.1 * US, 5.9 * US),
    ("mirror.load", DLP4710, lambda wait: lsif() | load_at(50 * MS + WAVEFORM + wait), 6.1 * US, 5.9 * US),
    ("mirror.load", DLP4710, lambda wait: lsif() | load_at(50 * MS + wait), 9 * US, -0.5 * US),
    ("mirror.dropped_reset", DLP4710, resets_between_loads, 1, 0),
    ("mirror.mbrst_range", DLP781, level("MBRST3"), 21.49, 21.51),
    ("mirror.mbrst_range", DLP781, level("MBRST14"), -16.99, -17.01),
    ("park.before_power_down", DLP4710, lambda at: live_until(at * MS), 79.99, 80.01),
    ("park.time", DLP4710, parks_after("PROJ_ON"), 19.99 * MS, 20.01 * MS),
    ("park.time", DLP3010, parks_after("PARKZ"), 31.9 * US, 32.1 * US),
    ("spi.clock", DLPA2005, lambda mhz: spi(US / mhz), 35.9, 36.1),
    ("spi.clock", DLPA3005, lambda mhz: spi(US / mhz), 39.9, 40.1),
    ("spi.pulse", DLPA2005, lambda ns: spi(duty=ns / 50), 10.1, 9.9),
    ("spi.setup", DLPA2005, lambda ns: spi(setup=ns * NS), 7.1, 6.9),
    ("spi.hold", DLPA2005, lambda ns: spi(setup=(50 - ns) * NS), 6.1, 5.9),
    ("spi.select_lead", DLPA2005, lambda ns: spi(lead=ns * NS), 8.1, 7.9),
    ("spi.select_lag", DLPA2005, lambda ns: spi(lag=ns * NS), 1.1, 0.9),
    ("spi.output_delay", DLPA2005, lambda ns: spi(answer=ns * NS), 12.9, 13.1),
    ("spi.edges", DLPA2005, lambda ns: {"SPI_CLK": probed(spi()["SPI_CLK"], edge=ns * NS / 0.6)}, 3.9, 4.1),
    ("host.run_low", DLPA2005, lambda ms: {"PROJ_ON": toggling(MS, 50 * MS, (50 + ms) * MS)}, 200.1, 199.9),
    ("host.run_low", DLPA100, lambda us: {"POSENSE": toggling(MS, 50 * MS, 50 * MS + us * US)}, 501, 499),
    ("host.i2c_early", DLPA2005,
     lambda ms: {"HOST_IRQ": toggling(50 * MS, initial=1), **i2c_address(ms * MS)}, 50.01, 49.99),
    ("host.power_held", DLPA2005,
     lambda ms: {"PROJ_ON": toggling((100 - ms) * MS, initial=1), "PARKZ": [(0, 1)]}, 20.1, 19.9),
    ("host.power_held", DLPA2005,
     lambda us: {"PARKZ": toggling(100 * MS - us * US, initial=1), "PROJ_ON": [(0, 1)]}, 33, 31),
    ("host.power_held", DLPA100, lambda us: {"PWRGOOD": toggling(100 * MS - us * US, initial=1)}, 501, 499),
    ("host.warning_first", DLPA100,
     lambda us: {"PWRGOOD": toggling(50 * MS, initial=1), "POSENSE": toggling(50 * MS + us * US, initial=1)},
     501, 499),
]
# fmt: on


@pytest.mark.parametrize(
    ("rule", "device", "draw", "kept", "broken"), CASES, ids=[f"{c[0]}-{c[1]}" for c in CASES]
)
def test_rule_turns_at_the_datasheets_limit(rule, device, draw, kept, broken):
    passed, failed = (judge(device, power_cycle(device, **draw(x))).rule(rule) for x in (kept, broken))
    assert (passed.status, failed.status) == ("pass", "fail"), (passed, failed)
    assert failed.margin < 0 <= passed.margin


def test_every_rule_has_a_case_that_breaks_it():
    assert {case[0] for case in CASES} == {rule.id for rule in RULES}


def test_a_clean_cycle_breaks_nothing(device):
    assert judge(device, power_cycle(device)).ok


def test_vreset_may_come_early_on_the_dlp4710():
    assert judge(DLP4710, power_cycle(DLP4710, VRESET=rail(-14, 5 * MS, 80 * MS))).ok


@pytest.mark.parametrize(
    ("device", "draw"), [(DLP470, scp), (DLP781, scp), (DLPA2005, spi), (DLP3010, answered)]
)
def test_a_sound_bus_may_be_cut_off_and_taken_up_anywhere(device, draw):
    bus = draw()
    instants_ps = sorted({round(time) + 10 for points in bus.values() for time, _ in points[1:]})
    for at_ps in Random(1).sample(instants_ps, min(len(instants_ps), 60)):
        assert judge(device, bus, gaps_ps=((at_ps, at_ps + 10),)).failures == [], at_ps


def test_an_abandoned_ramp_is_no_fault():
    assert judge(DLP4710, power_cycle(DLP4710, VBIAS=[(0, 0), (20 * MS, 0), (22 * MS, 12), (24 * MS, 0)])).ok


@pytest.mark.parametrize(("disabled_ps", "broken"), [(22 * MS, False), (60 * MS, True)])
def test_a_rail_stalls_only_while_it_is_enabled(disabled_ps, broken):
    bias = [(0, 0), (20 * MS, 0), (22 * MS, 12), (60 * MS, 11.9), (61 * MS, 0)]
    signals = power_cycle(DLP4710, VBIAS=bias, EN_VBIAS=toggling(20 * MS, disabled_ps))
    assert (judge(DLP4710, signals).rule("rail.range").status == "fail") == broken


def test_pg_offset_may_fall_first_when_power_is_lost():
    signals = power_cycle(DLP470, **pg_falls(-US) | {"PWRGOOD": toggling(89 * MS, initial=1)})
    assert judge(DLP470, signals).rule("offset.pg_hold").status == "unchecked"


def test_a_rule_without_its_signals_is_unchecked_and_says_which():
    rule = judge(DLP4710, {"VBIAS": rail(18, MS, 9 * MS)}).rule("delta.bias_offset")
    assert (rule.status, rule.message) == ("unchecked", "VOFFSET not captured")


def test_one_core_rail_cannot_pass_for_both():
    signals = power_cycle(DLP4710)
    del signals["VDDI"]
    assert judge(DLP4710, signals).rule("up.core_first").status == "unchecked"


def test_frames_of_another_format_leave_commands_unchecked_but_not_timing():
    signals = lsif()
    signals["LS_WDATA"] = [*signals["LS_WDATA"][:12], (signals["LS_WDATA"][12][0], 0)]
    report = judge(DLP4710, signals)
    assert "does not recognise" in report.rule("lsif.clock_running").message
    assert report.rule("lsif.clock").status == "pass"


def test_a_failure_says_what_to_fix():
    report = judge(DLP4710, power_cycle(DLP4710, VBIAS=rail(18, 11.27 * MS, 80 * MS)))
    assert str(report.rule("up.bias_delay")) == (
        "FAIL up.bias_delay at 11.27 ms: VBIAS passed 6 V 1.27 ms after VOFFSET; "
        "DLP4710 needs at least 2 ms (DLPS056B 9.3, table 3)"
    )


@pytest.mark.parametrize("seed", range(6))
def test_checking_only_the_passes_that_can_differ_gives_the_verdicts_of_checking_all(device, seed):
    subject, rng = make_subject(device), Random(seed)
    inventor = Inventor(subject)
    with closing(Trial(subject, {})) as trial:
        steps = [{"power": "on"}, {"when": "display", "after": "90 ms"}]
        steps += [{"fault": {"kind": ("dropped_reset", "early_load")[seed], "index": 3}}] if seed < 2 else []
        for step in [*steps, *inventor.fresh(rng, "sequences").steps, {"after": "90 ms"}]:
            trial.take(step)
        quick, plain = (
            check(subject.device, trial.bench._rig.trace(every_pass), subject.profile)
            for every_pass in (False, True)
        )
        breaches = find_breaches(subject.device, trial.bench._rig.trace(), subject.profile)
    assert {breach.rule.id for breach in breaches} == {rule.id for rule in quick.failures}
    assert [(rule.id, rule.status) for rule in quick.rules] == [
        (rule.id, rule.status) for rule in plain.rules
    ]
    assert [rule.margin for rule in quick.rules if rule.status == "pass"] == pytest.approx(
        [rule.margin for rule in plain.rules if rule.status == "pass"]
    )


def test_a_bus_whose_fault_never_strikes_carries_what_a_sound_one_does(device):
    subject, carried = make_subject(device), []
    fault = {"kind": "bad_frame", "line": subject.device.read_lines[0], "flip": [1], "skip": 1000}
    for board in ({}, {"fault": [fault]}):
        with closing(Trial(subject, board)) as trial:
            trial.bench.power_up()
            carried.append(trial.bench._rig.board.bus.transfers)
    assert carried[0] == carried[1] != []


@pytest.mark.parametrize("seed", range(4))
def test_sleeps_that_skip_the_event_loop_change_nothing(device, seed, monkeypatch):
    subject = make_subject(device)
    case = Inventor(subject).fresh(Random(seed), "sequences")
    quick = try_case(subject, case, report=True).report
    monkeypatch.setattr("dlpc_host._sim.clock.VirtualLoop.skip_to", lambda loop, time_ps: False)
    assert try_case(subject, case, report=True).report == quick


def test_no_rule_misses_the_pins_that_the_fuzzer_does_not_draw(device):
    with closing(Trial(subject := make_subject(device), {})) as trial:
        trial.finish()
        few, every = (trial.bench._rig.trace(every_pin=every_pin) for every_pin in (False, True))
    assert few.logic.keys() < every.logic.keys()
    assert check(subject.device, few, subject.profile) == check(subject.device, every, subject.profile)
