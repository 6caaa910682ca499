"""Timing single pieces of the firmware at an emulated Pico's REPL, with no interrupt running."""

import ast
import subprocess
import tempfile
from array import array
from collections.abc import Mapping
from pathlib import Path

import mpy_cross
import numpy as np
from mpremote.transport_serial import SerialTransport

from bench import _translations
from duoboost.control.fast import regulator as r
from duoboost_hil.emulator import CLOCK_HZ

CALLS = 20
_CYCLES_A_MICROSECOND = CLOCK_HZ // 1_000_000

_TOOLS = f"""
import gc, time, uctypes
from array import array

@micropython.viper
def repeat(function, argument):
    for _ in range({CALLS}):
        function(argument)

def timed(function, argument):
    gc.collect()
    free, began = gc.mem_free(), time.ticks_us()
    repeat(function, argument)
    return time.ticks_diff(time.ticks_us(), began), free - gc.mem_free()
"""

# asm_thumb has no blx, so it is given as data. The block is (words, the code's address).
_CALL = """
@micropython.asm_thumb
def step(r0):
    ldr(r1, [r0, 4])
    ldr(r0, [r0, 0])
    data(2, 0x4788)
block = array("I", [uctypes.addressof(words), uctypes.addressof(code) + entry])
"""
_OWN_CODE = """
from duoboost.hardware.rp2040 import machine_code
code, entry = machine_code._code, machine_code._STEP - uctypes.addressof(machine_code._code)
"""


def _compiled(viper: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in_viper.py")
        source.write_text(viper)
        subprocess.run([str(mpy_cross.mpy_cross), "-march=armv6m", source], check=True)
        return source.with_suffix(".mpy").read_bytes()


def _machine_code(source: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        built, binary = Path(folder, "step.o"), Path(folder, "step.bin")
        flags = ["-O2", "-mcpu=cortex-m0plus", "-mthumb", "-fno-jump-tables", "-xc", "-c", "-"]
        subprocess.run(
            ["arm-none-eabi-gcc", *flags, "-o", built], input=source.encode(), check=True
        )
        subprocess.run(["arm-none-eabi-objcopy", "-Obinary", "-j.text", built, binary], check=True)
        return binary.read_bytes()


def control_law(repl: SerialTransport, shared: array) -> dict[str, tuple[float, float]]:
    """Cycles and bytes allocated for one call from this state, in each way of writing the law."""
    expected = array("i", shared)
    for _ in range(CALLS):
        r.step(expected)
    outputs = slice(r.PV_DUTY, r.DUMP + 1)
    # Readings and the regulator's memory are floats; so is all that is computed from them.
    as_floats = f"words = list(words)\nfor i in range({r.BATTERY_SOC + 1}): words[i] *= 1.0\n"
    code = f"code, entry = bytearray({_machine_code(_translations.as_c())!r}), 1\n"
    ways = {
        "float MicroPython": (as_floats + _translations.as_float_python(), "words", 200),
        "integer MicroPython": (_translations.as_integer_python(), "words", 0),
        "viper": ("from in_viper import step", "uctypes.addressof(words)", 0),
        "C, -O2": (code + _CALL, "uctypes.addressof(block)", 0),
        "the firmware's code": (_OWN_CODE + _CALL, "uctypes.addressof(block)", 0),
    }
    repl.fs_writefile("in_viper.mpy", _compiled(_translations.as_viper()), chunk_size=1024)
    repl.exec(_TOOLS)
    figures = {}
    for name, (source, argument, tolerance) in ways.items():
        repl.exec(f"words = {shared!r}")
        repl.exec(source)
        micros, allocated = ast.literal_eval(repl.exec(f"print(timed(step, {argument}))").decode())
        printed = repl.exec(f"print(list(words[{outputs.start}:{outputs.stop}]))")
        got = ast.literal_eval(printed.decode())
        if np.abs(np.subtract(got, expected[outputs])).max() > tolerance:
            raise AssertionError(f"{name} gave {got}, and the firmware {list(expected[outputs])}")
        figures[name] = (micros * _CYCLES_A_MICROSECOND / CALLS, allocated / CALLS)
    return figures


def slow_loop(repl: SerialTransport, values: Mapping[str, int], sent: np.ndarray) -> np.ndarray:
    """Cycles of each slow tick, for a run's recorded words."""
    repl.fs_writefile("ticks", sent.astype("<i4").tobytes(), chunk_size=1024)
    printed = repl.exec(f"""
import gc, time
from array import array
from duoboost.link.lockstep import Lockstep
lockstep, words, micros = Lockstep({dict(values)!r}), array("i", range({sent.shape[1]})), []
gc.threshold(-1)
with open("ticks", "rb") as file:
    while file.readinto(words):
        began = time.ticks_us()
        lockstep.slow_tick(words)
        micros.append(time.ticks_diff(time.ticks_us(), began))
print(micros)
""")
    return np.array(ast.literal_eval(printed.decode())) * _CYCLES_A_MICROSECOND
