"""Plays a host's patterns, a segment at a time. A pass that fits one segment repeats with no help."""

from array import array

from dlpc.hal import FOREVER
from dlpc.playlist import COLOURED, Playlist
from dlpc_rp2040.deck import Deck
from dlpc_rp2040.player import Player

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from dlpc.playlist import Shape

_SEGMENT_WORDS = 1024
_CACHE_WORDS = 2048
_MOST_COMPILES = 6  # Before something is played.


class _Segment:
    def __init__(self, before: int) -> None:
        self.before, self.count, self.passes = before, 0, 1  # Patterns before it, and in one pass of it.
        self.stream = array("I")
        self.runs: list[tuple[int, int]] = []  # So many patterns, of so many words each.
        self.deck: Deck | None = None

    def completed(self, words: int) -> int:
        """How many patterns lie in so many words. A negative number leaves the one before unfinished."""
        passes, words = divmod(words, len(self.stream))
        done = self.before + passes * self.count
        for count, size in self.runs:
            done += min(max(words // size, 0), count)
            words -= count * size
        return done if passes >= 0 else self.before - 1


class Patterns:
    def __init__(self, player: Player, watch: "Callable[[], None]") -> None:
        self._player, self._watch = player, watch
        self._cache: dict[object, array[int]] = {}
        self._cached_words = self._played = 0
        self._coming: Iterator[_Segment] | None = None
        self._segments: list[_Segment] = []  # At most one that plays, and one that is to follow.

    def start(self, playlist: Playlist, first: int, count: int) -> None:
        """Compiling is left to `tend`: under a host's command, it would overflow the stack."""
        self._played, self._segments = 0, []
        self._coming = self._cut(playlist, first, count)

    def tend(self) -> None:
        """Call this often."""
        segments = self._segments
        if len(segments) == 2 and segments[1].deck and segments[1].deck.has_started():
            segments.pop(0)
        if self._coming and len(segments) < 2:
            coming, self._coming = self._coming, None  # Until it is known that nothing was raised.
            for segment in coming:
                segment.deck = self._player.follow_with(segment.stream, segment.passes, 20_000)
                segments.append(segment)
                self._coming = coming
                break

    def pending(self) -> bool:
        return self._coming is not None

    def played(self) -> int:
        """Of an endless run, it is right but for whole passes."""
        for segment in reversed(self._segments):
            if segment.deck and segment.deck.has_started():
                words = segment.deck.words_fed() - self._player.display.machine.tx_fifo()
                self._played = segment.completed(words)
                self._played += segment.count if self._played < 0 and segment.passes == FOREVER else 0
                break
        return max(self._played, 0)

    def stop(self) -> None:
        if self._segments:
            self._player.hold()
            self.played()
        self._coming, self._segments = None, []

    def _cut(self, playlist: Playlist, first: int, count: int) -> "Iterator[_Segment]":
        """What is left over from whole passes comes first, so that the rest can repeat."""
        length, segment, left = playlist.length, _Segment(0), count
        for alike, shape in self._round_and_round(playlist, first):
            while alike and left:
                key = self._key(playlist, shape)
                if key not in self._cache and len(segment.runs) >= _MOST_COMPILES:
                    yield segment
                    segment = _Segment(segment.before + segment.count)
                stream = self._stream(playlist, shape, key)
                to_end = length - segment.count if left == FOREVER else (left - 1) % length + 1
                taken = min(alike, to_end, max((_SEGMENT_WORDS - len(segment.stream)) // len(stream), 1))
                segment.stream.extend(array("I", bytes(stream) * taken))
                segment.runs.append((taken, len(stream)))
                segment.count += taken
                alike, left = alike - taken, left if left == FOREVER else left - taken
                if segment.count == length:
                    segment.passes = FOREVER if left == FOREVER else 1 + left // length
                    left = 0
                if taken == to_end or len(segment.stream) + len(stream) > _SEGMENT_WORDS:
                    yield segment
                    segment = _Segment(segment.before + segment.count)
            if not left:
                return

    def _round_and_round(self, playlist: Playlist, first: int) -> "Iterator[tuple[int, Shape]]":
        while True:
            for alike, shape in playlist.runs():
                self._watch()
                yield max(alike - first, 0), shape
                first = max(first - alike, 0)

    def _key(self, playlist: Playlist, shape: "Shape") -> object:
        """The jig has no LED pins, so the LEDs matter only where each has planes of its own."""
        return shape[0], shape[0] in COLOURED and shape[1], shape[2:], tuple(playlist.delays_us)

    def _stream(self, playlist: Playlist, shape: "Shape", key: object) -> "array[int]":
        if key not in self._cache:
            stream = self._player.streams.pattern(playlist.compile(shape))
            if self._cached_words > _CACHE_WORDS:
                self._cache, self._cached_words = {}, 0
            self._cache[key] = stream
            self._cached_words += len(stream) + 24  # With its key.
        return self._cache[key]
