"""Starts duoboost. `duoboost flash` installs this as /main.py, and knows it by this line."""
# This is the changeover: it runs on the board, in place of /main.py, only during an update.
#
# A firmware is three things: its package, its board.json and its main.py. They move one rename at a
# time, and whatever a power cut leaves, the next start carries on from there. The new firmware is
# started once. Unless `flash` then has it kept, the start after that brings the old one back.
# Any later duoboost may find this file on a board, and calls `settle` in it.

import os
import sys

import machine  # type: ignore
import micropython  # type: ignore

HOME = "duoboost.update/"
NEW, OLD = HOME + "new/", HOME + "old/"
PENDING = HOME + "pending"  # exists until the new firmware has had its one start
FAILURE = HOME + "failure.txt"
MAIN = HOME + "main.py"  # of the firmware that is in place

# main.py goes last, so a folder that has one holds a whole firmware.
PARTS = (("duoboost", "lib/duoboost"), ("board.json", "board.json"), ("main.py", MAIN))
WATCHDOG_MS = 8000


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def mend() -> None:
    """After a cut inside a rename, littlefs can deny that a folder exists until asked to write."""
    try:  # noqa: SIM105 (MicroPython has no contextlib)
        os.mkdir(HOME[:-1])
    except OSError:
        pass


def exchange(coming: str, going: str) -> bool:
    moved = False
    for name, place in PARTS:
        if exists(coming + name):
            if exists(place):
                os.rename(place, going + name)
            os.rename(coming + name, place)
            moved = True
    return moved


def advance() -> bool:
    return exchange(NEW, OLD)


def settle() -> None:
    """End the update with the old firmware, or with the new where there is no other."""
    mend()
    if exists(PENDING):
        advance()
        os.remove(PENDING)
    if exists(OLD + "main.py"):
        exchange(OLD, NEW)
    os.rename(MAIN, "main.py")


def try_once() -> None:
    os.remove(PENDING)
    machine.WDT(timeout=WATCHDOG_MS)  # until the firmware takes the watchdog over
    try:
        with open(MAIN) as file:
            source = file.read()
        exec(source, {"__name__": "__main__"})
    except Exception as error:
        if not exists(MAIN):  # it has been kept since
            raise
        with open(FAILURE, "w") as file:
            sys.print_exception(error, file)  # type: ignore
        machine.reset()


def start() -> None:
    mend()
    if not (exists(PENDING) and advance()):
        if exists(PENDING) and exists(OLD + "main.py"):
            try_once()
            return
        settle()
    machine.reset()  # boot.py may have imported from the firmware that has just gone


if __name__ == "__main__":
    micropython.kbd_intr(-1)  # 0x03 is an ordinary byte in the frames that a host is sending
    try:
        start()
    finally:
        micropython.kbd_intr(3)
