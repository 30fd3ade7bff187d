"""The datasheets' sums for array temperature, light and landed duty cycle, each against its limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import format_quantity
from dlpc_host._rules.findings import FAIL, PASS, UNCHECKED
from dlpc_host._rules.report import RuleResult

BANDS = ("uv", "visible", "ir", "blue", "deep_blue")
USUAL_OVERFILL = 0.163  # The share of light outside the array in every datasheet's example.


@dataclass(frozen=True)
class Light:
    """A datasheet works out heat from lumens on the screen or from watts on the DMD. Densities need watts."""

    screen_lm: float | None = None
    incident_w: float | None = None
    overfill: float = USUAL_OVERFILL
    band_shares: dict[str, float] = field(default_factory=dict)
    aperture_share: float | None = None  # Of the light, on the aperture's critical area.
    aperture_lit: float = 1  # Of that area.
    ray_angle_deg: float | None = None


@dataclass(frozen=True)
class Surroundings:
    ceramic_c: float
    window_c: float | None = None
    dew_point_c: float | None = None


def array_temperature_c(device: Device, ceramic_c: float, light: Light) -> float:
    figures = {name: figure.value for name, figure in device.figures.items()}
    if device.has("absorbed_w_per_lm"):
        if light.screen_lm is None:
            raise InputError(f"the {device.name}'s datasheet works from lumens on the screen: give --lumens")
        absorbed_w = figures["absorbed_w_per_lm"] * light.screen_lm
    else:
        if light.incident_w is None:
            raise InputError(f"the {device.name}'s datasheet works from watts on the DMD: give --incident")
        absorptivity = figures["absorptivity"] + figures.get("absorptivity_per_overfill", 0) * light.overfill
        absorbed_w = absorptivity * light.incident_w
    return float(ceramic_c + (figures["electrical_w"] + absorbed_w) * figures["thermal_resistance_c_per_w"])


def landed_duty(shares: Sequence[float], intensities: Sequence[float], gamma: float) -> float:
    """The share of time that a mirror is on, for one colour. It assumes a frame that is lit throughout."""
    on = sum(share * intensity**gamma for share, intensity in zip(shares, intensities, strict=True))
    return float(on / sum(shares))


def limits(device: Device, array_c: float, light: Light, duty: float | None) -> Iterator[RuleResult]:
    least_c, any_duty_c, most_c = device.array_temperature_c
    figure = "array_temperature_c"
    yield _against(device, "thermal.array_max", "the array", array_c, most_c, "C", figure)
    yield _against(device, "thermal.array_min", "the array", array_c, least_c, "C", figure, at_most=False)
    if duty is not None and round(duty, 2) == 0.5:
        yield _against(device, "thermal.derating", "the array", array_c, most_c, "C", figure)
    elif any_duty_c < array_c <= most_c:
        reason = (
            f"above {any_duty_c} C the limit depends on the duty cycle: read the datasheet's derating curve"
        )
        yield RuleResult("thermal.derating", UNCHECKED, reason, device.source(figure), cause="datasheet")
    else:
        limit_c = any_duty_c if array_c <= any_duty_c else most_c
        yield _against(device, "thermal.derating", "the array", array_c, limit_c, "C", figure)
    if device.has("luminance_lm") and light.screen_lm is not None:
        most_lm = device.figures["luminance_lm"].value
        yield _against(device, "light.luminance", "the light", light.screen_lm, most_lm, "lm", "luminance_lm")
    if light.incident_w is not None:
        yield from _densities(device, light, light.incident_w)
    else:
        yield from (
            _not_given(device, "light." + band, band + "_w_per_cm2", "--incident") for band in ("uv", "ir")
        )


def environment(device: Device, around: Surroundings, light: Light) -> Iterator[RuleResult]:
    apart_c = None if around.window_c is None else abs(around.window_c - around.ceramic_c)
    for rule_id, figure, what, value, unit, flag in (
        ("thermal.window", "window_c", "the window", around.window_c, "C", "--window"),
        (
            "thermal.window_delta",
            "window_delta_c",
            "the window's distance from TP1",
            apart_c,
            "C",
            "--window",
        ),
        ("thermal.dew_point", "dew_point_c", "the dew point", around.dew_point_c, "C", "--dew-point"),
        ("light.ray_angle", "ray_angle_deg", "the marginal ray", light.ray_angle_deg, "deg", "--ray-angle"),
    ):
        if device.has(figure) and value is None:
            yield _not_given(device, rule_id, figure, flag)
        elif device.has(figure) and value is not None:
            yield _against(device, rule_id, what, value, device.figures[figure].value, unit, figure)


def _densities(device: Device, light: Light, incident_w: float) -> Iterator[RuleResult]:
    shares = {"visible": 1.0, **light.band_shares, "aperture": light.aperture_share}
    for name in (*BANDS, "aperture"):
        rule_id, figure, share = "light." + name, name + "_w_per_cm2", shares.get(name)
        if not device.has(figure):
            continue
        if share is None:
            yield _not_given(device, rule_id, figure, "--" + name.replace("_", "-"))
            continue
        lit_cm2 = device.figures["array_area_cm2"].value / (1 - light.overfill)
        if name == "aperture":
            lit_cm2 = device.figures["aperture_area_cm2"].value * light.aperture_lit
        limit = device.figures[figure].value
        yield _against(device, rule_id, "the density", share * incident_w / lit_cm2, limit, "W/cm2", figure)


def _not_given(device: Device, rule_id: str, figure: str, flag: str) -> RuleResult:
    return RuleResult(rule_id, UNCHECKED, f"give {flag}", device.source(figure), cause="not_given")


def _against(
    device: Device,
    rule_id: str,
    what: str,
    value: float,
    limit: float,
    unit: str,
    figure: str,
    at_most: bool = True,
) -> RuleResult:
    margin = limit - value if at_most else value - limit
    needs = f"{'at most' if at_most else 'at least'} {format_quantity(limit, unit)}"
    message = f"{what} is {format_quantity(value, unit)}; {device.name} needs {needs}"
    return RuleResult(
        rule_id, PASS if margin >= 0 else FAIL, message, device.source(figure), value, limit, margin, unit
    )
