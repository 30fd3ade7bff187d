"""What the ADC of a real Pico makes of a rail (the Pico's datasheet, 4.3)."""

from dataclasses import dataclass

from dlpc_host._jig.dividers import Divider

FLOATING_CODE = 750  # From a user's log.
_CODES = 4096


@dataclass(frozen=True)
class Adc:
    supply_v: float = 3.3
    reference_drop_v: float = 0.03
    resistor_error: float = 0  # Each series resistor is this much too small, and each shunt too large.

    def code(self, rail_v: float, divider: Divider) -> int:
        series_siemens = 1 / (divider.series_ohms * (1 - self.resistor_error))
        shunt_siemens = 1 / (divider.shunt_ohms * (1 + self.resistor_error))
        far_end_v = self.supply_v if divider.biased else 0
        pin_v = (rail_v * series_siemens + far_end_v * shunt_siemens) / (series_siemens + shunt_siemens)
        return min(max(round(_CODES * pin_v / (self.supply_v - self.reference_drop_v)), 0), _CODES - 1)
