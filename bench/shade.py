"""Holding a shaded panel's highest peak, and what the search for it costs.

Each pattern dims one or two thirds of the panel to 10-100%, in 200-1000 W/m², and arrives over 0.1,
2 or 20 s. The peak is held if the energy in its second minute is within 2% of the peak's. For the
pump, the patterns leave enough for its least load.
"""

from typing import Any

import numpy as np
import pandas as pd
from pvlib.location import Location

from bench._tracking import METHODS, Trace, heading, pv_share, row, run, run_into_battery
from duoboost_hil.running.standard_set import FIND, HOLD, shade_patterns

PATTERNS, HELD_TARGET = 100, 98
COST_TARGET = 0.001
KALPAKKAM = Location(12.56, 80.17, "Asia/Kolkata", altitude=10)


def shares_held(trace: Trace) -> np.ndarray:
    ends = ((FIND + HOLD) * count for count in range(2, PATTERNS + 2))
    return np.array([pv_share(trace, end - HOLD, end) for end in ends])


def clear_day() -> tuple[int, dict[str, Any]]:
    minutes = pd.date_range("2024-03-20 06:00", "2024-03-20 18:30", freq="min", tz=KALPAKKAM.tz)
    light = np.asarray(KALPAKKAM.get_clearsky(minutes)["ghi"])
    profile = np.column_stack([60 * np.arange(len(light)), light]).tolist()
    return 60 * (len(light) - 1), {"irradiance": profile, "air_temperature": 30, "wind_supply": 0}


def run_pump(duration: float, inputs: dict[str, Any], settings: dict[str, Any]) -> Trace:
    """With no battery, so that every search reaches the pump."""
    plant = {"battery": {"capacity": 0}}
    return run({"duration": duration, "inputs": inputs, "settings": settings, "plant": plant})


def stops(trace: Trace) -> int:
    return int(np.sum(np.diff(trace["pump_running"]) < 0))


def main() -> bool:
    duration = (FIND + HOLD) * (PATTERNS + 1)
    inputs = shade_patterns(PATTERNS, seed=1, dimmest_sun=200, deepest=0.1)
    shares = [shares_held(run_into_battery(duration, inputs, {"tracking": m})) for m in METHODS]
    held = [int(np.sum(each >= 0.98)) for each in shares]
    heading(f"{PATTERNS} shade patterns", *METHODS, "target")
    verdicts = [
        row("peak held within 2%", *map(str, held), str(HELD_TARGET), met=held[0] >= HELD_TARGET),
        row("mean share of the peak", *(each.mean() for each in shares)),
        row("worst share", *(each.min() for each in shares)),
    ]

    # Every one of these patterns leaves enough for the pump's least load, so any stop is a trip.
    inputs = shade_patterns(PATTERNS, seed=2, dimmest_sun=700, deepest=0.35)
    tripped = [stops(run_pump(duration, inputs, {"tracking": method})) for method in METHODS]
    verdicts.append(row("pump stops, with no battery", *map(str, tripped), "0", met=not tripped[0]))

    seconds, inputs = clear_day()
    searching, textbook, without = (
        pv_share(run_into_battery(seconds, inputs, settings), 0)
        for settings in ({}, {"tracking": "textbook"}, {"search_interval": 0})
    )
    cost = 1 - searching / without
    tripped = [stops(run_pump(seconds, inputs, each)) for each in ({}, {"search_interval": 0})]
    extra = tripped[0] - tripped[1]
    heading("A clear day", *METHODS, "target")
    verdicts += [
        row("share of the available energy", searching, textbook),
        row("cost of searching", f"{cost:.3%}", "-", f"{COST_TARGET:.3%}", met=cost < COST_TARGET),
        row("pump stops added by searching, no battery", str(extra), "-", "0", met=extra <= 0),
    ]
    return all(verdicts)
