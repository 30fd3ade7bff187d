"""What goes into the simulated controller as video, and what comes out of the mirrors."""

import struct
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from dlpc.playlist import BITS, COLOURED, ENTRY_BYTES, locate, times_us
from dlpc.program import Program
from dlpc_host._bench.emulation import Configured, Emulation
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S, PS_PER_US
from dlpc_host._optics import formatter, patterns
from dlpc_host._optics.exposures import Exposure
from dlpc_host._optics.images import Picture
from dlpc_host._optics.mirrors import Response, Seen, last_whole_frame
from dlpc_host._sim.listing import Listing
from dlpc_host._sim.passes import NoFrameError
from dlpc_host._wire.profile import Profile

MOST_EXPOSURES = 100_000


class Screen:
    def __init__(self, emulation: Emulation, profile: Profile) -> None:
        self._emulation, self._board, self._profile = emulation, emulation.board, profile
        self._video: Picture | None = None
        self._held: list[tuple[int, Picture | None]] = [(0, None)]  # The controller's frame buffer, by time.
        self._responses: dict[Program, Response] = {}

    def feed(self, video: Picture | None = None) -> None:
        """Take in new video, or the same again, unless the picture is frozen."""
        self._video = self._video if video is None else video
        frozen = self._emulation.note_settings().now.get("freeze", b"\0")[0]
        if not frozen and self._video is not self._held[-1][1]:
            self._held.append((self._emulation.now_ps, self._video))

    def last_frame(self, gamma: float, since_ps: int = 0) -> Seen:
        """Of a run of patterns, the mean of its last pass."""
        self.feed()
        frame, now_ps = last_whole_frame(self._board, since_ps), self._emulation.now_ps
        for listing in self._board.player.listings(frame.start_ps + 1)[:1]:
            if listing.start_ps <= frame.start_ps:
                end = listing.number_at(frame.end_ps)
                numbers = range(max(end - listing.playlist.length, listing.first), end)
                light, landed = self._pattern_seen(listing, numbers[0], now_ps)
                for seen in (self._pattern_seen(listing, number, now_ps) for number in numbers[1:]):
                    light, landed = light + seen.light, landed + seen.landed_duty
                return Seen(light / np.float32(len(numbers)), landed / np.float32(len(numbers)))
        response = Response(self._board, self._profile, frame, self._emulation.display.subframes)
        return response.to(self._formatted(now_ps), gamma, formatter.led_gains(self._configured(now_ps).now))

    def next_frame(self, gamma: float) -> NDArray[np.uint8]:
        """Black, if the mirrors are parked or locked."""
        emulation, asked_ps = self._emulation, self._emulation.now_ps
        for record in self._board.player.records[-1:]:
            emulation.advance(max(asked_ps, record.start_ps) + 2 * record.period_ps)
        try:
            return self.last_frame(gamma, asked_ps).image(gamma)
        except NoFrameError:
            return np.zeros((*self._size()[::-1], 3), np.uint8)

    def exposures(self, since_ps: int) -> list[Exposure]:
        runs = [
            (listing, range(listing.number_at(since_ps), listing.number_at(self._emulation.now_ps)))
            for listing in self._board.player.listings(since_ps)
        ]
        if (count := sum(len(numbers) for _, numbers in runs)) > MOST_EXPOSURES:
            raise InputError(f"{count:,} exposures are more than the limit of {MOST_EXPOSURES:,}")
        return [self._exposure(listing, number) for listing, numbers in runs for number in numbers]

    def _exposure(self, listing: Listing, number: int) -> Exposure:
        entry, pattern_set, index, inverted = _place(listing, number)
        lasts_us, pre_dark_us, _ = times_us(listing.playlist.table, entry)
        start_ps = listing.time_ps(number) + pre_dark_us * PS_PER_US
        return Exposure(
            start_ps / PS_PER_S,
            lasts_us / 1e6,
            entry,
            pattern_set,
            index,
            inverted,
            lambda: self._pattern_seen(listing, number, start_ps).image(1),
        )

    def _pattern_seen(self, listing: Listing, number: int, time_ps: int) -> Seen:
        """With the video and the settings of that time."""
        device, settings = self._board.device, self._configured(time_ps).now
        entry, pattern_set, index, inverted = _place(listing, number)
        kind = listing.playlist.kinds[entry]
        if listing.playlist.frame_ns:
            picture = patterns.streamed_pattern(self._formatted(time_ps), BITS[kind], kind in COLOURED, index)
        elif patterns.holds_patterns(listing.flash) and not settings["curtain"][0] & 1:
            picture = patterns.stored_pattern(listing.flash, device, pattern_set, index)
            picture = formatter.flipped(picture, settings)
        else:
            picture = self._formatted(time_ps)
        picture = formatter.within_active_blocks(1 - picture if inverted else picture, settings, device)
        playback = listing.playback_of(number)
        if playback.program not in self._responses:
            self._responses[playback.program] = Response(self._board, self._profile, playback)
        return self._responses[playback.program].to(picture, 1, formatter.led_gains(settings))

    def _configured(self, time_ps: int) -> Configured:
        history = self._emulation.settings_history
        return history[max(bisect_right(history, time_ps, key=lambda each: each.time_ps) - 1, 0)]

    def _formatted(self, time_ps: int) -> Picture:
        _, video = self._held[bisect_right(self._held, time_ps, key=lambda held: held[0]) - 1]
        _, shown, now = self._configured(time_ps)
        return formatter.formatted(video, self._size(), shown, now)

    def _size(self) -> tuple[int, int]:
        device, scale = self._board.device, 2 if self._emulation.display.subframes > 1 else 1
        return scale * device.columns, scale * device.rows


def _place(listing: Listing, number: int) -> tuple[int, int, int, bool]:
    """A pattern's entry, its set, its index in that, and whether it is inverted."""
    entry, index = locate(listing.playlist.table, number % listing.playlist.length)
    pattern_set, inverts = struct.unpack_from("<B2xQ", listing.playlist.table, ENTRY_BYTES * entry)
    return entry, pattern_set, index, bool(inverts >> index & 1)
