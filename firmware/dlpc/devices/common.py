"""Figures that several DMDs share. A description that lists one itself overrides it."""

from dlpc.devices.description import Figure, assumed, datasheet, derived


def figures_for(bus: str, own: dict[str, Figure]) -> dict[str, Figure]:
    figures = {
        "started_mv": assumed(1000, "no datasheet says how far into its rise a high rail has started"),
        "discharged_mv": assumed(4000, "as printed for the DLP4710; no figure is given"),
        "park_us": assumed(20_000, "as the DLPC34xx"),
        "fast_park_us": assumed(32, "as the DLPC34xx"),
        "settling_ns": assumed(6000, "TI's DLPC964 design waits as long"),
        "unpark_order": derived("after the high rails", "mirrors need all their supplies to move"),
        "resets_per_load": derived(1, "mirrors take up their memory only when they are reset"),
    }
    if bus == "LSIF":
        figures["bus_clock_hz"] = derived(114_000_000, "within the limits of all three LSIF parts")
    else:
        figures["bus_clock_hz"] = derived(400_000, "meets setup and hold with room to spare")
    for name, figure in figures.items():  # In place: a second table would cost a board 2 KB.
        own.setdefault(name, figure)
    return own


def with_dlpc34xx(own: dict[str, Figure]) -> dict[str, Figure]:
    own["park_us"] = derived(20_000, "the normal park of the DLPC3434, a sibling controller")
    own["fast_park_us"] = derived(32, "the fast park of the DLPC3434, a sibling controller")
    own["host_commands"] = datasheet("dlpc34xx", "DLPU035A and DLPU075B, the programmer's guides")
    return figures_for("LSIF", own)
