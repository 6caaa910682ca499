"""Where the RP2040's and the RP2350's registers are. A test holds each to pico-sdk's headers."""

import sys

_COLUMN = 1 if "RP2350" in getattr(sys.implementation, "_machine", "") else 0


def _by_chip(rp2040: int, rp2350: int) -> int:
    return (rp2040, rp2350)[_COLUMN]


# What differs.
ADC = _by_chip(0x4004C000, 0x400A0000)
PINS = _by_chip(0x40014000, 0x40028000)
PWM = _by_chip(0x40050000, 0x400A8000)
WATCHDOG = _by_chip(0x40058000, 0x400D8000)
CACHE = _by_chip(0x14000000, 0x400C8000)
MICROSECONDS = _by_chip(0x40054028, 0x400B0028)
TOGGLE_PINS = _by_chip(0xD000001C, 0xD0000028)
PWM_ENABLE = _by_chip(0xA0, 0xF0)
DMA_TIMER = _by_chip(0x42C, 0x44C)
DMA_ABORT = _by_chip(0x444, 0x464)
DMA_LINE = _by_chip(12, 11)  # DMA's second interrupt; MicroPython has the first
FORCE_LOW = _by_chip(2 << 8, 2 << 12)
FORCE_HIGH = _by_chip(3 << 8, 3 << 12)
FORCE_DRIVEN = _by_chip(3 << 12, 3 << 14)

# What does not. The rest are private constants of the modules that use them, and cost no heap.
DMA = 0x50000000
SET_BITS = 0x2000  # added to a register's address
CLEAR_BITS = 0x3000


def pin_control(pin: int) -> int:
    """The address of the register that gives a pin its function, and can override it."""
    return PINS + 4 + 8 * pin
