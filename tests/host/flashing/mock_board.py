"""A board for MicroPython's unix port: a raw REPL on standard input, its files in this folder.

After a reset it runs the .mpy files that were copied to it, on a platform with no pins.
Its one argument is JSON: machine, version, `heap_full`, and file names `corrupt` and `hang_at`.
"""

import json
import os
import select
import sys

options = json.loads(sys.argv[1])
line = open(0, "r+b")  # noqa: SIM115
waiting = select.poll()
waiting.register(line, select.POLLIN)
BANNER = b"raw REPL; CTRL-B to exit\r\n>"


class Reset(BaseException):
    pass


class Implementation:
    name = "micropython"
    version = tuple(options["version"])
    _machine = options["machine"]
    _mpy = sys.implementation._mpy


class Sys:
    implementation = Implementation
    modules = sys.modules
    platform = "mock"


class Machine:
    mem32 = {0x40058000: 1 << 30}  # noqa: RUF012

    @staticmethod
    def reset():
        raise Reset

    @staticmethod
    def bootloader():
        with open("../drive/INFO_UF2.TXT", "w") as file:
            file.write("Board-ID: RPI-RP2\n")
        raise Reset


def faulty_open(path, mode="r"):
    if "w" in mode:
        if Machine.mem32[0x40058000]:
            raise Reset  # a running watchdog
        if path.endswith(options.get("hang_at", "?")) and "hung" not in os.listdir():
            open("hung", "w").close()
            raise Reset
    file = open(path, mode)  # noqa: SIM115
    if "w" in mode and path.endswith(options.get("corrupt", "?")):
        file.write(b"!")
    return file


def received():
    while True:
        waiting.poll()
        if data := line.read(1):
            return data


def execute(code, names):
    line.write(b"OK")
    printed, error = [], ""
    names["print"] = lambda text, end="\r\n": printed.append(str(text) + end)
    try:
        if options.get("heap_full"):
            raise MemoryError
        exec(code.decode(), names)
    except Exception as exception:
        error = f"Traceback\r\n{type(exception).__name__}: {exception}\r\n"
    line.write(("".join(printed) + "\x04" + error + "\x04>").encode())


def repl():
    raw, code, names = False, bytearray(), {"open": faulty_open}
    while True:
        byte = received()
        if byte == b"\x01" and code == b"\x05A":
            line.write(b"R\x00")  # no raw-paste mode
        elif byte == b"\x01":
            raw = True
            line.write(BANNER)
        elif byte == b"\x02" or (byte == b"\x03" and not raw):
            raw = False
            line.write(b"\r\n>>> ")
        elif byte == b"\x04" and raw and code:
            execute(bytes(code), names)
        elif byte == b"\x04" and raw:
            names, options["heap_full"] = {"open": faulty_open}, False
            line.write(b"OK\r\nMPY: soft reboot\r\n" + BANNER)
        elif byte != b"\x03":
            code.extend(byte)
            continue
        code = bytearray()


def firmware():
    for name in list(sys.modules):
        if name.startswith("duoboost"):
            del sys.modules[name]
    from duoboost.hardware.storage import Record
    from duoboost.link.device import Device
    from duoboost.platform import Platform

    with open("board.json") as file:
        board = json.load(file)
    stored = Record("settings")
    platform = Platform()
    platform.defaults = lambda: board["settings"]
    platform.load_settings = lambda: stored.value or {}
    platform.save_settings = stored.save
    device = Device(line.write, board["name"], platform)
    Machine.mem32[0x40058000] = 1 << 30
    recent = b""
    while recent != b"\r\x03":
        recent = recent[-1:] + received()
        device.receive(recent[-1:])
    line.write(b"\r\n>>> ")


sys.path[:] = ["lib"]
sys.modules["sys"], sys.modules["machine"] = Sys, Machine
while True:
    try:
        if "main.py" in os.listdir() and "board.json" in os.listdir():
            firmware()
        repl()
    except Reset:
        pass
