// Runs the common Thumb instructions on RAM and flash in one tight loop, several times faster than
// rp2040js does and in the same cycles. Whatever could touch a peripheral or an interrupt is left
// to rp2040js. A test runs the firmware both ways and compares the results.

const RAM = 0x20000000;
const RAM_SIZE = 264 * 1024;
const FLASH = 0x10000000;
const FLASH_SIZE = 2 * 1024 * 1024;

// Of the eight register-offset forms: STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH.
const WIDTHS = new Int32Array([4, 2, 1, 1, 4, 2, 1, 2]);
const STORE = 0, STORE_HALF = 1, STORE_BYTE = 2, LOAD_SIGNED_BYTE = 3;
const LOAD = 4, LOAD_HALF = 5, LOAD_BYTE = 6, LOAD_SIGNED_HALF = 7;
const BIT_COUNTS = new Uint8Array(512).map((_, bits) => bits.toString(2).replaceAll('0', '').length);

export class FastCore {
  constructor({ core, sram, flash }, cache) {
    this.core = core;
    this.cache = cache;
    this.r = new Int32Array(core.registers.buffer);
    [this.ram8, this.ram16, this.ram32] = [sram, new Uint16Array(sram.buffer), new Int32Array(sram.buffer)];
    [this.flash8, this.flash16, this.flash32] = [flash, new Uint16Array(flash.buffer), new Int32Array(flash.buffer)];
  }

  // Runs until `budget` cycles have passed or an instruction needs rp2040js. Returns the cycles.
  run(budget) {
    const { core, cache, r, ram8, ram16, ram32, flash8, flash16, flash32 } = this;
    let pc = r[15] & ~1;
    let cycles = 0;
    let before = 0; // the cycles at the start of this instruction
    // The last result stands for the N and Z flags, which no result sets together.
    if (core.N && core.Z) return 0;
    let nz = core.N ? -1 : core.Z ? 0 : 1;
    let c = core.C ? 1 : 0;
    let v = core.V ? 1 : 0;

    running: for (; cycles < budget; before = cycles) {
      let op;
      if (pc >= RAM) {
        if (pc >= RAM + RAM_SIZE) break;
        op = ram16[(pc - RAM) >> 1];
      } else if (pc >= FLASH && pc < FLASH + FLASH_SIZE) {
        op = flash16[(pc - FLASH) >> 1];
        if (pc >> 2 !== cache.fetched) cycles += cache.fetch(pc);
      } else break;

      // Each case either finishes the instruction, or sets up an addition or a transfer for below.
      const low = op & 7, middle = (op >> 3) & 7, high = (op >> 8) & 7;
      let target = low, a = 0, b = 0, carry = 0, transfer = -1;
      switch (op >> 11) {
        case 0: case 1: case 2: { // shifts by a constant
          const n = (op >> 6) & 31, x = r[middle];
          if (n === 0) {
            if (op >> 11) break running;
            nz = x;
          } else if (op >> 11 === 0) { c = (x >> (32 - n)) & 1; nz = x << n; }
          else { c = (x >> (n - 1)) & 1; nz = op >> 11 === 1 ? (x >>> n) | 0 : x >> n; }
          r[low] = nz; pc += 2; cycles++;
          continue;
        }
        case 3: // ADDS, SUBS
          a = r[middle]; b = op & 0x400 ? (op >> 6) & 7 : r[(op >> 6) & 7];
          if (op & 0x200) { b = ~b; carry = 1; }
          break;
        case 4: r[high] = nz = op & 255; pc += 2; cycles++; continue; // MOVS
        case 5: a = r[high]; b = ~(op & 255); carry = 1; target = -1; break; // CMP
        case 6: a = r[high]; b = op & 255; target = high; break;
        case 7: a = r[high]; b = ~(op & 255); carry = 1; target = high; break;
        case 8: {
          const kind = (op >> 6) & 31;
          if (kind >= 16) { // high registers
            const to = ((op >> 4) & 8) | low, from = (op >> 3) & 15;
            if (from === 15) break running;
            if (kind >= 28) { // BX, BLX
              const destination = r[from];
              if (destination < 0) break running; // a return from an interrupt
              if (op & 0x80) r[14] = (pc + 2) | 1;
              pc = destination & ~1; cycles += 2;
              continue;
            }
            if (kind < 24 && kind >= 20 || to === 13) break running;
            const value = kind >= 24 ? r[from] : (r[to] + r[from]) | 0;
            if (to !== 15) { r[to] = value; pc += 2; cycles++; }
            else if (kind >= 24) { pc = value & ~1; cycles += 2; }
            else break running;
            continue;
          }
          const x = r[low], y = r[middle];
          if (kind === 9) { b = ~y; carry = 1; break; } // NEGS
          if (kind === 10) { a = x; b = ~y; carry = 1; target = -1; break; } // CMP
          switch (kind) {
            case 0: r[low] = nz = x & y; break;
            case 1: r[low] = nz = x ^ y; break;
            case 2: if (y < 1 || y > 31) break running; c = (x >> (32 - y)) & 1; r[low] = nz = x << y; break;
            case 3: if (y < 1 || y > 31) break running; c = (x >> (y - 1)) & 1; r[low] = nz = (x >>> y) | 0; break;
            case 4: if (y < 1 || y > 31) break running; c = (x >> (y - 1)) & 1; r[low] = nz = x >> y; break;
            case 8: nz = x & y; break;
            case 12: r[low] = nz = x | y; break;
            case 13: r[low] = nz = Math.imul(x, y); break;
            case 14: r[low] = nz = x & ~y; break;
            case 15: r[low] = nz = ~y; break;
            default: break running;
          }
          pc += 2; cycles++;
          continue;
        }
        case 9: transfer = LOAD; target = high; a = ((pc + 4) & ~3) + ((op & 255) << 2); break;
        case 10: case 11: transfer = (op >> 9) & 7; a = (r[middle] + r[(op >> 6) & 7]) | 0; break;
        case 12: case 13: transfer = op & 0x800 ? LOAD : STORE; a = (r[middle] + ((op >> 4) & 124)) | 0; break;
        case 14: case 15: transfer = op & 0x800 ? LOAD_BYTE : STORE_BYTE; a = (r[middle] + ((op >> 6) & 31)) | 0; break;
        case 16: case 17: transfer = op & 0x800 ? LOAD_HALF : STORE_HALF; a = (r[middle] + ((op >> 5) & 62)) | 0; break;
        case 18: case 19: transfer = op & 0x800 ? LOAD : STORE; target = high; a = (r[13] + ((op & 255) << 2)) | 0; break;
        case 21: r[high] = r[13] + ((op & 255) << 2); pc += 2; cycles++; continue;
        case 22: case 23: {
          const group = (op >> 8) & 15;
          if (group === 0) r[13] += op & 0x80 ? -((op & 127) << 2) : (op & 127) << 2;
          else if (group === 2) { // extensions
            const x = r[middle];
            r[low] = op & 0x80 ? x & (op & 0x40 ? 0xff : 0xffff) : op & 0x40 ? (x << 24) >> 24 : (x << 16) >> 16;
          } else if ((group & 6) === 4) { // PUSH, POP
            const count = BIT_COUNTS[op & 511];
            let word = ((r[13] - RAM) >> 2) - (group & 8 ? 0 : count);
            if (word < 0 || word + count > RAM_SIZE >> 2) break running;
            if (group === 13 && ram32[word + count - 1] < 0) break running; // an interrupt's return
            r[13] += group & 8 ? count << 2 : -(count << 2);
            for (let i = 0, bits = op & 255; bits; i++, bits >>= 1) {
              if (!(bits & 1)) continue;
              if (group & 8) r[i] = ram32[word++];
              else ram32[word++] = r[i];
              cycles++;
            }
            if (group === 5) ram32[word] = r[14];
            if (group === 13) { pc = ram32[word] & ~1; cycles += 3; continue; }
          } else if (op !== 0xbf00) break running;
          pc += 2; cycles++;
          continue;
        }
        case 26: case 27: { // conditional branches
          let taken;
          switch ((op >> 9) & 7) {
            case 0: taken = nz === 0; break;
            case 1: taken = c === 1; break;
            case 2: taken = nz < 0; break;
            case 3: taken = v === 1; break;
            case 4: taken = c === 1 && nz !== 0; break;
            case 5: taken = nz < 0 === (v === 1); break;
            case 6: taken = nz !== 0 && nz < 0 === (v === 1); break;
            default: break running;
          }
          if (taken === !(op & 0x100)) { pc += 4 + ((op << 24) >> 23); cycles += 2; }
          else { pc += 2; cycles++; }
          continue;
        }
        case 28: pc += 4 + ((op << 21) >> 20); cycles += 2; continue;
        case 30: { // BL, within 4 MB
          const second = pc >= RAM ? ram16[(pc + 2 - RAM) >> 1] : flash16[(pc + 2 - FLASH) >> 1];
          if (second >> 11 !== 31) break running;
          if (pc < RAM) cycles += cache.fetch(pc + 2);
          r[14] = (pc + 4) | 1;
          pc += 4 + ((op << 21) >> 9) + ((second & 0x7ff) << 1); cycles += 3;
          continue;
        }
        default: break running;
      }

      if (transfer < 0) {
        nz = (a + b + carry) | 0;
        c = ((a & b) | ((a | b) & ~nz)) >>> 31;
        v = ((a ^ nz) & (b ^ nz)) >>> 31;
        if (target >= 0) r[target] = nz;
        pc += 2; cycles++;
        continue;
      }

      const inRam = a >= RAM && a < RAM + RAM_SIZE;
      if (a & (WIDTHS[transfer] - 1)) break;
      if (!inRam && (transfer <= STORE_BYTE || a < FLASH || a >= FLASH + FLASH_SIZE)) break;
      if (!inRam) cycles += cache.read(a);
      const at = a & 0xffffff;
      switch (transfer) {
        case STORE: ram32[at >> 2] = r[target]; break;
        case STORE_HALF: ram16[at >> 1] = r[target]; break;
        case STORE_BYTE: ram8[at] = r[target]; break;
        case LOAD_SIGNED_BYTE: r[target] = ((inRam ? ram8[at] : flash8[at]) << 24) >> 24; break;
        case LOAD: r[target] = inRam ? ram32[at >> 2] : flash32[at >> 2]; break;
        case LOAD_HALF: r[target] = inRam ? ram16[at >> 1] : flash16[at >> 1]; break;
        case LOAD_BYTE: r[target] = inRam ? ram8[at] : flash8[at]; break;
        case LOAD_SIGNED_HALF: r[target] = ((inRam ? ram16[at >> 1] : flash16[at >> 1]) << 16) >> 16; break;
      }
      pc += 2; cycles += 2;
    }

    r[15] = pc;
    core.N = nz < 0; core.Z = nz === 0; core.C = c === 1; core.V = v === 1;
    cache.owed = cycles - before; // by an instruction that was fetched, and then left to rp2040js
    return before;
  }
}
