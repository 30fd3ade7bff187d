// Runs the instructions that touch only registers and memory, several times faster than rp2040js, and in the
// same number of cycles. It stops before any other, which is then left to rp2040js.

const FLASH = 0x10000000;
const RAM = 0x20000000;
const FLASH_BYTES = 1 << 24;
const RAM_BYTES = 264 * 1024;
const SP = 13;
const LR = 14;
const PC = 15;

export function plainCore(mcu) {
  const { core, flash, flash16, sram } = mcu;
  const r = new Int32Array(core.registers.buffer);
  const [flash32, ram32, ram16] = [new Int32Array(flash.buffer), new Int32Array(sram.buffer), new Uint16Array(sram.buffer)];
  const rom16 = new Uint16Array(mcu.bootrom.buffer);
  const inRam = (address) => address >= RAM && address < RAM + RAM_BYTES;
  const inFlash = (address) => address >= FLASH && address < FLASH + FLASH_BYTES;
  const fetch = (at) => (at >= RAM ? ram16[(at - RAM) >> 1] : at >= FLASH ? flash16[(at - FLASH) >> 1] : rom16[at >> 1]);

  // Returns the cycles spent: at least `budget`, unless it came to `stopAt` or to an instruction of another kind.
  return function run(budget, stopAt) {
    let { N: n, Z: z, C: c, V: v } = core;
    let pc = r[PC] & ~1;
    let cycles = 0;
    running: while (cycles < budget && pc !== stopAt) {
      const op = fetch(pc);
      const low = op & 7;
      const middle = (op >> 3) & 7;
      const high = (op >> 8) & 7;
      const five = (op >> 6) & 31;
      // Each case finishes the instruction, or sets these up for one of the three endings below.
      let a = 0, b = 0, carry = -1, target = low, result = 0, address = 0, size = 0, loads = true;
      switch (op >> 11) {
        case 0: // LSLS
          result = r[middle] << five;
          if (five) c = ((r[middle] >>> (32 - five)) & 1) === 1;
          break;
        case 1: // LSRS
        case 2: // ASRS
          if (!five) break running;
          result = op & 0x800 ? (r[middle] >>> five) | 0 : r[middle] >> five;
          c = ((r[middle] >> (five - 1)) & 1) === 1;
          break;
        case 3: // ADDS and SUBS
          a = r[middle];
          b = op & 0x400 ? five & 7 : r[five & 7];
          carry = (op >> 9) & 1;
          break;
        case 4: result = op & 255; target = high; break; // MOVS
        case 5: a = r[high]; b = op & 255; carry = 1; target = -1; break; // CMP
        case 6: a = r[high]; b = op & 255; carry = 0; target = high; break; // ADDS
        case 7: a = r[high]; b = op & 255; carry = 1; target = high; break; // SUBS
        case 8:
          if (op & 0x400) { // On any register
            const to = low | ((op >> 4) & 8), from = (op >> 3) & 15, kind = high & 3;
            if (from === PC || (kind !== 3 && (to === SP || (to === PC && kind !== 2)))) break running;
            if (kind === 1) { a = r[to]; b = r[from]; carry = 1; target = -1; break; } // CMP
            if (kind === 3 || to === PC) { // BX, BLX and MOV PC
              const next = r[from] & ~1;
              if (next < 0) break running; // A return from an interrupt.
              if (kind === 3 && op & 0x80) r[LR] = pc + 3;
              pc = next;
              cycles += 2;
              continue;
            }
            r[to] = kind ? r[from] : r[to] + r[from]; // MOV and ADD
            pc += 2;
            cycles++;
            continue;
          }
          switch (five) {
            case 0: result = r[low] & r[middle]; break;
            case 1: result = r[low] ^ r[middle]; break;
            case 8: result = r[low] & r[middle]; target = -1; break;
            case 9: b = r[middle]; carry = 1; break;
            case 10: a = r[low]; b = r[middle]; carry = 1; target = -1; break;
            case 12: result = r[low] | r[middle]; break;
            case 13: result = Math.imul(r[low], r[middle]); break;
            case 14: result = r[low] & ~r[middle]; break;
            case 15: result = ~r[middle]; break;
            case 2: case 3: case 4: { // Shifts by a register
              const by = r[middle] & 255;
              if (by > 31) break running;
              result = five === 2 ? r[low] << by : five === 3 ? (r[low] >>> by) | 0 : r[low] >> by;
              if (by) c = ((r[low] >>> (five === 2 ? 32 - by : by - 1)) & 1) === 1;
              break;
            }
            default: break running;
          }
          break;
        case 9: address = ((pc + 4) & ~3) + 4 * (op & 255); size = 4; target = high; break;
        case 10: case 11: // By a register's offset
          if (((op >> 9) & 3) === 3) break running;
          address = (r[middle] + r[five & 7]) | 0; size = 4 >> ((op >> 9) & 3); loads = (op & 0x800) !== 0;
          break;
        case 12: case 13: address = (r[middle] + 4 * five) | 0; size = 4; loads = (op & 0x800) !== 0; break;
        case 14: case 15: address = (r[middle] + five) | 0; size = 1; loads = (op & 0x800) !== 0; break;
        case 16: case 17: address = (r[middle] + 2 * five) | 0; size = 2; loads = (op & 0x800) !== 0; break;
        case 18: case 19: address = r[SP] + 4 * (op & 255); size = 4; loads = (op & 0x800) !== 0; target = high; break;
        case 21: r[high] = r[SP] + 4 * (op & 255); pc += 2; cycles++; continue;
        case 22:
          if (high === 0) r[SP] += op & 0x80 ? -4 * (op & 127) : 4 * (op & 127);
          else if (high === 2) r[low] = op & 0x80 ? r[middle] & (op & 0x40 ? 255 : 65535) : op & 0x40 ? (r[middle] << 24) >> 24 : (r[middle] << 16) >> 16;
          else if (high >> 1 === 2) { // PUSH
            let word = (r[SP] - RAM) >> 2;
            if (op & 0x100) ram32[--word] = r[LR];
            for (let each = 7; each >= 0; each--) if (op & (1 << each)) { ram32[--word] = r[each]; cycles++; }
            r[SP] = RAM + 4 * word;
          } else break running;
          pc += 2;
          cycles++;
          continue;
        case 23: { // POP
          if (high >> 1 !== 2 || core.IPSR) break running;
          let word = (r[SP] - RAM) >> 2;
          for (let each = 0; each < 8; each++) if (op & (1 << each)) { r[each] = ram32[word++]; cycles++; }
          pc = op & 0x100 ? ram32[word++] & ~1 : pc + 2;
          r[SP] = RAM + 4 * word;
          cycles += op & 0x100 ? 3 : 1;
          continue;
        }
        case 26: case 27: { // A branch on a condition
          const condition = (op >> 9) & 7;
          if (condition === 7) break running;
          const holds = condition < 4
            ? (condition < 2 ? (condition ? c : z) : condition === 2 ? n : v)
            : condition === 4 ? c && !z : n === v && (condition === 5 || !z);
          const taken = holds !== ((op & 0x100) !== 0);
          pc += taken ? 4 + ((op << 24) >> 23) : 2;
          cycles += taken ? 2 : 1;
          continue;
        }
        case 28: pc += 4 + ((op << 21) >> 20); cycles += 2; continue; // B
        case 30: { // BL, within 4 MB
          const second = fetch(pc + 2);
          if (second >> 11 !== 31) break running;
          r[LR] = pc + 5;
          pc += 4 + (((op << 21) >> 9) | ((second & 0x7ff) << 1));
          cycles += 3;
          continue;
        }
        default: break running;
      }
      if (size) {
        if (inRam(address)) {
          const at = address - RAM;
          if (loads) r[target] = size === 4 ? ram32[at >> 2] : size === 2 ? ram16[at >> 1] : sram[at];
          else if (size === 4) ram32[at >> 2] = r[target];
          else if (size === 2) ram16[at >> 1] = r[target];
          else sram[at] = r[target];
        } else if (loads && inFlash(address)) {
          const at = address - FLASH;
          r[target] = size === 4 ? flash32[at >> 2] : size === 2 ? flash16[at >> 1] : flash[at];
        } else break;
        cycles++;
      } else {
        if (carry >= 0) { // A subtraction adds the complement and one.
          if (carry) b = ~b;
          result = (a + b + carry) | 0;
          c = ((a & b) | ((a | b) & ~result)) < 0;
          v = ((a ^ result) & (b ^ result)) < 0;
        }
        if (target >= 0) r[target] = result;
        n = result < 0;
        z = result === 0;
      }
      pc += 2;
      cycles++;
    }
    r[PC] = pc;
    core.N = n;
    core.Z = z;
    core.C = c;
    core.V = v;
    return cycles;
  };
}
