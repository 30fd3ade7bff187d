"""The parts of a chipset. Each says once what it brings, and everything else asks it.

A part brings pins, faults and its share of a step. Figures are in `devices` and `pmics`, and bring the rules:
a rule applies wherever its figure is.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Literal

    from dlpc.devices.description import Device, Figure
    from dlpc.link import Link
    from dlpc.rails import Rails
    from dlpc.wire import Profile

    Pins = list[tuple[str, int]]

# Who moves a pin:
I2C = 1  # The host's bus.
REQUEST = 2  # The host or the supply tells the controller to run, or warns it.
OUTPUT = 4  # The firmware.
CLOCKED = 8  # The HAL, during a transfer or a program.
REPLY = 16  # A chip, during a transfer.
INPUT = 32  # A chip, for the firmware to read.
BOARD = 64  # A chip, for another chip.
SPI = 128  # The HAL or the PMIC, during a frame between them.
TRIGGER_IN = 256  # A camera.
TRIGGER_OUT = 512  # The firmware or a program, for a camera.
ANY = 1023
# And what else is so:
RESTS_HIGH = 1024
INTO_DMD = 2048
PULLED_UP = 4096  # By the DMD's core rail.
ENABLE = 8192  # Of a rail.
SELECT = 16384  # Of a chip on the DMD's bus.


class Part:
    faults: tuple[str, ...] = ()  # The kinds that no chipset has without it.

    def pins(self, device: "Device") -> "Pins":
        return []

    def configure(self, device: "Device", link: "Link", profile: "Profile") -> None:
        """Its share of the step `configure`."""


class ControllerChip(Part):
    """A DLPC34xx or a DLPC8445: the host raises PROJ_ON, and HOST_IRQ says when it may talk."""

    run_pin, warning_pin = "PROJ_ON", "PARKZ"
    ready_pin: str | None = "HOST_IRQ"

    def __init__(self, own: "dict[str, Figure]") -> None:
        self.faults = ("boot_loop", "blank_secondary") if "dual_controller" in own else ("boot_loop",)

    def pins(self, device: "Device") -> "Pins":
        pins = [("SDA", I2C), ("SCL", I2C)] if device.has("host_commands") else []
        pins += [(self.run_pin, REQUEST), (self.warning_pin, REQUEST | RESTS_HIGH)]
        return pins + [("HOST_IRQ", OUTPUT | RESTS_HIGH), ("RESETZ", BOARD | RESTS_HIGH)]


class Triggers(Part):
    """What a DLPC347x has for light control."""

    def pins(self, device: "Device") -> "Pins":
        pins = [("TRIG_IN", TRIGGER_IN), ("PATTERN_READY", TRIGGER_OUT)]
        return pins + [("TRIG_OUT_1", TRIGGER_OUT), ("TRIG_OUT_2", TRIGGER_OUT)]


class SupervisedChip(Part):
    """A DLPC44xx: a voltage monitor drives both of its pins."""

    run_pin, warning_pin = "POSENSE", "PWRGOOD"
    ready_pin = None

    def pins(self, device: "Device") -> "Pins":
        return [(self.run_pin, REQUEST), (self.warning_pin, REQUEST | RESTS_HIGH)]


class Interface(Part):
    """The DMD's control bus."""

    key: "Literal['lsif', 'scp']"  # In a wire profile, and before the ids of its rules.
    prefix: str  # Of its figures.
    release_pin: str
    clock: str
    data: str
    enables: tuple[str, ...] = ()
    duplex = False  # An answer comes during the next frame, not after its own.
    carries_resets = False  # Mirror commands are frames on it.
    samples_on_rise = False

    def pins(self, device: "Device") -> "Pins":
        pins = [(self.release_pin, OUTPUT | INTO_DMD)]
        pins += [(name, CLOCKED | INTO_DMD) for name in (self.clock, self.data)]
        pins += [(name, OUTPUT | CLOCKED | SELECT | INTO_DMD) for name in self.enables]
        return pins + [(name, REPLY) for name in device.read_lines]


class Lsif(Interface):
    key, prefix, release_pin, clock, data = "lsif", "ls_", "DMD_DEN_ARSTZ", "LS_CLK", "LS_WDATA"
    carries_resets = samples_on_rise = True


class Scp(Interface):
    key, prefix, release_pin, clock, data = "scp", "scp_", "PWRDNZ", "SCPCLK", "SCPDI"
    enables, duplex = ("SCPENZ",), True


class ResetPins(Part):
    """A DMD that makes its own reset waveforms, as these pins say."""

    def pins(self, device: "Device") -> "Pins":
        names = device.reset_pins()
        return [(name, CLOCKED | INTO_DMD) for name in names[:-1]] + [(names[-1], CLOCKED | PULLED_UP)]


class MirrorDriver(Part):
    """The DLPA300 takes the reset pins instead, and shares SCP."""

    def pins(self, device: "Device") -> "Pins":
        return [("DRIVER_ENZ", CLOCKED | SELECT | RESTS_HIGH)] + [
            (name, CLOCKED) for name in device.reset_pins()
        ]

    def configure(self, device: "Device", link: "Link", profile: "Profile") -> None:
        from dlpc.hal import MIRROR_DRIVER

        for name, level_mv in zip(("bias", "reset", "offset"), device.mbrst_levels_mv):
            link.set(profile["driver_registers"][name + "_level"], abs(level_mv) // 100, MIRROR_DRIVER)


class Regulators(Part):
    """A power source: a regulator and an enable pin for each rail."""

    def enables(self, device: "Device") -> dict[str, str]:
        return {rail: "EN_" + rail for rail in device.rails}

    def pins(self, device: "Device") -> "Pins":
        return [("EN_" + rail, OUTPUT | ENABLE) for rail in device.rails]

    def driver(self) -> "type[Rails]":
        from dlpc.rails import Rails

        return Rails


class OffsetHandshake(Regulators):
    """The DMD enables VOFFSET itself, and is told when it is good."""

    faults = ("reset_irq",)

    def enables(self, device: "Device") -> dict[str, str]:
        enables = super().enables(device)
        enables[device.high_rails[0]] = "EN_OFFSET"
        return enables

    def pins(self, device: "Device") -> "Pins":
        pins = [pin for pin in super().pins(device) if pin[0] != "EN_" + device.high_rails[0]]
        pins += [("EN_OFFSET", BOARD | ENABLE), ("PG_OFFSET", INPUT | PULLED_UP)]
        return pins + [("RESET_IRQZ", INPUT | RESTS_HIGH)]

    def driver(self) -> "type[Rails]":
        from dlpc.offset_rails import OffsetRails

        return OffsetRails
