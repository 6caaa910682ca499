"""The only code that touches a chip: pins, ADC, PWM, interrupt, watchdog, flash and serial port."""

import gc

# MicroPython never moves an object. Left to collect only when full, it would strew the firmware
# over the whole heap, with no gap of even 2 kB. This is here because a boot.py or the self-test
# may load the firmware too.
if hasattr(gc, "threshold"):  # the desk imports description.py
    gc.threshold(8192)  # type: ignore
