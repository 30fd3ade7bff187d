"""Invents a DLPC34xx's commands: each field at and past its limits, and the flash's in their order."""

from random import Random

from dlpc.devices.description import Device
from dlpc_host._fuzz.cases import Entries
from dlpc_host._fuzz.invent.values import mangled, near, number, within
from dlpc_host._fuzz.oracles.hosts import guide
from dlpc_host._fuzz.oracles.hosts.flash import KB, REGIONS_KB
from dlpc_host._fuzz.oracles.hosts.guide import Form, packed, word

ERASE = b"\xe0\xaa\xbb\xcc\xdd"

_STATUS = ((b"\xd3\x02", 2), (b"\xd3\x02", 6), (b"\xd0", 1), (b"\xd1", 4))


def transfer(command: bytes, count: int = 0) -> Entries:
    return {"i2c": {"write": command.hex(" ")} | ({"read": count} if count else {})}


def flash_length(count: int) -> Entries:
    return transfer(b"\xdf" + count.to_bytes(2, "little"))


def drawn(rng: Random, form: Form) -> bytes:
    """At most one field is outside its range, and then only just."""
    values = [within(rng, field.values) for field in form]
    if form and rng.random() < 0.3:
        at = rng.randrange(len(form))
        values[at] = within(rng, form[at].values) + rng.choice((-1, 1))
        if rng.random() < 0.6:
            values[at] = rng.choice((form[at].values[0] - 1, form[at].values[-1] + 1))
    return packed(form, *values)


class Commands:
    """What every protocol's inventor offers."""

    def command(self, rng: Random) -> bytes:
        return bytes.fromhex(self.step(rng)["i2c"]["write"])

    def step(self, rng: Random) -> Entries:
        raise NotImplementedError

    def questions(self, rng: Random) -> list[Entries]:
        """What a host asks of a controller that has stopped."""
        raise NotImplementedError

    def steps(self, rng: Random) -> list[Entries]:
        """A few that belong together."""
        return [self.step(rng)]


class Dlpc34xxCommands(Commands):
    def __init__(self, device: Device) -> None:
        self._device, self._commands = device, guide.commands_of(device)
        # Those with the most to get wrong, and those that move the mirrors.
        self._opcodes = [*self._commands, *[0x0B] * 6, *(0x05, 0x12, 0x39, 0x52, 0xDC, 0x14, 0x1A) * 2]

    def step(self, rng: Random) -> Entries:
        opcode = rng.choice(self._opcodes)
        command, luck = self._commands[opcode], rng.random()
        if luck < 0.15 and command.default is not None:
            return self._reading(rng, bytes([opcode + 1]), command.reply_bytes)
        sent = bytes([opcode]) + self._parameters(rng, opcode)
        if luck > 0.85:
            sent = (
                rng.choice((sent[:-1], sent + b"\0", mangled(rng, sent), rng.randbytes(1) + sent[1:])) or sent
            )
        count = 11 if sent[0] == 0xDC and sent[-1] & 0x10 else command.reply_bytes
        return self._reading(rng, sent, count if command.default is None else 0)

    def _reading(self, rng: Random, sent: bytes, count: int) -> Entries:
        other = rng.choice((0, 1, 2, 4, 8, 23, count + 1, max(count - 1, 0), rng.randrange(40)))
        return transfer(sent, other if rng.random() < (0.25 if count else 0.05) else count)

    def _parameters(self, rng: Random, opcode: int) -> bytes:
        device, forms = self._device, self._commands[opcode].forms
        if opcode == 0x0B:
            kind = rng.randrange(len(guide.TEST_PATTERNS) + 1)
            rest = drawn(rng, guide.TEST_PATTERNS[kind % len(guide.TEST_PATTERNS)])
            rest = rest[:2] + rest[1:2] if kind == 4 and rng.random() < 0.8 else rest
            return bytes([kind + rng.choice((0, 128))]) + rest + bytes(rng.choice((0, 0, 1, 2)))
        if opcode in (0x10, 0x12) and rng.random() < 0.8:
            whole, form = (device.columns, device.rows), rng.choice(forms)
            corner = [number(rng, 8) if len(form) == 4 else 0 for _ in whole]
            sizes = [
                near(rng, rng.choice((most - at, most - at, 1, 99)))
                for most, at in zip(whole, corner, strict=True)
            ]
            return packed(form, *[*corner, *sizes][-len(form) :])
        if opcode == 0x2E and rng.random() < 0.5:
            return packed((word(), word()), near(rng, device.columns), near(rng, device.rows))
        return drawn(rng, rng.choice(forms)) if forms else rng.randbytes(rng.choice((0, 1, 4)))

    def questions(self, rng: Random) -> list[Entries]:
        pair = rng.randrange(8)
        asked = [
            *_STATUS[2:],
            (b"\xd5\0", 4),
            (b"\xd6", 2),
            (bytes([0xDC, pair]), 4),
            (bytes([0xDC, 16 + pair]), 11),
        ]
        return [transfer(*question) for question in rng.choices(asked, k=3)]

    def steps(self, rng: Random) -> list[Entries]:
        luck = rng.random()
        if luck < 0.08:
            return self._use_flash(rng)
        steps = [self.step(rng)]
        if luck < 0.14:
            choices = (
                b"\x05\xff",
                b"\x05\0",
                b"\x39\1",
                b"\x39\2",
                b"\x39\3",
                bytes([0x52, rng.randrange(8)]),
            )
            steps = [transfer(sent) for sent in rng.choices(choices, k=3)]
        elif luck < 0.18:
            choices = (b"\x1a\1", b"\x1a\0", b"\x35", b"\x05\2", bytes([0x0D, rng.randrange(4)]), b"\x16\3")
            steps = [transfer(sent) for sent in rng.choices(choices, k=4)]
        return [*steps, transfer(*rng.choice(_STATUS))] if rng.random() < 0.3 else steps

    def _use_flash(self, rng: Random) -> list[Entries]:
        code = rng.choice(list(REGIONS_KB)) + (rng.choice((-1, 1)) if rng.random() < 0.1 else 0)
        start_kb, end_kb = REGIONS_KB.get(code, (0, 0))
        count = rng.choice((1, 4, 16, near(rng, 256), near(rng, 1024))) if rng.random() < 0.4 else 4
        erase_ms = 5000 if end_kb - start_kb > 8192 else 200
        waited = {"after": f"{erase_ms + rng.choice((-3, -1, 0, 0, 1))} ms"} | transfer(b"\xd0", 1)
        steps = [
            transfer(bytes([0xDE, code % 256]) + bytes(rng.choice((0, 3)))),
            transfer(b"\xdd" + packed((guide.LONG,), near(rng, KB * (end_kb - start_kb))), rng.randrange(2)),
            flash_length(count),
            *([transfer(ERASE), waited] if rng.random() < 0.4 else []),
            *(
                transfer(opcode + rng.randbytes(count))
                for opcode in (b"\xe1", b"\xe2", rng.choice((b"\xe1", b"\xe2")))
            ),
            *(transfer(opcode, min(count, 256)) for opcode in (b"\xe3", b"\xe4", b"\xe4")),
            transfer(b"\xd0", 1),
        ]
        return [step for step in steps if rng.random() < 0.9]
