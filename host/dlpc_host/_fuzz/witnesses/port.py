"""Sets each transfer of the host's beside the model of its protocol."""

from collections.abc import Callable
from contextlib import suppress

from dlpc.commands.port import HostPort
from dlpc_host._fuzz.oracles.conduct import Conduct
from dlpc_host._fuzz.oracles.hosts.dlpc34xx import Dlpc34xx
from dlpc_host._fuzz.oracles.hosts.dlpc8445 import Dlpc8445
from dlpc_host._fuzz.oracles.hosts.host import Host, Unsure
from dlpc_host._fuzz.oracles.hosts.light_control import LightControl
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.stage import Stage
from dlpc_host._fuzz.outcome import CORRUPT, IGNORED, WRONG, expect

OnEffect = Callable[[str, tuple[object, ...], object], None]


class PortWatch:
    """One lasts from a boot to the next. `host` is None while nothing can be said."""

    def __init__(self, past: Past, conduct: Conduct, stage: Stage) -> None:
        self.host: Host | None = None
        self.was_used = False
        self._past, self._conduct, self._stage = past, conduct, stage
        self._port: HostPort | None = None
        self._refusal = ""
        self._last = b""

    def begin_power_up(self) -> None:
        device, kind = self._past.device, Host
        if device.has("host_commands"):
            kind = {"dlpc34xx": Dlpc34xx, "dlpc8445": Dlpc8445}[device.host_commands]
        kind = LightControl if device.has("shortest_pattern_us") else kind
        self.host = kind(self._past, self._conduct, self._stage)

    def attach(self, port: HostPort, on_effect: OnEffect) -> None:
        write, read, on_refusal = port.write, port.read, port.on_refusal

        def refused(command: bytes, why: str) -> None:
            self._refusal = why or "for no reason"
            refusals.append(command)
            if on_refusal:
                on_refusal(command, why)

        def judged_write(data: bytes) -> bool:
            heard = self._write(write, data)
            on_effect("write", (data,), heard)
            while refusals:
                on_effect("rejection", (refusals.pop(),), None)
            return heard

        def judged_read(count: int) -> bytes | None:
            reply = self._read(read, count)
            on_effect("read", (count,), reply)
            return reply

        refusals: list[bytes] = []
        self._port, port.on_refusal = port, refused
        vars(port).update(write=judged_write, read=judged_read)

    def _is_ready(self) -> bool:
        if self._past.hal_errors:
            self.host = None
        return not self._past.board.levels["HOST_IRQ"]

    def _judge_hearing(self, heard: bool, ready: bool) -> None:
        message = (
            f"a transfer was {'heard' if heard else 'not heard'} with HOST_IRQ {'low' if ready else 'high'}"
        )
        expect(heard == ready or self._past.hal_errors, IGNORED, "HOST_IRQ", message)

    def _write(self, write: Callable[[bytes], bool], data: bytes) -> bool:
        ready, sound, self._refusal = self._is_ready(), None, ""
        if ready and data and (host := self.host):
            self.host, self.was_used, self._last = None, True, data
            with suppress(Unsure):
                sound, self.host = host.write(data), host
        heard = write(data)
        self._judge_hearing(heard, ready)
        if sound is not None and self.host and self._port and not self._past.hal_errors:
            command = f"the host command {data[:32].hex(' ')}"
            expect(sound or self._refusal, CORRUPT, "command", f"{command} was accepted")
            expect(
                not (sound and self._refusal), WRONG, "command", f"{command} was rejected: {self._refusal}"
            )
            self.host.audit_picture(getattr(self._port, "shown", {}))
        return heard

    def _read(self, read: Callable[[int], bytes | None], count: int) -> bytes | None:
        ready, reply = self._is_ready(), read(count)
        self._judge_hearing(reply is not None, ready)
        if reply is not None and self.host and reply not in (wanted := self.host.read(count)):
            found, right = reply[:32].hex(" "), wanted[0][:32].hex(" ")
            expect(False, WRONG, "reply", f"the reply to {self._last[:8].hex(' ')} is {found}, not {right}")
        return reply

    def read_back(self) -> None:
        """Ask for all that the controller has kept, with no time on the bus."""
        if self._port and self._is_ready() and self.host:
            for command, count in self.host.read_backs():
                self._port.write(command)
                self._port.read(count)
