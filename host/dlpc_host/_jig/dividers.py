"""The resistors before an ADC input: what a reading means, and how far out it may be."""

import math
from dataclasses import dataclass, replace
from itertools import product

from dlpc.devices.description import Device
from dlpc_host._inputs.tables import Table

_SUPPLY_MV = 3300
_REFERENCE_DROP_MV = 30  # The Pico's datasheet, 4.3: its reference is the supply, behind a filter.
_CODES = 4096
_USUAL_OHMS = (100e3, 15e3)
_PROTECTION_OHMS = 10e3  # An ADC pin leaks into an unpowered 3V3 (the Pico's datasheet, 4.2).

# All assumed.
_SUPPLY_ERROR = _RESISTOR_ERROR = 0.01
_DROP_ERROR_MV = 10
_ERROR_CODES = 8
_CALIBRATED_ERROR = 0.003  # The meter's, and the drift since.
_MOST_CORRECTION = 0.1


@dataclass(frozen=True)
class Divider:
    series_ohms: float
    shunt_ohms: float
    biased: bool  # A negative rail's shunt goes to 3V3, so that the ADC never sees less than ground.
    correction: float | None = None  # A meter's reading over the jig's.

    def ends_mv(self, supply_mv: float = _SUPPLY_MV, drop_mv: float = _REFERENCE_DROP_MV) -> list[int]:
        """The rail at the ADC's two ends of scale."""
        ratio = self.series_ohms / self.shunt_ohms
        bottom_mv = -supply_mv * ratio if self.biased else 0
        top_mv = bottom_mv + (supply_mv - drop_mv) * (1 + ratio)
        return [round(end_mv * (self.correction or 1)) for end_mv in (bottom_mv, top_mv)]

    def error_mv(self, level_mv: int) -> int:
        """How far the rail may be from this reading, with every part at the worst end of its tolerance."""
        bottom_mv, top_mv = self.ends_mv()
        share = (level_mv - bottom_mv) / (top_mv - bottom_mv)
        converter_mv = _ERROR_CODES * (top_mv - bottom_mv) / _CODES
        if self.correction:
            return math.ceil(converter_mv + _CALIBRATED_ERROR * abs(level_mv))
        corners_mv = (
            replace(
                self,
                series_ohms=self.series_ohms * (1 + resistors * _RESISTOR_ERROR),
                shunt_ohms=self.shunt_ohms * (1 - resistors * _RESISTOR_ERROR),
            ).ends_mv(_SUPPLY_MV * (1 + supply * _SUPPLY_ERROR), _REFERENCE_DROP_MV + drop * _DROP_ERROR_MV)
            for resistors, supply, drop in product((-1, 1), repeat=3)
        )
        worst_mv = max(abs(low_mv + share * (high_mv - low_mv) - level_mv) for low_mv, high_mv in corners_mv)
        return math.ceil(converter_mv + worst_mv)

    def __str__(self) -> str:
        series = f"{self.series_ohms / 1000:g}k from the rail"
        if math.isinf(self.shunt_ohms):
            return series
        return f"{series}, {self.shunt_ohms / 1000:g}k to {'3V3' if self.biased else 'ground'}"


def parse_divider(rails: Table, rail: str, device: Device) -> Divider:
    table = rails.table(rail, ("series", "shunt", "meter", "reading"))
    least_mv, most_mv = device.figures[rail + ".absolute_mv"].value
    nominal_mv = device.range_mv(rail)[1]
    if least_mv > -1000 and most_mv < _SUPPLY_MV and "series" not in table and "shunt" not in table:
        divider = Divider(_PROTECTION_OHMS, math.inf, False)
    else:
        series_ohms, shunt_ohms = (
            table.quantity(key, "ohm", 100, 1e7, usual_ohms)
            for key, usual_ohms in zip(("series", "shunt"), _USUAL_OHMS, strict=True)
        )
        divider = Divider(series_ohms, shunt_ohms, nominal_mv < 0)
        bottom_mv, top_mv = divider.ends_mv()
        if top_mv - bottom_mv > 100_000 or (bottom_mv > least_mv if divider.biased else top_mv < most_mv):
            reach = f"this divider reads {bottom_mv / 1000:g} to {top_mv / 1000:g} V"
            raise table.refuse("", f"{reach}; it must cover {rail}'s ratings, within 100 V")
    return replace(divider, correction=_correction(table, nominal_mv / 1000))


def _correction(table: Table, nominal_v: float) -> float | None:
    if ("meter" in table) != ("reading" in table):
        raise table.refuse("", "a calibration needs both `meter` and the jig's own `reading` of that level")
    if "meter" not in table:
        return None
    # Far from the working level, the correction would not hold there.
    least_v, most_v = sorted((0.8 * nominal_v, 1.2 * nominal_v))
    meter_v, reading_v = (table.quantity(key, "V", least_v, most_v) for key in ("meter", "reading"))
    if abs(meter_v / reading_v - 1) > _MOST_CORRECTION:
        raise table.refuse("", f"they differ by more than {_MOST_CORRECTION:.0%}; check the resistors")
    return meter_v / reading_v
