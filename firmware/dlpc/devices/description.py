"""The vocabulary in which a DMD is described: figures that know where they come from."""

from collections import namedtuple

TYPE_CHECKING = False

LSIF = "LSIF"
SCP = "SCP"

# A value, its provenance, and any conflict in the datasheet that had to be decided to get it.
Figure = namedtuple("Figure", ("value", "provenance", "source", "conflict"))


def datasheet(value: object, section: str, conflict: str = "") -> Figure:
    """A printed figure. A source that starts with a digit is a section of the DMD's own datasheet."""
    return Figure(value, "datasheet", section, conflict)


def derived(value: object, from_what: str, conflict: str = "") -> Figure:
    return Figure(value, "derived", from_what, conflict)


def assumed(value: object, why: str, conflict: str = "") -> Figure:
    return Figure(value, "assumed", why, conflict)


class Device:
    """One DMD and its chipset. Each figure is also an attribute; `has` tells which ones it has.

    Rails have two figures each: `VDD.absolute_mv` (least, most) and `VDD.range_mv` (least, nominal, most).
    """

    columns: int
    rows: int
    reset_groups: int
    data_lanes: int
    data_clock_hz: int
    switching_ns: int
    crossover_ns: int
    settling_ns: int
    bus_clock_hz: int
    bias_delay_us: int
    core_hold_us: int
    started_mv: int
    discharged_mv: int
    receiver_recovery_ns: int
    reset_mode_pins: int
    dmd_id: int
    mbrst_levels_mv: tuple[int, int, int]
    array_temperature_c: tuple[int, int, int]
    host_commands: str
    controller_id: int

    def __init__(
        self,
        name: str,
        orderable: tuple[str, ...],
        document: str,
        controller: str,
        power: str,
        bus: str,
        core_rails: tuple[str, ...],
        high_rails: tuple[str, ...],
        read_lines: tuple[str, ...],
        figures: dict[str, Figure],
    ) -> None:
        self.name = name
        self.orderable = orderable
        self.document = document
        self.controller = controller
        self.power = power
        self.bus = bus
        self.core_rails = core_rails
        self.high_rails = high_rails  # The first leads on the way up, and trails on the way down.
        self.rails = core_rails + high_rails
        self.read_lines = read_lines
        self.figures = figures

        if bus == LSIF:
            self.run_pin, self.warning_pin, self.release_pin = "PROJ_ON", "PARKZ", "DMD_DEN_ARSTZ"
        else:
            self.run_pin, self.warning_pin, self.release_pin = "POSENSE", "PWRGOOD", "PWRDNZ"
        self.has_host_irq = bus == LSIF
        self.has_offset_handshake = self.has("pg_hold_ns")
        self.has_mirror_driver = self.has("mbrst_range_mv")

    if not TYPE_CHECKING:  # A type checker should know only the names above.

        def __getattr__(self, name):
            """On first use, since a board has no memory to spare for the figures that only rules read."""
            if name == "figures" or name not in self.figures:
                raise AttributeError(name)
            setattr(self, name, self.figures[name].value)
            return self.figures[name].value

    def has(self, figure: str) -> bool:
        return figure in self.figures

    def range_mv(self, rail: str) -> tuple[int, int, int]:
        """A rail's least, nominal and greatest recommended voltage."""
        limits_mv: tuple[int, int, int] = self.figures[rail + ".range_mv"].value
        return limits_mv

    def source(self, figure: str) -> str:
        """Where a figure comes from, as reports print it."""
        _, provenance, source, _ = self.figures[figure]
        if provenance != "datasheet":
            return f"{provenance}: {source}"
        return f"{self.document} {source}" if source[0].isdigit() else str(source)

    def reset_pins(self) -> tuple[str, ...]:
        """The pins that command resets on an SCP part, in the order of their bits in a burst's levels."""
        if self.bus == LSIF:
            return ()
        pins: list[str] = []
        for field, width in (("ADDR", 4), ("MODE", self.reset_mode_pins), ("SEL", 2)):
            pins.extend(f"RESET_{field}{bit}" for bit in range(width))
        return tuple(pins) + ("RESET_STROBE", "RESET_OEZ")
