"""DLP390TP, a 0.39-inch DMD that shows 4K as four shifted sub-frames."""

from dlpc.devices.common import figures_for
from dlpc.devices.description import LSIF, Device, assumed, datasheet, derived

_FIGURES = {
    "VDD.absolute_mv": datasheet((-500, 2300), "5.1"),
    "VDD.range_mv": datasheet((1710, 1800, 1950), "5.4"),
    "VDDI.absolute_mv": datasheet((-500, 2300), "5.1"),
    "VDDI.range_mv": datasheet((1710, 1800, 1950), "5.4"),
    "VOFFSET.absolute_mv": datasheet((-500, 11_000), "5.1"),
    "VOFFSET.range_mv": datasheet((9500, 10_000, 10_500), "5.4"),
    "VBIAS.absolute_mv": datasheet((-500, 19_000), "5.1"),
    "VBIAS.range_mv": datasheet((17_500, 18_000, 18_500), "5.4"),
    "VRESET.absolute_mv": datasheet((-15_000, 500), "5.1"),
    "VRESET.range_mv": datasheet((-14_500, -14_000, -13_500), "5.4"),
    "core_delta_mv": datasheet(300, "5.4"),
    "bias_offset_delta_mv": datasheet(10_500, "5.4"),
    "bias_reset_delta_mv": datasheet(33_000, "5.4"),
    "power_up_order": datasheet("core rails, then inputs and high rails", "8.1"),
    "power_down_order": datasheet(
        "park, high rails, then core rails",
        "8.2",
        "DMD_DEN_ARSTZ is also spelled DMD_EN_ARSTZ; captures may use either",
    ),
    "bias_delay_us": datasheet(
        2000, "8, table 8-1", "Given from VOFFSET settled, and between 6 V points; the first is stricter"
    ),
    "core_hold_us": datasheet(50, "8, table 8-1"),
    "ls_clock_hz": datasheet(
        (108_000_000, 130_000_000), "5.4", "4.2 ns pulses allow only 119 MHz; both limits apply"
    ),
    "ls_clock_during_reset": datasheet("running", "5.4, note 7"),
    "ls_duty_percent": datasheet((44, 56), "5.4"),
    "ls_pulse_ps": datasheet(4200, "5.8"),
    "ls_setup_ps": datasheet(1500, "5.8", "Printed as a maximum; taken as a minimum"),
    "ls_hold_ps": datasheet(1500, "5.8", "Printed as a maximum; taken as a minimum"),
    "inputs_before_core": datasheet("low, or following the core rail down", "8.2"),
    "reset_at_power_down": datasheet("low", "8.2, notes F and G"),
    "input_absolute_mv": datasheet((-500, 500), "5.1"),
    "input_beyond_mv": derived((-300, 300), "section 5.4, with the upper limit of its siblings"),
    "input_dc_percent": datasheet((30, 70), "5.4"),
    "input_ac_percent": derived(
        (30, 80), "section 5.4", "No upper limit is printed for an AC low; the DC one is used"
    ),
    "output_percent": datasheet((20, 80), "5.6"),
    "ls_slew_v_per_ns": assumed(
        (1, 3),
        "section 5.8, with the pins as on its siblings",
        "The footnotes give LS_CLK and DMD_DEN_ARSTZ each other's limits; they are taken as swapped",
    ),
    "arstz_slew_v_per_ns": assumed(
        0.25, "section 5.8, with the pins as on its siblings", "See `ls_slew_v_per_ns`"
    ),
    "ls_read_delay_ps": datasheet(15_000, "5.7"),
    "ls_read_slew_v_per_ns": datasheet(0.3, "5.7"),
    "ls_read_duty_percent": datasheet((40, 60), "5.7"),
    "dclk_pulse_ps": datasheet(700, "5.8"),
    "data_swing_mv": datasheet((150, 350), "5.4"),
    "data_common_mv": datasheet((700, 1100), "5.4"),
    "data_pin_mv": datasheet((525, 1275), "5.4"),
    "data_slew_v_per_ns": datasheet(0.7, "5.8"),
    "data_setup_ps": datasheet(170, "5.8", "Setup and hold are printed as maximums; taken as minimums"),
    "data_hold_ps": datasheet(170, "5.8"),
    "receiver_recovery_ns": datasheet(200, "5.8"),
    "switching_ns": datasheet(6000, "5.11"),
    "crossover_ns": datasheet(3000, "5.11"),
    "settling_ns": assumed(3000, "what the switching time leaves after a crossover"),
    "columns": datasheet(1360, "5.10"),
    "rows": datasheet(1536, "5.10"),
    "column_pitch_rows": derived(2, "rows interleave at half the 6.4 um pitch in section 5.10"),
    "subframes": datasheet(4, "5.10, note 2"),
    "reset_groups": derived(5, "pins MBRST(0) to MBRST(4) in section 4"),
    "data_lanes": datasheet(
        32, "4", "Pads K23, L23 and M23 each have two functions; no data lane is among them"
    ),
    "data_clock_hz": assumed(600_000_000, "none is printed; 0.7 ns pulses would allow 714 MHz"),
    "host_commands": datasheet("dlpc8445", "DLPU114A, the programmer's guide"),
    "temperature_diode": datasheet(True, "7.3"),
    "dmd_id": assumed(0x39, "TI publishes none"),
    "array_temperature_c": datasheet(
        (0, 40, 70), "5.4", conflict="The derating curve is a figure with no values; only its ends are used"
    ),
    "dew_point_c": datasheet(28, "5.4"),
    "thermal_resistance_c_per_w": datasheet(2, "5.5"),
    "electrical_w": datasheet(
        0.5, "6.6", "VBIAS is given 1.08 mW, but 18 V at 0.6 mA is 10.8 mW; 0.5 W covers either"
    ),
    "absorptivity": datasheet(
        0.4481, "6.6", "The example prints 0.5397 where its formula gives 0.5387; the formula is used"
    ),
    "absorptivity_per_overfill": datasheet(0.5559, "6.6"),
    "array_area_cm2": datasheet(0.4283, "6.7"),
    "uv_w_per_cm2": datasheet(0.01, "5.4"),
    "visible_w_per_cm2": datasheet(40, "5.4"),
    "ir_w_per_cm2": datasheet(0.01, "5.4"),
    "blue_w_per_cm2": datasheet(12.8, "5.4"),
    "deep_blue_w_per_cm2": datasheet(
        2, "5.4", "The band ends at 440 nm in 5.4, at 445 nm in 6.7; measure to 445 nm"
    ),
    "aperture_w_per_cm2": datasheet(17, "5.4"),
    "aperture_area_cm2": datasheet(0.04901, "6.8"),
}

DEVICE = Device(
    name="DLP390TP",
    orderable=("DLP390TPFQZ",),
    document="DLP390TP datasheet",
    controller="DLPC8445V",
    power="DLPA3085/3082",
    bus=LSIF,
    core_rails=("VDD", "VDDI"),
    high_rails=("VOFFSET", "VBIAS", "VRESET"),
    read_lines=("LS_RDATA_A", "LS_RDATA_B", "LS_RDATA_C", "LS_RDATA_D"),
    figures=figures_for(LSIF, _FIGURES),
    pmics=("DLPA3085",),
)
