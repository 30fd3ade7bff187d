"""Holds the controller to the manual's page on states: which follows which, when, and for what cause."""

from dlpc import faults, parts, states
from dlpc_host._fuzz.oracles.conversation import Conversation
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.oracles.start_up import StartUp
from dlpc_host._fuzz.outcome import HANG, IGNORED, RECOVERY, WRONG, expect
from dlpc_host._inputs.units import PS_PER_MS, PS_PER_US, format_time
from dlpc_host._wire.profile import Profile

WAY_UP = ("core_up", "release", "identify", "high_up", "configure", "train", "unpark", "display")
RISE_TIMEOUT_PS, DISCHARGE_TIMEOUT_PS = 100 * PS_PER_MS, 500 * PS_PER_MS
HAL_ERRORS_SURVIVED = 2  # In one step of the way down.
NOTICE_PS = 3 * PS_PER_MS

_NO_FAULT = ("none", "requested", "power_loss")
_UNHURRIED = ("requested", "over_temperature", "host_lost")  # These get the normal park.
_REPORTED_TO_HOST = ("no_dmd", "wrong_dmd", "link", "training", "reset_driver", "over_temperature")
_TRAINING_PS = 30 * PS_PER_MS  # With four attempts at every lane on SCP.
_SENSOR_STEP_C = 0.1


class Conduct:
    """One lasts from a boot to the next."""

    def __init__(self, past: Past, profile: Profile, conversation: Conversation) -> None:
        self.state, self.cause, self.starts = "", faults.NONE, 0
        self.start_up = StartUp(past, profile)
        self.told: set[str] = set()  # Causes that came by another way than a pin: standby, or a silent bench.
        self._past, self._device, self._profile, self._conversation = past, past.device, profile, conversation
        self._started = self._entered = past.mark()
        self._started_ps = self._entered_ps = past.now_ps

    def enter(self, state: str, cause: str, measures: bool) -> None:
        """In open loop it measures nothing, so only the order of its steps is judged."""
        past = self._past
        if self.state and all(call != "report" for _, call in past.hal_errors):
            successors = self._successors(cause)
            message = f"after {self.state}, with cause {cause}, came {state}, not {' or '.join(successors)}"
            expect(state in successors, WRONG, "state", message)
            self._judge_cause(state, cause, measures)
            if state in WAY_UP:
                self._judge_going_on(state, measures)
            if measures:
                self._judge_patience(state, cause)
        self.state, self.cause, self._entered, self._entered_ps = state, cause, past.mark(), past.now_ps
        if state == states.CORE_UP:
            self.start_up, self.starts = StartUp(past, self._profile), self.starts + 1
            self._started, self._started_ps = self._entered, past.now_ps
            self.told.clear()

    def _successors(self, cause: str) -> list[str]:
        state, errors = self.state, sum(where == self.state for where, _ in self._past.hal_errors)
        if state in WAY_UP and cause == faults.NONE:
            return list(WAY_UP[WAY_UP.index(state) + 1 :][:1])
        if state in (states.UNPARK, states.DISPLAY):
            return [states.PARK if cause in _UNHURRIED else states.FAST_PARK]
        if state in WAY_UP:
            return [states.HIGH_DOWN]
        if state in states.AT_REST:
            return [
                states.CORE_UP if state == states.OFF else states.OFF,
                *([states.FAULTED] if errors else []),
            ]
        following, failing = {
            states.PARK: (states.HIGH_DOWN, states.FAST_PARK),
            states.FAST_PARK: (states.HIGH_DOWN, states.HIGH_DOWN),
            states.HIGH_DOWN: (states.CORE_DOWN, states.FAULTED),
            states.CORE_DOWN: (states.OFF if cause in _NO_FAULT else states.FAULTED, states.FAULTED),
        }[state]
        return [following, failing] if errors > HAL_ERRORS_SURVIVED else [following]

    # Causes

    def _judge_cause(self, state: str, cause: str, measures: bool) -> None:
        if state == states.CORE_UP:
            expect(cause == faults.NONE, WRONG, "cause", f"a power-up began with cause {cause}")
        elif cause != self.cause:
            expect(
                self.cause in _NO_FAULT, WRONG, "cause", f"the first fault, {self.cause}, gave way to {cause}"
            )
            message = f"the controller left {self.state} with cause {cause}, for which there was no reason"
            expect(not measures or self._explains(cause), RECOVERY, f"false {cause}", message)
        if (self.state, state) == (states.FAULTED, states.OFF) and not self._past.hal_errors:
            message = "the controller left faulted though its run pin had not fallen"
            expect(self._was_told_to_stop(), IGNORED, "fault", message)
        if faults.PMIC in self.start_up.reasons and self.state in (*WAY_UP, states.HIGH_DOWN):
            expect(cause not in _NO_FAULT, IGNORED, "pmic", f"the PMIC has a fault, but the cause is {cause}")

    def _explains(self, cause: str) -> bool:
        past, device = self._past, self._device
        if cause in (*self.start_up.reasons, *self.told, self._conversation.failure()):
            return True
        waited_ps, warned = past.now_ps - self._entered_ps, past.was_low(device.warning_pin, self._started)
        match cause:
            case faults.REQUESTED:
                return self._was_told_to_stop() and not warned
            case faults.POWER_LOSS:
                return warned
            case faults.RAIL_RANGE:
                doubtful = device.high_rails[:1] if self.state == states.HIGH_UP else ()
                fallen = not all(map(past.in_range, (*self._arrived(), *doubtful))) and not self._is_sound()
                return fallen or any(map(past.too_high, device.rails)) or self._is_low("PG_OFFSET")
            case faults.RAIL_TIMEOUT:
                rising = [
                    rail for rail in device.rails if not past.in_range(rail) and not past.too_high(rail)
                ]
                return any(self._risen_for_ps(rail) >= RISE_TIMEOUT_PS for rail in rising)
            case faults.RAIL_DISCHARGE:
                return waited_ps >= DISCHARGE_TIMEOUT_PS and not self._is_sound()
            case faults.RESET_DRIVER:
                return self._is_low("RESET_IRQZ")
            case faults.OVER_TEMPERATURE:
                return past.board.dmd_c > device.array_temperature_c[2]
        return cause == faults.INTERNAL and bool(past.hal_errors)

    def _is_sound(self) -> bool:
        """With a PMIC, the rails also go when the run pin has been low, or the supply."""
        past = self._past
        return past.trusted and not past.faults and not self._device.pmic

    def _is_low(self, pin: str) -> bool:
        return not self._past.board.levels.get(pin, True) and self.state not in WAY_UP[:3]

    def _was_told_to_stop(self) -> bool:
        past = self._past
        blind = past.had("boot_loop", "blank_secondary")  # Such a controller cannot see its run pin.
        return past.was_low(self._device.run_pin, self._started) or faults.REQUESTED in self.told or blind

    def _arrived(self) -> tuple[str, ...]:
        """The rails that earlier steps have measured in range."""
        if self.state not in WAY_UP[1:]:
            return ()
        return self._device.core_rails if self.state in WAY_UP[:4] else self._device.rails

    def _enable_of(self, rail: str) -> str | None:
        return self._device.supply.enables(self._device).get(rail)

    def _risen_for_ps(self, rail: str) -> int:
        """Since it was switched on; with a PMIC, since this step began."""
        past, pin = self._past, self._enable_of(rail)
        if pin in self._device.pins(parts.OUTPUT):
            return past.now_ps - past.changed_ps(pin) if pin and past.board.levels[pin] else 0
        return past.now_ps - self._entered_ps

    # Reasons that it must not overlook

    def _judge_going_on(self, state: str, measures: bool) -> None:
        past, device = self._past, self._device
        for pin in (device.run_pin, device.warning_pin):
            low = past.was_low(pin, self._started, self._entered)
            low = not past.board.levels[pin] if state == states.CORE_UP else low
            expect(
                not low, IGNORED, f"{pin} low", f"the controller went on to {state} after {pin} had fallen"
            )
        if state == states.CORE_UP or not measures:
            return
        self._conversation.move_on(f"went on to {state}")
        for reason in sorted(self.start_up.reasons):
            expect(False, IGNORED, reason, f"the controller went on to {state} in spite of {reason}")
        self.start_up.judge_leaving(self.state)
        for rail in self._arrived():
            fallen = not past.in_range(rail) and not past.in_range(rail, self._entered_ps)
            expect(not fallen, IGNORED, "rail", f"the controller went on to {state} with {rail} out of range")
        if state == states.UNPARK:
            expect(not self._is_too_hot(), IGNORED, "heat", "the controller unparked a DMD that is too hot")
            early_ps = past.board.design.init_ps - (past.now_ps - self._started_ps)
            expect(early_ps < 2 * PS_PER_US, WRONG, "start-up", "the controller was ready before its time")

    def _is_too_hot(self) -> bool:
        return self._past.board.dmd_c > self._device.array_temperature_c[2] + _SENSOR_STEP_C

    def alarms(self) -> set[str]:
        """Whatever calls for a shutdown now."""
        past, device = self._past, self._device
        if self.state not in WAY_UP:
            return set()
        pins = device.pins(parts.REQUEST | (parts.INPUT if self.state in WAY_UP[4:] else 0))
        alarms = {f"{pin} low" for pin in pins if not past.board.levels[pin]}
        alarms |= {f"{rail} out of range" for rail in self._arrived() if not past.in_range(rail)}
        if not device.pmic:
            alarms |= {f"{rail} too high" for rail in device.rails if past.too_high(rail)}
        return alarms | (
            {"the DMD too hot"} if self.state == states.DISPLAY and self._is_too_hot() else set()
        )

    # Time-outs

    def _judge_patience(self, state: str, cause: str) -> None:
        past, device = self._past, self._device
        if past.hal_errors or past.had("bad_timing"):
            return
        slack_ps = NOTICE_PS + past.blame.paused_ps
        waited_ps, most_ps = past.now_ps - self._entered_ps, None
        if self.state in (states.CORE_UP, states.HIGH_UP):
            most_ps = self._longest_rise_ps()
        elif self.state == states.TRAIN:
            most_ps = max(_TRAINING_PS, self._started_ps + past.board.design.init_ps - self._entered_ps)
        elif self.state in (*WAY_UP[:-1], states.PARK, states.FAST_PARK):
            most_ps = NOTICE_PS
        elif self.state in (states.HIGH_DOWN, states.CORE_DOWN):
            self.start_up.judge_leaving(self.state)
            for rail in device.rails if cause in _NO_FAULT else ():
                message = (
                    f"{rail} took over {format_time(DISCHARGE_TIMEOUT_PS)} to fall, and the cause is {cause}"
                )
                expect(not self._fell_slowly(rail, slack_ps), IGNORED, "discharge", message)
        message = f"the controller took {format_time(waited_ps)} from {self.state} to {state}"
        expect(most_ps is None or waited_ps <= most_ps + slack_ps, HANG, f"slow {self.state}", message)

    def _longest_rise_ps(self) -> int:
        """Until the last rail to be switched on has had its time."""
        device = self._device
        if device.pins(parts.SPI):
            return 2 * RISE_TIMEOUT_PS + (device.pmic_offset_after_reset_us + device.pmic_bias_us) * PS_PER_US
        pins = device.supply.enables(device).values()
        rises_ps = [at_ps for pin in pins for at_ps, high in self._past.board.history[pin][-2:] if high]
        last_ps = max(self._entered_ps, *rises_ps, 0)
        return last_ps - self._entered_ps + RISE_TIMEOUT_PS + getattr(device, "bias_delay_us", 0) * PS_PER_US

    def _fell_slowly(self, rail: str, slack_ps: int) -> bool:
        past, pin = self._past, self._enable_of(rail)
        if not pin or past.board.levels[pin] or past.changed_ps(pin) < self._entered_ps:
            return False
        deadline_ps = past.changed_ps(pin) + DISCHARGE_TIMEOUT_PS + slack_ps
        return deadline_ps < past.now_ps and abs(past.level_mv(rail, deadline_ps)) > self._device.started_mv

    # While the firmware waits

    def audit(self) -> None:
        past, device = self._past, self._device
        levels, state = past.board.levels, self.state
        if past.hal_errors:
            return
        if state == states.OFF and past.board.controller_boots and not device.pmic:
            wanted = levels[device.run_pin] and levels[device.warning_pin]
            expect(not wanted, IGNORED, "start", "the controller stays off with both of its pins high")
        if (pin := device.chip.ready_pin) and state not in (states.PARK, states.FAST_PARK):
            if state == states.FAULTED and past.now_ps == self._entered_ps:
                return
            ready = state == states.DISPLAY or (state == states.FAULTED and self.cause in _REPORTED_TO_HOST)
            message = f"{pin} is {'high' if ready else 'low'} in state {state}, with cause {self.cause}"
            expect(levels[pin] != ready, WRONG, pin, message)
        if state in states.AT_REST:
            outputs = device.pins(parts.OUTPUT, parts.RESTS_HIGH)
            outputs += device.pins(parts.TRIGGER_OUT) if state == states.OFF else []
            for pin in outputs:
                expect(not levels[pin], WRONG, "rest", f"{pin} is still high in state {state}")
