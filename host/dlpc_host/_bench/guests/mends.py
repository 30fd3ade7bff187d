"""What a firmware's author can do about each rule that a sequencer can break."""

from dlpc.devices.description import Device

_MENDS = {
    "up.core_first": "measure every core rail inside its range before switching a high rail on",
    "up.bias_delay": "measure VOFFSET inside its range, and only then count the delay, as a difference of "
    "ticks so that it survives a wrap",
    "up.inputs_low": "keep {release} and the bus low until every core rail measures inside its range",
    "up.unpark_last": "unpark only when every high rail measures inside its range",
    "delta.core": "switch the core rails together, on and off",
    "delta.bias": "on the way up, measure VOFFSET in range before VBIAS goes on; on the way down, measure "
    "VBIAS and VRESET discharged before VOFFSET goes off",
    "down.core_last": "keep the core rails on until every high rail measures discharged, however slowly",
    "down.core_hold": "when the high rails measure discharged, wait a little more before the core rails go",
    "down.inputs_low": "take {release} and every other input of the DMD low before the core rails go",
    "down.reset": "take {release} low in every power-down",
    "rail.abs_max": "power down at once if a rail is past its range, and check its regulator",
    "rail.range": "if the rail is too high, power down at once; if too low, switch it on and leave it on "
    "until the power-down",
    "pwrdnz.release": "hold PWRDNZ low until VDD and VCC2 measure inside their ranges",
    "park.before_power_down": "park the mirrors, and let the park end, before a high rail goes off or "
    "{release} falls",
    "park.time": "start the park as soon as {run} falls, and give arm_park a program for {warning}",
}


def mend_for(rule_id: str, device: Device) -> str | None:
    text = next((text for prefix, text in _MENDS.items() if rule_id.startswith(prefix)), None)
    return text and text.format(release=device.release_pin, run=device.run_pin, warning=device.warning_pin)
