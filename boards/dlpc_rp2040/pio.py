"""The PIO programs, and the layout of the words that each takes. All share PIO 0, and shift left.

State machine 0 plays the display. Numbers 1 and 2 run the same code, but from its very top: each waits for
the warning pin or the run pin, raises TRIPPED, lets any burst finish and the mirrors settle, and then
plays its park. Before every burst a player waits while either of its two flags is up. Flags are relative to
the machine's number, so TRIPPED stops only the display, and the emergency park also stops the normal one.
Number 3 carries register transfers.

The assembler hides this module's names, so the programs spell the flags out. Side-set is optional
throughout: a machine that is only waiting must not hold the clock that it shares.
"""

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DISPLAY, FAST_PARK, PARK, TRANSFER = range(4)
HOLD, TRIPPED = 0, 4
PROLOGUE_STEPS = 5
SET_PINS = 0xE000  # The instruction, to which the pins' levels are added.

# Cycles that are not counted in a stream's own words.
LSIF_BURST_CYCLES = 8
MARK_CYCLES = 10
PINS_BURST_CYCLES = 5
LEVEL_CYCLES = 4
SCP_CYCLES_PER_BIT = 4
LSIF_FRAME_BITS = 64

_LOW, _HIGH, _LEFT = rp2.PIO.OUT_LOW, rp2.PIO.OUT_HIGH, rp2.PIO.SHIFT_LEFT


def lsif_player() -> "Any":
    """A burst: frame bits - 1 << 16 | further clocks - 1; the frame in two words; cycles of rest.

    A mark, which moves the triggers: an instruction in place of the counts, no frame, and cycles of rest.
    """

    @rp2.asm_pio(out_init=_LOW, sideset_init=_LOW, set_init=(_LOW, _LOW), out_shiftdir=_LEFT, autopull=True)
    def program():
        wait(0, pin, 0)
        irq(4)
        irq(rel(5))
        out(x, 32)
        label("lead")
        jmp(x_dec, "lead")
        wrap_target()
        out(x, 16)
        out(y, 16)
        wait(0, irq, rel(4))
        wait(0, irq, rel(0))
        jmp(not_x, "mark")
        label("frame")
        out(pins, 1).side(0)
        jmp(x_dec, "frame").side(1)
        label("waveform")
        mov(pins, null).side(0)
        jmp(y_dec, "waveform").side(1)
        nop().side(0)
        label("done")
        out(x, 32)
        label("rest")
        jmp(x_dec, "rest")
        wrap()
        label("mark")
        word(0xA082)  # mov exec, y
        jmp("done")

    return program


def pins_player(pin_count: int) -> "Any":
    """A burst: levels - 1; for each, pins << 20 | cycles; cycles of rest. The last pin is RESET_OEZ."""

    @rp2.asm_pio(out_init=(_LOW,) * (pin_count - 1) + (_HIGH,), out_shiftdir=_LEFT, autopull=True)
    def program():
        wait(0, pin, 0)
        irq(4)
        irq(rel(5))
        out(x, 32)
        label("lead")
        jmp(x_dec, "lead")
        wrap_target()
        out(y, 32)
        wait(0, irq, rel(4))
        wait(0, irq, rel(0))
        label("level")
        out(pins, 12)
        out(x, 20)
        label("keep")
        jmp(x_dec, "keep")
        jmp(y_dec, "level")
        out(x, 32)
        label("rest")
        jmp(x_dec, "rest")

    return program


def lsif_transfer(samples_on_rise: bool) -> "Any":
    """A byte to a word: bits to send - 1; clocks to listen - 1; the bits. Four lines come back at once."""

    @rp2.asm_pio(
        out_init=_LOW,
        sideset_init=_LOW,
        out_shiftdir=_LEFT,
        in_shiftdir=_LEFT,
        autopull=True,
        pull_thresh=8,
        autopush=True,
    )
    def program():
        out(x, 8)
        out(y, 8)
        wait(0, irq, 4)
        label("send")
        out(pins, 1).side(0)
        jmp(x_dec, "send").side(1)
        if samples_on_rise:
            nop().side(0)
        label("listen")
        in_(pins, 4).side(int(samples_on_rise))
        jmp(y_dec, "listen").side(int(not samples_on_rise))
        if not samples_on_rise:
            nop().side(0)

    return program


def scp_transfer() -> "Any":
    """A byte to a word: bits - 1; the bits. Data changes as the clock rises, and is read as it falls."""

    @rp2.asm_pio(
        out_init=_LOW,
        sideset_init=_LOW,
        out_shiftdir=_LEFT,
        in_shiftdir=_LEFT,
        autopull=True,
        pull_thresh=8,
        autopush=True,
        push_thresh=8,
    )
    def program():
        out(x, 8)
        label("bit")
        out(pins, 1).side(1)[1]
        in_(pins, 1).side(0)
        jmp(x_dec, "bit")
        mov(pins, null)

    return program
