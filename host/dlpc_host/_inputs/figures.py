"""Every figure that a DMD's description can have: its form, which DMDs it concerns, and who reads it."""

import math
from typing import Any, NamedTuple

from dlpc.devices.description import LSIF, SCP, Device
from dlpc_host._inputs.errors import InputError


class Form(NamedTuple):
    """`length` numbers in ascending order, or with a length of 0, one of `words` or any text."""

    length: int = 1
    least: float = 0
    most: float = 1e12
    whole: bool = True
    ascending: bool = True
    words: tuple[object, ...] = ()

    def read(self, typed: Any) -> Any:
        if not self.length:
            fits = typed in self.words if self.words else isinstance(typed, str)
            if not fits:
                raise InputError(f"must be {' or '.join(map(str, self.words)).lower() or 'text'}")
            return typed
        values = tuple(typed) if isinstance(typed, list | tuple) else (typed,)
        kinds = (int,) if self.whole else (int, float)
        if len(values) != self.length or any(
            type(each) not in kinds or not math.isfinite(each) for each in values
        ):
            what = "whole number" if self.whole else "number"
            raise InputError(
                f"must be a {what}" if self.length == 1 else f"must be a list of {self.length} {what}s"
            )
        if not all(self.least <= each <= self.most for each in values):
            raise InputError(f"is outside {self.least:g} to {self.most:g}; its name ends in its unit")
        if self.ascending and list(values) != sorted(values):
            raise InputError("must be in ascending order")
        return values if self.length > 1 else values[0]


class Slot(NamedTuple):
    form: Form
    optional: bool = False  # A datasheet may print none. The description must then say so.
    on_board: bool = False  # The firmware reads it.


TEXT, FLAG = Form(0), Form(0, words=(True,))
TIME, RATE, AMOUNT = Form(1, 1, 1e7), Form(1, 1e6, 4e9), Form(1, 1e-9, 1e6, whole=False)
MV, MV_RANGE = Form(1, 100, 100_000), Form(2, -100_000, 100_000)
HZ_RANGE, PERCENTS = Form(2, 0, 4e9), Form(2, 0, 100)


def _needed(form: Form, *names: str, on_board: bool = False) -> dict[str, Slot]:
    return dict.fromkeys(names, Slot(form, False, on_board))


def _optional(form: Form, *names: str, on_board: bool = False) -> dict[str, Slot]:
    return dict.fromkeys(names, Slot(form, True, on_board))


_EVERY_DMD = {
    **_needed(Form(1, 16, 8192), "columns", "rows", on_board=True),
    **_needed(Form(1, 1, 16), "reset_groups", on_board=True),
    **_needed(Form(1, 1, 64), "data_lanes", on_board=True),
    **_needed(Form(1, 1, 0xFFFF), "dmd_id", on_board=True),
    **_needed(RATE, "data_clock_hz", on_board=True),
    **_needed(Form(1, 10_000, 1e9), "bus_clock_hz", on_board=True),
    **_needed(Form(1, 1, 100_000), "switching_ns", "crossover_ns", "settling_ns", on_board=True),
    **_needed(TIME, "receiver_recovery_ns", on_board=True),
    **_needed(MV, "started_mv", "discharged_mv", on_board=True),
    **_needed(Form(3, -64, 190), "array_temperature_c", on_board=True),
    **_needed(TEXT, "power_up_order", "power_down_order", "inputs_before_core", "unpark_order"),
    **_needed(TIME, "park_us", "fast_park_us", "resets_per_load", "dclk_pulse_ps"),
    **_needed(
        MV_RANGE, "input_absolute_mv", "input_beyond_mv", "data_swing_mv", "data_common_mv", "data_pin_mv"
    ),
    **_needed(PERCENTS, "input_dc_percent", "input_ac_percent", "output_percent"),
    **_needed(AMOUNT, "thermal_resistance_c_per_w", "electrical_w", "array_area_cm2", "dew_point_c"),
    **_needed(AMOUNT, "uv_w_per_cm2", "ir_w_per_cm2"),
    **_optional(TIME, "core_hold_us", on_board=True),
    **_optional(FLAG, "temperature_diode", on_board=True),
    **_optional(Form(0, words=(4,)), "subframes", on_board=True),
    **_optional(Form(1, 1, 2), "column_pitch_rows"),
    **_optional(TEXT, "reset_at_power_down", "input_absolute_rail"),
    **_optional(HZ_RANGE, "dclk_hz"),
    **_optional(PERCENTS, "dclk_duty_percent"),
    **_optional(TIME, "data_edge_ps", "data_window_ps", "data_setup_ps", "data_hold_ps"),
    **_optional(TIME, "sctrl_setup_ps", "sctrl_hold_ps"),
    **_optional(AMOUNT, "data_slew_v_per_ns", "window_c", "window_delta_c", "ray_angle_deg", "luminance_lm"),
    **_optional(AMOUNT, "absorbed_w_per_lm", "absorptivity", "aperture_area_cm2", "aperture_w_per_cm2"),
    **_optional(AMOUNT, "visible_w_per_cm2", "blue_w_per_cm2", "deep_blue_w_per_cm2"),
    **_optional(Form(1, -1, 1, whole=False), "absorptivity_per_overfill"),
}
_BY_BUS = {
    LSIF: {
        **_needed(HZ_RANGE, "ls_clock_hz"),
        **_needed(TEXT, "ls_clock_during_reset"),
        **_needed(TIME, "ls_pulse_ps", "ls_setup_ps", "ls_hold_ps", "ls_read_delay_ps"),
        **_needed(Form(2, 0.01, 100, whole=False), "ls_slew_v_per_ns"),
        **_needed(AMOUNT, "arstz_slew_v_per_ns", "ls_read_slew_v_per_ns"),
        **_needed(PERCENTS, "ls_read_duty_percent"),
        **_optional(PERCENTS, "ls_duty_percent"),
        **_optional(TIME, "ls_window_ps", "ls_window_derating_ps"),
        **_optional(Form(0, words=("dlpc34xx", "dlpc8445")), "host_commands", on_board=True),
        **_optional(Form(1, 0, 0xFF), "controller_id", on_board=True),
        **_optional(FLAG, "dual_controller", on_board=True),
        **_optional(Form(3, 0, 1e6, ascending=False), "shortest_pattern_us", on_board=True),
        **_optional(Form(1, 0, 255), "pattern_row_offset"),
    },
    SCP: {
        **_needed(HZ_RANGE, "scp_clock_hz"),
        **_needed(PERCENTS, "scp_duty_percent"),
        **_needed(TIME, "scp_setup_ns", "scp_hold_ns", "scp_lead_ns", "scp_lag_ns", "scp_edge_ns"),
        **_needed(TIME, "pwrdnz_pulse_ns"),
        **_needed(Form(1, 1, 2), "reset_mode_pins", on_board=True),
        **_optional(
            TIME, "scp_gap_ns", "scp_gap_periods", "scp_clock_to_output_ns", "scp_enable_to_output_ns"
        ),
        **_optional(TIME, "pg_hold_ns", "pwrdnz_release_us", on_board=True),
        **_optional(TEXT, "offset_order"),
        **_optional(MV_RANGE, "mbrst_range_mv", on_board=True),
        **_optional(Form(3, -100_000, 100_000, ascending=False), "mbrst_levels_mv", on_board=True),
    },
}
_TWO_CORE_RAILS = _needed(MV, "core_delta_mv")
_THREE_HIGH_RAILS = {
    **_needed(MV, "bias_offset_delta_mv", "bias_reset_delta_mv"),
    **_needed(TIME, "bias_delay_us", on_board=True),
    **_optional(MV, "bias_delay_level_mv"),
}
_OF_EACH_RAIL = {"absolute_mv": Slot(MV_RANGE), "range_mv": Slot(Form(3, -100_000, 100_000), on_board=True)}

_ALL_OR_NONE = (
    ("ls_window_ps", "ls_window_derating_ps"),
    ("data_setup_ps", "data_hold_ps"),
    ("sctrl_setup_ps", "sctrl_hold_ps"),
    ("pg_hold_ns", "offset_order"),
    ("mbrst_range_mv", "mbrst_levels_mv"),
    ("aperture_area_cm2", "aperture_w_per_cm2"),
)
_ONE_OF = (
    ("absorbed_w_per_lm", "absorptivity"),
    ("data_slew_v_per_ns", "data_edge_ps"),
    ("scp_gap_ns", "scp_gap_periods"),
    ("scp_clock_to_output_ns", "scp_enable_to_output_ns"),
)


def slots(bus: str, core_rails: tuple[str, ...], high_rails: tuple[str, ...]) -> dict[str, Slot]:
    found = {
        f"{rail}.{name}": slot for rail in core_rails + high_rails for name, slot in _OF_EACH_RAIL.items()
    }
    if len(core_rails) > 1:
        found |= _TWO_CORE_RAILS
    if len(high_rails) > 1:
        found |= _THREE_HIGH_RAILS
    return found | _BY_BUS[bus] | _EVERY_DMD


def contradictions(device: Device) -> list[str]:
    """Between figures that are each well formed."""
    known = slots(device.bus, device.core_rails, device.high_rails)

    def value(name: str) -> Any:
        return getattr(device, name, None)

    found = [f"{a} and {b} go together" for a, b in _ALL_OR_NONE if device.has(a) != device.has(b)]
    found += [f"give either {a} or {b}" for a, b in _ONE_OF if a in known and device.has(a) == device.has(b)]
    for rail in device.rails:
        (floor_mv, ceiling_mv), (least_mv, _, most_mv) = value(rail + ".absolute_mv"), device.range_mv(rail)
        if not floor_mv <= least_mv <= most_mv <= ceiling_mv:
            found.append(f"{rail}.range_mv is not inside {rail}.absolute_mv")
        if least_mv * most_mv <= 0 or min(abs(least_mv), abs(most_mv)) <= _off_mv(device, rail):
            found.append(f"{rail}.range_mv reaches down to where the rail counts as off")
    least_hz, most_hz = value(device.interface.prefix + "clock_hz")
    agreements = {
        "bus_clock_hz is outside the bus's own limits": least_hz <= device.bus_clock_hz <= most_hz,
        "data_lanes must divide evenly among the read lines": not device.data_lanes % len(device.read_lines),
        "input_absolute_rail must be a core rail": value("input_absolute_rail") in (None, *device.core_rails),
        "dlpc34xx commands need controller_id": value("host_commands") != "dlpc34xx"
        or device.has("controller_id"),
        "shortest_pattern_us needs dlpc34xx commands": value("host_commands") == "dlpc34xx"
        or not device.has("shortest_pattern_us"),
        "pg_hold_ns needs three high rails": len(device.high_rails) == 3 or not device.has("pg_hold_ns"),
        "pwrdnz_release_us needs VDD": "VDD" in device.rails or not device.has("pwrdnz_release_us"),
    }
    return found + [text for text, holds in agreements.items() if not holds]


def _off_mv(device: Device, rail: str) -> int:
    return device.discharged_mv if rail in device.high_rails else device.started_mv
