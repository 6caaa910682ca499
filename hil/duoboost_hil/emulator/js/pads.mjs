// What the wired pins read back, the gate guards, and the defects that a test plants in the chip.
const WATCHDOG = 0x40058;
const PIN_CONTROLS = 0x40014;
const ATOMIC_SET = 2;
const HOLD_NANOS = 1.6e6;

// `defects` is read at each use, so a test may change it at any moment.
export function attachPads(mcu, { plan, probes, now, defects }) {
  const listed = (kind, pin) => defects()[kind]?.includes(pin);
  const { heartbeat, guard_test: test } = plan.outputs;
  const pulledDown = [...Object.values(plan.gates), ...Object.values(plan.outputs)];

  function level(number) {
    const pin = mcu.gpio[number];
    if (listed('grounded', number)) return false;
    if (pin.outputEnable) {
      const fighting = listed('bridged', number) ? defects().bridged : [number];
      return fighting.every((each) => mcu.gpio[each].outputValue); // the low side is the stronger
    }
    return pin.pullupEnabled && (!pulledDown.includes(number) || listed('no_pull_down', number));
  }

  function enabled() {
    const { no_guards, deaf_bus_guard, hold = HOLD_NANOS / 1e9 } = defects();
    if (no_guards || heartbeat === undefined) return mcu.gpio[plan.inputs.gate_fault].pullupEnabled;
    const beat = Math.max(probes[heartbeat].roseAt, probes[heartbeat].fellAt);
    return now() - beat < hold * 1e9 && !(probes[test]?.high && !deaf_bus_guard);
  }

  const reads = (number, get) =>
    Object.defineProperty(mcu.gpio[number], 'inputValue', { get, configurable: true });
  for (const number of [...pulledDown, ...plan.multiplexer]) reads(number, () => level(number));
  if (plan.inputs.gate_fault !== undefined) reads(plan.inputs.gate_fault, enabled);

  const watchdog = mcu.peripherals[WATCHDOG];
  const { onWatchdogTrigger } = watchdog;
  watchdog.onWatchdogTrigger = () => {
    if (defects().dead_watchdog && watchdog.reason === 1) watchdog.alarm.enable = false;
    else onWatchdogTrigger();
  };

  const controls = mcu.peripherals[PIN_CONTROLS];
  const { writeUint32Atomic } = Object.getPrototypeOf(controls);
  controls.writeUint32Atomic = (offset, value, kind) => {
    if (kind !== ATOMIC_SET || !defects().dead_handle) writeUint32Atomic.call(controls, offset, value, kind);
  };
}
