// The flash chip, which rp2040js cannot write, behind the boot ROM's functions. Power can fail in
// the middle of any write.

const SIZE = 2 * 1024 * 1024;
const SECTOR = 4096;
const PAGE = 256;
// Typical times of the Pico's W25Q16JV.
const ERASE_NANOS = 45e6;
const PROGRAM_NANOS = 0.4e6;

const BKPT = 0xbe00;
const BX_LR = 0x4770;
const ERASE = 0xe0;
const PROGRAM = 0xe1;
const NOTHING = 0xe2;
const FLUSH = 0xe3;
const ROM_FUNCTIONS = { RE: ERASE, RP: PROGRAM, IF: NOTHING, EX: NOTHING, FC: FLUSH, CX: NOTHING };

export class Flash {
  bytes = new Uint8Array(SIZE).fill(0xff);
  writes = 0; // sectors erased and pages programmed
  erases = new Array(SIZE / SECTOR).fill(0); // of each sector
  cut = null; // { write, share }: power fails when that write has got so far
  locked = false; // then nothing that is written stays
  onWrite = () => {};
  onCut = () => {};

  // Takes a UF2 file, or a whole flash as saved earlier.
  load(file) {
    if (file.readUInt32LE(0) !== 0x0a324655) return this.bytes.set(file);
    for (let at = 0; at + 512 <= file.length; at += 512) {
      const [address, length] = [file.readUInt32LE(at + 12), file.readUInt32LE(at + 16)];
      this.bytes.set(file.subarray(at + 32, at + 32 + length), address - 0x10000000);
    }
  }

  attach(mcu) {
    mcu.flash.set(this.bytes);
    const rom = new Uint16Array(mcu.bootrom.buffer);
    for (let entry = rom[0x14 / 2] / 2; rom[entry]; entry += 2) {
      const trap = ROM_FUNCTIONS[String.fromCharCode(rom[entry] & 0xff, rom[entry] >> 8)];
      if (trap) rom.set([BKPT | trap, BX_LR], rom[entry + 1] >> 1);
    }
  }

  // Serves a breakpoint that attach() planted. False for any other.
  trap(mcu, code, cache) {
    const [offset, second, third] = mcu.core.registers;
    if (code === ERASE) {
      for (let at = offset; at < offset + second; at += SECTOR) this.erases[at / SECTOR]++;
      this.#write(mcu, offset, second, SECTOR, ERASE_NANOS, () => 0xff);
    } else if (code === PROGRAM) {
      const programmed = (at) => this.bytes[at] & mcu.readUint8(second + at - offset);
      this.#write(mcu, offset, third, PAGE, PROGRAM_NANOS, programmed);
    } else if (code === FLUSH) cache.flush();
    return code >= ERASE && code <= FLUSH;
  }

  #write(mcu, offset, length, unit, nanos, newByte) {
    for (let start = offset; start < offset + length; start += unit) {
      const failing = this.cut?.write === this.writes++;
      const end = start + (failing ? Math.round(unit * this.cut.share) : unit);
      for (let at = start; at < end && !this.locked; at++) mcu.flash[at] = this.bytes[at] = newByte(at);
      if (failing) {
        this.cut = null;
        return this.onCut();
      }
      this.onWrite(() => mcu.clock.tick(nanos));
    }
  }
}
