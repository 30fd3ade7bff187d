"""The RP2040's pads, core voltage and watchdog, where MicroPython has no calls for them."""

import time

import machine
from machine import mem32

# A pad's bits.
INPUT_ENABLED, PULL_UP, PULL_DOWN, SCHMITT = 0x40, 0x08, 0x04, 0x02
_DRIVE, _DRIVE_8_MA, _FAST_SLEW = 0x30, 0x20, 0x01
# The fields of a GPIO's control register that override a signal, and what each can do to it.
OUTPUT, OUTPUT_ENABLE, INPUT = 8, 12, 16
AS_IT_IS, INVERTED, LOW, HIGH = range(4)

_REGULATOR, _VOLTAGE, _1200_MV = 0x4006_4000, 0xF0, 0xD0
_RATED_HZ = 133_000_000
_REGULATOR_SETTLES_MS = 10  # Assumed, with room to spare.
_WATCHDOG_CLEAR_BITS, _WATCHDOG_ENABLE = 0x4005_B000, 1 << 30


def set_clock(system_hz: int) -> None:
    """The SDK takes 1.15 V even for 200 MHz, and `machine.freq` leaves the core at 1.10 V."""
    if system_hz > _RATED_HZ:
        mem32[_REGULATOR] = mem32[_REGULATOR] & ~_VOLTAGE | _1200_MV
        time.sleep_ms(_REGULATOR_SETTLES_MS)
    if system_hz != machine.freq():
        machine.freq(system_hz)


def pad_address(gpio: int) -> int:
    return 0x4001_C004 + 4 * gpio


def sharpen(gpio: int) -> None:
    """A pad starts at 4 mA with slow edges, which is too weak for a pulse of 4 ns."""
    mem32[pad_address(gpio)] = mem32[pad_address(gpio)] & ~_DRIVE | _DRIVE_8_MA | _FAST_SLEW


def override(gpio: int, field: int, how: int) -> None:
    address = 0x4001_4004 + 8 * gpio
    mem32[address] = mem32[address] & ~(3 << field) | how << field


def level(gpio: int) -> int:
    return int(mem32[0xD000_0004] >> gpio & 1)


def stop_watchdog() -> None:
    mem32[_WATCHDOG_CLEAR_BITS] = _WATCHDOG_ENABLE
