"""An emulated RP2040, wired to the simulated board, with its USB serial port on a loopback socket."""

import json
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from dlpc import parts
from dlpc.commands.port import ADDRESS
from dlpc.devices.description import LSIF, Device
from dlpc.hal import DMD, MIRROR_DRIVER
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._inputs.tables import Table
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S
from dlpc_host._jig.wiring import POWER_GOOD, RESET, SENSE, Wiring
from dlpc_host._sim.board import Board
from dlpc_host._sim.clock import VirtualClock
from dlpc_host._sim.design import parse_design
from dlpc_host._sim.waveforms import pulled_up
from dlpc_host._trace.names import DRIVER_ENABLE, logic_signals
from dlpc_host._trace.signals import Ints, Logic, Trace
from dlpc_host._wire.frames import frame_format
from tools.chip import assets
from tools.chip.adc import FLOATING_CODE, Adc
from tools.chip.usb import UsbPort

_TICK_PS = PS_PER_MS // 2
_FIRST_ADC_GPIO = 26
_CONVERSION = -1  # Among the edges, in place of a GPIO.
_PATIENCE_S = 30


class Pause(NamedTuple):
    """A garbage collection, or a write to the Pico's own flash."""

    kind: str
    start_ps: int
    end_ps: int


class ClockChange(NamedTuple):
    rate_hz: int
    core_mv: int
    settled_s: float  # For how long the core had had that voltage.


class Chip:
    """It runs in a thread of its own, never ahead of real time. Use the board only through `at`."""

    def __init__(
        self,
        uf2: Path,
        device: Device,
        wiring: Wiring,
        start_us: int = 0,
        bare: bool = False,
        board: dict[str, Any] | None = None,
        adc: Adc | None = None,
        reply_delay_ns: float = 6,
    ) -> None:
        self.clock = VirtualClock()
        self.board = Board(
            device, parse_design(Table(board or {}, ""), device, DEFAULT_PROFILE), DEFAULT_PROFILE, self.clock
        )
        self.console = bytearray()
        self.watchdog_fired = False
        self.on_spare_adc: Callable[[], int] = int
        self.adc_codes: dict[str, int] = {}  # What a sense pin reads, whatever its rail does.
        self.pauses: list[Pause] = []
        self.clock_changes: list[ClockChange] = []
        self.bus_pads: list[int] = []  # The pad registers of the clock and the data, at the last frame.
        self._device, self._wiring, self.bare, self._adc = device, wiring, bare, adc or Adc()
        self._i2c_request: dict[str, object] | None = None
        self._i2c_outcomes: list[tuple[list[list[int] | None], float]] = []
        self._spi_bits: list[int] = []
        self._spi_reply: list[list[int]] = []
        self._spi_output = 0
        self._names = {gpio: name for name, gpio in wiring.pins.items()}
        self._frames = frame_format(device, DEFAULT_PROFILE)
        self._edges: list[int] = []
        self._levels: dict[int, int] = {}
        self._forced: dict[int, int | None] = {}
        self._typed = bytearray()
        self._turn = threading.Condition()
        self._usb = UsbPort()
        self.url = self._usb.url
        words: list[str | Path] = [
            assets.NODE,
            Path(__file__).with_name("emulator.mjs"),
            json.dumps(self._settings(uf2, start_us, reply_delay_ns)),
        ]
        self._process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _settings(self, uf2: Path, start_us: int, reply_delay_ns: float) -> dict[str, object]:
        pins, lsif = self._wiring.pins, self._device.bus == LSIF
        pmics_pins = [self._device.run_pin, "SPI_CSZ", "SPI_CLK"] if self._device.pins(parts.SPI) else []
        return {
            "modules": str(assets.CACHE / "package.json"),
            "rom": str(assets.ROM),
            "uf2": str(uf2),
            "start_ns": 1000 * start_us,
            "collector": assets.COLLECTOR_ADDRESS,
            "watched": [
                pins[name] for name in (*self.board.outputs, DRIVER_ENABLE, *pmics_pins) if name in pins
            ],
            "bus": {
                "clock": pins["LS_CLK" if lsif else "SCPCLK"],
                "data": pins["LS_WDATA" if lsif else "SCPDI"],
                "read_lines": [pins[line] for line in self._device.read_lines],
                "bits": self._frames.bits,
                "sampled_on": int(lsif),
                "has_start_bit": lsif,
                "delay_ns": reply_delay_ns,
                "jitter_ns": 0.5,
            },
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        self._thread.join()
        with suppress(BrokenPipeError):
            self._process.communicate()
        self._usb.close()

    # What a test does

    def at(self, time_ps: int, action: Callable[[], object]) -> None:
        with self._turn:
            self.clock.call_at(time_ps, action)

    def force(self, pin: str | int, level: int | None) -> None:
        """Drive a GPIO from outside, or with None, let go of it."""
        with self._turn:
            self._forced[self._wiring.pins[pin] if isinstance(pin, str) else pin] = level

    def type(self, data: bytes) -> None:
        with self._turn:
            self._typed += data

    def i2c(
        self, *transfers: bytes | int, rate_hz: int = 100_000, stop: bool = True
    ) -> tuple[list[bytes | None], float]:
        """Bytes to write and counts to read, back to back; without `stop`, a read has a repeated start.

        Returns what each read, or None if it was not acknowledged, and the longest that SCL was held low.
        """
        steps = [
            {"address": ADDRESS, "stop": stop or not isinstance(following, int)}
            | ({"read": each} if isinstance(each, int) else {"write": list(each)})
            for each, following in zip(transfers, (*transfers[1:], None), strict=True)
        ]
        with self._turn:
            self._i2c_request = {
                "block": self._wiring.pins["SDA"] >> 1 & 1,
                "transfers": steps,
                "rate_hz": rate_hz,
            }
            self.wait(lambda: self._i2c_outcomes, 30)
            results, stretch_s = self._i2c_outcomes.pop()
        return [None if data is None else bytes(data) for data in results], stretch_s

    def conversions_ps(self) -> Ints:
        """When the firmware looked at its first rail."""
        with self._turn:
            times_ps, gpios, _ = np.array(self._edges, np.int64).reshape(-1, 3).T
        found_ps: Ints = times_ps[gpios == _CONVERSION]
        return found_ps

    def level(self, name: str) -> int:
        return self._levels.get(self._wiring.pins[name], 0)

    def wait(self, condition: Callable[[], object], most_s: float = 5) -> None:
        """Until the condition holds, within so much of the chip's time."""
        with self._turn:
            deadline_ps = self.clock.now_ps + most_s * PS_PER_S
            while not condition():
                over = self.clock.now_ps > deadline_ps or self._process.poll() is not None
                if over or not self._turn.wait(_PATIENCE_S):
                    raise TimeoutError(f"the chip did not get there; it last said {self.console[-600:]!r}")

    def run_for(self, duration_s: float) -> None:
        until_ps = self.clock.now_ps + duration_s * PS_PER_S
        self.wait(lambda: self.clock.now_ps >= until_ps, duration_s + 1)

    def trace(self, start_ps: int = 0) -> Trace:
        """The GPIO edges, beside the rails and the handshake that the board made of them."""
        with self._turn:
            end_ps = self.clock.now_ps
            times_ps, gpios, levels = np.array(self._edges, np.int64).reshape(-1, 3).T
            analog = {name: rail.signal(end_ps) for name, rail in self.board.rails.items()}
            changes = {name: np.array(history, np.int64).T for name, history in self.board.history.items()}
        changes = {"EN_OFFSET": changes["EN_OFFSET"]} if "EN_OFFSET" in changes else {}
        for name in self._wiring.pins.keys() & logic_signals(self._device):
            mine = gpios == self._wiring.pins[name]
            changes[name] = np.array([np.append(0, times_ps[mine]), np.append(0, levels[mine])])
        logic = {
            name: Logic.from_samples(np.maximum(when_ps, start_ps), values, end_ps)
            for name, (when_ps, values) in changes.items()
        }
        # The level shifter is powered from the core rail, so it passes no pull-up without it.
        return Trace(pulled_up(self._device, logic, analog), analog, start_ps, end_ps)

    # What the chip asks

    def _serve(self) -> None:
        questions, answers = self._process.stdout, self._process.stdin
        assert questions and answers
        paced_s, paced_ps = time.monotonic(), 0
        with suppress(BrokenPipeError, json.JSONDecodeError):  # Both mean that it has been killed.
            for line in questions:
                kind, value, now_ps, edges, printed = json.loads(line)
                with self._turn:
                    self._edges += edges
                    self._levels.update(zip(edges[1::3], edges[2::3], strict=True))
                    self.console += bytes(printed)
                    self.clock.move_to(now_ps)
                    answer = getattr(self, "_on_" + kind)(value)
                    self._usb.send(bytes(printed))
                    typed, self._typed = self._typed, bytearray()
                    answer["usb"] = list(typed + (self._usb.receive() if kind == "tick" else b""))
                    answer["adc"] = self._steady_codes()
                    answer["drive"] = self._inputs() | answer.get("drive", {})
                    answer["next_ps"] = min(self.clock.next_ps(), (now_ps // _TICK_PS + 1) * _TICK_PS)
                    if kind == "tick":
                        self._turn.notify_all()
                answers.write(json.dumps(answer).encode() + b"\n")
                answers.flush()
                if now_ps - paced_ps > 20 * PS_PER_MS:
                    time.sleep(max((now_ps - paced_ps) / PS_PER_S - (time.monotonic() - paced_s), 0))
                    paced_s, paced_ps = time.monotonic(), now_ps
        self._process.wait()
        with self._turn:
            self._turn.notify_all()

    def _inputs(self) -> dict[int, int | None]:
        if self.bare:
            return dict(self._forced)
        board, pins = self.board, self._wiring.pins
        levels: dict[str, bool | None] = {
            name: board.levels[name] for name in ("PG_OFFSET", "RESET_IRQZ", RESET) if name in pins
        }
        for name, rail in board.rails.items():
            levels[POWER_GOOD + name] = rail.volts(self.clock.now_ps) / rail.regulator.level_v > 0.95
            levels[SENSE + name] = False  # Its divider is far stronger than a pad's pull.
        if self._device.pmic:  # INTZ is an open drain.
            levels[self._device.warning_pin] = board.levels[self._device.warning_pin] and None
        driven = {pins[name]: level for name, level in levels.items() if name in pins}
        return {gpio: None if level is None else int(level) for gpio, level in driven.items()} | self._forced

    def _code(self, name: str) -> int:
        rail = name.removeprefix(SENSE)
        if self.bare or name in self.adc_codes:
            return self.adc_codes.get(name, FLOATING_CODE)
        return self._adc.code(self.board.rails[rail].volts(self.clock.now_ps), self._wiring.dividers[rail])

    def _steady_codes(self) -> dict[int, int]:
        """The chip need not ask for these."""
        still = self.clock.now_ps >= self.board.still_from_ps
        names = [SENSE + rail for rail in self._wiring.dividers if still]
        return {self._wiring.pins[name] - _FIRST_ADC_GPIO: self._code(name) for name in names}

    def _on_tick(self, _: None) -> dict[str, Any]:
        transfers, self._i2c_request = self._i2c_request, None
        return {"i2c": transfers}

    def _on_i2c(self, outcome: tuple[list[list[int] | None], float]) -> dict[str, Any]:
        self._i2c_outcomes.append(outcome)
        return {}

    def _on_watchdog(self, _: None) -> dict[str, Any]:
        self.watchdog_fired = True
        return {}

    def _on_pause(self, pause: tuple[str, int, int]) -> dict[str, Any]:
        self.pauses.append(Pause(*pause))
        return {}

    def _on_clock(self, change: tuple[int, int, float]) -> dict[str, Any]:
        self.clock_changes.append(ClockChange(*change))
        return {}

    def _on_adc(self, channel: int) -> dict[str, Any]:
        name = self._names.get(_FIRST_ADC_GPIO + channel, "")
        return {"value": self._code(name) if name.startswith(SENSE) else self.on_spare_adc()}

    def _on_pin(self, change: tuple[int, int]) -> dict[str, Any]:
        name, level = self._names[change[0]], bool(change[1])
        if self.bare:
            return {}
        if name in ("SPI_CSZ", "SPI_CLK"):
            return {"drive": {self._wiring.pins["SPI_DOUT"]: self._follow_spi(name, level)}}
        self.board.set_pin(name, level)
        if name not in ("SCPENZ", DRIVER_ENABLE):
            return {}
        chip = self.board.dmd if name == "SCPENZ" else self.board.driver
        bits = [] if level else self._bits(chip.waiting)
        return {"reply": bits, "drive": {self._wiring.pins["SCPDO"]: bits[0][0] if bits else 0}}

    def _follow_spi(self, name: str, level: bool) -> int:
        """The PMIC's output. It takes bits as the clock rises, and answers a read after two bytes."""
        bits = self._spi_bits
        if name == "SPI_CSZ":
            if level and bits[:1] == [1]:
                self.board.spi(np.packbits(bits).tobytes())
            self._spi_bits, self._spi_reply, self._spi_output = [], [], 0
        elif level:
            bits.append(self.level("SPI_DIN"))
            if len(bits) == 16 and not bits[0]:
                self._spi_reply = self._bits([self.board.spi(np.packbits(bits).tobytes() + b"\0")[2:]])
        elif self._spi_reply:
            (self._spi_output,) = self._spi_reply.pop(0)
        return self._spi_output

    def _on_frame(self, sent: tuple[str, list[int]]) -> dict[str, Any]:
        digits, self.bus_pads = sent
        raw = int(digits, 2).to_bytes(len(digits) // 8)
        if self._device.bus != LSIF:
            self.board.exchange(MIRROR_DRIVER if self.level("SCPENZ") else DMD, raw)
            return {}
        frame = self._frames.parse(raw)
        if self.bare or (not isinstance(frame, str) and frame.command not in ("read", "write")):
            return {}
        rest = [[0] * len(self._device.read_lines)]
        turnaround = rest * DEFAULT_PROFILE["lsif"]["turnaround_clocks"]
        return {"reply": turnaround + self._bits(self.board.exchange(DMD, raw)) + rest}

    def _bits(self, replies: list[bytes]) -> list[list[int]]:
        lines = [np.unpackbits(np.frombuffer(reply, np.uint8)) for reply in replies]
        return list(np.transpose(lines).tolist())
