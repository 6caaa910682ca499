"""Shipped scenarios of the three plants and the prototype, which `duoboost hil run NAME` repeats.

The bus is given over the time in which the scenario checks it. The sensors have their noise, gain
errors and 12-bit counts. Every preset but the prototype has its ratings enforced.
"""

import math

from bench._tracking import heading, row
from duoboost_hil import load_scenario, open_target, run_scenario

NAMES = {
    "The prototype, at the default gains": (
        *("input_steps", "input_steps_both", "random_input", "load_removed", "soft_start"),
    ),
    "reference": ("reference_steps", "reference_load_steps", "reference_day"),
    "battery-48": (
        *("battery_48_steps", "battery_48_day", "battery_48_charge", "battery_48_bms_opens"),
        *("battery_48_wakes", "battery_48_frost"),
    ),
    "drive-311": ("drive_311_steps", "drive_311_day", "drive_311_clouds"),
}


def main() -> bool:
    verdicts = []
    with open_target("python") as target:
        for plant, names in NAMES.items():
            heading(plant, "least bus", "most bus", "PV tracked")
            for name in names:
                result = run_scenario(load_scenario(name), target)
                low, high, share = (
                    result.figures[x] for x in ("bus_low", "bus_high", "pv_tracking")
                )
                volts = ("" if math.isnan(x) else f"{x:.1f} V" for x in (low, high))
                tracked = "" if math.isnan(share) else share
                verdicts.append(row(name, *volts, tracked, met=not result.failures))
    return all(verdicts)
