// An I2C block in target mode, register by register (RP2040 datasheet 4.3), and a host on its bus.
// rp2040js has only the controller mode. Time moves a byte at a time.

const [CON, SAR, DATA_CMD, INTR_STAT, INTR_MASK, RAW_INTR_STAT, RX_TL] = [0x00, 0x08, 0x10, 0x2c, 0x30, 0x34, 0x38];
const [ENABLE, STATUS, TXFLR, RXFLR] = [0x6c, 0x70, 0x74, 0x78];
const [RX_UNDER, RX_OVER, RX_FULL, RD_REQ, TX_ABRT, RX_DONE] = [0x01, 0x02, 0x04, 0x20, 0x40, 0x80];
const [STOP_DET, START_DET] = [0x200, 0x400];
const CLEARED_BY_READING = { 0x40: 0xffff, 0x44: RX_UNDER, 0x48: RX_OVER, 0x50: RD_REQ, 0x54: TX_ABRT, 0x58: RX_DONE, 0x60: STOP_DET, 0x64: START_DET };
const [SLAVE_DISABLE, STOP_DET_IF_ADDRESSED, HOLD_WHEN_FULL] = [0x40, 0x80, 0x200];
const FIRST_DATA_BYTE = 0x800;
const FIFO_BYTES = 16;

export class I2cBlock {
  constructor(mcu, irq) {
    Object.assign(this, { mcu, irq, received: [], toSend: [], events: 0, active: false, onAccess: () => {} });
    this.registers = { [CON]: 0x65, [SAR]: 0x55, [INTR_MASK]: 0x8ff, [RX_TL]: 0, [ENABLE]: 0 };
  }

  get raw() {
    return this.events | (this.received.length > this.registers[RX_TL] ? RX_FULL : 0);
  }

  get listens() {
    return Boolean(this.registers[ENABLE] & 1) && !(this.registers[CON] & SLAVE_DISABLE);
  }

  raise(events) {
    this.events |= events;
    this.mcu.setInterrupt(this.irq, Boolean(this.raw & this.registers[INTR_MASK]));
  }

  readUint32(offset) {
    const { received, toSend, active } = this;
    switch (offset) {
      case INTR_STAT: return this.raw & this.registers[INTR_MASK];
      case RAW_INTR_STAT: return this.raw;
      case TXFLR: return toSend.length;
      case RXFLR: return received.length;
      case STATUS:
        return (active ? 0x41 : 0) | ((toSend.length < FIFO_BYTES) << 1) | (!toSend.length << 2)
          | ((received.length > 0) << 3) | ((received.length === FIFO_BYTES) << 4);
      case DATA_CMD: {
        const word = received.shift();
        this.raise(word === undefined ? RX_UNDER : 0);
        this.onAccess();
        return word ?? 0;
      }
      default:
        this.events &= ~CLEARED_BY_READING[offset];
        this.raise(0);
        return this.registers[offset] ?? 0;
    }
  }

  writeUint32Atomic(offset, value) {
    if (offset !== DATA_CMD) this.registers[offset] = value;
    else if (!(this.events & TX_ABRT) && this.toSend.length < FIFO_BYTES) this.toSend.push(value & 0xff);
    if (!this.listens) Object.assign(this, { received: [], toSend: [], active: false });
    this.raise(0);
    this.onAccess();
  }
}

// Each transfer has an address, bytes to `write` or a count to `read`, and says whether a `stop` ends it.
// A step yields the bits that it takes, or what must be so before the target lets go of SCL.
function* traffic(block, transfers, results) {
  for (const { address, write, read, stop } of transfers) {
    if (block.listens) block.raise(START_DET);
    yield 10;
    const addressed = (block.active = block.listens && block.registers[SAR] === address);
    const bytes = [];
    for (let n = 0; addressed && block.listens && n < (write?.length ?? read); n++) {
      if (write) {
        yield 8;
        if (block.registers[CON] & HOLD_WHEN_FULL) yield () => block.received.length < FIFO_BYTES;
        if (block.received.length < FIFO_BYTES) block.received.push(write[n] | (n ? 0 : FIRST_DATA_BYTE));
        else block.raise(RX_OVER);
        block.raise(0);
        yield 1;
      } else {
        if (!n && block.toSend.splice(0).length) block.raise(TX_ABRT); // What was left there is thrown away.
        if (!block.toSend.length) block.raise(RD_REQ);
        yield () => block.toSend.length || !block.listens;
        bytes.push(block.toSend.shift() ?? 0xff);
        yield 9;
        if (n === read - 1) block.raise(RX_DONE);
      }
    }
    results.push(addressed && block.listens ? bytes : null);
    if (stop) {
      yield 1;
      block.active = false;
      if (addressed || !(block.registers[CON] & STOP_DET_IF_ADDRESSED)) block.raise(STOP_DET);
      yield 0.5; // The least time for which the bus is free.
    }
  }
}

// `done` is given what each transfer read, or null if it was not acknowledged, and the longest stretch of SCL.
export function playI2c(clock, block, { transfers, rate_hz: rateHz }, done) {
  const results = [];
  const steps = traffic(block, transfers, results);
  let [released, heldFromNs, longestNs] = [null, 0, 0];
  const alarm = clock.createAlarm(() => {
    const { value } = steps.next();
    if (value === undefined) return done([results, longestNs / 1e9]);
    if (typeof value === 'number') return alarm.schedule((value * 1e9) / rateHz);
    [released, heldFromNs] = [value, clock.nanos];
    return block.onAccess();
  });
  block.onAccess = () => {
    if (!released?.()) return;
    [released, longestNs] = [null, Math.max(longestNs, clock.nanos - heldFromNs)];
    alarm.schedule(0);
  };
  alarm.schedule(0);
}
