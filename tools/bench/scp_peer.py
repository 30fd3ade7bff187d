"""The peer's side of the SCP benchmark, which cocotb runs inside Icarus. It checks no timing."""

import json
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer


async def bit_bang(target: Any) -> None:
    words = [int(frame, 16) for frame in json.loads(Path("frames.json").read_text())]
    half, previous = Timer(1250, "ns"), 0
    target.SCPENZ.value, target.SCPCLK.value = 1, 0
    await half
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    for word in words:
        target.SCPENZ.value, answer = 0, 0
        await half
        for bit in reversed(range(32)):
            target.SCPCLK.value, target.SCPDI.value = 1, word >> bit & 1
            await half
            target.SCPCLK.value, answer = 0, answer << 1 | int(target.SCPDO.value)
            await half
        target.SCPENZ.value = 1
        await half
        assert answer == previous
        previous = word
    seconds = {"elapsed": time.perf_counter() - began_s, "cpu": time.process_time() - began_cpu_s}
    Path("seconds.json").write_text(json.dumps(seconds))


test = cocotb.test(bit_bang)
