"""DLP470NE, a 0.47-inch 1080p DMD. Sections are those of revision B."""

from dlpc.devices.common import figures_for
from dlpc.devices.description import SCP, Device, assumed, datasheet, derived

_FIGURES = {
    "VCC.absolute_mv": datasheet((-500, 2300), "6.1"),
    "VCC.range_mv": datasheet((1650, 1800, 1950), "6.4"),
    "VOFFSET.absolute_mv": datasheet((-500, 11_000), "6.1"),
    "VOFFSET.range_mv": datasheet((9500, 10_000, 10_500), "6.4"),
    "VBIAS.absolute_mv": datasheet((-500, 19_000), "6.1"),
    "VBIAS.range_mv": datasheet((17_500, 18_000, 18_500), "6.4"),
    "VRESET.absolute_mv": derived(
        (-15_000, 500),
        "section 6.1, with the upper limit of its siblings",
        "The printed -0.3 V maximum is broken by any unpowered rail; +0.5 V is used",
    ),
    "VRESET.range_mv": datasheet((-14_500, -14_000, -13_500), "6.4"),
    "bias_offset_delta_mv": datasheet(10_500, "6.4"),
    "bias_reset_delta_mv": datasheet(33_000, "6.4"),
    "power_up_order": datasheet("core rail, then inputs and high rails", "9.1"),
    "power_down_order": datasheet("park, high rails, then core rail", "9.2"),
    "offset_order": datasheet(
        "RESET_OEZ high before the rails rise, and before PG_OFFSET falls",
        "9.2, notes F and I",
        "The second half is printed for a power loss only; it is applied to every power-down",
    ),
    "bias_delay_us": datasheet(1000, "9.2, table 9-1"),
    "pg_hold_ns": datasheet(100, "9.2, table 9-1"),
    "pwrdnz_pulse_ns": datasheet(10, "6.4"),
    "receiver_recovery_ns": datasheet(
        2000, "6.4", "A maximum on the DLP470NE, a minimum on the DLP781NE; both wait 2 us"
    ),
    "scp_clock_hz": datasheet((0, 500_000), "6.4"),
    "scp_duty_percent": datasheet((40, 60), "6.4, note 7"),
    "scp_setup_ns": datasheet(
        800, "6.4", "The pin table names the rising edge; data changes there, and is sampled on the falling"
    ),
    "scp_hold_ns": datasheet(900, "6.4"),
    "scp_lead_ns": datasheet(1000, "6.4"),
    "scp_lag_ns": datasheet(1000, "6.4"),
    "scp_gap_ns": datasheet(2000, "6.4"),
    "scp_clock_to_output_ns": datasheet(900, "6.4"),
    "scp_edge_ns": datasheet(30, "6.8"),
    "reset_at_power_down": datasheet(
        "low", "9.2, note H", "Printed for a normal power-down; asked of every one"
    ),
    "inputs_before_core": datasheet("low, or following the core rail down", "9.2"),
    "input_absolute_mv": datasheet((-500, 500), "6.1"),
    "input_beyond_mv": datasheet((-300, 300), "6.4"),
    "input_dc_percent": datasheet((30, 70), "6.4"),
    "input_ac_percent": datasheet((20, 80), "6.4"),
    "output_percent": datasheet((20, 80), "6.6"),
    "dclk_hz": datasheet((0, 400_000_000), "6.4"),
    "data_swing_mv": datasheet((150, 440), "6.4"),
    "data_common_mv": datasheet((1100, 1300), "6.4"),
    "data_pin_mv": datasheet((880, 1520), "6.4"),
    "dclk_pulse_ps": datasheet(1190, "6.8"),
    "data_slew_v_per_ns": datasheet(0.7, "6.8"),
    "data_setup_ps": datasheet(275, "6.8"),
    "data_hold_ps": datasheet(195, "6.8"),
    "sctrl_setup_ps": datasheet(275, "6.8"),
    "sctrl_hold_ps": datasheet(195, "6.8"),
    "switching_ns": assumed(10_000, "none is printed; as the DLP4710, which has the same mirror"),
    "crossover_ns": assumed(3000, "none is printed; as the DLP4710, which has the same mirror"),
    "columns": datasheet(1920, "6.10"),
    "rows": datasheet(1080, "6.10"),
    "reset_groups": derived(16, "four address pins, and MBRST(15:0) in section 6.6"),
    "reset_mode_pins": datasheet(1, "5"),
    "data_lanes": datasheet(32, "5"),
    "data_clock_hz": datasheet(400_000_000, "6.4"),
    "temperature_diode": datasheet(True, "8.3"),
    "dmd_id": assumed(0x47, "TI publishes none"),
    "array_temperature_c": datasheet(
        (10, 40, 70), "6.4", conflict="The derating curve is a figure with no values; only its ends are used"
    ),
    "window_c": datasheet(85, "6.4"),
    "window_delta_c": datasheet(14, "6.4"),
    "dew_point_c": datasheet(28, "6.4"),
    "array_area_cm2": derived(0.6047, "10.368 mm by 5.832 mm, in section 6.10"),
    "uv_w_per_cm2": datasheet(0.002, "6.4"),
    "ir_w_per_cm2": datasheet(0.01, "6.4"),
    "ray_angle_deg": datasheet(55, "6.4"),
    "thermal_resistance_c_per_w": datasheet(0.9, "6.5"),
    "electrical_w": datasheet(0.9, "7.6"),
    "absorbed_w_per_lm": datasheet(0.00266, "7.6"),
    "luminance_lm": datasheet(4000, "6.4"),
}

DEVICE = Device(
    name="DLP470NE",
    orderable=("DLP470NEAAFHX", "DLP470NEAAFXH"),
    document="DLP470NE datasheet",
    controller="DLPC4422",
    power="DLPA100, TPS65145",
    bus=SCP,
    core_rails=("VCC",),
    high_rails=("VOFFSET", "VBIAS", "VRESET"),
    read_lines=("SCPDO",),
    figures=figures_for(SCP, _FIGURES),
    pmics=("DLPA100",),
)
