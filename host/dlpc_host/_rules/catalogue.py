"""Every rule. One applies to a device that has its figure, so a new DMD needs no change here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

from dlpc.devices.description import Device
from dlpc.parts import SPI
from dlpc_host._rules import mirrors
from dlpc_host._rules.findings import Findings
from dlpc_host._rules.power import host_side, inputs, levels, sequencing, settling
from dlpc_host._rules.signalling import buses, data_bus, pins, replies, spi
from dlpc_host._trace import names

Part = tuple[str, ...]  # The signals of one question that a rule asks, such as a pair of rails.

# Words that stand for several signals. Any other word is a signal's name.
_GROUPS: dict[str, Callable[[Device], Iterable[str]]] = {
    "rail": lambda device: device.rails,
    "core": lambda device: device.core_rails,
    "high": lambda device: device.high_rails,
    "leader": lambda device: device.high_rails[:1],
    "follower": lambda device: device.high_rails[1 : 2 if device.has("bias_delay_level_mv") else None],
    "reset": lambda device: [device.release_pin],
    "input": lambda device: (*names.dmd_inputs(device), *names.pulled_up_inputs(device)),
    "bus": names.bus_inputs,
    "output": lambda device: device.read_lines,
    "request": lambda device: (device.run_pin, device.warning_pin),
    "run": lambda device: [device.run_pin],
    "warning": lambda device: [device.warning_pin],
    "spi": lambda device: device.pins(SPI),
    "offset": lambda device: (*device.high_rails, "PG_OFFSET"),
    "mbrst": names.mbrst_lines,
    "pair": names.data_pairs,
    "lane": lambda device: names.data_pairs(device)[1:],
}


@dataclass(frozen=True, eq=False)
class Rule:
    """`judge` is called with the evidence and the signals of each part in turn."""

    id: str
    judge: Callable[..., Findings]
    # Each combination is a part. After `?`, any one of a group is enough. After `~`, it must be in volts.
    signals: str
    figures: str  # It applies if the device has any of these; & joins two. {core} is the first core rail.
    summary: str
    no_event: str  # Why it is unchecked when its signals are there but show nothing to measure.

    @cache  # noqa: B019  Rules are never freed.
    def figure_of(self, device: Device) -> str | None:
        choices = (word.split("&") for word in self.figures.format(core=device.core_rails[0]).split())
        return next((needed[0] for needed in choices if all(map(device.has, needed))), None)

    def named(self, device: Device, mark: str = "") -> list[list[str]]:
        """The signals of each word, or of those words that have a mark."""
        words = [word.strip("?~") for word in self.signals.split() if mark in word]
        return [list(_GROUPS[word](device)) if word in _GROUPS else [word] for word in words]


@cache
def parts_of(rule: Rule, device: Device) -> tuple[Part, ...]:
    return tuple(product(*rule.named(device)))


@cache
def marked(rule: Rule, device: Device, mark: str) -> frozenset[str]:
    return frozenset(name for group in rule.named(device, mark) for name in group)


_NO_RAIL = "no rail came on"
_NO_RISE = "no high rail started"
_NO_FALL = "no core rail went down"
_NO_CLOCK = "the clock never ran"
_NO_DATA = "the data line never changed near a clock edge"
_NO_FRAME = "no frame was seen"
_NO_HIGH = "no input was high"
_NO_EDGE = "no whole edge was seen"
_NO_REPLY = "the DMD never answered"

# fmt: off
RULES = (
    Rule("rail.abs_max", levels.absolute_maximum, "rail?", "{core}.absolute_mv",
         "No rail passes its absolute maximum ratings", _NO_RAIL),
    Rule("rail.range", settling.recommended_range, "rail?", "{core}.range_mv",
         "Every rail arrives in its recommended range, and stays there until it is turned off",
         "no rail settled"),
    Rule("delta.core", partial(levels.apart, "core_delta_mv"), "VDDI VDD", "core_delta_mv",
         "VDD and VDDI stay close together, even while they ramp", _NO_RAIL),
    Rule("delta.bias_offset", partial(levels.apart, "bias_offset_delta_mv"), "VBIAS VOFFSET",
         "bias_offset_delta_mv", "VBIAS and VOFFSET stay close enough, even while they ramp", _NO_RISE),
    Rule("delta.bias_reset", partial(levels.apart, "bias_reset_delta_mv"), "VBIAS VRESET",
         "bias_reset_delta_mv", "VBIAS and VRESET stay close enough", _NO_RISE),
    Rule("up.core_first", sequencing.core_first, "core high?", "power_up_order",
         "No high rail starts until the core rails have settled", _NO_RISE),
    Rule("up.bias_delay", sequencing.bias_delay, "leader follower", "bias_delay_us",
         "VBIAS, and on some parts VRESET, waits for VOFFSET", "VBIAS did not rise"),
    Rule("up.inputs_low", inputs.low_on_the_way_up, "core input?", "power_up_order",
         "Inputs stay low until the core rails have settled; one with a pull-up may follow its rail",
         "no input rose"),
    Rule("up.unpark_last", mirrors.unpark_last, "high", "unpark_order",
         "The mirrors stay parked until the high rails have settled", "the mirrors were not unparked"),
    Rule("down.core_last", sequencing.core_last, "core high", "discharged_mv",
         "The core rails stay up until the high rails have discharged", _NO_FALL),
    Rule("down.core_hold", sequencing.core_hold, "core high", "core_hold_us",
         "The core rails stay up for a while after that", _NO_FALL),
    Rule("down.inputs_low", inputs.low_on_the_way_down, "core input?", "inputs_before_core",
         "Inputs are low before a core rail goes, or follow it down", _NO_FALL),
    Rule("down.reset", sequencing.reset_asserted, "reset leader", "reset_at_power_down",
         "The DMD's reset pin goes low in every power-down", "no high rail was turned off"),
    Rule("offset.oez_first", sequencing.oez_first, "RESET_OEZ offset?", "offset_order",
         "RESET_OEZ is high when a high rail starts and when PG_OFFSET falls", _NO_RISE),
    Rule("offset.pg_hold", sequencing.pg_hold, "EN_OFFSET PG_OFFSET", "pg_hold_ns",
         "PG_OFFSET outlasts EN_OFFSET, unless power is being lost", "no normal stop was seen"),
    Rule("pwrdnz.release", sequencing.pwrdnz_release, "VDD leader reset", "pwrdnz_release_us",
         "PWRDNZ is low when the supplies settle, or soon after", "VCC2 did not settle"),
    Rule("pwrdnz.pulse", sequencing.pwrdnz_pulse, "reset", "pwrdnz_pulse_ns",
         "PWRDNZ stays low long enough to reset the DMD", "PWRDNZ did not rise"),
    Rule("pwrdnz.recovery", sequencing.pwrdnz_recovery, "reset", "receiver_recovery_ns&pwrdnz_pulse_ns",
         "Pixel data waits for the receivers after PWRDNZ rises", "no pixel data was sent"),
    Rule("input.abs_max", pins.absolute_maximum, "input?~", "input_absolute_mv",
         "No logic input passes its absolute maximum, which follows the core rail", _NO_HIGH),
    Rule("input.levels", pins.input_levels, "input?~", "input_ac_percent",
         "Logic inputs reach their AC levels, hold their DC levels, and stay near the rails", _NO_HIGH),
    Rule("output.levels", pins.output_levels, "output?~", "output_percent",
         "The DMD's outputs reach their high and low levels", _NO_REPLY),
    Rule("arstz.slew", partial(pins.slew, "arstz_slew_v_per_ns"), "reset~", "arstz_slew_v_per_ns",
         "DMD_DEN_ARSTZ's slew rate", _NO_EDGE),
    Rule("scp.clock", buses.clock_rate, "SCPCLK", "scp_clock_hz", "SCPCLK's frequency", _NO_CLOCK),
    Rule("scp.duty", buses.duty, "SCPCLK", "scp_duty_percent", "SCPCLK's duty cycle", _NO_CLOCK),
    Rule("scp.setup", partial(buses.setup, "scp_setup_ns"), "SCPCLK SCPDI", "scp_setup_ns",
         "SCPDI is steady before SCPCLK falls", _NO_DATA),
    Rule("scp.hold", partial(buses.hold, "scp_hold_ns"), "SCPCLK SCPDI", "scp_hold_ns",
         "SCPDI is steady after SCPCLK falls", _NO_DATA),
    Rule("scp.enable_lead", buses.enable_lead, "SCPCLK SCPENZ", "scp_lead_ns",
         "SCPENZ falls well before the first clock", _NO_FRAME),
    Rule("scp.enable_lag", buses.enable_lag, "SCPCLK SCPENZ", "scp_lag_ns",
         "SCPENZ rises well after the last clock", _NO_FRAME),
    Rule("scp.enable_gap", buses.enable_gap, "SCPENZ", "scp_gap_ns scp_gap_periods",
         "SCPENZ rests high between frames", "no two frames were seen"),
    Rule("scp.output_delay", buses.output_delay, "SCPCLK SCPENZ SCPDO",
         "scp_clock_to_output_ns scp_enable_to_output_ns", "The DMD drives SCPDO in time", _NO_REPLY),
    Rule("scp.edges", pins.scp_edges, "bus?~", "scp_edge_ns",
         "The rise and fall times of SCPCLK, SCPDI and SCPENZ", _NO_EDGE),
    Rule("lsif.clock", buses.clock_rate, "LS_CLK", "ls_clock_hz", "LS_CLK's frequency", _NO_CLOCK),
    Rule("lsif.pulse", buses.pulse_width, "LS_CLK", "ls_pulse_ps", "LS_CLK's high and low times", _NO_CLOCK),
    Rule("lsif.duty", buses.duty, "LS_CLK", "ls_duty_percent", "LS_CLK's duty cycle", _NO_CLOCK),
    Rule("lsif.setup", partial(buses.setup, "ls_setup_ps"), "LS_CLK LS_WDATA", "ls_setup_ps",
         "LS_WDATA is steady before LS_CLK rises", _NO_DATA),
    Rule("lsif.hold", partial(buses.hold, "ls_hold_ps"), "LS_CLK LS_WDATA", "ls_hold_ps",
         "LS_WDATA is steady after LS_CLK rises", _NO_DATA),
    Rule("lsif.slew", partial(pins.slew, "ls_slew_v_per_ns"), "bus?~", "ls_slew_v_per_ns",
         "The slew rates of LS_CLK and LS_WDATA", _NO_EDGE),
    Rule("lsif.window", pins.window, "LS_CLK~ LS_WDATA~", "ls_window_ps",
         "Setup and hold together leave room for slow edges", _NO_DATA),
    Rule("lsif.read_delay", replies.read_delay, "LS_CLK output?", "ls_read_delay_ps",
         "The DMD drives LS_RDATA in time", _NO_REPLY),
    Rule("lsif.read_duty", replies.read_duty, "LS_CLK output?", "ls_read_duty_percent",
         "LS_RDATA's duty cycle", _NO_REPLY),
    Rule("lsif.read_slew", partial(pins.slew, "ls_read_slew_v_per_ns"), "output?~", "ls_read_slew_v_per_ns",
         "LS_RDATA's slew rate", _NO_EDGE),
    Rule("lsif.receivers", replies.receivers_wait, "reset", "receiver_recovery_ns&ls_clock_hz",
         "Pixel data waits for the receivers after they are turned on", "no pixel data followed their start"),
    Rule("lsif.clock_running", mirrors.clock_running, "", "ls_clock_during_reset",
         "LS_CLK runs to the end of each reset waveform", "no reset was commanded"),
    Rule("data.clock", data_bus.clock_rate, "DCLK", "dclk_hz", "DCLK's frequency", _NO_CLOCK),
    Rule("data.duty", data_bus.duty, "DCLK", "dclk_duty_percent", "DCLK's duty cycle", _NO_CLOCK),
    Rule("data.pulse", data_bus.pulse_width, "DCLK", "dclk_pulse_ps", "DCLK's high and low times", _NO_CLOCK),
    Rule("data.swing", data_bus.swing, "pair?", "data_swing_mv", "A pair's differential voltage", _NO_EDGE),
    Rule("data.common_mode", data_bus.common_mode, "pair?", "data_common_mv",
         "A pair's common-mode voltage", _NO_EDGE),
    Rule("data.pin_voltage", data_bus.pin_voltage, "pair?", "data_pin_mv",
         "The voltage on each leg of a pair", _NO_EDGE),
    Rule("data.edges", data_bus.edge_rate, "pair?", "data_slew_v_per_ns data_edge_ps",
         "A pair's slew rate, or its rise and fall times", _NO_EDGE),
    Rule("data.setup", data_bus.setup, "DCLK lane?", "data_setup_ps",
         "A lane is steady before each edge of DCLK", _NO_DATA),
    Rule("data.hold", data_bus.hold, "DCLK lane?", "data_hold_ps",
         "A lane is steady after each edge of DCLK", _NO_DATA),
    Rule("data.window", data_bus.window, "DCLK lane?", "data_window_ps",
         "A lane's eye is wide enough for training to find", _NO_DATA),
    Rule("mirror.switching", mirrors.switching, "", "switching_ns",
         "A group rests between one transition and the next", "no group was reset twice"),
    Rule("mirror.load", mirrors.load_when_still, "", "settling_ns",
         "A group's memory is left alone while it resets and settles", "no load followed a reset"),
    Rule("mirror.dropped_reset", mirrors.every_load_shown, "", "resets_per_load",
         "What is loaded is shown before it is overwritten", "no group was loaded twice"),
    Rule("mirror.mbrst_range", levels.mbrst_range, "mbrst?", "mbrst_range_mv",
         "The MBRST lines stay in range", "no MBRST line was driven"),
    Rule("park.before_power_down", mirrors.park_before_power_down, "", "power_down_order",
         "No high rail is turned off, nor the DMD reset, under live mirrors", "no high rail was turned off"),
    Rule("park.time", mirrors.park_time, "request?", "park_us",
         "A normal park, and an emergency park, end in time", "no park was asked for under live mirrors"),
    Rule("spi.clock", spi.clock_rate, "SPI_CLK", "spi_clock_hz", "SPI_CLK's frequency", _NO_CLOCK),
    Rule("spi.pulse", spi.pulse_width, "SPI_CLK", "spi_pulse_ps", "SPI_CLK's high and low times", _NO_CLOCK),
    Rule("spi.setup", spi.setup, "SPI_CLK SPI_DIN", "spi_setup_ps",
         "SPI_DIN is steady before SPI_CLK rises", _NO_DATA),
    Rule("spi.hold", spi.hold, "SPI_CLK SPI_DIN", "spi_hold_ps",
         "SPI_DIN is steady after SPI_CLK rises", _NO_DATA),
    Rule("spi.select_lead", spi.select_lead, "SPI_CLK SPI_CSZ", "spi_lead_ps",
         "SPI_CSZ falls before the first clock", _NO_FRAME),
    Rule("spi.select_lag", spi.select_lag, "SPI_CLK SPI_CSZ", "spi_lag_ps",
         "SPI_CSZ rises after the last clock", _NO_FRAME),
    Rule("spi.output_delay", spi.output_delay, "SPI_CLK SPI_CSZ SPI_DOUT", "spi_output_ps",
         "The PMIC drives SPI_DOUT in time", "the PMIC never answered"),
    Rule("spi.edges", spi.edge_times, "spi?~", "spi_edge_ps", "The rise and fall times on SPI", _NO_EDGE),
    Rule("host.run_low", host_side.run_low, "run", "run_low_us",
         "PROJ_ON or POSENSE stays low long enough between two runs", "it was not low between two runs"),
    Rule("host.i2c_early", host_side.waits_for_ready, "SCL SDA HOST_IRQ", "host_waits&host_commands",
         "The host does not address the controller until HOST_IRQ has fallen", "it was never addressed"),
    Rule("host.power_held", host_side.power_held, "core?", "held_after_warning_us",
         "The core rails are held for as long as a park may take", _NO_FALL),
    Rule("host.warning_first", host_side.warning_first, "run warning", "warning_lead_us",
         "PWRGOOD falls well before POSENSE", "POSENSE did not fall"),
)
# fmt: on


@cache
def rules_for(device: Device) -> tuple[Rule, ...]:
    return tuple(rule for rule in RULES if rule.figure_of(device))
