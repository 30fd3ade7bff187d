"""Draws the frames that crossed LSIF, SCP, the PMIC's SPI and the host's I2C."""

import numpy as np

from dlpc.hal import DMD
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._sim import timing
from dlpc_host._sim.bus import Transfer
from dlpc_host._sim.drawing.canvas import Canvas, Changes, Slots, change, in_turn
from dlpc_host._trace.names import DRIVER_ENABLE

I2C_BYTES_DRAWN = 40


class _Frames:
    """Transfers on the control bus, with an array for each of their figures."""

    def __init__(self, transfers: list[Transfer]) -> None:
        rows = [(each.start_ps, each.request_bits, each.clocks, *each.timing) for each in transfers]
        columns = np.array(rows, np.int64).reshape(-1, 3 + len(timing.Timing._fields)).T
        self.starts_ps, self.bits, self.clocks = columns[:3]
        self.high_ps, self.low_ps, self.setup_ps, lead_ps, self.lag_ps, _, self.output_delay_ps = columns[3:]
        self.first_rises_ps, self.periods_ps = self.starts_ps + lead_ps, self.high_ps + self.low_ps
        self.requests = [transfer.request for transfer in transfers]


def lsif_requests(canvas: Canvas) -> None:
    """Those of the firmware, and the reset commands of its programs."""
    sent, usual = list(canvas.board.bus.transfers), timing.usual_timing(canvas.device)
    for stretch in canvas.played:
        times_ps, indices = stretch.changes(stretch.pattern.bursts)
        for time_ps, index in zip(times_ps.tolist(), indices.tolist(), strict=True):
            burst = stretch.playback.program.bursts[index]
            clocks = burst.duration_ns * PS_PER_NS // usual.period_ps
            sent.append(Transfer(time_ps, DMD, burst.frame, [], 8 * len(burst.frame), clocks, usual))
    frames = _Frames(sorted(sent))
    canvas.add_clock("LS_CLK", frames.first_rises_ps, frames.clocks, frames.high_ps, frames.low_ps)
    slots = Slots.even(frames.bits, frames.first_rises_ps - frames.setup_ps, frames.periods_ps)
    canvas.add_serial("LS_WDATA", frames.requests, slots)


def lsif_replies(canvas: Canvas) -> None:
    transfers = canvas.board.bus.transfers
    frames = _Frames(transfers)
    clocks_before = frames.bits + canvas.profile["lsif"]["turnaround_clocks"]
    # The DMD's delay is its own, however slowly it is clocked.
    delays_ps = np.minimum(frames.high_ps, timing.usual_timing(canvas.device).high_ps)
    firsts_ps = frames.first_rises_ps + (clocks_before - 1) * frames.periods_ps + delays_ps
    slots = Slots.even(frames.clocks - clocks_before, firsts_ps, frames.periods_ps)
    for index, line in enumerate(canvas.device.read_lines):
        canvas.add_serial(line, [transfer.replies[index] for transfer in transfers], slots)


def scp(canvas: Canvas) -> None:
    transfers = canvas.board.bus.transfers
    frames = _Frames(transfers)
    rises_ps, bits, periods_ps = frames.first_rises_ps, frames.bits, frames.periods_ps
    ends_ps = rises_ps + bits * periods_ps - frames.low_ps + frames.lag_ps
    canvas.add_clock("SCPCLK", rises_ps, bits, frames.high_ps, frames.low_ps)
    slots = Slots.even(bits, rises_ps + frames.high_ps - frames.setup_ps, periods_ps)
    canvas.add_serial("SCPDI", frames.requests, slots)

    opens_ps = frames.starts_ps + frames.output_delay_ps
    slots = Slots(
        bits, opens_ps, rises_ps + frames.output_delay_ps, periods_ps, np.maximum(ends_ps, opens_ps)
    )
    canvas.add_serial("SCPDO", [transfer.replies[0] for transfer in transfers], slots)

    to_dmd = np.array([transfer.target == DMD for transfer in transfers], bool)
    for name, chosen in (("SCPENZ", to_dmd), (DRIVER_ENABLE, ~to_dmd)):
        if resting := canvas.logic.get(name):
            falls_ps, releases_ps = frames.starts_ps[chosen], ends_ps[chosen]
            times_ps = np.sort(np.concatenate([resting.times_ps, falls_ps, releases_ps]))
            selected = falls_ps.searchsorted(times_ps, "right") > releases_ps.searchsorted(times_ps, "right")
            canvas.add(name, times_ps, np.where(selected, 0, resting.at(times_ps)))


def spi(canvas: Canvas) -> None:
    """Mode 0. Both sides change their data as the clock falls."""
    transfers = canvas.board.spi_transfers
    starts_ps = np.array([transfer.start_ps for transfer in transfers], np.int64)
    bits = np.array([8 * len(transfer.sent) for transfer in transfers], np.int64)
    halves_ps = np.full(len(transfers), timing.SPI_HALF_PS)
    ends_ps = starts_ps + (2 * bits + 1) * halves_ps
    canvas.add_toggles("SPI_CSZ", np.column_stack((starts_ps, ends_ps)).ravel(), initial=1)
    canvas.add_clock("SPI_CLK", starts_ps + halves_ps, bits, halves_ps, halves_ps)
    sent, answered = [each.sent for each in transfers], [each.answered for each in transfers]
    canvas.add_serial("SPI_DIN", sent, Slots.even(bits, starts_ps, 2 * halves_ps))
    canvas.add_serial("SPI_DOUT", answered, Slots.even(bits, starts_ps + timing.SPI_OUTPUT_PS, 2 * halves_ps))


def i2c(canvas: Canvas, whole: bool) -> None:
    """No rule looks past a transfer's first bytes, and a flash update has millions."""
    bit_ps, clock, data = timing.I2C_BIT_PS, list[Changes](), list[Changes]()
    for start_ps, sent, acknowledged in canvas.board.host_transfers:
        sent = sent if whole else sent[:I2C_BYTES_DRAWN]
        bits = np.zeros((len(sent), 9), np.int64)
        bits[:, :8] = np.unpackbits(np.frombuffer(sent, np.uint8)).reshape(-1, 8)
        bits[-1, 8] = not acknowledged or (sent[0] & 1 and len(sent) > 1)  # A reader ends with a NACK.
        falls_ps = start_ps + bit_ps * np.arange(1, bits.size + 2)
        edges_ps = (falls_ps[:, None] + np.array([0, bit_ps // 2])).ravel()
        clock.append((edges_ps, np.arange(len(edges_ps)) & 1))
        data += [change(start_ps + bit_ps // 2, 0), (falls_ps + bit_ps // 4, np.append(bits, 0))]
        data.append(change(falls_ps[-1] + bit_ps, 1))
    canvas.add("SCL", *in_turn(clock, initial=1))
    canvas.add("SDA", *in_turn(data, initial=1))
