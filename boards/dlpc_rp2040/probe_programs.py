"""The PIO programs of the self-test's probes. `dlpc_host._jig.record` reads what they push."""

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def changes(pin_count: int) -> "Any":
    """For each change: minus the laps since the last, and the pins. A lap is 6 cycles, a change 4 more."""

    @rp2.asm_pio(out_shiftdir=rp2.PIO.SHIFT_RIGHT)
    def program():
        mov(y, invert(null))
        jmp("lap")
        label("changed")
        mov(y, x)
        push()
        mov(isr, y)
        push()
        wrap_target()
        label("lap")
        mov(x, isr)
        jmp(x_dec, "counted")
        label("counted")
        mov(isr, x)
        mov(osr, pins)
        out(x, pin_count)
        jmp(x_not_y, "changed")

    return program


def bursts() -> "Any":
    """From a start bit on, and for as long as LS_CLK is high in every other cycle: both pins in the others.

    Ones fill a burst's last word. The side-set pin is high meanwhile, so that `changes` dates it.
    """

    @rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW, in_shiftdir=rp2.PIO.SHIFT_LEFT, autopush=True)
    def program():
        set(y, 3)
        label("idle")
        wait(1, pin, 1)
        wrap_target()
        jmp(pin, "low").side(1)
        set(x, 15).side(0)
        label("fill")
        in_(y, 2)
        jmp(x_dec, "fill")
        mov(isr, null)
        jmp("idle")
        label("low")
        in_(pins, 2)

    return program
