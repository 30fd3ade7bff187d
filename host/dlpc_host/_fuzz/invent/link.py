"""Invents requests on the jig's serial line: sound, bent, split, repeated or damaged."""

import json
from random import Random
from typing import Any

from dlpc import states
from dlpc.devices.description import Device
from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent.commands import Commands
from dlpc_host._fuzz.invent.displays import DisplayInventor
from dlpc_host._fuzz.invent.values import duration, mangled, near, number
from dlpc_host._fuzz.oracles import session
from dlpc_host._fuzz.oracles.lines import LONGEST_BYTES, VERSION, link_line

_ODD_VALUES: tuple[Any, ...] = (
    None,
    True,
    -1,
    0,
    1,
    1.5,
    255,
    1 << 40,
    1e308,
    "",
    "x",
    "é" * 300,
    [],
    {},
    [[0]],
)


def _step(data: bytes) -> Entries:
    return {"link": data.decode("latin-1")}


class LinkInventor:
    def __init__(self, device: Device, commands: Commands | None, displays: DisplayInventor) -> None:
        self._device, self._commands, self._displays = device, commands, displays

    def opening(self, rng: Random) -> list[Entries]:
        steps = self._sound(rng, ["start", rng.random() < 0.1], ["set_pin", self._device.run_pin, True])
        steps.append({"when": states.DISPLAY, "timeout": "1 s"})
        return steps[: rng.choice((0, 1, 2, 3, 3, 3, 3, 3))]

    def steps(self, rng: Random) -> list[Entries]:
        luck = rng.random()
        if luck < 0.04:  # A silent host.
            silence = {"after": f"{near(rng, 2000) if luck < 0.03 else 2100} ms", "link": "\n"}
            return [silence, {"after": "30 ms"}, *self._sound(rng, ["poll"], ["hello"], ["start", False])]
        if luck < 0.14:
            return [{"after": duration(rng, 1e5, 3e7)}, *self._sound(rng, *[["poll"]] * rng.randint(1, 6))]
        if luck < 0.3:
            return self._sound(rng, *self._over_i2c(rng))
        request = self._request(rng)
        data = self._line(rng, _bent(rng, request) if rng.random() < 0.15 else request)
        return [_step(piece) for piece in self._on_the_wire(rng, data)]

    def _on_the_wire(self, rng: Random, data: bytes) -> list[bytes]:
        luck, at = rng.random(), rng.randrange(len(data))
        if luck < 0.08:
            return [mangled(rng, data)]
        if luck < 0.12:
            return [link_line(mangled(rng, data[3:-10]))]
        if luck < 0.18:
            longest = link_line(data[3:-10].ljust(near(rng, LONGEST_BYTES) - len("#> 01234567")))
            pieces = [longest[:-1], longest[-1:]] if luck < 0.15 else [longest]
            return rng.choice(
                (pieces, pieces, [longest[:-1] + b"0", b"\n"], [rng.randbytes(30)], [link_line(b"[" * 1200)])
            )
        if luck < 0.35:
            return rng.choice(([data * 2], [data, data], [data[:at], data[at:]], [data[:-1] + b"\r\n"]))
        return [data + self._line(rng, self._request(rng))] if luck < 0.39 else [data]

    def _sound(self, rng: Random, *requests: list[Any]) -> list[Entries]:
        return [_step(self._line(rng, request)) for request in requests]

    def _line(self, rng: Random, request: object) -> bytes:
        head = [VERSION, rng.randrange(100)]
        if rng.random() < 0.03:
            head[rng.randrange(2)] = rng.choice((2, *_ODD_VALUES))
        return link_line(json.dumps([*head, request], separators=(",", ":")).encode())

    def _over_i2c(self, rng: Random) -> list[list[Any]]:
        luck = rng.random()
        if luck < 0.1:
            count = near(rng, session.MOST_REJECTIONS + 1)
            return [["i2c_write", "fe" + rng.randbytes(near(rng, 31)).hex()] for _ in range(count)] + [
                ["rejection"]
            ]
        if luck < 0.2:
            sizes = (700, 700, near(rng, session.LONGEST_WRITE_BYTES) - 1400)
            return [*(["i2c_part", "e1" * size] for size in sizes), ["i2c_write", "00"], ["rejection"]]
        sent = self._commands.step(rng)["i2c"] if self._commands else {"write": "d4"}
        text = sent["write"].replace(" ", "")[:1400]
        cut = 2 * rng.randrange(len(text) // 2 + 1) if luck < 0.5 else 0
        requests: list[list[Any]] = [["i2c_part", text[:cut]]] if cut else []
        requests += [["i2c_write", text[cut:]], ["i2c_read", sent.get("read", 0)]]
        return [*requests, ["rejection"]] if rng.random() < 0.5 else requests

    def _request(self, rng: Random) -> list[Any]:
        device = self._device
        pin = rng.choice((device.run_pin, device.warning_pin, device.run_pin, device.release_pin))
        requests: list[list[Any]] = [
            [rng.choice(("hello", "setup"))],
            ["poll"],
            ["start", rng.random() < 0.2],
            ["end"],
            ["set_pin", pin, rng.random() < 0.6],
            ["set_pin", pin, rng.random() < 0.6],
            ["read_pin", pin],
            ["access", rng.randrange(2), rng.randrange(7), rng.choice((None, number(rng, 16)))],
            ["i2c_read", near(rng, rng.choice((0, session.LONGEST_READ_BYTES)))],
            ["rejection"],
            ["show", *self._displays.request(rng)],
            ["show", *self._displays.request(rng)],
        ]
        return rng.choice(requests)


def _bent(rng: Random, value: Any) -> Any:
    if not isinstance(value, list) or not value or rng.random() < 0.1:
        return rng.choice(_ODD_VALUES)
    at = rng.randrange(len(value)) if rng.random() < 0.5 else len(value) - 1
    return [*value[:at], *[_bent(rng, value[at])] * rng.choice((1, 1, 1, 1, 0, 2)), *value[at + 1 :]]
