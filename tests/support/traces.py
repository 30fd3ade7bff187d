"""Traces drawn by hand, so that the rules are tested on signals that the emulator had no part in."""

from dataclasses import replace
from pathlib import Path

import crcmod
import numpy as np

from dlpc.wire import DEFAULT_PROFILE
from dlpc_host._captures.assembly import Setup, assemble
from dlpc_host._inputs.devices import find_device
from dlpc_host._readers.channels import Capture, Channel
from dlpc_host._rules.checker import check
from dlpc_host._trace.names import analog_signals
from dlpc_host._trace.signals import Logic, Trace

NS, US, MS = 1e3, 1e6, 1e9  # In picoseconds.
END = 400 * MS
NOMINAL_V = {"VDD": 1.8, "VDDI": 1.8, "VCC": 1.8, "VOFFSET": 10, "VCC2": 10, "VBIAS": 18, "VRESET": -14}

# CRC-8/AUTOSAR. crcmod takes the initial value with the final XOR applied.
crc8 = crcmod.mkCrcFun(0x12F, 0, False, 0xFF)


def judge(name, signals, gaps_ps=()):
    """Check signals that are given as lists of a time and a value. A PMIC may follow the DMD's name."""
    device, logic, channels = find_device(*name.split()), {}, []
    for signal, points in signals.items():
        times, values = zip(*points, strict=True)
        times_ps = np.array([round(time) for time in (*times, END)])
        if signal in analog_signals(device) or isinstance(points, Probed):
            channels.append(Channel(signal, "V", times_ps, np.array([*values, values[-1]], float), 0))
        else:
            logic[signal] = Logic.from_samples(times_ps[:-1], values, int(END))
    trace = Trace({}, {}, 0, int(END))
    if channels:
        trace = assemble(device, [Capture(Path("drawn"), "table", channels, 0, int(END))], Setup()).trace
    return check(device, replace(trace, logic=trace.logic | logic, gaps_ps=gaps_ps), DEFAULT_PROFILE)


class Probed(list):
    """The corners of a pin's voltage."""


def probed(wire, low=0.0, high=1.8, edge=1 * NS):
    """A wire's levels as volts, with straight edges that are centred on its own."""
    volts = Probed([(0, high if wire[0][1] else low)])
    for time, level in wire[1:]:
        if volts[-1][1] != (level_v := high if level else low):
            volts += [(time - edge / 2, volts[-1][1]), (time + edge / 2, level_v)]
    return volts


def pixel_bus(period=2500.0, duty=0.5, swing=0.25, edge=200.0, setup=600.0, jitter=0.0):
    """A clock and a lane whose bit changes `setup` before each edge. Times are in picoseconds."""
    rises = 50 * MS + period * np.arange(12)
    edges = np.sort([*rises, *(rises + duty * period)])
    changes = edges - setup + jitter * np.resize([-0.5, -0.25, 0, 0.25, 0.5], len(edges))
    return {
        name: probed(toggling(*times), -swing, swing, edge)
        for name, times in (("DCLK", edges), ("DLANE", changes))
    }


def pixel_clock_legs(common=0.9, swing=0.25):
    difference = pixel_bus(swing=swing)["DCLK"]
    return {
        "DCLK" + leg: [(time, common + sign * volts / 2) for time, volts in difference]
        for leg, sign in (("_P", 1), ("_N", -1))
    }


def rail(volts, on, off, ramp=1 * US):
    return [(0, 0), (on, 0), (on + ramp, volts), (off, volts), (off + ramp, 0)]


def toggling(*times, initial=0):
    return [(0, initial)] + [(time, (initial + n + 1) % 2) for n, time in enumerate(times)]


def power_cycle(name, **changed):
    """A clean cycle: core rails from 1 ms to 100 ms, the first high rail 10 to 90, the others 20 to 80."""
    device = find_device(*name.split())
    spans = dict.fromkeys(device.core_rails, (1, 100)) | dict.fromkeys(device.high_rails, (20, 80))
    spans[device.high_rails[0]] = (10, 90)
    return {key: rail(NOMINAL_V[key], on * MS, off * MS) for key, (on, off) in spans.items()} | changed


def scp(period=2500 * NS, duty=0.5, launch=0.0, lead=2 * US, lag=2 * US, gap=5 * US, answer=300 * NS):
    """Two frames of alternating bits. `launch` is from a rising edge to the change of data."""
    clock, data, output, enable, start = [], [], [], [], 50 * MS
    for _ in range(2):
        rises = start + lead + period * np.arange(8)
        end = rises[-1] + duty * period + lag
        clock += [edge for rise in rises for edge in (rise, rise + duty * period)]
        data += list(rises + launch)
        output += [start + answer, *(rises[1:] + answer)]
        enable += [start, end]
        start = end + gap
    return {
        "SCPCLK": toggling(*clock),
        "SCPDI": toggling(*data),
        "SCPDO": toggling(*output),
        "SCPENZ": toggling(*enable, initial=1),
    }


def spi(period=50 * NS, duty=0.5, setup=25 * NS, lead=30 * NS, lag=30 * NS, answer=6 * NS):
    """One frame of alternating bits, in mode 0."""
    rises = 50 * MS + period * np.arange(24)
    falls = rises + duty * period
    return {
        "SPI_CLK": toggling(*np.sort([*rises, *falls])),
        "SPI_DIN": toggling(*(rises - setup)),
        "SPI_DOUT": toggling(*(falls[15:-1] + answer)),
        "SPI_CSZ": toggling(rises[0] - lead, falls[-1] + lag, initial=1),
    }


def i2c_address(start, address=0x1B):
    """A write that nobody acknowledges, at 100 kHz."""
    bits = [*np.unpackbits(np.uint8(address << 1)), 1, 0]
    falls = start + 5 * US + 10 * US * np.arange(len(bits))
    data = [(0, 1), (start, 0), *zip(falls + 2 * US, bits, strict=True), (falls[-1] + 9 * US, 1)]
    return {"SCL": toggling(*np.sort([*falls, *(falls + 5 * US)]), initial=1), "SDA": data}


def lsif_frame(command):
    """Laid out as docs/wire-formats.md says. Mirror commands are global."""
    fields = {"reset": (3, 12), "park": (4, 12), "unpark": (5, 12), "receivers": (1, 1), "reply": (14, 0)}
    body = bytes([0xA0 | fields[command][0], fields[command][1], 0, 1])
    return body + bytes([crc8(body)])


def lsif_reply(delay=4 * NS, stretch=0.0, period=8.8 * NS):
    """What follows the frame of `lsif()`. `stretch` is added to each high phase."""
    rises = 50 * MS + period * np.arange(8, 49)
    bits = [*np.unpackbits(np.frombuffer(lsif_frame("reply"), np.uint8)), 0]
    return [
        (0, 0),
        *((rise + delay + stretch * (not bit), bit) for rise, bit in zip(rises, bits, strict=True)),
    ]


def lsif(commands=((50 * MS, "reset"),), period=8.8 * NS, duty=0.5, setup=4.4 * NS, run_on=3 * US):
    """Each command's last bit is clocked at its time."""
    clock, data = [], [(0, 0)]
    for time, command in commands:
        rises = time + period * np.arange(-39, 1 + run_on // period)
        clock += [edge for rise in rises for edge in (rise, rise + duty * period)]
        bits = [*np.unpackbits(np.frombuffer(lsif_frame(command), np.uint8)), 0]
        data += list(zip(rises - setup, bits, strict=False))
    return {"LS_CLK": toggling(*clock), "LS_WDATA": data}
