// The serial lines of a board's links. Their far ends are in Python, which is asked ten times a second.
import { readSync, writeSync } from 'node:fs';

const STEP_NANOS = 100e6;
const LINE_CONTROL = 0x2c;
const PARITY_ON = 2;
const PARITY_EVEN = 4;
const INVERTED = 1;

export class Lines {
  #answer = Buffer.alloc(65536);

  constructor(links, pipe) {
    this.pipe = pipe;
    this.lines = ['battery', 'drive'].map((name) => links[name] && { ...links[name], sent: [], coming: [] });
  }

  attach(mcu) {
    this.mcu = mcu;
    for (const line of this.lines.filter(Boolean)) {
      const uart = (line.port = mcu.uart[line.uart]);
      line.sent = [];
      uart.onByte = (byte) => line.sent.push(byte);
      line.alarm = mcu.clock.createAlarm(() => {
        const byte = line.coming.shift();
        if (uart.enabled) uart.feedByte(byte);
        if (line.coming.length) line.alarm.schedule(line.byteNanos);
      });
      line.coming = [];
    }
    this.alarm = mcu.clock.createAlarm(() => this.#step());
    this.alarm.schedule(STEP_NANOS);
  }

  #describe(line) {
    const control = line.port.readUint32(LINE_CONTROL);
    return {
      sent: line.sent.splice(0),
      baud: line.port.enabled ? line.port.baudRate : 0,
      parity: control & PARITY_ON ? (control & PARITY_EVEN ? 'even' : 'odd') : 'none',
      inverted: this.mcu.gpio[line.tx].outputOverride === INVERTED,
    };
  }

  #step() {
    const ends = this.lines.map((line) => (line ? this.#describe(line) : null));
    writeSync(this.pipe, `${JSON.stringify(ends)}\n`);
    const size = readSync(this.pipe, this.#answer);
    if (!size) process.exit(0);
    JSON.parse(this.#answer.toString('utf8', 0, size)).forEach((bytes, index) => {
      const line = this.lines[index];
      if (!line || !bytes.length || !ends[index].baud) return;
      line.byteNanos = 1e10 / ends[index].baud;
      if (!line.coming.length) line.alarm.schedule(line.byteNanos);
      line.coming.push(...bytes);
    });
    this.alarm.schedule(STEP_NANOS);
  }
}
