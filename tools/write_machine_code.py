"""Rewrite the Pico's machine code. Run it after changing the fast loop or the capture."""

from duoboost_host.flashing.compiler import FIRMWARE
from duoboost_host.flashing.machine_code import GENERATED, generate

if __name__ == "__main__":
    (FIRMWARE / GENERATED).write_text(generate(FIRMWARE), newline="\n")
