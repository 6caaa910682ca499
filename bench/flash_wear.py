"""How long the emulated Pico's flash lasts when the firmware writes as often as it can."""

import contextlib

from mpremote.transport_serial import SerialTransport

from duoboost import memory, settings
from duoboost.control.start_guard import HOUR
from duoboost_hil.client.remote import Remote
from duoboost_hil.emulator import EmulatedPico, connect, flash

CYCLES = 100_000  # of each sector, by the W25Q16JV's data sheet
TARGET_YEARS = 20
STARTS = 20
WRITES_A_START = 150
WRITES_AN_HOUR = HOUR // memory.EVERY_TICKS + settings.defaults()["ro_starts_per_hour"] // 1000

# The firmware's own record at its largest: a full log, and a wait for every fault.
LARGEST_RECORD = """
import os, rp2, vfs
from duoboost import settings
from duoboost.control.safety import faults
from duoboost.controller import Controller
from duoboost.hardware import day_files
from duoboost.hardware.storage import Record
from duoboost.memory import Memory
from duoboost.platform import Platform
controller, platform = Controller(settings.defaults()), Platform()
memory = Memory(controller, platform)
for code in range(1, len(faults.FAULTS)):
    controller.alarms.report(code)
for _ in range(40):
    controller.alarms.history.add(1, 1 << 29, False)
memory.save()
Record("/memory").save(platform.load_memory())
with open("/memory.a", "rb") as file:
    largest, day = file.read() + bytes(300), 0  # with room for long counts, and the instruments
"""
# A start mounts the file system, which then picks a new place to allocate from. The bytes
# are written as `Record` writes them, without the time that it takes to make them.
_START = f"""
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(rp2.Flash(), progsize=256), "/")
for write in range({WRITES_A_START}):
    with open("/memory." + "ab"[write & 1], "wb") as file:
        file.write(largest)
day += 1
day_files.save(day, memory.totals.row())
"""


def erases_by_sector(pico: EmulatedPico) -> list[int]:
    with connect(pico) as link:
        Remote(link).maintenance()
    pico.run(0.3)
    with contextlib.closing(SerialTransport(pico.port, exclusive=False)) as prompt:
        prompt.enter_raw_repl(soft_reset=False)
        before = pico.flash_erases
        for code in (LARGEST_RECORD, *[_START] * STARTS):
            if error := prompt.exec_raw(code, timeout=1800)[1]:
                raise RuntimeError(error.decode())
    return [now - then for now, then in zip(pico.flash_erases, before, strict=True)]


def judge(erases: list[int]) -> bool:
    writes = STARTS * WRITES_A_START
    years = CYCLES / max(erases) * writes / WRITES_AN_HOUR / (365.25 * 24)
    print(
        f"Emulator: {writes} writes made {sum(erases)} erases of {sum(map(bool, erases))} sectors, "
        f"and {max(erases)} of the most worn.\nAt {WRITES_AN_HOUR} writes an hour, the most that "
        f"the firmware can make, that sector lasts {years:.0f} years (target {TARGET_YEARS})."
    )
    return years >= TARGET_YEARS


def main() -> bool:
    with EmulatedPico() as pico:
        flash(pico)
        return judge(erases_by_sector(pico))
