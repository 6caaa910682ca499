// An ADS1115 and a TMP102 on two pins, bit by bit as their data sheets have it, and a flow meter's pulses.
import { GPIOPinState } from './library.mjs';

const ADDRESS = 0x48;
const TMP102 = 0x49;
const POWER_UP_CONFIG = 0x8583;
const SAMPLES_A_SECOND = [8, 16, 32, 64, 128, 250, 475, 860];
const FULL_SCALE_VOLTS = [6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256];
const SLOW_CLOCK = 1.1; // the most by which its oscillator may be off

export class Ads1115 {
  volts = [0, 0, 0, 0];
  answers = true;
  sixteenths = null; // of a °C, from the TMP102. Only its first register is modelled
  #registers = [0, POWER_UP_CONFIG, 0x8000, 0x7fff];
  #pointer = 0;
  #doneAt = null;
  #bytes = null; // of the transfer in progress
  #bit = 0;
  #shift = 0;
  #pulling = false;

  constructor(now) {
    this.now = now;
  }

  attach(sda, scl) {
    const high = (pin) => pin.value !== GPIOPinState.Low;
    let [data, clock] = [true, true];
    const reads = (pin, get) => Object.defineProperty(pin, 'inputValue', { get, configurable: true });
    reads(sda, () => data && !this.#pulling);
    reads(scl, () => clock);
    sda.addListener(() => {
      if (data === high(sda)) return;
      data = !data;
      if (clock) [this.#bytes, this.#bit, this.#pulling] = [data ? null : [], 0, false];
    });
    scl.addListener(() => {
      if (clock === high(scl)) return;
      clock = !clock;
      if (!this.#bytes) return;
      if (clock) this.#sample(data);
      else this.#drive();
    });
  }

  get #reading() {
    return this.#bytes.length > 0 && this.#bytes[0] & 1;
  }

  #sample(level) {
    if (this.#bit++ < 8) this.#shift = ((this.#shift << 1) | level) & 0xff;
    else if (this.#reading && level) this.#bytes = null; // the master wants no more
    else {
      this.#bit = 0;
      this.#bytes.push(this.#shift);
      this.#write();
    }
  }

  #drive() {
    const bytes = this.#bytes;
    const address = (bytes[0] ?? this.#shift) >> 1;
    const present = address === TMP102 ? this.sixteenths !== null : this.answers && address === ADDRESS;
    if (this.#bit === 8 && !bytes.length && !present) {
      this.#bytes = null;
    } else if (this.#reading) {
      if (bytes.length === 1 && this.#bit === 0) this.#finishConversion();
      const place = (bytes.length % 2 ? 15 : 7) - this.#bit;
      const word = address === TMP102 ? this.sixteenths << 4 : this.#registers[this.#pointer];
      this.#pulling = this.#bit < 8 && !((word >> place) & 1);
    } else this.#pulling = this.#bit === 8;
  }

  #write() {
    const [address, pointer, high, low] = this.#bytes;
    if (address !== ADDRESS << 1 || pointer === undefined) return;
    this.#pointer = pointer & 3;
    if (low === undefined || this.#pointer !== 1) return;
    this.#finishConversion();
    const config = (high << 8) | low;
    if (!(config & 0x100 && config & 0x4000)) throw new Error('only single-ended shots are modelled');
    if (config & 0x8000 && this.#doneAt === null) {
      this.#doneAt = this.now() + (SLOW_CLOCK * 1e9) / SAMPLES_A_SECOND[(config >> 5) & 7];
      this.converting = config;
    }
    this.#registers[1] = (config & 0x7fff) | (this.#doneAt === null ? 0x8000 : 0);
  }

  #finishConversion() {
    if (this.#doneAt === null || this.now() < this.#doneAt) return;
    const share = this.volts[(this.converting >> 12) & 3] / FULL_SCALE_VOLTS[(this.converting >> 9) & 7];
    this.#registers[0] = Math.min(Math.max(Math.round(share * 32768), -32768), 32767) & 0xffff;
    this.#registers[1] |= 0x8000;
    this.#doneAt = null;
  }
}

// rp2040js tells no slice of its input while any other slice drives a pin, so this does.
export function pulse(mcu, pin) {
  for (const level of [false, true]) {
    mcu.gpio[pin].setInputValue(level);
    if (mcu.gpio[pin].functionSelect === 4 && pin & 1) mcu.pwm.channels[(pin >> 1) & 7].gpioBChanged();
  }
}
