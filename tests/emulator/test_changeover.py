"""The power fails inside each flash write of a changeover, between two firmwares of a few lines."""

import itertools

import pytest
import serial

from duoboost_hil.emulator import EmulatedPico
from duoboost_host.flashing.install import CHANGEOVER
from duoboost_host.flashing.repl import open_repl

pytestmark = pytest.mark.emulator

MAIN = """
import machine
machine.mem32[0x40058000] &= ~(1 << 30)  # the watchdog
from duoboost.part.age import AGE
print("runs", "{}", AGE, open("board.json").read())
"""
OLD, NEW = "runs old old old", "runs new new new"
FILES = {
    "duoboost.update/main.py": MAIN.format("old"),
    "lib/duoboost/part/age.py": "AGE = 'old'",
    "board.json": "old",
    "duoboost.update/new/main.py": MAIN.format("new"),
    "duoboost.update/new/duoboost/part/age.py": "AGE = 'new'",
    "duoboost.update/new/board.json": "new",
    "duoboost.update/pending": "",
    "main.py": CHANGEOVER.read_text(),
}


def test_a_cut_inside_any_write_there_or_back_starts_one_whole_firmware(tmp_path):
    moment = tmp_path / "moment.flash"
    with EmulatedPico() as pico:
        with open_repl(pico.port, 60) as prompt:
            prompt.make_folder("duoboost.update/old")
            for path, text in FILES.items():
                prompt.write(path, text.encode())

        def started():
            before = None
            while before != (before := (pico.flash_writes, len(pico.resets))):
                pico.run(0.3)
            said = line.read(9999).decode()
            return [each for each in said.splitlines() if "runs" in each or "Error" in each]

        with serial.Serial(pico.port, timeout=0.1) as line:
            for goal in (NEW, OLD):
                pico.save_flash(moment)
                for write in itertools.count():
                    pico.pause()
                    pico.load_flash(moment)
                    writes = pico.flash_writes
                    pico.cut_power(after=write, share=0.5)
                    ends = started()
                    if pico.flash_writes - writes <= write:
                        break
                    assert ends in ([goal], [OLD]), write
                assert ends == [goal]
                assert write >= 12  # six renames, each of two writes
                print(f"{write} cuts on the way to '{goal}'")
