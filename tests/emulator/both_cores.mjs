// Boots a flash with and without the fast core, and prints where each has got to.
import { createHash } from 'node:crypto';
import { openSync, readFileSync } from 'node:fs';
import { options } from '../../hil/duoboost_hil/emulator/js/library.mjs';
import { Pico } from '../../hil/duoboost_hil/emulator/js/pico.mjs';

for (const accelerated of [true, false]) {
  const pico = new Pico(readFileSync(options.bootrom), readFileSync(options.image), openSync('/dev/null', 'r'));
  pico.accelerated = accelerated;
  pico.run(options.seconds * 1e9);
  const { core, sram } = pico.mcu;
  const memory = createHash('sha256').update(sram).digest('hex');
  console.log(JSON.stringify({ registers: [...core.registers], memory, time: pico.now(), cache: [pico.cache.accesses, pico.cache.misses], interrupts: pico.meter.take() }));
}
