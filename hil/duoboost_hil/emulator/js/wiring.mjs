// What a board description says is wired to the pins: multiplexer, sensors, switches, and a plant.
import { readSync, writeSync } from 'node:fs';
import { Ads1115, pulse } from './instruments.mjs';
import { attachPads } from './pads.mjs';

const FIRST_ADC_PIN = 26;
const CONVERSION_NANOS = 2000;
// A conversion that starts sooner than this after the address changed reads the wrong sensor.
const SETTLING_NANOS = 1000;
const UNSETTLED = 4095;
const PULLED_UP = 100; // counts that a pad's pull-up adds across a divider
const SLUGGISH_NANOS = 20e3;

// What a Pico reads at 0 V, as sim/duoboost_sim/adc.py has it.
const OFFSET = 15;
const NOISE = [-2, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2]; // 1 count RMS

// The same noise after every reset, so that runs repeat.
function noisyOffset() {
  let state = 1;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return OFFSET + NOISE[state >>> 28];
  };
}

const FEED_UNREAD = 0xc000 - 2048;

export function readOffset(adc) {
  const idle = noisyOffset();
  const { onADCRead } = adc;
  adc.onADCRead = (input) => {
    adc.channelValues[input] = idle();
    onADCRead(input);
  };
}

export class Wiring {
  forced = {}; // sensor -> counts that override the plant's
  defects = {}; // see `set_defects` in pico.py
  conversionNanos = CONVERSION_NANOS;
  #idle = noisyOffset();
  #hum = noisyOffset();
  #readings = new Int32Array(10);
  #stepping = false;
  #pulses = 0;
  #outputs = new Int32Array(5);

  // `plan` is a board description, with the order of `sensor_names` and `switch_names`.
  constructor(plan, probes, now, plantPipe) {
    Object.assign(this, { plan, probes, now, plantPipe });
    this.select = plan.multiplexer.map((pin) => probes[pin]);
    this.sensors = Object.entries(plan.sensors).map(([name, wire]) => ({
      name,
      slot: plan.sensor_names.indexOf(name),
      ...wire,
    }));
    this.periodNanos = 0;
    this.ads1115 = new Ads1115(now);
  }

  attach(mcu) {
    this.mcu = mcu;
    const { adc } = mcu;
    adc.onADCRead = (input) => {
      if (this.periodNanos && !this.#stepping) this.#beginStepping();
      adc.currentChannel = input;
      adc.channelValues[input] = this.#sample(FIRST_ADC_PIN + input);
      adc.sampleAlarm.schedule(this.conversionNanos);
    };
    attachPads(mcu, { ...this, defects: () => this.defects });
    const { sda, scl } = this.plan.instruments ?? {};
    if (sda !== undefined) this.ads1115.attach(mcu.gpio[sda], mcu.gpio[scl]);
    this.alarm = mcu.clock.createAlarm(() => this.#advancePlant());
    this.#driveInputs();
    if (this.#stepping) this.#beginStepping();
  }

  // From the chip's next conversion on, steps the plant once in every such period.
  connectPlant(periodNanos, readings) {
    this.periodNanos = periodNanos;
    this.#readings.set(readings);
    this.#driveInputs();
  }

  force(counts) {
    this.forced = counts;
    this.#driveInputs();
  }

  disconnect() {
    this.alarm.cancel();
  }

  #beginStepping() {
    this.#stepping = true;
    const { gates, outputs } = this.plan;
    this.pulsed = [gates.pv, gates.wind, outputs.speed, outputs.dump].map((pin) => this.probes[pin]);
    this.before = this.pulsed.map((probe) => probe?.highNanos);
    this.alarm.schedule(this.periodNanos);
  }

  #sample(pin) {
    const address = this.select.reduce((bits, probe, bit) => bits | (probe.high << bit), 0);
    const sensor = this.sensors.find((s) => s.pin === pin && (s.channel ?? address) === address);
    if (!sensor) return this.#idle();
    const { open, noisy, sluggish } = this.defects;
    const moved = (nanos) =>
      sensor.channel !== undefined &&
      this.select.some((probe) => this.now() - Math.max(probe.roseAt, probe.fellAt) < nanos);
    if (moved(SETTLING_NANOS)) return UNSETTLED;
    let counts = this.#counts(sensor);
    if (sluggish?.includes(pin) && moved(SLUGGISH_NANOS)) {
      const sharing = this.sensors.filter((s) => s.pin === pin);
      counts = sharing.reduce((sum, s) => sum + this.#counts(s), 0) / sharing.length;
    }
    if (noisy?.includes(sensor.name)) counts += 20 * (this.#hum() - OFFSET);
    if (this.mcu.gpio[pin].pullupEnabled) counts += open?.includes(sensor.name) ? 4095 : PULLED_UP;
    return Math.min(Math.max(Math.round(counts), 0), 4095);
  }

  #counts(sensor) {
    return this.forced[sensor.name] ?? (this.periodNanos ? this.#readings[sensor.slot] : this.#idle());
  }

  #driveInputs() {
    ['tank_full', 'feed_pressure_low'].forEach((name, bit) => {
      const level = Boolean(this.forced[name] ?? (this.#readings[9] >> bit) & 1);
      this.mcu.gpio[this.plan.inputs[name]]?.setInputValue(level);
    });
    this.mcu.gpio[this.plan.inputs.clear_button]?.setInputValue(!this.forced.clear_button);
    if (this.plan.instruments) this.#driveInstruments(this.#readings[9]);
  }

  // The word of slow inputs, as firmware/duoboost/control/readings.py lays it out.
  #driveInstruments(word) {
    const { ads1115 } = this;
    const code = word >> 14;
    if (code >= FEED_UNREAD) ads1115.sixteenths = code > FEED_UNREAD ? code - FEED_UNREAD - 2048 : null;
    else if ((ads1115.answers = code > 0)) ads1115.volts[(word >> 12) & 3] = (code - 1) / 8000;
    const pin = this.plan.instruments.flow_meter;
    for (; pin !== undefined && this.#pulses !== ((word >> 2) & 1023); this.#pulses = (this.#pulses + 1) & 1023) {
      pulse(this.mcu, pin);
    }
  }

  // The plant is given the share of the period for which each pin really was high.
  #advancePlant() {
    const outputs = this.#outputs;
    this.pulsed.forEach((probe, index) => {
      const nanos = probe?.highNanos;
      outputs[index] = probe ? Math.round((65535 * (nanos - this.before[index])) / this.periodNanos) : 0;
      this.before[index] = nanos;
    });
    if (this.pulsed[3]) outputs[3] = 65535 - outputs[3]; // the pin releases the dump load
    outputs[4] = this.plan.switch_names.reduce(
      (bits, name, bit) => bits | (Boolean(this.probes[this.plan.outputs[name]]?.high) << bit),
      0,
    );
    writeSync(this.plantPipe, outputs);
    if (readSync(this.plantPipe, this.#readings) !== this.#readings.byteLength) process.exit(0);
    this.#driveInputs();
    this.alarm.schedule(this.periodNanos);
  }
}
