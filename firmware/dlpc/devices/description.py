"""The vocabulary in which a DMD is described: figures that know where they come from."""

from collections import namedtuple

from dlpc import parts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from dlpc.parts import Part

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


# A description's keys, beside its figures, in the order in which `Device` takes them.
KEYS = (
    "name",
    "orderable",
    "document",
    "controller",
    "power",
    "bus",
    "core_rails",
    "high_rails",
    "read_lines",
)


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
    pmic_id: int
    pmic_enables: tuple[int, int, int]  # Register 1 at reset, DMD_EN, and the LEDs' bit.
    pmic_fatal_bits: int
    pmic_rail_bits: int
    pmic_fault_bits: tuple[tuple[str, int], ...]
    pmic_top_current: int
    pmic_offset_after_reset_us: int
    pmic_bias_us: int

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
        pmics: tuple[str, ...] = (),
    ) -> None:
        self.name = name
        self.orderable = orderable
        self.document = document
        self.controller = controller
        self.power = power
        self.pmics = pmics  # Those that fit it; the first is the usual one.
        self.bus = bus
        self.core_rails = core_rails
        self.high_rails = high_rails  # The first leads on the way up, and trails on the way down.
        self.rails = core_rails + high_rails
        self.read_lines = read_lines
        self.figures = figures

        self.has_host_irq = bus == LSIF
        self.has_offset_handshake = self.has("pg_hold_ns")
        self.has_mirror_driver = self.has("mbrst_range_mv")

        # The one place that asks which chipset this is.
        self.chip = parts.ControllerChip(figures) if bus == LSIF else parts.SupervisedChip()
        self.interface = parts.Lsif() if bus == LSIF else parts.Scp()
        self.supply = parts.OffsetHandshake() if self.has_offset_handshake else parts.Regulators()
        self.pmic, self.bare = "", self  # `dlpc.pmics.fitted` makes a chipset that has one.
        mirrors = parts.Part() if bus == LSIF else parts.ResetPins()
        self._mirrors = parts.MirrorDriver() if self.has_mirror_driver else mirrors
        self._triggers = parts.Triggers() if self.has("shortest_pattern_us") else parts.Part()
        self.run_pin, self.warning_pin = self.chip.run_pin, self.chip.warning_pin
        self.release_pin = self.interface.release_pin

    def parts(self) -> "tuple[Part, ...]":
        return self.chip, self.interface, self._mirrors, self.supply, self._triggers

    def pins(self, any_of: int, none_of: int = 0) -> list[str]:
        """By the flags in `dlpc.parts`."""
        flagged = (pin for part in self.parts() for pin in part.pins(self))
        return [name for name, flags in flagged if flags & any_of and not flags & none_of]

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
        if self.interface.carries_resets:
            return ()
        pins: list[str] = []
        for field, width in (("ADDR", 4), ("MODE", self.reset_mode_pins), ("SEL", 2)):
            pins.extend(f"RESET_{field}{bit}" for bit in range(width))
        return tuple(pins) + ("RESET_STROBE", "RESET_OEZ")


def from_plain(entries: "dict[str, Any]") -> Device:
    """From JSON that holds only values. A board is given this, since provenance would fill its memory."""

    def value(plain: "Any") -> "Any":
        return tuple(plain) if isinstance(plain, list) else plain

    figures = {name: Figure(value(plain), "", "", "") for name, plain in entries["figures"].items()}
    return Device(*[value(entries[key]) for key in KEYS] + [figures, value(entries["pmics"])])
