"""Decides which channel is which of the DMD's signals: by its name, or by the user's --map."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from dlpc.devices.description import Device
from dlpc_host._captures.chipset import every_pin
from dlpc_host._inputs.errors import InputError, choose
from dlpc_host._inputs.units import parse_quantity
from dlpc_host._readers.channels import LOGIC, Capture, Channel, envelope
from dlpc_host._trace.names import LOAD_GROUPS, analog_signals, bus_inputs

_Signal = TypeVar("_Signal")

_ENVELOPE_END = re.compile(r"(.+?)[ _(]+(min|max)(?:imum)?\)?", re.IGNORECASE)
_OPTIONS = {"gain": "", "offset": "V", "threshold": "V"}
# Other names for a signal, as `_plain` writes them. One counts only where the device lacks it as a name.
_ALIASES = {
    "VOFFSET": ("VOFS", "VOFF", "VOFFS", "VCC2"),
    "VRESET": ("VRST",),
    "VBIAS": ("VBS",),
    "VCC": ("VDD",),
    "VDD": ("VCC",),
    "VDDI": ("VCCI",),
    "DMD_DEN_ARSTZ": ("ENARSTZ", "ARSTZ"),
    "LS_RDATA": ("LSRDATAA",),
    "LS_RDATA_A": ("LSRDATA",),
    "SCPCLK": ("SCPCK",),
    "SCPENZ": ("SCPEN",),
    **{f"DCLK{leg}": tuple(f"DCLK{channel}{leg[1:]}" for channel in "ABCD") for leg in ("", "_P", "_N")},
    "PARKZ": ("INTZ",),
    "SPI_CSZ": ("SPICS", "SPI1CSZ0", "SPISSZ"),
    "SPI_CLK": ("SPI1CLK", "SPISCK"),
    "SPI_DIN": ("SPIMOSI", "SPI1DOUT"),  # The controller's names are the other way round.
    "SPI_DOUT": ("SPIMISO", "SPI1DIN"),
    "SCL": ("I2CSCL", "IIC0SCL"),
    "SDA": ("I2CSDA", "IIC0SDA"),
}


class Source(NamedTuple):
    """volts = gain * sample + offset. A logic signal is high above the threshold."""

    capture: Capture
    channel: Channel
    gain: float = 1
    offset: float = 0
    threshold: float | None = None

    def __str__(self) -> str:
        return f"{self.capture.path.name}:{self.channel.name}"


def group_wires(device: Device) -> list[str]:
    return [f"{LOAD_GROUPS}{group}" for group in range(device.reset_groups)]


def match_channels(
    device: Device, captures: list[Capture], maps: Sequence[str], warnings: list[str]
) -> dict[str, Source]:
    analog = analog_signals(device)
    signals = [
        *analog,
        *(name for name in every_pin(device) if name != LOAD_GROUPS),
        *group_wires(device),
    ]
    by_plain = {alias: name for name in signals for alias in _ALIASES.get(name, ())}
    by_plain |= {_plain(name): name for name in signals}
    sources = [Source(capture, channel) for capture in captures for channel in _derived(capture.channels)]
    chosen: dict[str, Source] = {}
    for text in maps:
        for typed, source in _parse_map(text, sources):
            signal = by_plain.get(_plain(typed)) or choose(typed, signals, "signal")
            if signal in chosen:
                raise InputError(f"--map: {signal} is mapped twice")
            if unfit := _unfit(signal in analog, source):
                raise InputError(f"--map {text}: {unfit}")
            chosen[signal] = source
    named: dict[str, list[Source]] = {}
    mapped = [source.channel for source in chosen.values()]
    for source in sources:
        known = (by_plain.get(_plain(name)) for name in _names(source))
        signal = next(filter(None, known), "")
        if signal and signal not in chosen and source.channel not in mapped:
            named.setdefault(signal, []).append(source)
    for signal, candidates in named.items():
        if fit := [source for source in candidates if not _unfit(signal in analog, source)]:
            chosen[signal] = _only(signal, fit)
        else:
            warnings.append(f"{signal} was not used: {_unfit(signal in analog, candidates[0])}")
    if not chosen:
        raise InputError(_nothing_matched(device, captures, sources))
    return chosen


def tied(device: Device, sources: dict[str, _Signal], ties: Sequence[str]) -> dict[str, _Signal]:
    """Where one net feeds two rails, a probe on either stands for both."""
    sources = dict(sources)
    for text in ties:
        try:
            names = [choose(typed, device.rails, "rail") for typed in text.split("=")]
            if len(set(names)) != 2 or len(names) != 2:
                raise InputError("write RAIL=RAIL, such as VDDI=VDD")
            if len({device.range_mv(name)[1] for name in names}) > 1:
                raise InputError("these rails need different voltages, so no one net can feed both")
        except InputError as error:
            raise InputError(f"--tie {text[:80]}: {error}") from None
        for name, other in (names, names[::-1]):
            if other in sources:
                sources.setdefault(name, sources[other])
    return sources


def _plain(name: str) -> str:
    return re.sub(r"^DMD|DMD$", "", re.sub(r"[^A-Z0-9]", "", name.upper()))


def _names(source: Source) -> list[str]:
    """A file of one channel is often named for what was probed."""
    lone = [source.capture.path.stem] if len(source.capture.channels) == 1 else []
    return [source.channel.name, *source.channel.aliases, *lone]


def _derived(channels: list[Channel]) -> Iterator[Channel]:
    """A peak detector's two columns also make one channel, which has the peaks of both."""
    yield from _with_bits(channels)
    ends = [(found, channel) for channel in channels if (found := _ENVELOPE_END.fullmatch(channel.name))]
    for (one, lows), (other, highs) in pairwise(ends):
        if one[1] == other[1] and one[2].lower() != other[2].lower() and lows.times_ps is highs.times_ps:
            times_ps = np.column_stack((lows.times_ps, lows.times_ps + lows.resolution_ps // 2)).ravel()
            values = envelope(np.minimum(lows.values, highs.values), np.maximum(lows.values, highs.values))
            yield Channel(one[1], lows.unit, np.sort(times_ps), values, -(-lows.resolution_ps // 2))


def _with_bits(channels: list[Channel]) -> Iterator[Channel]:
    for channel in channels:
        if channel.unit != LOGIC or channel.bits == 1:
            yield channel
            continue
        for bit in range(min(channel.bits, 32)):
            values = np.where(channel.values < 0, channel.values, channel.values >> bit & 1)
            aliases = tuple(f"{alias}[{bit}]" for alias in channel.aliases)
            yield replace(channel, name=f"{channel.name}[{bit}]", aliases=aliases, values=values, bits=1)


def _unfit(analog: bool, source: Source) -> str:
    channel = source.channel
    if not channel.any_known():
        return f"{source} has no samples within range"
    if channel.unit not in ("V", LOGIC) and source.gain == 1:
        return f"{source} is in {channel.unit}, not volts"
    if analog and channel.unit == LOGIC and channel.values.any():
        return f"{source} holds logic levels, not volts"
    return ""


def _only(signal: str, sources: list[Source]) -> Source:
    """An analyser saves a channel both ways, and a simulator shows one wire in several scopes."""
    wanted_unit = (
        LOGIC
        if any(source.channel.unit == LOGIC and source.channel.values.any() for source in sources)
        else "V"
    )
    first, *others = [source for source in sources if source.channel.unit == wanted_unit] or sources
    for other in others:
        a, b = first.channel, other.channel
        if not (np.array_equal(a.times_ps, b.times_ps) and np.array_equal(a.values, b.values)):
            if a.name == b.name and a.aliases and b.aliases:  # One name in two scopes.
                first, other = (
                    s._replace(channel=replace(s.channel, name=s.channel.aliases[0])) for s in (first, other)
                )
            raise InputError(f"both {first} and {other} could be {signal}; choose one with --map")
    return first


def _parse_map(text: str, sources: list[Source]) -> list[tuple[str, Source]]:
    """SIGNAL=CHANNEL, then any of ,gain= ,offset= and ,threshold=; and so on for further signals."""
    pairs: list[tuple[str, Source]] = []
    try:
        for part in re.split(r"[,;]\s*(?=[\w()]+\s*=)", text):
            key, equals, value = (word.strip() for word in part.partition("="))
            if not equals or not value:
                raise InputError("write SIGNAL=CHANNEL, such as VBIAS=CH2,gain=10")
            if not pairs or key.lower() not in _OPTIONS:
                if pairs and key.islower() and not any(value in _names(source) for source in sources):
                    choose(key, _OPTIONS, "option")
                pairs.append((key, _find(value, sources)))
                continue
            number = parse_quantity(re.sub(r"(?i)^x|x$", "", value), _OPTIONS[key.lower()])
            if abs(number) > 1e6 or (key.lower() == "gain" and not number):
                raise InputError(f"{key} cannot be {value}")
            pairs[-1] = (pairs[-1][0], pairs[-1][1]._replace(**{key.lower(): number}))  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"--map {text[:80]}: {error}") from None
    return pairs


def _find(typed: str, sources: list[Source]) -> Source:
    def spellings(source: Source) -> Iterator[str]:
        path = source.capture.path
        yield from _names(source)
        for file in (str(path), path.name, path.stem):
            yield from (f"{file}:{name}" for name in _names(source))
            if len(source.capture.channels) == 1:
                yield file

    for fold in (str, lambda name: re.sub(r"\s", "", name.casefold())):
        if found := [source for source in sources if fold(typed) in map(fold, spellings(source))]:
            if len({source.capture.path for source in found}) > 1:
                raise InputError(f"several files have {typed!r}; write {found[0]} or {found[-1]}")
            return _only(typed, found)
    return _find(choose(typed, [source.channel.name for source in sources[:40]], "channel"), sources)


def _nothing_matched(device: Device, captures: list[Capture], sources: list[Source]) -> str:
    names = [str(source) if len(captures) > 1 else source.channel.name for source in sources]
    bus = bus_inputs(device)
    likely = bus if all(source.channel.unit == LOGIC for source in sources) else device.rails[::-1]
    example = " ".join(
        "--map " + shlex.quote(f"{signal}={name}") for signal, name in zip(likely, names, strict=False)
    )
    return (
        f"{', '.join(str(capture.path) for capture in captures)}: no channel is named for a signal of the "
        f"{device.name} ({', '.join([*device.rails, *every_pin(device)])}). "
        f"Its channels: {', '.join(names[:40])}. Say which is which, like: {example}"
    )
