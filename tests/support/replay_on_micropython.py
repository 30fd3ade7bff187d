"""Runs on MicroPython: gives the firmware a recording of the board's answers, and prints each HAL call.

The recording is read a line at a time, so that the heap is left to the firmware.
"""

import asyncio
import json
import sys
from binascii import crc32, hexlify, unhexlify

from dlpc import devices, sequences
from dlpc.controller import Controller
from dlpc.devices.description import from_plain
from dlpc.faults import Shutdown
from dlpc.program import Program


def plain(value):
    """A HAL argument in a form that prints alike on both interpreters."""
    if isinstance(value, Program):
        digest = crc32(value.codes, crc32(value.times_ns))
        for burst in value.bursts:
            digest = crc32(json.dumps([plain(burst.frame), burst.levels, burst.duration_ns]).encode(), digest)
        return [value.period_ns, value.lead_ns, digest]
    if hasattr(value, "runs"):
        return [[count, plain(value.compile(shape))] for count, shape in value.runs()]
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return hexlify(value).decode() if isinstance(value, (bytes, bytearray)) else value


class Ended(BaseException):
    pass


class ReplayHal:
    def __init__(self, recording, device, init_us):
        self.bus_clock_hz = device.bus_clock_hz
        self._recording = recording
        self.controller = Controller(self, device)
        self.controller.init_us = init_us or self.controller.init_us
        self._port = None

    def __getattr__(self, name):
        def call(*arguments):
            print(json.dumps([name, plain(arguments)]))
            kind, result = json.loads(self._recording.readline())
            if kind == "end":
                raise Ended
            if name in ("tmp411", "spi", "read_flash"):
                return unhexlify(result)
            return [unhexlify(reply) for reply in result] if name == "transfer" else result

        return call

    async def idle(self, timeout_us):
        print(json.dumps(["idle", [timeout_us]]))
        await asyncio.sleep(0)
        self.serve_bench()

    def serve_bench(self):
        """Do what the bench did while the firmware waited."""
        while True:
            kind, details = json.loads(self._recording.readline())
            if kind == "resume":
                return
            if kind == "end":
                raise Ended
            try:
                getattr(self, "_" + kind)(*details)
            except Shutdown:
                pass
            except Exception as error:  # The firmware would take it for its own, and carry on.
                sys.print_exception(error)
                sys.exit(1)

    def _show(self, sequence, arguments):
        self.controller.show(getattr(sequences, sequence)(self.controller.path, *arguments))

    def _stand_by(self, wanted):
        self.controller.standby = wanted

    def _access(self, *arguments):
        self.controller.access(*arguments)

    def _write(self, data):
        from dlpc.commands import host_port

        self._port = self._port or host_port(self.controller)
        print(json.dumps(["host write", self._port.write(unhexlify(data))]))

    def _read(self, count):
        print(json.dumps(["host read", plain(self._port.read(count))]))


async def replay(device, path):
    with open(path) as recording:
        while boot := recording.readline():  # Each boot begins with a line of its own.
            try:
                hal = ReplayHal(recording, device, json.loads(boot)[1])
                hal.serve_bench()
                await hal.controller.run()
            except Ended:
                pass


def main(device, pmic, path):
    """`device` is a name, or the file of a description as a board gets it."""
    if device.endswith(".json"):
        with open(device) as file:
            device = from_plain(json.load(file))
    else:
        device = devices.find(device)
    if pmic:
        from dlpc.pmics import fitted

        device = fitted(device, pmic)
    asyncio.run(replay(device, path))
