"""Keeps the heap in one piece.

Left until the heap is full, garbage scatters whatever lasts all over it, and a stream of 3 KB then finds no
room in 57 KB. So while work goes on, it is collected early. A steady display has no such limit, since
MicroPython counts the call frames that come and go there, and would collect four times a second.
"""

import gc

_BUSY_BYTES = 24_000
_BUSY_SIGNS, _QUIET_TURNS = 10, 100  # A few short commands are not worth a collection.


class Heap:
    def __init__(self) -> None:
        self._signs, self._turns = _BUSY_SIGNS, 0

    def note_work(self) -> None:
        self._signs, self._turns = self._signs + 1, 0
        if self._signs >= _BUSY_SIGNS:
            self._signs = _BUSY_SIGNS
            gc.threshold(_BUSY_BYTES)

    def note_turn(self) -> None:
        if self._signs == _BUSY_SIGNS:
            self._turns += 1
            if self._turns == _QUIET_TURNS:
                self._signs = 0
                gc.threshold(-1)
