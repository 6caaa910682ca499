"""The plant that most emulator tests run, and ways to make the firmware misbehave."""

import contextlib
import tomllib
from pathlib import Path

from mpremote.transport_serial import SerialTransport

from duoboost_hil.scenario import parse_scenario


def scenario(text):
    return parse_scenario(tomllib.loads(text), "test", Path())


SUPPLIES = scenario("""
rate = "fast"
duration = 1
inputs = { pv_supply = 15, wind_supply = 15, load_resistance = 200, bus_voltage = 200 }
settings = { soft_start = 2000 }
""")

# A boot.py that leaves the firmware's files as they are. A number written to a scratch register
# picks something to go wrong in the next slow tick.
_ORDER = 0x40058014
_DEEDS = (
    "exception",
    "out_of_memory",
    "keyboard_interrupt",
    "soft_reset",
    "hard_reset",
    "hang",
    "hang_with_interrupts_off",
    "interrupt_lost",
    "late_interrupts",
    "flash_write_by_other_code",
)
MISDEEDS = f"""
import machine, micropython, time
from duoboost.hardware import main_loop

def exception(loop): 1 // 0
def out_of_memory(loop): bytearray(1 << 20)
def keyboard_interrupt(loop): raise KeyboardInterrupt
def soft_reset(loop): machine.soft_reset()
def hard_reset(loop): machine.reset()
def hang(loop):
    while True: time.sleep(1)
def hang_with_interrupts_off(loop):
    machine.disable_irq()
    while True: machine.idle()
def interrupt_lost(loop): machine.mem32[0xE000E180] = 1 << 12
def late_interrupts(loop):
    for _ in range(20):
        state = machine.disable_irq()
        time.sleep_us(40)
        machine.enable_irq(state)
        time.sleep_us(300)
def flash_write_by_other_code(loop):
    with open("log", "wb") as file: file.write(bytes(2000))

def slow_tick(loop, original=main_loop.MainLoop._slow_tick):
    order, machine.mem32[{_ORDER}] = machine.mem32[{_ORDER}], 0
    if order: ({", ".join(_DEEDS)})[order - 1](loop)
    original(loop)

main_loop.MainLoop._slow_tick = slow_tick
"""


def misbehave(pico, deed):
    """Return, paused, within a millisecond of the deed's start."""
    pico.pause()
    resets = pico.resets
    pico.write_word(_ORDER, _DEEDS.index(deed) + 1)
    for _ in range(1000):
        pico.run(0.0005)
        if not pico.read_word(_ORDER) or pico.resets != resets:
            return
    raise AssertionError("the slow loop is not running")


@contextlib.contextmanager
def repl(pico):
    """mpremote's own way in, after the silence that tells its Ctrl-C from a frame's byte."""
    pico.pause(False)
    pico.run(0.6)
    prompt = SerialTransport(pico.port, exclusive=False)
    with contextlib.closing(prompt):
        prompt.serial.write(b"\r\x03")
        pico.run(0.2)
        prompt.enter_raw_repl(soft_reset=False)
        yield prompt
