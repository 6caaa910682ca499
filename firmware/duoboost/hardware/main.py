"""Starts duoboost. `duoboost flash` installs this as /main.py, and knows it by this line."""

import sys

import micropython

# 0x03 is an ordinary byte in a frame, and a host may be sending frames while the firmware loads.
micropython.kbd_intr(-1)
sys.modules["duoboost_alone"] = sys  # see duoboost/__init__.py
try:
    from duoboost.hardware import startup

    startup.run()
finally:
    micropython.kbd_intr(3)
    # The gates are off by now. What is typed at the prompt may use the old names.
    from duoboost import moved

    moved.keep_old_names()
