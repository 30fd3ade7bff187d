"""Invents boards, and what goes wrong with them."""

from random import Random

from dlpc import parts
from dlpc.devices.description import Device
from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent.frames import FrameInventor
from dlpc_host._fuzz.invent.values import duration, near, number, within
from dlpc_host._fuzz.oracles.start_up import LEAST_GOOD_TAPS
from dlpc_host._sim.faults import HAL_CALLS, HOST_LINE, SPI_LINES, write_line

_HAL_CALLS = (
    *HAL_CALLS,
    *("play", "playing", "stop", "write_pin", "switch_rails") * 2,
)  # A park needs these.


class FaultInventor:
    """A user's firmware meets only the faults of a board: not those of our HAL or our programs."""

    def __init__(self, device: Device, frames: FrameInventor, for_guest: bool) -> None:
        self._device, self._frames = device, frames
        self._plain = ["no_dmd", *(kind for part in device.parts() for kind in part.faults)]
        self._weights = {self._rail: 6, self._line: 3, self._chip: 3, self._short: 0.5}
        if device.pins(parts.SPI):
            self._weights[self._spi] = 2
        if not for_guest:
            self._weights |= {
                self._hal: 2.5,
                self._pause: 1.5,
                self._heat: 1.5,
                self._lane: 1,
                self._program: 1,
            }

    def board(self, rng: Random) -> Entries:
        """Any board that a closed loop can sequence. The core rails must ramp together."""
        device = self._device
        board: Entries = {"ticks_wrap": duration(rng, 1e5, 3e7)} if rng.random() < 0.5 else {}
        if rng.random() < 0.4 and not device.pmic:  # A PMIC's sequence is timed for its own regulators.
            board["rails"] = {}
            for rails in (device.core_rails, *zip(device.high_rails)):
                times = {
                    key: duration(rng, 2e4, 4e6)
                    for key in ("delay", "ramp", "discharge")
                    if rng.random() < 0.6
                }
                if rng.random() < 0.15:
                    times["ramp"] = f"{within(rng, range(5, 96))} ms"
                board["rails"] |= dict.fromkeys(rails, times) if times else {}
        if rng.random() < 0.1:
            board["init_time"] = duration(rng, 1e6, 5e7)
        if rng.random() < 0.3:
            board["temperature"] = round(
                rng.uniform(-40, rng.choice((1, device.array_temperature_c[2] - 0.2))), 2
            )
        if device.pins(parts.SPI) and rng.random() < 0.4:
            board["fault_resets"] = False
        return board

    def fault(self, rng: Random) -> Entries:
        return rng.choices(list(self._weights), list(self._weights.values()))[0](rng)

    def reportable(self, rng: Random) -> Entries:
        """One after which the host can still ask what is wrong."""
        return rng.choice((self._heat, self._lane, self._line, self._chip))(rng)

    def for_driver(self, rng: Random) -> Entries:
        """What a host can meet: a controller that fails, or a damaged transfer."""
        if not self._device.has("host_commands") or rng.random() < 0.4:
            dead = {"kind": "rail_dead", "rail": self._device.high_rails[0]}
            return rng.choice((self._chip(rng), self._chip(rng), self._heat(rng), dead))
        damage = rng.choice(
            ({"length": 8 * number(rng, 2)}, {"flip": [rng.randrange(rng.choice((8, 16, 48)))]})
        )
        occasions = {"skip": number(rng, 3), "count": rng.choice((1, 1, 1000))}
        return {"kind": "bad_frame", "line": HOST_LINE, **damage, **occasions}

    def _rail(self, rng: Random) -> Entries:
        rail, luck = rng.choice(self._device.rails), rng.random()
        if luck < 0.3:
            return {"kind": "rail_dead", "rail": rail}
        if luck < 0.5:
            slowest_ns = 1e9 if rng.random() < 0.3 else 3e7
            return {
                "kind": "slow_discharge",
                "rail": rail,
                "discharge": duration(rng, slowest_ns / 8, slowest_ns),
            }
        least_mv, nominal_mv, most_mv = self._device.range_mv(rail)
        level_mv = (
            near(rng, rng.choice((least_mv, most_mv))) if luck < 0.75 else nominal_mv * rng.uniform(0, 1.15)
        )
        return {
            "kind": "rail_sags",
            "rail": rail,
            "level": round(level_mv) / 1000,
            "ramp": duration(rng, 1e4, 2e6),
        }

    def _line(self, rng: Random) -> Entries:
        line, luck = rng.choice((*self._device.read_lines, write_line(self._device))), rng.random()
        if luck < 0.2:
            return {"kind": "stuck_line", "line": line, "level": rng.randrange(2)}
        if luck < 0.35:
            return {"kind": "noisy_line", "line": line, "error_rate": rng.choice((0.002, 0.02, 0.3))}
        return self._frames.fault(rng, rng.choice((4, 30)))

    def _chip(self, rng: Random) -> Entries:
        if rng.random() < 0.25:
            return {"kind": "wrong_dmd", "id": self._device.dmd_id ^ rng.choice((1, number(rng, 16)))}
        return {"kind": rng.choice(self._plain)}

    def _short(self, rng: Random) -> Entries:
        return {"kind": "led_short", "after": duration(rng, 1e5, 1e9 if self._device.pmic else 2e7)}

    def _spi(self, rng: Random) -> Entries:
        flips = [rng.randrange(rng.choice((0, 16, 16)), 24) for _ in range(rng.choice((1, 1, 2)))]
        return {"kind": "bad_frame", "line": rng.choice(SPI_LINES), "flip": flips, "skip": number(rng, 3)}

    def _hal(self, rng: Random) -> Entries:
        skip = int(rng.random() ** 3 * 20) * rng.randrange(2)
        return {
            "kind": "hal_error",
            "call": rng.choice(_HAL_CALLS),
            "skip": skip,
            "count": rng.choice((1, 1, 2, 3, 3)),
        }

    def _pause(self, rng: Random) -> Entries:
        return {"kind": "pause", "lasts": duration(rng, 1e5, 1.9e7)}

    def _heat(self, rng: Random) -> Entries:
        limit_c = self._device.array_temperature_c[2]
        celsius = limit_c + rng.choice((-0.1, 0, 0.1, 0.2, 1, rng.uniform(-110, 60)))
        return {"kind": "overheat", "temperature": round(celsius, 2)}

    def _lane(self, rng: Random) -> Entries:
        taps = near(rng, LEAST_GOOD_TAPS) if rng.random() < 0.7 else within(rng, range(1, 39))
        return {"kind": "bad_lane", "lane": within(rng, range(self._device.data_lanes)), "taps": taps}

    def _program(self, rng: Random) -> Entries:
        fault: Entries = {
            "kind": rng.choice(("dropped_reset", "early_load", "bad_reset")),
            "index": rng.randrange(24),
        }
        if fault["kind"] != "bad_reset":
            return fault
        if not self._device.interface.carries_resets:
            return fault | {"flip": [rng.randrange(len(self._device.reset_pins()))]}
        damage = self._frames.damage(rng)
        return fault | ({"flip": [0]} if {"glitch", "length"} & damage.keys() else damage)
