// Places where rp2040js 1.4.1 differs from the RP2040's datasheet in ways that the firmware meets.
import { CYCLE_NANOS } from './library.mjs';

const DMA_TIMER_0 = 59;
const TIMER_REGISTERS = 0x420;
const PERMANENT = 63;
const PWM_DIV = 4;
const PWM_EN = 0xa0;
const START_ONCE = 4;
const UART_DATA = 0;
const UART_TRANSMITTED = 1 << 5;

// A pacing timer runs freely at X/Y of the system clock. rp2040js has the fraction upside down,
// restarts the timer with every transfer, and never wakes a channel that waits for it.
function paceDma({ dma, clock }) {
  const { getTimer, writeUint32 } = dma;
  let origin = 0;
  dma.writeUint32 = (offset, value) => {
    writeUint32.call(dma, offset, value);
    if (offset < TIMER_REGISTERS || offset >= TIMER_REGISTERS + 16) return;
    origin = clock.nanos;
    const request = DMA_TIMER_0 + (offset - TIMER_REGISTERS) / 4;
    for (const channel of dma.channels.filter((c) => c.active && c.treq === request)) {
      channel.transferAlarm.cancel();
      channel.scheduleTransfer();
    }
  };
  dma.getTimer = (request) => {
    if (request < DMA_TIMER_0 || request === PERMANENT) return getTimer.call(dma, request);
    const fraction = [dma.timer0, dma.timer1, dma.timer2, dma.timer3][request - DMA_TIMER_0];
    if (!(fraction >>> 16)) return 0;
    const period = (CYCLE_NANOS * (fraction & 0xffff)) / (fraction >>> 16);
    const next = Math.floor((clock.nanos - origin) / period + 1e-3) + 1;
    return (origin + next * period - clock.nanos) / 1000;
  };
}

// The register that starts slices together reads as zero, which breaks its set and clear aliases.
function readPwmEnables({ pwm }) {
  const { readUint32 } = pwm;
  pwm.readUint32 = (offset) =>
    offset === PWM_EN
      ? pwm.channels.reduce((bits, slice, index) => bits | ((slice.csr & 1) << index), 0)
      : readUint32.call(pwm, offset);
}

// Setting a slice's divider starts its counter, which would lose the phase between two slices.
function keepSlicesStopped({ pwm }) {
  for (const slice of pwm.channels) {
    const { writeRegister } = slice;
    slice.writeRegister = (offset, value) => {
      writeRegister.call(slice, offset, value);
      if (offset === PWM_DIV) slice.updateEnable();
    };
  }
}

// START_ONCE clears itself, and round robin moves on to the next input and not to input 0 or 4.
function stepAdc({ adc }) {
  const { writeUint32 } = adc;
  adc.writeUint32 = (offset, value) => {
    writeUint32.call(adc, offset, value);
    adc.cs &= ~START_ONCE;
  };
  Object.defineProperty(adc, 'activeChannel', {
    get: () => (adc.cs >> 12) & 7,
    set: (channel) => (adc.cs = (adc.cs & ~0x7000) | ((channel & 7) << 12)),
  });
}

// A UART's transmit interrupt is raised once, as its FIFO drains. rp2040js raises it again as soon
// as it is cleared, so MicroPython would never leave the handler.
function clearUartInterrupts(mcu) {
  for (const uart of mcu.uart) {
    const { writeUint32 } = uart;
    uart.checkInterrupts = () => mcu.setInterrupt(uart.irq, !!(uart.interruptStatus & uart.interruptMask));
    uart.writeUint32 = (offset, value) => {
      writeUint32.call(uart, offset, value);
      if (offset !== UART_DATA) return;
      uart.interruptStatus |= UART_TRANSMITTED;
      uart.checkInterrupts();
    };
  }
}

export function correct(mcu) {
  paceDma(mcu);
  readPwmEnables(mcu);
  keepSlicesStopped(mcu);
  stepAdc(mcu);
  clearUartInterrupts(mcu);
}
