// Runs the emulated Pico. Its USB port is a pty; commands and their answers are lines of JSON.
import { readFileSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { options } from './library.mjs';
import { Lines } from './lines.mjs';
import { Pico } from './pico.mjs';
import { Wiring } from './wiring.mjs';

const SLICE_NANOS = 100e3;

const pico = new Pico(readFileSync(options.bootrom), readFileSync(options.image), options.pty);
let paused = false;
let runUntil = null;

const commands = {
  status: () => ({
    time: pico.now() / 1e9,
    asleep: pico.asleepNanos / 1e9,
    resets: pico.resets,
    flash_writes: pico.flash.writes,
    high_in_flash_writes: [...pico.highInWrites],
  }),
  erases: () => pico.flash.erases,
  pause: ({ on }) => void (paused = on),
  run: ({ seconds }) => void (runUntil = pico.now() + seconds * 1e9),
  pin: ({ number }) => pico.probes[number].report(),
  stale_periods: ({ slice }) => pico.latches.stale[slice],
  conversion: ({ nanos }) => void (pico.wiring.conversionNanos = nanos),
  interrupts: () => pico.meter.take(),
  read_word: ({ address }) => pico.mcu.readUint32(address),
  write_word: ({ address, value }) => pico.mcu.writeUint32(address, value),
  power_cycle: () => pico.reset('power'),
  cut_power: ({ after, share }) => void (pico.flash.cut = { write: pico.flash.writes + after, share }),
  save_flash: ({ path }) => writeFileSync(path, pico.flash.bytes),
  load_flash: ({ path }) => {
    pico.flash.load(readFileSync(path));
    pico.reset('power');
  },
  host: ({ reading, plugged }) => {
    pico.usb.reading = reading;
    pico.usb.plug(plugged);
  },
  wire: ({ plan }) => {
    pico.wiring?.disconnect();
    pico.wiring = new Wiring(plan, pico.probes, pico.now, options.plant);
    pico.wiring.attach(pico.mcu);
  },
  plant: ({ period, readings }) => pico.wiring.connectPlant(period * 1e9, readings),
  lines: ({ links }) => {
    pico.lines?.alarm.cancel();
    pico.lines = new Lines(links, options.lines);
    pico.lines.attach(pico.mcu);
  },
  defects: ({ defects }) => {
    pico.wiring.defects = defects;
    pico.flash.locked = Boolean(defects.locked_flash);
  },
  force: ({ counts }) => pico.wiring.force(counts),
};

const answer = (result) => writeSync(options.control, `${JSON.stringify(result ?? null)}\n`);
const chunk = Buffer.alloc(65536);
let line = '';

// The host sends one command and waits for its answer.
function obey() {
  let size;
  try {
    size = readSync(options.control, chunk);
  } catch (error) {
    if (error.code === 'EAGAIN') return;
    throw error;
  }
  if (!size) process.exit(0);
  line += chunk.toString('utf8', 0, size);
  if (!line.endsWith('\n')) return;
  const { command, ...details } = JSON.parse(line);
  line = '';
  const result = commands[command](details);
  if (command !== 'run') answer(result);
}

const sleeper = new Int32Array(new SharedArrayBuffer(4));
const nap = (milliseconds) => Atomics.wait(sleeper, 0, 0, milliseconds);
let lead = 0;
let wall = performance.now();

Error.stackTraceLimit = 0; // polling an empty pipe throws
for (let slice = 0; ; slice++) {
  if (paused || slice % 16 === 0) obey();
  if (paused && runUntil === null) {
    nap(1);
    continue;
  }
  const before = pico.now();
  pico.usb.poll();
  pico.run(runUntil === null ? SLICE_NANOS : Math.min(SLICE_NANOS, runUntil - before));
  if (runUntil !== null) {
    if (pico.now() < runUntil - 1) continue;
    runUntil = null;
    answer(null);
  }
  const now = performance.now();
  lead = Math.max(0, lead + (pico.now() - before) / 1e6 - (now - wall));
  wall = now;
  // A chip that mostly sleeps would run ahead of the host, and see silences that never were.
  if (lead > 0) nap(lead);
}
