"""The watchdog of timer group 0, set to reset the whole chip, which lets go of every pin.

`machine.WDT` uses the same one. But it cannot be stopped, and it only restarts the processors.
"""

import machine
from machine import mem32

from duoboost.hardware.esp32.registers import TIMER_GROUP

_ACTIONS = 0x48
_PRESCALER = 0x4C
_TIMEOUT = 0x50
_FEED = 0x60
_LOCK = 0x64
_KEY = 0x50D83AA1
_RESET_SYSTEM = 0xE01F8000  # enabled, with the longest pulse
_HALF_MILLISECONDS = 0x9C400000  # 40,000 cycles of 80 MHz

FEED = TIMER_GROUP + _FEED
_WAS_RUNNING = b"duoboost"


def set_timeout(milliseconds: int) -> None:
    """0 stops it. It is left unlocked, so that one write feeds it."""
    mem32[TIMER_GROUP + _LOCK] = _KEY
    mem32[FEED] = 1
    if milliseconds:
        mem32[TIMER_GROUP + _PRESCALER] = _HALF_MILLISECONDS
        mem32[TIMER_GROUP + _TIMEOUT] = 2 * milliseconds
    mem32[TIMER_GROUP + _ACTIONS] = _RESET_SYSTEM if milliseconds else 0


def mark(running: bool) -> None:
    machine.RTC().memory(_WAS_RUNNING if running else b"")  # type: ignore


def ended_the_last_run() -> bool:
    """Or a panic did. That reads as HARD_RESET, like `machine.reset()`, so the mark decides."""
    sudden = machine.reset_cause() in (machine.WDT_RESET, machine.HARD_RESET)  # type: ignore
    return sudden and machine.RTC().memory() == _WAS_RUNNING  # type: ignore
