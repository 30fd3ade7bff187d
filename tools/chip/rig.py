"""An emulated RP2040, wired to the simulated board, with its USB serial port on a loopback socket."""

import json
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from dlpc.devices.description import LSIF, Device
from dlpc.hal import DMD, MIRROR_DRIVER
from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._inputs.tables import Table
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_S
from dlpc_host._jig.wiring import POWER_GOOD, SENSE, Wiring
from dlpc_host._sim.board import Board
from dlpc_host._sim.clock import VirtualClock
from dlpc_host._sim.design import parse_design
from dlpc_host._sim.waveforms import pulled_up
from dlpc_host._trace.names import DRIVER_ENABLE, logic_signals
from dlpc_host._trace.signals import Logic, Trace
from dlpc_host._wire.frames import frame_format
from tools.chip import assets

_TICK_PS = PS_PER_MS // 2
_FIRST_ADC_GPIO, _ADC_TOP = 26, 4095
_PATIENCE_S = 30


class Chip:
    """It runs in a thread of its own, never ahead of real time. Use the board only through `at`."""

    def __init__(
        self, uf2: Path, device: Device, wiring: Wiring, start_us: int = 0, bare: bool = False
    ) -> None:
        self.clock = VirtualClock()
        self.board = Board(
            device, parse_design(Table({}, ""), device, DEFAULT_PROFILE), DEFAULT_PROFILE, self.clock
        )
        self.console = bytearray()
        self.watchdog_fired = False
        self.on_spare_adc: Callable[[], int] = int
        self._device, self._wiring, self._bare = device, wiring, bare
        self._names = {gpio: name for name, gpio in wiring.pins.items()}
        self._frames = frame_format(device, DEFAULT_PROFILE)
        self._edges: list[int] = []
        self._levels: dict[int, int] = {}
        self._forced: dict[int, int | None] = {}
        self._typed = bytearray()
        self._turn = threading.Condition()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._connection: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        words: list[str | Path] = [
            assets.NODE,
            Path(__file__).with_name("emulator.mjs"),
            json.dumps(self._settings(uf2, start_us)),
        ]
        self._process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _settings(self, uf2: Path, start_us: int) -> dict[str, object]:
        pins, lsif = self._wiring.pins, self._device.bus == LSIF
        return {
            "modules": str(assets.CACHE / "package.json"),
            "rom": str(assets.ROM),
            "uf2": str(uf2),
            "start_ns": 1000 * start_us,
            "watched": [pins[name] for name in (*self.board.outputs, DRIVER_ENABLE) if name in pins],
            "bus": {
                "clock": pins["LS_CLK" if lsif else "SCPCLK"],
                "data": pins["LS_WDATA" if lsif else "SCPDI"],
                "read_lines": [pins[line] for line in self._device.read_lines],
                "bits": self._frames.bits,
                "sampled_on": int(lsif),
                "has_start_bit": lsif,
            },
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        self._thread.join()
        with suppress(BrokenPipeError):
            self._process.communicate()
        for end in filter(None, (self._listener, self._connection)):
            end.close()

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
                    answer["usb"] = list(self._exchange_usb(bytes(printed), kind == "tick"))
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
        if self._bare:
            return dict(self._forced)
        board, pins = self.board, self._wiring.pins
        levels: dict[str, bool] = {
            name: board.levels[name] for name in ("PG_OFFSET", "RESET_IRQZ") if name in pins
        }
        for name, rail in board.rails.items():
            if POWER_GOOD + name in pins:
                levels[POWER_GOOD + name] = rail.volts(self.clock.now_ps) / rail.regulator.level_v > 0.95
        return {pins[name]: int(level) for name, level in levels.items()} | self._forced

    def _exchange_usb(self, printed: bytes, listen: bool) -> bytes:
        if listen and not self._connection:
            with suppress(BlockingIOError):
                self._connection = self._listener.accept()[0]
                self._connection.setblocking(False)
                self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        typed, self._typed = bytes(self._typed), bytearray()
        if not self._connection:
            return typed
        with suppress(OSError):
            self._connection.send(printed)
        if not listen:
            return typed
        try:
            received = self._connection.recv(4096)
        except BlockingIOError:
            return typed
        except ConnectionError:
            received = b""
        if not received:
            self._connection.close()
            self._connection = None
        return typed + received

    def _on_tick(self, _: None) -> dict[str, Any]:
        return {}

    def _on_watchdog(self, _: None) -> dict[str, Any]:
        self.watchdog_fired = True
        return {}

    def _on_adc(self, channel: int) -> dict[str, Any]:
        rail = self._names.get(_FIRST_ADC_GPIO + channel, "").removeprefix(SENSE)
        if rail not in self.board.rails:
            return {"value": self.on_spare_adc()}
        bottom_mv, top_mv = self._wiring.senses[rail]
        share = (1000 * self.board.rails[rail].volts(self.clock.now_ps) - bottom_mv) / (top_mv - bottom_mv)
        return {"value": 0 if self._bare else round(_ADC_TOP * min(max(share, 0), 1))}

    def _on_pin(self, change: tuple[int, int]) -> dict[str, Any]:
        name, level = self._names[change[0]], bool(change[1])
        self.board.set_pin(name, level)
        if name not in ("SCPENZ", DRIVER_ENABLE) or self._bare:
            return {}
        chip = self.board.dmd if name == "SCPENZ" else self.board.driver
        bits = [] if level else self._bits(chip.waiting)
        return {"reply": bits, "drive": {self._wiring.pins["SCPDO"]: bits[0][0] if bits else 0}}

    def _on_frame(self, digits: str) -> dict[str, Any]:
        raw = int(digits, 2).to_bytes(len(digits) // 8)
        if self._device.bus != LSIF:
            self.board.exchange(MIRROR_DRIVER if self.level("SCPENZ") else DMD, raw)
            return {}
        frame = self._frames.parse(raw)
        if self._bare or (not isinstance(frame, str) and frame.command not in ("read", "write")):
            return {}
        rest = [[0] * len(self._device.read_lines)]
        turnaround = rest * DEFAULT_PROFILE["lsif"]["turnaround_clocks"]
        return {"reply": turnaround + self._bits(self.board.exchange(DMD, raw)) + rest}

    def _bits(self, replies: list[bytes]) -> list[list[int]]:
        lines = [np.unpackbits(np.frombuffer(reply, np.uint8)) for reply in replies]
        return list(np.transpose(lines).tolist())
