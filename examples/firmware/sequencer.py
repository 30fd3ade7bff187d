"""A power sequencer for any of the five DMDs, on the bench or the jig. It leaves the mirrors parked.

Run it with: dlpc run DLP4710 --firmware examples/firmware/sequencer.py:main
"""

# ruff: noqa: RUF005 (MicroPython cannot unpack into a tuple)
from dlpc.hal import DMD, FOREVER, elapsed_us
from dlpc.wire import DEFAULT_PROFILE, Codec

RISE_TIMEOUT_US = 100_000
MARGIN_US = 100
DISCHARGED_MV = 500
REGISTERS = DEFAULT_PROFILE["registers"]


class Stop(Exception):
    pass


class Sequencer:
    def __init__(self, hal, device):
        self.hal, self.device = hal, device
        self.codec = Codec(DEFAULT_PROFILE[device.bus.lower()])
        self.settled = ()

    def may_run(self):
        return self.hal.read_pin(self.device.run_pin) and self.hal.read_pin(self.device.warning_pin)

    def in_range(self, rails):
        ranges = self.device.range_mv
        return all(ranges(rail)[0] <= self.hal.rail_mv(rail) <= ranges(rail)[2] for rail in rails)

    def overshot(self):
        limits_mv = {rail: max(map(abs, self.device.range_mv(rail))) for rail in self.device.rails}
        return any(abs(self.hal.rail_mv(name)) > most_mv for name, most_mv in limits_mv.items())

    def supervise(self):
        if not self.may_run() or self.overshot():
            raise Stop
        if not self.in_range(self.settled):
            raise Stop

    async def pause(self, duration_us):
        start_us = self.hal.ticks_us()
        while elapsed_us(start_us, self.hal.ticks_us()) <= duration_us:
            await self.hal.idle(MARGIN_US)

    def ask(self, command, register, value=0):
        """A register's value. On SCP, the answer comes during the next frame."""
        reply = self.hal.transfer(DMD, self.codec.encode(command, REGISTERS[register], value))[0]
        if self.device.bus == "SCP":
            reply = self.hal.transfer(DMD, self.codec.encode("nop"))[0]
        return self.codec.decode_reply(reply, REGISTERS[register])

    def switch(self, rails, on):
        """The DLP470NE enables its own VOFFSET when it is told to, and disables it in reset."""
        if rails != ("VOFFSET",) or not self.device.has_offset_handshake:
            self.hal.switch_rails(rails, on)
        elif on:
            self.ask("write", "offset_enable", 1)

    async def bring_up(self, rails):
        self.supervise()
        self.switch(rails, True)
        start_us = self.hal.ticks_us()
        while not self.in_range(rails):
            self.supervise()
            if elapsed_us(start_us, self.hal.ticks_us()) > RISE_TIMEOUT_US:
                raise Stop
            await self.hal.idle(1000)
        self.settled += rails
        await self.pause(MARGIN_US)

    async def bring_down(self, rails):
        self.switch(rails, False)
        while any(abs(self.hal.rail_mv(rail)) > DISCHARGED_MV for rail in rails):
            await self.hal.idle(FOREVER)
        await self.pause(MARGIN_US)

    async def power_up(self):
        device = self.device
        await self.bring_up(device.core_rails)
        for pin in device.interface.enables + (device.release_pin,):
            self.hal.write_pin(pin, True)
        await self.pause(MARGIN_US)
        if self.ask("read", "id") != device.dmd_id:
            raise Stop
        if device.high_rails == ("VCC2",):  # The DLP781NE is in reset while its one high rail rises.
            self.hal.write_pin(device.release_pin, False)
            await self.bring_up(device.high_rails)
            self.hal.write_pin(device.release_pin, True)
        else:
            await self.bring_up(("VOFFSET",))
            await self.pause(device.bias_delay_us)
            await self.bring_up(("VBIAS", "VRESET"))

    async def power_down(self):
        device, self.settled = self.device, ()
        await self.bring_down(device.high_rails[1:])
        for pin in (device.release_pin,) + device.interface.enables:
            self.hal.write_pin(pin, False)
        await self.bring_down(device.high_rails[:1])
        await self.bring_down(device.core_rails)


async def main(hal, device):
    sequencer = Sequencer(hal, device)
    while True:
        while not sequencer.may_run():
            await hal.idle(FOREVER)
        try:
            await sequencer.power_up()
            while True:
                sequencer.supervise()
                await hal.idle(FOREVER)
        except Stop:
            hal.pin_fell(device.run_pin)
            faulted = sequencer.may_run()
            await sequencer.power_down()
        while faulted and not hal.pin_fell(device.run_pin):  # Starting again would repeat the fault.
            await hal.idle(FOREVER)
