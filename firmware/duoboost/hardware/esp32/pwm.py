"""Setting up MCPWM, which a restart of the chip resets. LEDC would go on switching.

| timer | operator | output                                          |
| 0     | 0        | A: the PV gate. B: the speed reference          |
| 1     | 1        | A: the wind gate, held half a period behind     |
| 2     | 2        | A: the dump pin                                 |

One timer of the second MCPWM is the tick's clock.
"""

from machine import Pin, mem32

from duoboost.hardware.description import DUMP_FREQUENCY
from duoboost.hardware.esp32 import registers, tick
from duoboost.hardware.esp32.registers import PWM, SECOND_PWM

_HERTZ = 160_000_000
_BOTH_UNITS = 0x120000  # in CLOCKS_ON and RESETS

_TIMER_SIZE = 0x10
_PERIOD = 0x04  # and the prescaler
_MODE = 0x08
_SYNC = 0x0C
_COUNTER = 0x10
_SYNC_SOURCES = 0x34
_OPERATORS_TIMERS = 0x38
_OPERATOR_SIZE = 0x38
_LEVEL_UPDATES = 0x3C
_ACTIONS_A = 0x50
_ACTIONS_B = 0x54
_FAULT_ACTIONS = 0x68
_FAULT_RELEASE = 0x6C
_FAULT_INPUTS = 0xE4

_PERIOD_SHIFT = 8
_COUNT_UP = 0x0A  # and never stop
_SYNC_OUT_AT_ZERO = 0x04
_SYNC_IN = 0x01
_PHASE_SHIFT = 4
_SECOND_FOLLOWS_FIRST = 0x08
_EACH_ITS_OWN = 0x24
_BOTH_AT_ZERO = 0x11
_PULSE_A = 0x12  # high at zero and low at the level, which wins when they coincide
_PULSE_B = 0x42
_A_LOW_IN_FAULT = 0x408  # cycle by cycle
_RELEASE_AT_ZERO = 0x02
_LOW_IS_FAULT = 0x01
_THROUGH_MATRIX = 0x80

_SIGNALS = (0, 2, 1, 4)  # after FIRST_PWM_SIGNAL, in the order of the regulator's outputs
_A_MICROSECOND = 160
_DUMP_PERIOD = 1_000_000 // DUMP_FREQUENCY


def power_up() -> None:
    mem32[registers.CLOCKS_ON] |= _BOTH_UNITS
    mem32[registers.RESETS] |= _BOTH_UNITS
    mem32[registers.RESETS] &= ~_BOTH_UNITS
    tick.wires[tick.PWM] = PWM
    tick.wires[tick.CLOCK] = SECOND_PWM + _COUNTER


def _run_timer(base: int, period: int, prescale: int) -> None:
    mem32[base + _PERIOD] = period - 1 << _PERIOD_SHIFT | prescale - 1
    mem32[base + _MODE] = _COUNT_UP


def start(pins: tuple, fault_pin: "int | None", frequency: int) -> None:
    """All four outputs begin low. `pins` must be low outputs until then."""
    power_up()
    tick.hold()
    period = (_HERTZ + frequency // 2) // frequency
    tick.wires[tick.GATE_SCALE] = period + 1
    tick.wires[tick.DUMP_SCALE] = _DUMP_PERIOD + 1
    mem32[PWM + _OPERATORS_TIMERS] = _EACH_ITS_OWN
    mem32[PWM + _ACTIONS_B] = _PULSE_B
    for operator in range(3):
        base = PWM + operator * _OPERATOR_SIZE
        mem32[base + _LEVEL_UPDATES] = _BOTH_AT_ZERO
        mem32[base + _ACTIONS_A] = _PULSE_A
        if operator < 2:
            mem32[base + _FAULT_ACTIONS] = _A_LOW_IN_FAULT
            mem32[base + _FAULT_RELEASE] = _RELEASE_AT_ZERO
    if fault_pin is not None:
        Pin(fault_pin, Pin.IN, Pin.PULL_UP)
        mem32[registers.INPUT_ROUTES + 4 * registers.FAULT_SIGNAL] = _THROUGH_MATRIX | fault_pin
        mem32[PWM + _FAULT_INPUTS] = _LOW_IS_FAULT

    mem32[PWM + _SYNC] = _SYNC_OUT_AT_ZERO
    mem32[PWM + _TIMER_SIZE + _SYNC] = period // 2 << _PHASE_SHIFT | _SYNC_IN
    mem32[PWM + _SYNC_SOURCES] = _SECOND_FOLLOWS_FIRST
    _run_timer(PWM, period, 1)
    _run_timer(PWM + _TIMER_SIZE, period, 1)
    _run_timer(PWM + 2 * _TIMER_SIZE, _DUMP_PERIOD, _A_MICROSECOND)
    _run_timer(SECOND_PWM, 0x10000, _A_MICROSECOND)
    for pin, signal in zip(pins, _SIGNALS):
        if pin is not None:
            mem32[registers.OUTPUT_ROUTES + 4 * pin] = registers.FIRST_PWM_SIGNAL + signal


def set_dump(share: int) -> None:
    """While the tick is held. `share` is of 65535."""
    mem32[PWM + 4 * tick.DUMP_LEVEL] = (65535 - share) * (_DUMP_PERIOD + 1) >> 16
