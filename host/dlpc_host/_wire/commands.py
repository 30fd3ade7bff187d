"""Mirror commands, decoded from LSIF frames or from the reset pins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlpc.devices.description import Device
from dlpc_host._inputs.units import PS_PER_NS
from dlpc_host._trace.signals import Ints, Logic
from dlpc_host._wire.buses import Words
from dlpc_host._wire.frames import frame_format
from dlpc_host._wire.profile import Profile

RESET, PARK, UNPARK = range(3)

_KINDS = {"reset": RESET, "park": PARK, "unpark": UNPARK}
_GROUPS_PER_BANK = {"single": 1, "dual": 2, "quad": 4}
_STEP_TOLERANCE = 0.25


class Commands(NamedTuple):
    """One entry for each waveform, in order of time."""

    starts_ps: Ints
    ends_ps: Ints
    kinds: Ints
    groups: Ints  # One bit for each group.
    resolution_ps: int
    recognised: bool  # Whether most of the traffic made sense, so that the profile is the right one.
    receivers_on_ps: Ints = np.empty(0, np.int64)  # Each LSIF write that turns the receivers on.

    def of_kind(self, *kinds: int) -> "Commands":
        chosen = np.array([kind in kinds for kind in (RESET, PARK, UNPARK)])[self.kinds]
        return self._replace(
            starts_ps=self.starts_ps[chosen],
            ends_ps=self.ends_ps[chosen],
            kinds=self.kinds[chosen],
            groups=self.groups[chosen],
        )


def alike_groups(device: Device, named: Ints) -> list[int]:
    """The groups that these masks always name together, as masks themselves, from group 0."""
    classes = [(1 << device.reset_groups) - 1]
    for mask in set(named.tolist()):
        classes = [part for whole in classes for part in (whole & mask, whole & ~mask) if part]
    return sorted(classes, key=lambda mask: mask & -mask)


def group_masks(device: Device, profile: Profile) -> dict[tuple[int, int], int]:
    """The groups that each mode code and address name."""
    codes, masks, every = profile["reset"], {}, (1 << device.reset_groups) - 1
    for mode, code in codes["mode_codes"].items():
        size = _GROUPS_PER_BANK.get(mode, device.reset_groups)
        for bank, first in enumerate(range(0, device.reset_groups, size)):
            masks[code, codes["address_bases"][mode] + bank] = ((1 << size) - 1 << first) & every
    return masks


def name_groups(mask: int) -> str:
    first, last = (mask & -mask).bit_length() - 1, mask.bit_length() - 1
    return f"group {first}" if first == last else f"groups {first} to {last}"


def lsif_commands(
    device: Device, profile: Profile, words: Words, data: Logic, resolution_ps: int
) -> Commands:
    frames, masks = frame_format(device, profile), group_masks(device, profile)
    receivers = profile["registers"]["receivers"]
    last_bits_ps = words.ends_ps.tolist()
    rows, receivers_on_ps, valid = [], [], 0
    for raw, length, time_ps in zip(words.read(data), words.lengths.tolist(), last_bits_ps, strict=True):
        frame = frames.parse(raw)
        if length == frames.bits and not isinstance(frame, str):
            valid += 1
            if frame.command in _KINDS and (frame.data, frame.address) in masks:
                rows.append((time_ps, _KINDS[frame.command], masks[frame.data, frame.address]))
            elif frame.command == "write" and frame.address == receivers and frame.data & 1:
                receivers_on_ps.append(time_ps)
    starts_ps, kinds, groups = np.array(rows, np.int64).reshape(-1, 3).T
    waveform_ps = (profile["reset"]["reset_step_ns"] + profile["reset"]["offset_step_ns"]) * PS_PER_NS
    ends_ps = starts_ps + np.where(kinds == UNPARK, 0, waveform_ps)
    recognised, enables_ps = 2 * valid >= len(last_bits_ps), np.array(receivers_on_ps, np.int64)
    return Commands(starts_ps, ends_ps, kinds, groups, resolution_ps, recognised, enables_ps)


class Strobes(NamedTuple):
    """What each rising edge of RESET_STROBE latched."""

    times_ps: Ints
    levels: Ints
    groups: Ints


def read_strobes(device: Device, profile: Profile, pins: dict[str, Logic]) -> Strobes:
    times_ps = pins["RESET_STROBE"].rises_ps
    times_ps = times_ps[pins["RESET_OEZ"].at(times_ps) == 0]

    def field(name: str, width: int) -> Ints:
        value = np.zeros(len(times_ps), np.int64)
        for bit in range(width):
            value[pins[f"RESET_{name}{bit}"].at(times_ps) == 1] += 1 << bit
        return value

    table = np.zeros((4, 16), np.int64)
    for target, mask in group_masks(device, profile).items():
        table[target] = mask
    return Strobes(times_ps, field("SEL", 2), table[field("MODE", device.reset_mode_pins), field("ADDR", 4)])


def _lasts(steps_ps: Ints, wanted_ns: int) -> NDArray[np.bool_]:
    return abs(steps_ps - wanted_ns * PS_PER_NS) <= _STEP_TOLERANCE * wanted_ns * PS_PER_NS


def pin_commands(device: Device, profile: Profile, pins: dict[str, Logic]) -> Commands:
    """A waveform is three strobes to the same groups: reset, offset, then bias or park."""
    times_ps, levels, groups = read_strobes(device, profile, pins)
    codes, step = profile["reset"], profile["reset"]["levels"]
    ending = (levels[2:] == step["bias"]) | (levels[2:] == step["park"])
    in_order = (levels[:-2] == step["reset"]) & (levels[1:-1] == step["offset"]) & ending
    alike = (groups[:-2] != 0) & (groups[:-2] == groups[1:-1]) & (groups[:-2] == groups[2:])
    steps_ps = np.diff(times_ps)
    timely = _lasts(steps_ps[:-1], codes["reset_step_ns"]) & _lasts(steps_ps[1:], codes["offset_step_ns"])
    firsts = np.flatnonzero(in_order & alike & timely)
    lone = (levels == step["bias"]) & (groups == (1 << device.reset_groups) - 1)
    lone[firsts + 2] = False
    # Unless the outputs were seen disabled first, the capture may have begun inside a waveform.
    disabled_ps = pins["RESET_OEZ"].times_ps[pins["RESET_OEZ"].values == 1][:1]
    lone[:2] &= disabled_ps.searchsorted(times_ps[:2]) > 0
    starts = np.sort(np.concatenate([firsts, lone.nonzero()[0]]))
    ends = np.where(lone[starts], starts, starts + 2)
    kinds = np.where(lone[starts], UNPARK, np.where(levels[ends] == step["park"], PARK, RESET))
    recognised = 2 * (3 * len(firsts) + int(np.count_nonzero(lone))) >= len(times_ps)
    resolution_ps = pins["RESET_STROBE"].resolution_ps
    return Commands(times_ps[starts], times_ps[ends], kinds, groups[starts], resolution_ps, recognised)
