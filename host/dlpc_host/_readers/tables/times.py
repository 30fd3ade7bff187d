"""From what a table's time column says to ascending picoseconds."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlpc_host._inputs.errors import InputError
from dlpc_host._readers.channels import LONGEST_SPAN_S, in_place_as_ps
from dlpc_host._readers.sampling import sample_interval_ps, spread_repeats
from dlpc_host._readers.tables.layout import WALL_CLOCK, Column, Layout
from dlpc_host._trace.signals import Floats, Ints

_OWON_CHANNEL = re.compile(r"ch\d ?\(mv\)", re.IGNORECASE)
_EPOCH_S = 1e8  # A time beyond this is a date.


class Axis(NamedTuple):
    times_ps: Ints
    rows: slice | Ints  # That these times belong to, in their order.
    interval_ps: int


class TimeReader:
    """`at_row` makes an error that names a row's line. All of a table's times count from one `origin_ns`."""

    def __init__(self, layout: Layout, origin_ns: int, at_row: Callable[[int, str], InputError]) -> None:
        self.origin_ns, self._layout, self._at_row = origin_ns, layout, at_row

    def axis(self, column: Column | None, stated: Floats) -> Axis:
        """`stated` is used up."""
        layout, rows = self._layout, len(stated)
        order: slice | Ints = slice(None)
        if not np.isfinite(stated).all():
            order = np.flatnonzero(~np.isnan(stated))
            alone = len({channel.time.index for channel in layout.channels if channel.time}) == 1
            if alone or np.isinf(stated).any() or len(order) < 2:
                raise self._at_row(int(np.isfinite(stated).argmin()), "has no time")
            stated = stated[order]
        if layout.format == "sigrok CSV" and column:
            if np.ptp(np.diff(stated)) > 1:
                raise InputError("repeated rows were left out of this export; use the .sr file instead")
            stated = np.arange(len(stated), dtype=float)
        with np.errstate(over="ignore", invalid="ignore"):
            scale = column.heading.scale if column and layout.step_s is None else layout.step_s or 0
            if (scale, layout.start_s) != (1, 0):
                stated *= scale
                stated += layout.start_s
        if _EPOCH_S < stated[0] < 100 * _EPOCH_S:
            self.origin_ns = self.origin_ns or int(stated[0]) * 10**9
            stated -= self.origin_ns // 10**9
        if not -LONGEST_SPAN_S <= stated.min() <= stated.max() <= LONGEST_SPAN_S:
            raise self._at_row(
                int(abs(stated).argmax()), f"its time is beyond the limit of {LONGEST_SPAN_S:,} s"
            )
        times_ps = in_place_as_ps(stated)
        if times_ps[0] > times_ps[-1] and (times_ps[1:] <= times_ps[:-1]).all():
            if self._counts_down(column):
                times_ps = -times_ps
            else:
                times_ps, order = times_ps[::-1].copy(), np.arange(rows)[order][::-1]
        if (times_ps[1:] > times_ps[:-1]).all():
            return Axis(times_ps, order, sample_interval_ps(times_ps))
        if (backwards := times_ps[1:] < times_ps[:-1]).any():
            row = int(backwards.argmax()) + 1
            cause = "time goes backwards; save each segment or run as a file of its own"
            raise self._at_row(row if isinstance(order, slice) else int(order[row]), cause)
        if times_ps[0] == times_ps[-1]:
            raise InputError("every row has the same time, so it is not a waveform")
        times_ps = times_ps if layout.is_simulated else spread_repeats(times_ps)
        return Axis(times_ps, order, sample_interval_ps(times_ps))

    def _counts_down(self, time: Column | None) -> bool:
        """For times that fall: whether the rows are still in their true order, or the newest is first."""
        layout = self._layout
        if layout.rows_counted > 0 and layout.format == "Owon":
            layout.warnings.append("Owon's times count down, so their signs were changed")
            return True
        dated = bool(self.origin_ns) or (time is not None and time.syntax == WALL_CLOCK)
        like_owon = all(_OWON_CHANNEL.fullmatch("".join(c.heading.aliases[:1])) for c in layout.channels)
        if not dated and (layout.rows_counted > 0 or (like_owon and not layout.rows_counted)):
            raise InputError(
                "its times fall, and it may be a count-down or a list with the newest first; "
                "put the rows in their true order, with times that rise"
            )
        layout.warnings.append("its times fall, so the last row was taken as the earliest")
        return False
