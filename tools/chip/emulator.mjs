// An RP2040 that asks its parent process about the world. Each question is a line of JSON, and the
// chip's clock stands still until the answer comes. rig.py is the other end.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { plainCore } from './core.mjs';
import { I2cBlock, playI2c } from './i2c.mjs';
import { clockPio } from './pio.mjs';

const settings = JSON.parse(process.argv[2]);
const { Simulator, USBCDC, GPIOPinState } = createRequire(settings.modules)('rp2040js');
const { rp2040: mcu, clock } = new Simulator();
const { core } = mcu;
const usb = new USBCDC(mcu.usbCtrl);

const ROM_FUNCTION_TABLE = 0x14;
const BREAKPOINT = 0xbe00;
const RETURN = 0x4770;
const ERASE_NS_PER_BYTE = 45e6 / 4096; // Typical of the Pico's W25Q16JV.
const PROGRAM_NS_PER_BYTE = 0.4e6 / 256;
const I2C_BLOCKS = [[0x40044, 23], [0x40048, 24]]; // Their pages of memory, and their interrupts.
const REGULATOR = 0x40064;
const SYNCHRONISER_CYCLES = 2;
const CONVERSION = -1; // Among the edges, in place of a GPIO.

let edges = []; // Time, GPIO and level, over and over.
let fromChip = [];
let toChip = [];
let usbReady = false;
let driven = {}; // The levels that the outside puts on GPIOs.
let reply = []; // What the read lines carry, one entry for each clock edge to come.
let nextTickNs = 0;
let adc = {}; // What the channels read, for as long as the rails are still.
let coreMv = 1100;
let coreMvFromNs = 0;

const i2c = I2C_BLOCKS.map(([page, irq]) => (mcu.peripherals[page] = new I2cBlock(mcu, irq)));
const beforeInputChanges = clockPio(mcu);
const runPlain = plainCore(mcu);

const nowPs = () => Math.round((clock.nanos - settings.start_ns) * 1000);

function ask(kind, value) {
  fs.writeSync(1, JSON.stringify([kind, value, nowPs(), edges, fromChip]) + '\n');
  edges = [];
  fromChip = [];
  const answer = JSON.parse(readLine());
  nextTickNs = settings.start_ns + answer.next_ps / 1000;
  toChip.push(...(answer.usb ?? []));
  reply = answer.reply ?? reply;
  adc = answer.adc;
  if (answer.i2c) playI2c(clock, i2c[answer.i2c.block], answer.i2c, (outcome) => ask('i2c', outcome));
  for (const [gpio, level] of Object.entries(answer.drive ?? {})) drive(Number(gpio), level);
  return answer.value;
}

const inbox = Buffer.alloc(1 << 20);
function readLine() {
  let size = 0;
  while (inbox[size - 1] !== 10) {
    const count = fs.readSync(0, inbox, size, inbox.length - size);
    if (!count) process.exit(0);
    size += count;
  }
  return inbox.toString('latin1', 0, size);
}

// While the flash is busy the processor can do nothing, but PIO and DMA go on.
let stalledUntilNs = 0;
function stall(durationNs) {
  stalledUntilNs = clock.nanos + durationNs;
  ask('pause', ['flash', nowPs(), nowPs() + Math.round(1000 * durationNs)]);
}

// rp2040js cannot write flash, so the boot ROM's two routines for that become traps.
function loadMemories() {
  const rom = Buffer.from(new Uint8Array(fs.readFileSync(settings.rom)).buffer);
  const traps = [
    ['RE', (offset, count) => {
      mcu.flash.fill(0xff, offset, offset + count);
      stall(count * ERASE_NS_PER_BYTE);
    }],
    ['RP', (offset, source, count) => {
      for (let n = 0; n < count; n++) mcu.flash[offset + n] &= mcu.readUint8(source + n);
      stall(count * PROGRAM_NS_PER_BYTE);
    }],
  ];
  for (let entry = rom.readUInt16LE(ROM_FUNCTION_TABLE); rom.readUInt16LE(entry); entry += 4) {
    const trap = traps.findIndex(([code]) => code === rom.toString('latin1', entry, entry + 2));
    if (trap >= 0) rom.writeUInt32LE(((RETURN << 16) | BREAKPOINT | trap) >>> 0, rom.readUInt16LE(entry + 2) & ~1);
  }
  mcu.loadBootrom(new Uint32Array(rom.buffer));
  mcu.onBreak = (trap) => traps[trap][1](...core.registers);

  const uf2 = fs.readFileSync(settings.uf2);
  for (let block = 0; block < uf2.length; block += 512) {
    const [address, size] = [uf2.readUInt32LE(block + 12), uf2.readUInt32LE(block + 16)];
    mcu.flash.set(uf2.subarray(block + 32, block + 32 + size), address - 0x10000000);
  }
  core.PC = 0x10000000;
}

const levels = mcu.gpio.map(() => 0);

function drive(gpio, level) {
  driven[gpio] = level;
  settle(gpio);
}

function see(gpio, level) {
  beforeInputChanges();
  mcu.gpio[gpio].setInputValue(Boolean(level));
}

function after(delayNs, action) {
  clock.createAlarm(action).schedule(delayNs);
}

// A pad reads its own output, or what drives it from outside, or its pull resistor.
function settle(gpio) {
  const pin = mcu.gpio[gpio];
  const state = pin.value;
  const level = state <= GPIOPinState.High ? state : (driven[gpio] ?? Number(state === GPIOPinState.InputPullUp));
  if (level === levels[gpio]) return;
  levels[gpio] = level;
  edges.push(nowPs(), gpio, level);
  // Only for a reply do the cycles in the pad's synchroniser matter.
  const answers = state > GPIOPinState.High && settings.bus.read_lines.includes(gpio);
  if (answers) after((SYNCHRONISER_CYCLES * 1e9) / mcu.clkSys, () => see(gpio, level));
  else see(gpio, level);
  if (gpio === settings.bus.clock) clocked(level);
  else if (settings.watched.includes(gpio)) ask('pin', [gpio, level]);
}

// The DMD launches a bit as the clock rises. Alternate bits come early and late.
let replyBits = 0;
function answerLater(bits) {
  const { read_lines: readLines, delay_ns: delayNs, jitter_ns: jitterNs } = settings.bus;
  after(delayNs + (replyBits++ % 2 ? jitterNs : -jitterNs), () => bits.forEach((bit, line) => drive(readLines[line], bit)));
}

let frame = '';
function clocked(level) {
  const { data, bits, sampled_on: sampledOn, has_start_bit: hasStartBit } = settings.bus;
  if (level === sampledOn && (frame || levels[data] || !hasStartBit)) {
    frame += levels[data];
    if (frame.length === bits) {
      ask('frame', [frame, [settings.bus.clock, data].map((gpio) => mcu.gpio[gpio].padValue)]);
      frame = '';
    }
  }
  if (level && reply.length) answerLater(reply.shift());
}

function connect() {
  const quiet = () => {};
  // SEV is only logged by rp2040js, but must wake the WFE that follows it.
  const info = (_, message) => { core.eventRegistered ||= message === 'SEV'; };
  mcu.logger = { debug: quiet, info, warn: quiet, error: (part, message) => console.error(part, message) };
  console.warn = quiet;
  usb.onDeviceConnected = () => { usbReady = true; };
  usb.onSerialData = (bytes) => fromChip.push(...bytes);
  mcu.gpio.forEach((pin, gpio) => pin.addListener(() => settle(gpio)));
  const { onADCRead } = mcu.adc;
  mcu.adc.onADCRead = (channel) => {
    mcu.adc.channelValues[channel] = adc[channel] ?? ask('adc', channel);
    if (!channel) edges.push(nowPs(), CONVERSION, 0);
    onADCRead(channel);
  };
  Object.assign(mcu.peripherals[REGULATOR], {
    readUint32: (offset) => (offset ? 0 : 0x1001 | (((coreMv - 550) / 50) << 4)),
    writeUint32: (offset, value) => {
      if (!offset) [coreMv, coreMvFromNs] = [550 + 50 * ((value >> 4) & 15), clock.nanos];
    },
  });
  mcu.addClockListener((rateHz) => ask('clock', [rateHz, coreMv, (clock.nanos - coreMvFromNs) / 1e9]));
  Object.values(mcu.peripherals).find((part) => part.onWatchdogTrigger).onWatchdogTrigger = () => {
    ask('watchdog');
    process.exit(0); // The reset that would follow is not emulated.
  };
}

// The rig is told of each garbage collection, by where MicroPython's routine for it begins and returns to.
let stopAt = settings.collector;
let collectingFromPs = 0;
function passCollector() {
  if (stopAt === settings.collector) {
    [stopAt, collectingFromPs] = [core.LR & ~1, nowPs()];
  } else {
    stopAt = settings.collector;
    ask('pause', ['collection', collectingFromPs, nowPs()]);
  }
}

function runToTick() {
  while (clock.nanos < nextTickNs) {
    const freeNs = Math.min(nextTickNs, clock.nextAlarm ? clock.nextAlarm.nanos : Infinity) - clock.nanos;
    if (clock.nanos < stalledUntilNs) {
      clock.tick(Math.min(freeNs, stalledUntilNs - clock.nanos));
    } else if (core.waiting) {
      clock.tick(freeNs);
    } else {
      if (core.PC === stopAt) passCollector();
      const cycleNs = 1e9 / mcu.clkSys;
      const cycles = core.interruptsUpdated ? 0 : runPlain(Math.ceil(freeNs / cycleNs) | 0, stopAt);
      clock.tick((cycles || core.executeInstruction()) * cycleNs);
    }
  }
}

clock.tick(settings.start_ns);
loadMemories();
connect();
for (;;) {
  ask('tick');
  while (usbReady && toChip.length && !usb.txFIFO.full) usb.sendSerialByte(toChip.shift());
  runToTick();
}
