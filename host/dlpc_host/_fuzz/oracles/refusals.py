"""A request that cannot be shown is refused, with the best that is possible. That must be true."""

import re
from collections.abc import Callable

from dlpc_host._fuzz.oracles.film import Mirrors
from dlpc_host._fuzz.oracles.wishes import Patterns, Video, Wish, surely_fits
from dlpc_host._fuzz.outcome import WRONG, expect

# What a refusal may offer: the words, the field, its scale, and the way that is better still.
_OFFERS = (
    (r"(\d+) bits at", "bits", 1, 1),
    (r"(\d+) Hz at", "fps", 1, 1),
    (r"shortest exposure is (\d+) us", "exposure_ns", 1000, -1),
    (r"shortest pre-dark time is (\d+) us", "pre_dark_ns", 1000, -1),
    (r"shortest post-dark time is (\d+) us", "post_dark_ns", 1000, -1),
    (r"most pictures that it holds is (\d+)", "pictures", 1, 1),
)


def judge_refusal(mirrors: Mirrors, wish: Wish, refusal: str, ask: Callable[[Wish], str]) -> None:
    """`ask` gives the refusal of another request, or nothing."""

    def require(holds: object, otherwise: str) -> None:
        expect(holds, WRONG, "refusal", f"{wish} was refused ({refusal}), {otherwise}")

    require(not surely_fits(mirrors, wish), "though it fits")
    for words, field, scale, better in _OFFERS:
        if offer := re.search(words, refusal):
            best, beyond = (wish._replace(**{field: (int(offer[1]) + step) * scale}) for step in (0, better))  # type: ignore[arg-type]
            again = ask(best)
            require(not (again if isinstance(wish, Video) else re.search(words, again)), f"and so is {best}")
            # Near the limit, a banked mode's rates have gaps. The offer is for those below the one asked for.
            above = isinstance(wish, Video) and field == "fps" and int(offer[1]) + 1 > wish.fps
            require(above or ask(beyond), f"though {beyond} fits")
        elif isinstance(wish, Video) and field in ("bits", "fps") and wish.is_legal(mirrors):
            require(not surely_fits(mirrors, wish._replace(**{field: 1})), f"with no word of fewer {field}")  # type: ignore[arg-type]
    if isinstance(wish, Video | Patterns) and wish.is_legal(mirrors):
        require("binds" in refusal, "with no word of the limit that binds")
