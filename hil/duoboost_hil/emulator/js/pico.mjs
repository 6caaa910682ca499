// A Raspberry Pi Pico: an RP2040 that can be reset, its flash chip and its USB cable.
import { FlashCache } from './cache.mjs';
import { correct } from './corrections.mjs';
import { Flash } from './flash.mjs';
import { CYCLE_NANOS, RP2040 } from './library.mjs';
import { InterruptMeter, LatchMeter, PinProbe } from './probes.mjs';
import { FastCore } from './speed.mjs';
import { UsbHost } from './usb.mjs';
import { readOffset } from './wiring.mjs';

const WATCHDOG = 0x40058;
const FLASH_START = 0x10000000;
const QUIET = { debug() {}, info() {}, warn() {}, error() {} };

export class Pico {
  flash = new Flash();
  now = () => this.#earlier + (this.mcu?.clock.nanos ?? 0);
  probes = Array.from({ length: 30 }, () => new PinProbe(this.now));
  meter = new InterruptMeter(this.now);
  latches = new LatchMeter();
  wiring = null;
  lines = null;
  resets = []; // "power", "watchdog" or "software"
  highInWrites = new Set(); // pins that were high at some moment of a flash write
  asleepNanos = 0;
  accelerated = true;
  #earlier = 0;
  #dueReset = null;

  constructor(bootrom, image, pty) {
    this.bootrom = new Uint32Array(Uint8Array.from(bootrom).buffer);
    this.usb = new UsbHost(pty);
    this.flash.load(image);
    this.flash.onCut = () => this.reset('power');
    this.flash.onWrite = (wait) => {
      const before = this.probes.map((probe) => probe.highNanos);
      wait();
      this.probes.forEach((probe, pin) => probe.highNanos > before[pin] && this.highInWrites.add(pin));
    };
    this.#boot();
  }

  reset(cause) {
    this.#dueReset = cause;
    this.mcu.core.waiting = true;
  }

  // rp2040js cannot reset its peripherals, so every boot gets a new chip.
  #boot(oldWatchdog) {
    this.#earlier = this.now();
    const mcu = (this.mcu = new RP2040());
    mcu.logger = QUIET;
    mcu.loadBootrom(this.bootrom);
    correct(mcu);
    this.cache = new FlashCache();
    this.cache.attach(mcu);
    this.flash.attach(mcu);
    this.usb.attach(mcu);
    this.meter.attach(mcu.core);
    this.latches.attach(mcu);
    this.probes.forEach((probe, pin) => probe.attach(mcu.gpio[pin]));
    readOffset(mcu.adc);
    const watchdog = mcu.peripherals[WATCHDOG];
    if (oldWatchdog) {
      watchdog.reason = oldWatchdog.reason;
      watchdog.scratchData.set(oldWatchdog.scratchData);
    }
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false; // or it fires again at once, for ever
      this.reset(watchdog.reason === 1 ? 'watchdog' : 'software');
    };
    this.wiring?.attach(mcu);
    this.lines?.attach(mcu);
    mcu.onBreak = (code) => {
      if (this.flash.trap(mcu, code, this.cache)) return;
      throw new Error(`the chip stopped at a breakpoint near 0x${mcu.core.PC.toString(16)}`);
    };
    mcu.core.PC = FLASH_START;
    this.fastCore = new FastCore(mcu, this.cache);
  }

  // Runs for so long, or until a reset.
  run(nanos) {
    const { core, clock } = this.mcu;
    const end = clock.nanos + nanos;
    while (clock.nanosCounter < end && !this.#dueReset) {
      const next = clock.nextAlarm === null ? end : Math.min(end, clock.nextAlarm.nanos);
      if (core.waiting) {
        const sleep = next - clock.nanosCounter;
        this.asleepNanos += sleep;
        clock.tick(sleep);
        continue;
      }
      if (this.accelerated && !core.interruptsUpdated) {
        const budget = Math.ceil((next - clock.nanosCounter) / CYCLE_NANOS) | 0;
        const cycles = this.fastCore.run(budget);
        if (cycles) {
          clock.tick(cycles * CYCLE_NANOS);
          if (cycles >= budget) continue;
        }
      }
      clock.tick(this.cache.executeInstruction() * CYCLE_NANOS);
    }
    if (this.#dueReset) {
      const cause = this.#dueReset;
      this.#dueReset = null;
      this.resets.push(cause);
      this.#boot(cause === 'power' ? null : this.mcu.peripherals[WATCHDOG]);
    }
  }
}
