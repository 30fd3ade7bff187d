"""A bare jig records two power cycles from its own pins, and the checker judges them."""

import time
from base64 import b64decode, b64encode
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

from dlpc import faults
from dlpc.devices.description import Device
from dlpc_host._bench.remote import Remote, slow_clock_warning
from dlpc_host._bench.rig import BenchError
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import format_quantity, format_time
from dlpc_host._jig.record import Record, joined
from dlpc_host._rules.checker import check
from dlpc_host._rules.findings import UNCHECKED
from dlpc_host._rules.report import Expectation, Report, RuleResult
from dlpc_host._trace.signals import Trace
from dlpc_host._wire.profile import Profile

_POLL_S = 0.05
# What a bare Pico can decide. If one of these is left open, the self-test has not passed.
_MUST_DECIDE = (
    "park.time",
    "mirror.switching",
    "scp.clock",
    "scp.duty",
    "scp.setup",
    "scp.hold",
    "scp.enable_",
)
_ADVICE = {  # By a word in the jig's refusal.
    "unknown": "it needs a Pico, after `dlpc flash`",
    "attached": "it moves every pin and measures nothing, so take the Pico off its board",
    "memory": "reset the Pico, and try again",
}


class Outcome(NamedTuple):
    report: Report
    trace: Trace
    parks: dict[str, RuleResult]
    jig: dict[str, Any]  # Its MicroPython, board, clock and pins. Nothing names its owner.
    records: dict[str, dict[str, str]]  # As base 64, for whoever has to find out what went wrong.


def run_selftest(device: Device, profile: Profile, url: str) -> Outcome:
    endings = {
        "normal": (device.run_pin, faults.REQUESTED),
        "emergency": (device.warning_pin, faults.POWER_LOSS),
    }
    records, traces, expectations = {}, list[Trace](), []
    with closing(Remote(device, profile, url, open_loop=True)) as remote:
        for park, (pin, cause) in endings.items():
            jig, records[park] = _record(remote, pin, url)
            traces.append(records[park].trace(device, traces[-1].end_ps if traces else 0))
            _, found, detail = remote.status()
            expectations.append(
                Expectation(f"{pin} ends the cycle", found == cause, f"{found} {detail}".strip())
            )
        slow_clock = slow_clock_warning(device, remote.bus_clock_hz)
    trace = joined(*traces)
    parks = {
        park: check(device, each, profile).rule("park.time")
        for park, each in zip(endings, traces, strict=True)
    }
    report = check(device, trace, profile)
    # One park must not vouch for the other.
    open_parks = [rule for rule in parks.values() if rule.status == UNCHECKED]
    if open_parks and report.rule("park.time") not in report.failures:
        report = replace(
            report, rules=tuple(open_parks[0] if r.id == "park.time" else r for r in report.rules)
        )
    report = replace(
        report,
        rules=tuple(
            replace(rule, suspect=True)
            if rule.status == UNCHECKED and rule.id.startswith(_MUST_DECIDE)
            else rule
            for rule in report.rules
        ),
        expectations=tuple(expectations),
        assumptions=(
            *(f"{park} park: {rule.message}" for park, rule in parks.items()),
            _limits(records["normal"]),
        ),
        warnings=(slow_clock,) if slow_clock else (),
    )
    raw = {
        park: {"changes": b64encode(record.changes).decode(), "bursts": b64encode(record.bursts).decode()}
        for park, record in records.items()
    }
    return Outcome(report, trace, parks, jig, raw)


def _record(remote: Remote, pin: str, url: str) -> tuple[dict[str, Any], Record]:
    def fetch(part: int) -> bytes:
        data = b""
        while (piece := remote.ask("record", part, len(data))) != "":
            if piece is None:
                time.sleep(_POLL_S)
            else:
                data += b64decode(piece)
        return data

    try:
        jig = remote.ask("selftest", pin)
        parts = fetch(0), fetch(1) if "LS_CLK" in jig["pins"] else b""
    except BenchError as refusal:
        advice = "".join(f"; {text}" for word, text in _ADVICE.items() if word in str(refusal))
        raise InputError(f"{url}: the self-test cannot run: {refusal}{advice}") from None
    return jig, Record(jig["system_hz"], jig["pins"], jig["first_gpio"], *parts)


def _limits(record: Record) -> str:
    resolution, clock = format_time(record.resolution_ps), format_quantity(record.system_hz, "Hz")
    return (
        f"edges are dated to {resolution} by the Pico's own {clock} clock, which is taken on trust; "
        "voltages, slopes, replies and the ADC are out of its sight"
    )
