// rp2040js steps PIO on the host's timers, ignoring dividers and delays. This puts it on the chip's clock.

const JMP_X_DECREMENT = 0x0040;
const WAITS_FOR_PIN = 1;
const REGISTERS = ['x', 'y', 'inputShiftReg', 'outputShiftReg'];
const FAR_FROM_ZERO = 2 ** 30;

class TimedMachine {
  // PIO 1 steps a little early, so that it sees what PIO 0 did in the cycle before, and never in the same one.
  constructor(mcu, pio, machine) {
    Object.assign(this, { mcu, pio, machine, due: false, stepping: false, lap: null, doze: null });
    this.earlyCycles = pio.index / 4;
    this.alarm = mcu.clock.createAlarm(() => this.step());

    const { checkWait, restart } = machine;
    machine.checkWait = () => {
      const { waiting, cycles } = machine;
      checkWait.call(machine);
      if (waiting && !machine.waiting && !this.stepping) {
        pio.checkChangedPins();
        const seesPinLate = pio.index && machine.waitType === WAITS_FOR_PIN;
        this.resume(1 + seesPinLate + Math.max(machine.cycles - cycles, 0));
      }
    };
    machine.restart = () => {
      restart.call(machine);
      this.alarm.cancel();
      this.due = false;
    };
  }

  get cycle() {
    return (this.mcu.clock.nanos * this.mcu.clkSys) / 1e9 + this.earlyCycles;
  }

  resume(cycles, from = Math.floor(this.cycle + 0.01)) {
    const { machine } = this;
    if (this.due || !machine.enabled || machine.waiting) return;
    const divider = (machine.clockDivInt || 0x10000) + machine.clockDivFrac / 256;
    this.due = true;
    this.alarm.schedule(((from + cycles * divider - this.cycle) * 1e9) / this.mcu.clkSys);
  }

  step() {
    const { machine, pio } = this;
    this.due = false;
    if (!machine.enabled || machine.waiting) return;
    if (machine.x && pio.instructions[machine.pc] === (JMP_X_DECREMENT | machine.pc)) {
      // A loop that only counts down can be waited out in one go.
      const turns = machine.x >>> 0;
      machine.x = 0;
      this.resume(turns);
      return;
    }
    const { cycles, pc } = machine;
    this.stepping = true;
    machine.step();
    this.stepping = false;
    pio.checkChangedPins();
    if (pio.index && machine.pc <= pc && this.onlyCounts()) return;
    this.resume(Math.max(machine.cycles - cycles, 1));
  }

  // A machine that watches pins and counts does the same in every lap, so it can doze until a pin moves.
  onlyCounts() {
    const { machine, lap } = this;
    const values = REGISTERS.map((name) => machine[name] >>> 0);
    const { pc, cycles, inputShiftCount } = machine;
    this.lap = { pc, cycles, inputShiftCount, values };
    if (lap?.pc !== pc || lap.inputShiftCount !== inputShiftCount || machine.clockDivInt !== 1) return false;
    const counters = REGISTERS.filter((_, n) => lap.values[n] - values[n] === 1 && values[n] > FAR_FROM_ZERO);
    if (!counters.length || counters.length !== values.filter((value, n) => value !== lap.values[n]).length) return false;
    this.doze = { counters, lapCycles: cycles - lap.cycles, from: Math.round(this.cycle) };
    this.due = true;
    return true;
  }

  wake() {
    const { machine, doze } = this;
    this.lap = this.doze = null;
    if (!doze) return;
    const missed = Math.floor(this.cycle) - doze.from;
    for (const name of doze.counters) machine[name] = (machine[name] - Math.floor(missed / doze.lapCycles)) >>> 0;
    for (let left = missed % doze.lapCycles; left; left--) machine.step();
    this.due = false;
    this.resume(1, doze.from + missed);
  }
}

// Returns a function to be called just before any input changes.
export function clockPio(mcu) {
  const timed = mcu.pio.map((pio) => pio.machines.map((machine) => new TimedMachine(mcu, pio, machine)));
  for (const pio of mcu.pio) {
    const { writeUint32 } = pio;
    pio.run = () => {};
    pio.writeUint32 = (offset, value) => {
      for (const machine of timed[pio.index]) machine.wake();
      writeUint32.call(pio, offset, value);
      pio.checkChangedPins();
      for (const machine of timed[pio.index]) machine.resume(1);
    };
  }
  return () => timed[1].forEach((machine) => machine.wake());
}
