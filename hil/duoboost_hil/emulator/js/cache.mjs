// The RP2040's cache of its flash chip: 16 kB, two ways, lines of 8 bytes. rp2040js has none.
// The data sheet does not say which way a miss replaces; here it is the one used less recently.

const FLASH = 0x10000000;
const CACHED_END = 0x11000000;
const CONTROL = 0x14000;
const CTR_HIT = 0x0c;
const CTR_ACC = 0x10;
const SETS = 1024;
// A line is 28 clocks of the flash chip, which runs at half the processor's speed.
const MISS_CYCLES = 56;

export class FlashCache {
  accesses = 0;
  misses = 0;
  lines = new Int32Array(2 * SETS).fill(-1); // of each set, the more recent first
  fetched = -1; // the word that the last instruction came from: one fetch brings two
  owed = 0; // cycles that the next instruction has already waited
  #cleared = { [CTR_HIT]: 0, [CTR_ACC]: 0 };

  // The cycles for which a read of this address in flash must wait.
  read(address) {
    const { lines } = this;
    const line = address >> 3, first = (line & (SETS - 1)) << 1;
    this.accesses++;
    if (lines[first] === line) return 0;
    const hit = lines[first + 1] === line;
    lines[first + 1] = lines[first];
    lines[first] = line;
    if (hit) return 0;
    this.misses++;
    return MISS_CYCLES;
  }

  fetch(address) {
    if (address >> 2 === this.fetched) return 0;
    this.fetched = address >> 2;
    return this.read(address);
  }

  flush() {
    this.lines.fill(-1);
  }

  // Gives the chip the cache's counters, and makes rp2040js's own core wait for it.
  attach(mcu) {
    const total = (offset) => (offset === CTR_HIT ? this.accesses - this.misses : this.accesses);
    const cleared = this.#cleared;
    mcu.peripherals[CONTROL] = {
      readUint32: (offset) => (offset in cleared ? Math.min(total(offset) - cleared[offset], 0xffffffff) : 0xffffffff),
      writeUint32Atomic: (offset) => offset in cleared && (cleared[offset] = total(offset)),
    };

    const { core } = mcu;
    let waited = 0;
    let fetches = 0; // an instruction's first reads are of itself
    const cached = (address) => address >= FLASH && address < CACHED_END;
    core.readUint32 = (address) => {
      if (cached(address)) waited += this.read(address);
      return mcu.readUint32(address);
    };
    core.readUint8 = (address) => {
      if (cached(address)) waited += this.read(address);
      return mcu.readUint8(address);
    };
    core.readUint16 = (address) => {
      const half = mcu.readUint16(address);
      if (cached(address)) waited += fetches ? this.fetch(address) : this.read(address);
      if (fetches) fetches = fetches === 2 && half >= 0xe800 ? 1 : 0;
      return half;
    };
    this.executeInstruction = () => {
      waited = this.owed;
      this.owed = 0;
      fetches = 2;
      const cycles = core.executeInstruction();
      return cycles + waited;
    };
  }
}
