"""Invents what to display, both what fits and what only just does not."""

from random import Random
from typing import Any

from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent.values import near, spread, within
from dlpc_host._fuzz.oracles import wishes
from dlpc_host._fuzz.oracles.film import Mirrors

_MODES = ("global", "global", "single", "dual", "quad", "quad")


class DisplayInventor:
    def __init__(self, mirrors: Mirrors) -> None:
        self._mirrors, self._subframes = mirrors, getattr(mirrors.device, "subframes", 1)

    def display(self, rng: Random) -> Entries:
        """As a scenario has it."""
        luck, mode = rng.random(), rng.choice(_MODES)
        if luck < 0.1:
            return {"idle": True, "fps": near(rng, 1000) if luck < 0.03 else rng.choice((1, self._rate(rng)))}
        if luck < 0.4:
            return self._patterns(rng, mode)
        display: Entries = {"fps": self._rate(rng), "bits": within(rng, range(1, 9)), "mode": mode}
        if rng.random() < 0.6:
            display["shares"] = self._shares(rng)
        if rng.random() < 0.2:
            display["subframes"] = rng.choice((self._subframes, self._subframes, 2))
        wish = wishes.Video(
            display["fps"] / 2, display["bits"], tuple(display.get("shares", (1, 1, 1))), mode
        )
        if mode != "global" and not wishes.surely_fits(self._mirrors, wish) and rng.random() < 0.85:
            return self.display(rng)  # A refusal in a banked mode takes as long as ten other cases.
        return display

    def _rate(self, rng: Random) -> float:
        if rng.random() < 0.06:
            return 1
        rate_hz = spread(rng, 30, 2000) if rng.random() < 0.8 else spread(rng, 1, 100_000)
        return round(rate_hz, 2) if rng.random() < 0.3 else round(rate_hz)

    def _shares(self, rng: Random) -> list[int]:
        shares = [rng.choice((0, 1, 1, 2, rng.randint(1, 9), rng.randint(1, 100))) for _ in range(3)]
        return shares if any(shares) else [0, 1, 0]

    def _patterns(self, rng: Random, mode: str) -> Entries:
        mirrors, bits = self._mirrors, rng.choice((1, 1, 2, rng.randint(1, 8)))
        count = (
            rng.choice((1, 2, 3, 5))
            if rng.random() < 0.9
            else within(rng, range(1, wishes.MOST_PATTERNS + 1))
        )
        display: Entries = {"patterns": count, "bits": bits, "mode": mode}
        times_us = {"exposure": spread(rng, 1, 300) * 2**bits}
        if rng.random() < 0.4:
            load_ns = wishes.bank_load_ns(mirrors, mode) + mirrors.command_ns + mirrors.flight_ns
            for key, least_ns in (("pre_dark", load_ns), ("post_dark", wishes.quiet_ns(mirrors))):
                times_us[key] = least_ns / 1000 + rng.choice((-1, 0, 1, 1, 2, 50))
            if rng.random() < 0.2:
                times_us["exposure"] = near(rng, 4_000_000 // count) - sum(
                    map(round, list(times_us.values())[1:])
                )
        return display | {key: f"{max(round(time_us), 0)} us" for key, time_us in times_us.items()}

    def request(self, rng: Random) -> list[Any]:
        """As the link has it, where no reader has checked the values."""
        luck, mode = rng.random(), rng.choice(_MODES) if rng.random() < 0.95 else "triple"
        bits = rng.choice((1, 2, 3, 1, 2, 8)) if rng.random() < 0.9 else rng.choice((0, 9))
        if luck < 0.15:
            return ["idle", rng.choice(([], [near(rng, 1)], [near(rng, 1000)]))]
        if luck < 0.55:
            count = rng.choice((1, 2)) if rng.random() < 0.85 else rng.choice((0, 128, 129))
            arguments = [
                count,
                bits,
                rng.choice((3, 20)) * 10**6,
                500_000,
                100_000,
                rng.randrange(9),
                luck < 0.3,
                mode,
            ]
            return ["patterns", arguments[: rng.choice((5, 6, 7, 8, 8, 8))]]
        rate_hz = self._rate(rng) if rng.random() < 0.8 else near(rng, rng.choice((1, 100_000)))
        shares = (
            self._shares(rng) if rng.random() < 0.85 else rng.choice(([0, 0, 0], [1, 1], [1, -1, 1], [1] * 4))
        )
        return [
            "video",
            [rate_hz, bits, shares, mode, rng.choice((1, 1, self._subframes))][: rng.choice((0, 2, 4, 5, 5))],
        ]
