"""Running the tick's real machine code, as `flash` compiles it, under qemu.

A small program reads an image of memory, calls the tick, and writes the image back. It stands in
for the few functions of MicroPython that viper code calls. The registers are plain words in the
image, so each conversion is done at once, with the code that the scan's own word carries.
"""

import functools
import io
import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

from duoboost_host.flashing.compiler import MpyFormat, compile_firmware

QEMU = shutil.which("qemu-xtensa") or shutil.which("qemu-xtensa-static")
IMAGE = 0x130000  # its address
IMAGE_WORDS = 2048
PLACES = {"wires": 0, "shared": 256, "recorder": 1000, "pieces": 1030}  # in words

_PROGRAM, _GLOBALS, _TICK = 0x100000, 0x110000, 0x120000
_FUNCTIONS = {
    "tick": "duoboost/hardware/esp32/tick.mpy",
    "step": "duoboost/control/fast/regulator.mpy",
    "record": "duoboost/link/capture.mpy",
}
_VIPER = 2
_READ, _WRITE, _EXIT = 12, 13, 118


def _number(file):
    value, byte = 0, 0x80
    while byte & 0x80:
        (byte,) = file.read(1)
        value = value << 7 | byte & 0x7F
    return value


def _skip_constant(file):
    """Returns its kind: 0 is the table of MicroPython's functions."""
    (kind,) = file.read(1)
    if kind == 10:  # a tuple
        for _ in range(_number(file)):
            _skip_constant(file)
    elif kind > 4:
        file.read(_number(file) + (kind in (5, 6)))
    return kind


def _viper_code(file):
    head = _number(file)
    code = file.read(head >> 3)
    if head & 3 == _VIPER:
        _number(file)
        yield code
    for _ in range(_number(file) if head & 4 else 0):
        yield from _viper_code(file)


def _read_mpy(data):
    """Its names (None for one that is built in), its constants' kinds, and its first viper code."""
    file = io.BytesIO(data[4:])
    names, constants = _number(file), _number(file)
    sizes = (_number(file) for _ in range(names))
    names = [None if size & 1 else file.read(size // 2 + 1)[:-1].decode() for size in sizes]
    return names, [_skip_constant(file) for _ in range(constants)], next(_viper_code(file))


# Xtensa's instructions, from its ISA manual. Operands are in the assembler's order.
_ENTRY, _RETW, _SYSCALL = 0x004136, 0x000090, 0x005000


def _movi(t, value):
    return 0x00A002 | t << 4 | value >> 8 << 8 | (value & 255) << 16


def _move(r, s):
    return 0x200000 | r << 12 | s << 8 | s << 4


def _l32i(t, s, offset):
    return 0x002002 | t << 4 | s << 8 | offset // 4 << 16


def _addx4(r, s, t):
    return 0xA00000 | r << 12 | s << 8 | t << 4


def _big(r, value):
    """A multiple of 4096, by MOVI and SLLI."""
    return [_movi(r, value >> 12), 0x110040 | r << 12 | r << 8]


def _call(fun):
    """Viper code takes (function, arguments' count, 0, arguments); its address is word 3."""
    return [_move(10, fun), _movi(12, 0), _l32i(8, fun, 12), 0x0008E0]


def _transfer(call, file):
    return [_movi(2, call), _movi(6, file), *_big(3, IMAGE), *_big(4, 4 * IMAGE_WORDS), _SYSCALL]


def _main():
    serve = [*_big(5, _TICK), _movi(11, 1), _move(13, 5), *_call(5), *_transfer(_WRITE, 1)]
    start = [*_transfer(_READ, 0), 0x000216 | 3 * len(serve) + 2 << 12]  # BEQZ, out of the loop
    back = -3 * len(start + serve) - 4
    return [*start, *serve, 0x06 | (back & 0x3FFFF) << 6, _movi(2, _EXIT), _movi(6, 0), _SYSCALL]


# By their places in py/nativeglue.h. An object is its own address, and so needs no conversion.
_HELPERS = {
    3: [],  # object to native
    4: [],  # and back
    5: [],  # swap globals
    7: [*_big(3, _GLOBALS), _addx4(2, 2, 3), _l32i(2, 2, 0)],
    15: [_addx4(2, 3, 2), _l32i(2, 2, 0)],  # subscript
    27: [_move(11, 3), _move(13, 4), *_call(2)],
    32: [_movi(2, 0)],  # nlr_push
    33: [],  # nlr_pop
    49: [_movi(2, 0)],  # setjmp
}


class _Memory(bytearray):
    def add(self, data):
        self += bytes(-len(self) % 4)
        self += data
        return _PROGRAM + len(self) - len(data)

    def words(self, *words):
        return self.add(struct.pack(f"<{len(words)}I", *words))

    def code(self, instructions):
        return self.add(b"".join(each.to_bytes(3, "little") for each in instructions))


@functools.cache
def _program():
    """An ELF file, the tick's address, and the helpers' addresses."""
    memory, compiled = _Memory(), compile_firmware(MpyFormat("6.3", "xtensawin"))
    memory.code(_main())
    helpers = {place: memory.code([_ENTRY, *body, _RETW]) for place, body in _HELPERS.items()}
    table = memory.words(*(helpers.get(place, 0) for place in range(50)))
    known = {name: IMAGE + 4 * place for name, place in PLACES.items()}
    for function, path in reversed(_FUNCTIONS.items()):
        names, constants, code = _read_mpy(compiled[path])
        qstrs = memory.add(struct.pack(f"<{len(names)}H", *range(len(names))))
        objects = memory.words(*(0 if kind else table for kind in constants))
        context, start = memory.words(0, 1, qstrs, objects), memory.add(code)
        known[function] = memory.words(0, context, 0, start)
    memory += bytes(_GLOBALS - _PROGRAM - len(memory))
    memory.words(*(known.get(name or "step", 0) for name in names))  # "step" is built in
    memory += bytes(_TICK - _PROGRAM - len(memory))
    memory.words(0, context, 0, start)

    size = IMAGE + 4 * IMAGE_WORDS - _PROGRAM
    header = b"\x7fELF\1\1\1" + struct.pack(
        "<9xHHIIIIIHHH6x", 2, 94, 1, _PROGRAM, 52, 0, 0, 52, 32, 1
    )
    segment = struct.pack("<8I", 1, 4096, _PROGRAM, _PROGRAM, len(memory), size, 7, 4096)
    return (header + segment).ljust(4096, b"\0") + memory, start, set(helpers.values())


def run(images, count=False):
    """Each image after one tick; and with `count`, (instructions, calls of helpers) for each."""
    elf, start, helpers = _program()
    with tempfile.TemporaryDirectory() as folder:
        program, given, log = (Path(folder, name) for name in ("tick", "images", "log"))
        program.write_bytes(elf)
        program.chmod(0o755)
        given.write_bytes(b"".join(images))
        options, steps = [], {}
        if count:
            options = ["-d", "exec,nochain", "-D", log]
            steps = {"QEMU_SINGLESTEP": "1", "QEMU_ONE_INSN_PER_TB": "1"}  # before 8.1, and since
        with given.open("rb") as file:
            command = [QEMU, "-cpu", "dc233c", *options, program]
            output = subprocess.check_output(
                command, stdin=file, env=os.environ | steps, timeout=30
            )
        counts = list(_counts(log, start, helpers)) if count else []
    size = 4 * IMAGE_WORDS
    return [output[at : at + size] for at in range(0, len(output), size)], counts


def _counts(log, start, helpers):
    instructions = calls = 0
    with log.open() as lines:
        for line in lines:
            address = int(line.split("/")[1], 16)
            if address == start or (instructions and address >= min(helpers)):
                instructions += 1
                calls += address in helpers
            elif instructions:
                yield instructions, calls
                instructions = calls = 0
