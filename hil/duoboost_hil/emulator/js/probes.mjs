// Instruments that watch the chip from outside: a probe on every pin, and a meter of interrupts.
import { CYCLE_NANOS, GPIOPinState } from './library.mjs';

export class PinProbe {
  high = false;
  rises = 0;
  roseAt = 0;
  fellAt = 0;
  #highNanos = 0;

  constructor(now) {
    this.now = now;
  }

  // A pin that is not driven counts as low, as the wiring's pull-downs make it.
  attach(pin) {
    this.set(false);
    pin.addListener((state) => this.set(state === GPIOPinState.High));
  }

  set(high) {
    if (high === this.high) return;
    this.high = high;
    if (high) {
      this.rises++;
      this.roseAt = this.now();
    } else {
      this.fellAt = this.now();
      this.#highNanos += this.fellAt - this.roseAt;
    }
  }

  get highNanos() {
    return this.#highNanos + (this.high ? this.now() - this.roseAt : 0);
  }

  report() {
    return {
      high: this.high,
      rises: this.rises,
      last_rise: this.roseAt / 1e9,
      last_high: (this.high ? this.now() : this.fellAt) / 1e9,
      time_high: this.highNanos / 1e9,
    };
  }
}

// A Cortex-M0+ takes 15 cycles to enter a handler and about as many to leave. rp2040js counts none.
const ENTRY_AND_EXIT = 30;

export class InterruptMeter {
  #open = [];
  #lines = {};

  constructor(now) {
    this.now = now;
  }

  attach(core) {
    const meter = this;
    const { exceptionEntry, exceptionReturn } = Object.getPrototypeOf(core);
    this.#open = [];
    core.exceptionEntry = function (number) {
      meter.#open.push([number - 16, meter.now()]);
      exceptionEntry.call(this, number);
    };
    core.exceptionReturn = function (code) {
      meter.#count(...meter.#open.pop());
      exceptionReturn.call(this, code);
    };
  }

  #count(line, start) {
    const cycles = (this.now() - start) / CYCLE_NANOS + ENTRY_AND_EXIT;
    const seen = (this.#lines[line] ??= { count: 0, cycles: 0, longest: 0, widest_gap: 0, last: start });
    seen.count++;
    seen.cycles += cycles;
    seen.longest = Math.max(seen.longest, cycles);
    seen.widest_gap = Math.max(seen.widest_gap, (start - seen.last) / CYCLE_NANOS);
    seen.last = start;
  }

  // What each interrupt line did since the last call.
  take() {
    const lines = this.#lines;
    this.#lines = {};
    return lines;
  }
}

const PWM_LEVEL = 0x0c;

// A PWM slice takes up its level as its period begins. One that begins a period with no level
// written since the last is using a stale duty.
export class LatchMeter {
  stale = new Array(8).fill(0); // periods, by slice

  attach({ pwm }) {
    pwm.channels.forEach((slice, index) => {
      const { wrap, writeRegister } = slice;
      let written = true;
      slice.writeRegister = (offset, value) => {
        written ||= offset === PWM_LEVEL;
        writeRegister.call(slice, offset, value);
      };
      slice.wrap = () => {
        if (!written) this.stale[index]++;
        written = false;
        wrap.call(slice);
      };
    });
  }
}
