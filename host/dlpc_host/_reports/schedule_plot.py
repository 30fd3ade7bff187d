"""A picture of a schedule: each group's loads and resets, and the light, against time."""

from typing import TYPE_CHECKING

import numpy as np

from dlpc.devices.description import Device
from dlpc.program import Program, unpack_groups
from dlpc_host._inputs.units import PS_PER_US
from dlpc_host._reports.plots import new_figure
from dlpc_host._sim.passes import pattern_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANE_COLOURS = ("#d55e00", "#009e73", "#0072b2", "#777777")


def schedule_figure(device: Device, program: Program) -> "Figure":
    """The whole pass, and a close look at the short planes that end its first colour."""
    pattern = pattern_of(program, device)
    size = unpack_groups(program.step(0)[2])[2]
    period_us = program.period_ns / 1000
    light_us = np.append(pattern.light[:, 1] / PS_PER_US, period_us)
    bursts_us, banks = pattern.bursts[:, 1] / PS_PER_US, pattern.bursts[:, 2]
    loads_us = [
        write.start_ps / PS_PER_US for write in pattern.writes if write.group == 0 and write.plane is not None
    ]
    figure = new_figure(3 + 0.3 * device.reset_groups)
    whole, close = figure.subplots(2)
    for panel in (whole, close):
        for group in range(device.reset_groups):
            writes = [write for write in pattern.writes if write.group == group]
            bars = [
                (write.start_ps / PS_PER_US, (write.end_ps - write.start_ps) / PS_PER_US) for write in writes
            ]
            colours = ["#e69f00" if w.plane is None else _PLANE_COLOURS[w.plane >> 3 & 3] for w in writes]
            panel.broken_barh(bars, (group - 0.4, 0.8), color=colours, linewidth=0.5)
            panel.vlines(
                bursts_us[banks == group // size], group - 0.5, group + 0.5, color="black", linewidth=0.7
            )
        for start_us, length_us, leds in zip(
            light_us, np.diff(light_us), pattern.light[:, 2].tolist(), strict=False
        ):
            if leds:
                colour = _PLANE_COLOURS[{1: 0, 2: 1, 4: 2}.get(leds, 3)]
                panel.broken_barh([(start_us, length_us)], (-1.9, 0.8), color=colour, linewidth=0)
        panel.set_yticks(
            [-1.5, *range(device.reset_groups)], ["light", *map(str, range(device.reset_groups))], fontsize=8
        )
        panel.set_ylim(device.reset_groups - 0.3, -2.2)
        panel.set_ylabel("group")
    planes = [write.plane for write in pattern.writes if write.group == 0 and write.plane is not None]
    first_colour = sum(plane >> 3 == planes[0] >> 3 for plane in planes)
    ends_us = [*loads_us, period_us, period_us]
    margin_us = 2 * device.reset_groups * (pattern.writes[0].end_ps - pattern.writes[0].start_ps) / PS_PER_US
    whole.set_xlim(0, period_us)
    close.set_xlim(ends_us[max(first_colour - 4, 0)] - 10, ends_us[first_colour - 1] + 1.5 * margin_us)
    whole.set_title(
        f"{device.name}: lit for {program.lit_fraction:.1%} (bars: loads; amber: clears; black: resets)",
        loc="left",
    )
    close.set_xlabel("time (us)")
    return figure
