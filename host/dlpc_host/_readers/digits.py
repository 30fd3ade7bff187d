"""Reads many whole numbers from a text at once, eight digits to each 64-bit word."""

import numpy as np
from numpy.typing import NDArray

from dlpc_host._trace.signals import Ints


def _in_every_byte(value: int) -> np.uint64:
    return np.uint64(value * 0x0101010101010101)


# By how many letters of a word belong to its number. The word is little-endian, so they are its top bytes.
_MASKS = np.array([(1 << 64) - (1 << 64 - 8 * count) for count in range(9)], np.uint64)
# Neighbours are joined into numbers of 2, 4 and 8 digits: the bits of each half, and the bits that remain.
_JOINS = ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0x00000000FFFFFFFF))


def read_decimals(text: bytes, ends: Ints, lengths: Ints) -> tuple[Ints, NDArray[np.bool_]]:
    """The numbers that end at these places, and which are all digits.

    None may have more than 18 letters, or end within the text's first 24.
    """
    words_at = np.ndarray(len(text) - 7, "<u8", text, strides=(1,))
    numbers, faults = np.zeros((2, len(ends)), np.uint64)
    for place in range(0, int(lengths.max(initial=0)), 8):
        digits = words_at[ends - (place + 8)] ^ _in_every_byte(ord("0"))
        digits &= _MASKS.take(lengths - place, mode="clip")
        faults |= digits | digits + _in_every_byte(0x80 - 10)  # Sets the top bit of any byte over 9.
        for bits, kept in _JOINS:
            digits *= np.uint64((10 ** (bits // 8) << bits) + 1)
            digits >>= np.uint64(bits)
            digits &= np.uint64(kept)
        numbers += digits * np.uint64(10**place)
    return numbers.view(np.int64), faults & _in_every_byte(0x80) == 0
