"""Draws a board's records as signals, edge by edge."""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from dlpc.devices.description import Device
from dlpc.hal import DMD
from dlpc.parts import SPI
from dlpc.program import LED_PINS, TRIGGER_PINS
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._sim import timing
from dlpc_host._sim.board import Board
from dlpc_host._sim.bus import Transfer
from dlpc_host._sim.passes import Pattern, Stretch, stretches
from dlpc_host._trace.crossings import crossings
from dlpc_host._trace.names import DRIVER_ENABLE, LOAD_GROUPS, SEQUENCE_ON, mbrst_lines, pulled_up_inputs
from dlpc_host._trace.signals import UNKNOWN, Analog, Ints, Logic, Trace
from dlpc_host._wire.commands import alike_groups, read_strobes
from dlpc_host._wire.profile import Profile

MOST_DRAWN_STEPS = 200_000  # About 35 s of global resets at 60 Hz.
_LOGIC_THRESHOLD_V = 0.9
_I2C_BYTES_DRAWN = 40
_MBRST_EDGE_PS = np.array([0, 20 * PS_PER_NS])  # Its start and its end.

Changes = tuple[Ints, Ints]


def draw(board: Board, profile: Profile, every_pass: bool, every_pin: bool = True) -> Trace:
    """Without `every_pin`, those that no rule looks at are left out."""
    end_ps = board.clock.now_ps
    if every_pass:
        _refuse_too_many_steps(board, end_ps)
    marks_ps = [time_ps for time_ps, _ in board.driver_levels]
    playbacks = board.player.playbacks(end_ps, every_pass)
    played = list(stretches(playbacks, board.device, end_ps, every_pass, marks_ps))
    drawing = _Drawing(board, profile, played, end_ps)
    drawing.plain_pins()
    drawing.sequences()
    if board.device.interface.carries_resets:
        drawing.lsif()
        drawing.lsif_replies()
    else:
        drawing.scp()
        drawing.reset_pins()
    if board.device.pins(SPI):
        drawing.spi()
    if every_pin:
        drawing.leds()
        drawing.triggers()
    if board.host_transfers and (every_pin or board.device.has("host_waits")):
        drawing.i2c(every_pass)
    analog = {name: rail.signal(end_ps) for name, rail in board.rails.items()}
    logic, repeats_ps = pulled_up(board.device, drawing.logic, analog), _undrawn_ps(board, played)
    return Trace(logic, analog | drawing.mbrst(), 0, end_ps, repeats_ps=repeats_ps)


def _undrawn_ps(board: Board, played: list[Stretch]) -> tuple[tuple[int, int], ...]:
    """The holes between the passes that are drawn, other than those in which nothing played."""
    beginnings_ps = {record.start_ps for record in board.player.records}
    passes_ps = [
        (start_ps, start_ps + stretch.playback.period_ps)
        for stretch in played
        for start_ps in stretch.starts_ps.tolist()
    ]
    return tuple(
        (end_ps, next_ps)
        for (_, end_ps), (next_ps, _) in pairwise(passes_ps)
        if end_ps < next_ps and next_ps not in beginnings_ps
    )


def draw_mirror_signals(board: Board, profile: Profile, stretch: Stretch) -> Trace:
    """Only what moves the mirrors and lights them, over one stretch."""
    drawing = _Drawing(board, profile, [stretch], max(board.clock.now_ps, stretch.end_ps))
    drawing.leds()
    if board.device.interface.carries_resets:
        drawing.lsif()
    else:
        drawing.reset_pins()
    return Trace(drawing.logic, {}, 0, stretch.end_ps)


def pulled_up(device: Device, logic: dict[str, Logic], rails: dict[str, Analog]) -> dict[str, Logic]:
    """The pins as the DMD sees them: those that its core rail pulls up cannot be high without it."""
    logic = dict(logic)
    for name in filter(logic.__contains__, pulled_up_inputs(device)):
        pin, (times, powered, _) = logic[name], crossings(rails[device.core_rails[0]], _LOGIC_THRESHOLD_V)
        times_ps = np.sort(np.concatenate([pin.times_ps, times.value[times.value >= pin.start_ps]]))
        supplied = (times.value.searchsorted(times_ps, "right") + powered) & 1
        logic[name] = Logic.from_samples(times_ps, pin.at(times_ps) & supplied, pin.end_ps)
    return logic


def _refuse_too_many_steps(board: Board, end_ps: int) -> None:
    steps = sum(record.steps(end_ps) for record in board.player.records)
    if steps > MOST_DRAWN_STEPS:
        raise InputError(
            f"{steps:,} steps are too many to draw (the limit is {MOST_DRAWN_STEPS:,}); use fewer frames"
        )


def _one(time_ps: int, value: int) -> Changes:
    return np.array([time_ps]), np.array([value])


def _joined(parts: Iterable[Changes], initial: int = 0) -> Changes:
    times_ps, values = zip(_one(0, initial), *parts, strict=True)
    return np.concatenate(times_ps), np.concatenate(values)


class Timings(NamedTuple):
    """The fields of `timing.Timing`, with an entry for each frame."""

    high_ps: Ints
    low_ps: Ints
    setup_ps: Ints
    lead_ps: Ints
    lag_ps: Ints
    gap_ps: Ints
    output_delay_ps: Ints


def _columns(transfers: list[Transfer]) -> tuple[Ints, Ints, Ints, Timings]:
    """Each frame's first rise of the clock, its bits, its clocks and its timing."""
    starts_ps, _, _, _, bits, clocks, each = zip(*transfers, strict=True) if transfers else [()] * 7
    numbers = {found: number for number, found in enumerate(set(each))}
    table = np.array(list(numbers), np.int64).reshape(-1, len(Timings._fields))
    timings = Timings(*table[[numbers[found] for found in each]].T)
    starts_ps, bits, clocks = np.array([starts_ps, bits, clocks], np.int64)
    return starts_ps + timings.lead_ps, bits, clocks, timings


def _ticks(firsts: Ints, counts: Ints, steps: Ints) -> Ints:
    """Runs of evenly spaced numbers, one after another."""
    ticks: Ints = steps.repeat(counts)
    ticks *= np.arange(len(ticks))
    ticks += (firsts - (counts.cumsum() - counts) * steps).repeat(counts)
    return ticks


class _Drawing:
    def __init__(self, board: Board, profile: Profile, played: list[Stretch], end_ps: int) -> None:
        self.logic: dict[str, Logic] = {}
        self._board, self._device, self._profile = board, board.device, profile
        self._played, self._end_ps = played, end_ps

    def _until_now(self, times_ps: Ints, values: Ints) -> Logic:
        seen = times_ps.searchsorted(self._end_ps, "right")
        return Logic.from_samples(times_ps[:seen], values[:seen], self._end_ps)

    def _add(self, name: str, times_ps: Ints, values: Ints) -> None:
        self.logic[name] = self._until_now(times_ps, values)

    def _add_bits(self, names: Sequence[str], times_ps: Ints, words: Ints) -> None:
        self.logic.update(zip(names, self._until_now(times_ps, words).wires(len(names)), strict=True))

    def _add_few(self, name: str, changes: Iterable[tuple[int, int]]) -> None:
        """For a handful of changes, this is quicker than numpy."""
        times_ps, values = list[int](), [UNKNOWN]
        for time_ps, value in dict(changes).items():
            if value != values[-1] and time_ps <= self._end_ps:
                times_ps.append(time_ps)
                values.append(value)
        self.logic[name] = Logic(np.array(times_ps, np.int64), np.array(values[1:], np.int64), self._end_ps)

    def _while_playing(self, rows_of: Callable[[Pattern], Ints]) -> Changes:
        """One of the patterns' arrays, and 0 whenever a playback ends."""
        parts = []
        for stretch in self._played:
            parts += [stretch.changes(rows_of(stretch.pattern)), _one(stretch.playback.end_ps, 0)]
        return _joined(parts)

    def plain_pins(self) -> None:
        for name, history in self._board.history.items():
            self._add_few(name, history)

    def sequences(self) -> None:
        self._add(LOAD_GROUPS, *self._while_playing(lambda pattern: pattern.loading))
        running = [(0, 0)]
        for stretch in self._played:
            running += [(stretch.playback.start_ps, 1), (stretch.playback.end_ps, 0)]
        self._add_few(SEQUENCE_ON, running)

    def leds(self) -> None:
        self._add_bits(LED_PINS, *self._while_playing(lambda pattern: pattern.light))

    def triggers(self) -> None:
        times_ps, active = self._while_playing(lambda pattern: pattern.triggers)
        for output, name in enumerate(TRIGGER_PINS):
            if name in self.logic:
                resting, away = self.logic[name], self._until_now(times_ps, active >> output & 1)
                both_ps = np.union1d(resting.times_ps, away.times_ps)
                self._add(name, both_ps, resting.at(both_ps) ^ away.at(both_ps))

    def i2c(self, whole: bool) -> None:
        """No rule looks past a transfer's first bytes, and a flash update has millions."""
        bit_ps, clock, data = timing.I2C_BIT_PS, list[Changes](), list[Changes]()
        for start_ps, sent, acknowledged in self._board.host_transfers:
            sent = sent if whole else sent[:_I2C_BYTES_DRAWN]
            bits = np.zeros((len(sent), 9), np.int64)
            bits[:, :8] = np.unpackbits(np.frombuffer(sent, np.uint8)).reshape(-1, 8)
            bits[-1, 8] = not acknowledged or (sent[0] & 1 and len(sent) > 1)  # A reader ends with a NACK.
            falls_ps = start_ps + bit_ps * np.arange(1, bits.size + 2)
            edges_ps = (falls_ps[:, None] + np.array([0, bit_ps // 2])).ravel()
            clock.append((edges_ps, np.arange(len(edges_ps)) & 1))
            data += [_one(start_ps + bit_ps // 2, 0), (falls_ps + bit_ps // 4, np.append(bits, 0))]
            data.append(_one(falls_ps[-1] + bit_ps, 1))
        self._add("SCL", *_joined(clock, initial=1))
        self._add("SDA", *_joined(data, initial=1))

    def spi(self) -> None:
        """Mode 0. Both sides change their data as the clock falls."""
        half_ps, transfers = timing.SPI_HALF_PS, self._board.spi_transfers
        starts_ps = np.array([transfer.start_ps for transfer in transfers], np.int64)
        bits = np.array([8 * len(transfer.sent) for transfer in transfers], np.int64)
        ends_ps, periods_ps = starts_ps + (2 * bits + 1) * half_ps, np.full(len(bits), 2 * half_ps)
        selects_ps = np.append(0, np.column_stack((starts_ps, ends_ps)))
        self._add("SPI_CSZ", selects_ps, 1 - np.arange(len(selects_ps)) % 2)
        edges_ps = np.append(0, _ticks(starts_ps + half_ps, 2 * bits, periods_ps // 2))
        self._add("SPI_CLK", edges_ps, np.arange(len(edges_ps)) % 2)
        for name, frames, delay_ps in (
            ("SPI_DIN", [transfer.sent for transfer in transfers], 0),
            ("SPI_DOUT", [transfer.answered for transfer in transfers], timing.SPI_OUTPUT_PS),
        ):
            firsts_ps = starts_ps + delay_ps
            self._serial(name, frames, bits, (firsts_ps, firsts_ps, periods_ps, ends_ps - half_ps + delay_ps))

    def reset_pins(self) -> None:
        names = self._device.reset_pins()
        resting = 1 << names.index("RESET_OEZ")
        changes = [stretch.changes(stretch.pattern.pins) for stretch in self._played]
        changes += [_one(time_ps, resting) for time_ps in self._board.boots_ps if time_ps <= self._end_ps]
        times_ps, values = _joined(changes, initial=resting)
        order = times_ps.argsort(kind="stable")
        self._add_bits(names, times_ps[order], values[order])

    def _clock(self, name: str, first_rises_ps: Ints, cycles: Ints, timings: Timings) -> None:
        periods_ps = timings.high_ps + timings.low_ps
        times_ps = np.zeros(2 * cycles.sum() + 1, np.int64)
        times_ps[1::2] = _ticks(first_rises_ps, cycles, periods_ps)
        times_ps[2::2] = times_ps[1::2] + timings.high_ps.repeat(cycles)
        times_ps = times_ps[: times_ps.searchsorted(self._end_ps, "right")]
        self.logic[name] = Logic(times_ps, np.arange(len(times_ps)) & 1, self._end_ps)

    def _serial(
        self, name: str, frames: list[bytes], bits: Ints, slots_ps: tuple[Ints, Ints, Ints, Ints]
    ) -> None:
        """`slots_ps` is when each frame's first bit appears, when it is due, the period, and the end."""
        opens_ps, first_bits_ps, periods_ps, ends_ps = slots_ps
        # A line rests low, as do the bits that pad a frame. So only the changes need a time.
        stream = np.unpackbits(np.frombuffer(b"\0".join([b"", *frames, b""]), np.uint8))
        offsets = np.array([*accumulate([8 * len(frame) + 8 for frame in frames], initial=7)])
        changes = (stream[1:] != stream[:-1]).nonzero()[0]
        owners = offsets[1:].searchsorted(changes, "right")
        within = changes - offsets[owners]
        times_ps = np.zeros(len(changes) + 1, np.int64)
        times_ps[1:] = first_bits_ps[owners] + within * periods_ps[owners]
        for chosen, special_ps in ((within == 0, opens_ps), (within >= bits[owners], ends_ps)):
            times_ps[1:][chosen] = special_ps[owners[chosen]]
        self._add(name, times_ps, np.arange(len(times_ps)) & 1)

    def lsif(self) -> None:
        sent, usual = list(self._board.bus.transfers), timing.usual_timing(self._device)
        for stretch in self._played:
            times_ps, indices = stretch.changes(stretch.pattern.bursts)
            for time_ps, index in zip(times_ps.tolist(), indices.tolist(), strict=True):
                burst = stretch.playback.program.bursts[index]
                clocks = burst.duration_ns * PS_PER_NS // usual.period_ps
                sent.append(Transfer(time_ps, DMD, burst.frame, [], 8 * len(burst.frame), clocks, usual))
        sent.sort()
        rises_ps, bits, clocks, timings = _columns(sent)
        periods_ps, firsts_ps = timings.high_ps + timings.low_ps, rises_ps - timings.setup_ps
        self._clock("LS_CLK", rises_ps, clocks, timings)
        slots_ps = firsts_ps, firsts_ps, periods_ps, firsts_ps + bits * periods_ps
        self._serial("LS_WDATA", [transfer.request for transfer in sent], bits, slots_ps)

    def lsif_replies(self) -> None:
        transfers = self._board.bus.transfers
        rises_ps, bits, clocks, timings = _columns(transfers)
        periods_ps, before = (
            timings.high_ps + timings.low_ps,
            bits + self._profile["lsif"]["turnaround_clocks"],
        )
        # The DMD's delay is its own, however slowly it is clocked.
        delays_ps = np.minimum(timings.high_ps, timing.usual_timing(self._device).high_ps)
        firsts_ps = rises_ps + (before - 1) * periods_ps + delays_ps
        slots_ps = firsts_ps, firsts_ps, periods_ps, firsts_ps + (clocks - before) * periods_ps
        for index, line in enumerate(self._device.read_lines):
            self._serial(line, [transfer.replies[index] for transfer in transfers], clocks - before, slots_ps)

    def scp(self) -> None:
        transfers = self._board.bus.transfers
        rises_ps, bits, _, timings = _columns(transfers)
        periods_ps, starts_ps = timings.high_ps + timings.low_ps, rises_ps - timings.lead_ps
        ends_ps = rises_ps + bits * periods_ps - timings.low_ps + timings.lag_ps
        self._clock("SCPCLK", rises_ps, bits, timings)
        firsts_ps = rises_ps + timings.high_ps - timings.setup_ps
        slots_ps = firsts_ps, firsts_ps, periods_ps, firsts_ps + bits * periods_ps
        self._serial("SCPDI", [transfer.request for transfer in transfers], bits, slots_ps)
        delays_ps = timings.output_delay_ps
        slots_ps = (
            starts_ps + delays_ps,
            rises_ps + delays_ps,
            periods_ps,
            np.maximum(ends_ps, starts_ps + delays_ps),
        )
        replies = [transfer.replies[0] for transfer in transfers]
        self._serial("SCPDO", replies, bits, slots_ps)
        to_dmd = np.array([transfer.target == DMD for transfer in transfers], bool)
        for name, chosen in (("SCPENZ", to_dmd), (DRIVER_ENABLE, ~to_dmd)):
            if name in self.logic:
                resting, falls_ps, releases_ps = self.logic[name], starts_ps[chosen], ends_ps[chosen]
                times_ps = np.sort(np.concatenate([resting.times_ps, falls_ps, releases_ps]))
                selected = falls_ps.searchsorted(times_ps, "right") > releases_ps.searchsorted(
                    times_ps, "right"
                )
                self._add(name, times_ps, resting.at(times_ps) * ~selected)

    def mbrst(self) -> dict[str, Analog]:
        """The DLPA300's outputs: the level that was last latched, or ground while they are disabled."""
        lines = mbrst_lines(self._device)
        if not lines:
            return {}
        strobes = read_strobes(self._device, self._profile, self.logic)
        codes = self._profile["reset"]["levels"]
        history = self._board.driver_levels
        table_v = np.array([_mbrst_levels_v(registers, codes) for _, registers in history])
        in_force = np.array([time_ps for time_ps, _ in history]).searchsorted(strobes.times_ps, "right") - 1
        latched_v, disables_ps = table_v[in_force, strobes.levels], self.logic["RESET_OEZ"].rises_ps
        signals: dict[str, Analog] = {}
        for mask in alike_groups(self._device, strobes.groups):
            mine = strobes.groups & mask != 0
            times_ps = np.concatenate([strobes.times_ps[mine], disables_ps])
            order = times_ps.argsort()
            volts = np.concatenate([latched_v[mine], np.zeros(len(disables_ps))])[order]
            corners_ps = np.concatenate(
                [[0], (times_ps[order, None] + _MBRST_EDGE_PS).ravel(), [self._end_ps]]
            )
            signal = Analog(np.minimum(corners_ps, self._end_ps), np.concatenate([[0], volts]).repeat(2))
            signals |= {line: signal for group, line in enumerate(lines) if mask >> group & 1}
        return signals


def _mbrst_levels_v(registers: dict[str, int], codes: dict[str, int]) -> list[float]:
    """By the code that selects each. The registers hold tenths of a volt."""
    levels_v = [0.0] * 4
    levels_v[codes["bias"]] = registers["bias_level"] / 10
    levels_v[codes["reset"]] = -registers["reset_level"] / 10
    levels_v[codes["offset"]] = levels_v[codes["park"]] = registers["offset_level"] / 10
    return levels_v
