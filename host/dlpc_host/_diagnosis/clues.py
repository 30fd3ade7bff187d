"""What an attempt shows, as questions with the answer yes, no, or that the capture cannot tell."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple

from dlpc import parts
from dlpc_host._diagnosis.boot import CORE, ENABLED, HIGH, LEADER, READY, Attempt, Stage
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_US, format_time
from dlpc_host._trace.bounds import AFTER
from dlpc_host._wire import pmic
from dlpc_host._wire.i2c import HOST_ADDRESSES, I2cTransfer, i2c_transfers

REACHED, IMPLIED, MISSED, NOT_CAPTURED, NO_TIME = "reached", "implied", "missed", "not captured", "no time"

# All assumed.
_SLOWER = 1.5  # A stage is missed only when it is well overdue.
_SLACK_PS = 20 * PS_PER_MS
_ALONE_PS = 100 * PS_PER_US  # Rails that are switched off together leave their ranges closer than this.
_WARNING_PS = 200 * PS_PER_US  # Rails that lose their supply with the warning leave sooner than this.
_USUAL_INIT_PS = 500 * PS_PER_MS
_COLLAPSE_PS = 2 * PS_PER_MS  # In an orderly stop the core rails outlast the others by more.
_STANDBY_PS = 200 * PS_PER_MS

_AFTER_THE_DMD = (ENABLED, LEADER, HIGH)
# Bits of the DLPC34xx's system status (DLPU081B).
_STATUS_BITS = {"says_dmd": 1, "says_training": 1 << 2, "says_mismatch": 1 << 28}


class Clue(NamedTuple):
    holds: bool | None
    text: str  # What was seen, whichever the answer.
    signals: tuple[str, ...] = ()  # What would answer it.


class Progress(NamedTuple):
    """Times count from the attempt's start."""

    stage: Stage
    status: str
    time_ps: int | None
    sound_ps: int


class Clues:
    def __init__(self, attempt: Attempt, sound_ps: dict[str, int]) -> None:
        self._attempt, self._device = attempt, attempt.device
        device, self._blur_ps = attempt.device, attempt.blur_ps
        self._left_ps = {rail: attempt.went_ps(rail) for rail in device.rails if attempt.has(rail)}
        self._stop_ps, self._warning_ps = attempt.went_ps(device.run_pin), attempt.went_ps(device.warning_pin)
        self._first_leaves_ps = min([*self._left_ps.values(), attempt.went_ps("RESETZ")])
        self._down_ps = min(self._first_leaves_ps, self._warning_ps)
        self.progress = self._progress(sound_ps)
        self.found = {
            **self._of_stages(),
            **self._of_the_drop(),
            **self._of_the_pmic(),
            **self._of_the_host(),
        }

    def _at(self, time_ps: int) -> str:
        return "at " + format_time(time_ps - self._attempt.from_ps)

    def _progress(self, sound_ps: dict[str, int]) -> list[Progress]:
        """A stage is due as long after the last one that came as it is in a sound boot."""
        attempt, rows = self._attempt, list[Progress]()
        last_ps, last_sound_ps = attempt.from_ps, 0
        for number, stage in enumerate(attempt.stages):
            due_ps, status = max(sound_ps[stage.key] - last_sound_ps, 0), NO_TIME
            waited_ps = min(self._stop_ps, attempt.until_ps) - last_ps
            if stage.time_ps is not None:
                status, last_ps, last_sound_ps = REACHED, stage.time_ps, sound_ps[stage.key]
            elif not stage.captured:
                # A controller may report a fault and be ready, so that implies nothing about the high rails.
                later = [each for each in attempt.stages[number + 1 :] if each.time_ps is not None]
                implied = [each for each in later if each.key != READY or stage.key not in _AFTER_THE_DMD]
                status = IMPLIED if implied else NOT_CAPTURED
            elif stage.key == READY:
                waited_ps = min(waited_ps, self._down_ps - last_ps)
                status = MISSED if waited_ps > _SLOWER * max(due_ps, _USUAL_INIT_PS) else NO_TIME
            elif any(each.time_ps is not None for each in attempt.stages[number + 1 :]):
                status = MISSED
            elif stage.key == LEADER and self._down_ps < self._stop_ps and not self._device.has("pmic_id"):
                status = MISSED  # With an enable for each, a controller that gives up lowers the core rails.
            elif self._down_ps - last_ps >= due_ps and (
                self._down_ps < self._stop_ps or waited_ps > _SLOWER * due_ps + _SLACK_PS
            ):
                status = MISSED
            time_ps = None if stage.time_ps is None else stage.time_ps - attempt.from_ps
            rows.append(Progress(stage, status, time_ps, sound_ps[stage.key]))
        return rows

    def _of_stages(self) -> dict[str, Clue]:
        attempt, device, found = self._attempt, self._device, {}
        for stage, status, _, _ in self.progress:
            holds = {REACHED: True, IMPLIED: True, MISSED: False}.get(status)
            text = "" if stage.time_ps is None else f"{stage.title} {self._at(stage.time_ps)}"
            found[stage.key] = Clue(
                holds, "not seen: " + stage.title if holds is False else text, stage.signals
            )
        found.setdefault(HIGH, found[LEADER])
        found["stalled"] = Clue(any(row.status == MISSED for row in self.progress), "")
        impatient = self._stop_ps < self._down_ps and any(row.status == NO_TIME for row in self.progress)
        found["idle"] = Clue(self.progress[0].status == MISSED, f"{device.run_pin} stayed low")
        found["given_up"] = Clue(
            impatient and not found["stalled"].holds,
            f"{device.run_pin} fell {self._at(self._stop_ps)}, before the boot could end",
        )
        releases = [span for span in attempt.spans("RESETZ") if span[0] < self._stop_ps]
        loops = (len(releases) > 1 and attempt.has(device.run_pin)) or len(releases) > 2
        found["looped"] = Clue(
            loops if attempt.has("RESETZ") else None,
            f"RESETZ rose {len(releases)} times" if loops else "",
            ("RESETZ",),
        )
        woke, pin = bool(attempt.spans(device.warning_pin)), device.warning_pin
        found["woke"] = Clue(
            woke if attempt.has(pin) else None, f"{pin} {'rose' if woke else 'stayed low'}", (pin,)
        )
        for key, rails in ((CORE, device.core_rails), (HIGH, device.high_rails[1:])):
            dead = [rail for rail in rails if attempt.has(rail) and not attempt.spans(rail)]
            if dead and any(map(attempt.spans, rails)):
                found[key] = Clue(False, f"{dead[0]} did not come up with the rail beside it", rails)
                found["stalled"] = Clue(True, "")
        return found

    def _of_the_drop(self) -> dict[str, Clue]:
        attempt, device, pin = self._attempt, self._device, self._device.warning_pin
        first_ps, left_ps = self._first_leaves_ps, self._left_ps
        high_ps = min([left_ps.get(rail, AFTER) for rail in device.high_rails])
        core_ps = min([left_ps.get(rail, AFTER) for rail in device.core_rails] + [attempt.went_ps("RESETZ")])
        collapsed = high_ps < AFTER and core_ps - high_ps < _COLLAPSE_PS
        warned = self._warning_ps + (max(_WARNING_PS, self._blur_ps) if collapsed else 0) < first_ps
        alone = self._left_alone()
        cut_short = collapsed and not warned and high_ps - self._stop_ps < _COLLAPSE_PS
        dropped = cut_short or self._went_unasked(warned or bool(alone), collapsed)

        first = min(left_ps, key=left_ps.__getitem__) if first_ps in left_ps.values() else "RESETZ"
        warning = f"{pin} fell first" if warned else f"{pin} gave no warning"
        shows_the_core = high_ps < AFTER and any(map(attempt.has, (*device.core_rails, "RESETZ")))
        return {
            "dropped": Clue(
                dropped, f"{first if first_ps < AFTER else pin} went down {self._at(self._down_ps)}"
            ),
            "warned": Clue(
                dropped and warned if attempt.has(pin) else None, warning if dropped else "", (pin,)
            ),
            "alone": Clue(
                bool(alone) if len(left_ps) > 1 else None,
                f"{alone} left its range before anything else moved" if alone else "",
                device.high_rails,
            ),
            "collapsed": Clue(
                collapsed if shows_the_core else None,
                "the controller's own supply " + ("went at the same time" if collapsed else "stayed"),
                device.core_rails[:1],
            ),
            "answers": self._answers_afterwards(),
        }

    def _went_unasked(self, looks_faulty: bool, collapsed: bool) -> bool:
        if self._down_ps + self._blur_ps >= self._stop_ps:
            return False
        if not self._attempt.has(self._device.run_pin):
            return looks_faulty or collapsed or any(row.status == NO_TIME for row in self.progress)
        if self._device.has("standby_us") and not looks_faulty:  # A stop by command shows on no pin at first.
            return self._stop_ps - self._down_ps > _STANDBY_PS
        return True

    def _answers_afterwards(self) -> Clue:
        if not (pin := self._device.chip.ready_pin):
            return Clue(None, "")
        answers = any(end_ps > self._down_ps + 10 * PS_PER_MS for _, end_ps in self._attempt.ready_spans)
        text = f"{pin} {'was low' if answers else 'stayed high'} afterwards"
        return Clue(answers if self._attempt.has(pin) else None, text, (pin,))

    def _left_alone(self) -> str:
        """A rail that went by itself. Those that a controller lowers together, and first, do not count."""
        device, left_ps = self._device, self._left_ps
        if self._first_leaves_ps not in left_ps.values() or self._first_leaves_ps == AFTER:
            return ""
        first, followers = min(left_ps, key=left_ps.__getitem__), device.high_rails[1:] or device.high_rails
        peers = [rail for rail in (followers if first in followers else device.high_rails) if rail != first]
        others_ps = [left_ps[rail] for rail in peers if self._attempt.spans(rail)]
        next_ps = min([*others_ps, self._warning_ps, self._stop_ps])
        return first if others_ps and left_ps[first] + max(_ALONE_PS, self._blur_ps) < next_ps else ""

    def _of_the_pmic(self) -> dict[str, Clue]:
        """A fault's bits count against it only in a status that was read once things had gone wrong."""
        device, signals = self._device, tuple(self._device.pins(parts.SPI))
        if not signals:
            return {}
        reads = [
            (time_ps, value)
            for time_ps, (writes, address, value) in self._attempt.accesses
            if address == pmic.STATUS and not writes
        ]
        status = reduce(or_, (value for _, value in reads), 0)
        telling = any(time_ps >= self._down_ps - self._blur_ps for time_ps, _ in reads)
        text = "the PMIC's " + pmic.register_map(device)[pmic.STATUS].describe(status)
        return {
            "says_" + kind: Clue(True if status & bits == bits else False if telling else None, text, signals)
            for kind, bits in (*device.pmic_fault_bits, ("rail", device.pmic_rail_bits))
        }

    def _of_the_host(self) -> dict[str, Clue]:
        attempt, lines = self._attempt, ("SCL", "SDA")
        transfers = list(self._transfers()) if all(map(attempt.has, lines)) else []
        ready_ps = attempt.ready_spans[0][0] if attempt.ready_spans else AFTER
        # Once a boot has failed, or is overdue, a host that asks is not to blame.
        until_ps = min(ready_ps, self._down_ps, attempt.from_ps + _USUAL_INIT_PS)
        early = [each for each in transfers if each.start_ps < until_ps and not each.acknowledged[0]]
        text = f"the host got no answer {self._at(early[0].start_ps)}, during the boot" if early else ""
        found = {"early": Clue(bool(early), text, lines)}
        if getattr(self._device, "host_commands", "") == "dlpc34xx":
            found |= _of_the_system_status(transfers)
        return found

    def _transfers(self) -> Iterator[I2cTransfer]:
        attempt = self._attempt
        for transfer in i2c_transfers(attempt.trace.logic["SCL"], attempt.trace.logic["SDA"]):
            ours = transfer.data and transfer.data[0] >> 1 in HOST_ADDRESSES
            if ours and attempt.from_ps <= transfer.start_ps < attempt.until_ps:
                yield transfer


def _of_the_system_status(transfers: list[I2cTransfer]) -> dict[str, Clue]:
    replies = [
        int.from_bytes(reply.data[1:5], "little")
        for asked, reply in pairwise(transfers)
        if asked.data[1:] == b"\xd1" and reply.data[0] & 1 and len(reply.data) >= 5
    ]
    status = reduce(or_, replies, 0)
    text = f"command D1 gave {status.to_bytes(4, 'little').hex(' ')}"
    return {
        key: Clue(bool(status & bit) if replies else None, text, ("command D1 on I2C",))
        for key, bit in _STATUS_BITS.items()
    }
