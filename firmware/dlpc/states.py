"""The transition table.

Each state is one step of `Controller`, the method of the same name. A step ends with an event: DONE
if it returns, or the event for the `Shutdown` that it raises. Three rules shape the table:

1. Until the mirrors are unparked, any interruption goes straight to lowering the rails. Those steps
   are safe from any point, since turning off what is off does nothing.
2. Once the mirrors may be live, the way down leads through a park.
3. The way down cannot be interrupted. If the high rails cannot be lowered, the core rails stay on.
"""

OFF = "off"
CORE_UP = "core_up"
RELEASE = "release"
IDENTIFY = "identify"
HIGH_UP = "high_up"
CONFIGURE = "configure"
TRAIN = "train"
UNPARK = "unpark"
DISPLAY = "display"
PARK = "park"
FAST_PARK = "fast_park"
HIGH_DOWN = "high_down"
CORE_DOWN = "core_down"
FAULTED = "faulted"

DONE = "done"
STOP = "stop"
POWER_LOSS = "power_loss"
FAULT = "fault"

_PARKED = ((STOP, HIGH_DOWN), (POWER_LOSS, HIGH_DOWN), (FAULT, HIGH_DOWN))
_LIVE = ((STOP, PARK), (POWER_LOSS, FAST_PARK), (FAULT, FAST_PARK))

# Tuples, because MicroPython's dictionaries keep no order and the diagram is drawn from this.
TRANSITIONS: tuple[tuple[str, tuple[tuple[str, str], ...]], ...] = (
    (OFF, ((DONE, CORE_UP), (FAULT, FAULTED))),
    (CORE_UP, ((DONE, RELEASE),) + _PARKED),
    (RELEASE, ((DONE, IDENTIFY),) + _PARKED),
    (IDENTIFY, ((DONE, HIGH_UP),) + _PARKED),
    (HIGH_UP, ((DONE, CONFIGURE),) + _PARKED),
    (CONFIGURE, ((DONE, TRAIN),) + _PARKED),
    (TRAIN, ((DONE, UNPARK),) + _PARKED),
    (UNPARK, ((DONE, DISPLAY),) + _LIVE),
    (DISPLAY, _LIVE),
    (PARK, ((DONE, HIGH_DOWN), (FAULT, FAST_PARK))),
    (FAST_PARK, ((DONE, HIGH_DOWN), (FAULT, HIGH_DOWN))),
    (HIGH_DOWN, ((DONE, CORE_DOWN), (FAULT, FAULTED))),
    (CORE_DOWN, ((DONE, OFF), (FAULT, FAULTED))),
    (FAULTED, ((DONE, OFF), (FAULT, FAULTED))),
)
STATES = tuple(state for state, _ in TRANSITIONS)
AT_REST = (OFF, FAULTED)
STEADY = AT_REST + (DISPLAY,)  # In the others, nothing may hold the next step up.


def next_state(state: str, event: str) -> str:
    for known, following in TRANSITIONS[STATES.index(state)][1]:
        if known == event:
            return following
    raise ValueError(f"event {event} is not allowed in state {state}")
