"""A seeded month of passing faults for the village plant: six a day, of every kind."""

import math
import random
from dataclasses import dataclass
from typing import Any

from bench.fault_table import CELLS, SLOW_END, sizes
from duoboost_sim.sensors import Sensors, full_scales
from duoboost_sim.spec import preset

DAYS, A_DAY, DAY = 30, 6, 86400
SHORTEST, LONGEST = 0.1, 1800.0
RESET = ("controller", "reset")
# The last three are made through a scenario's switch inputs, and not as a [[fault]].
OF_THE_PLANT = (
    ("bus", "short"),
    *((part, "open") for part in ("pv", "wind", "battery", "load")),
    ("feed_pressure_low", "held"),
    ("feed_pressure_low", "chatters"),
    ("tank_full", "chatters"),
)
OF_THE_LINKS = (
    *((signal, kind) for signal in ("battery_link", "drive_link") for kind in ("off", "corrupted")),
    *(("battery_link", "stuck"), ("battery_link", "zero"), ("drive", "undervoltage")),
)
_BUS = preset("village").bus
_SCALES = full_scales(Sensors(), _BUS.pv_stages, _BUS.wind_stages)
_BENCH_SCALES = full_scales(Sensors(), 1, 1)


@dataclass(frozen=True)
class Mishap:
    signal: str
    kind: str
    at: float
    until: float
    value: float | None = None


def mishap(signal: str, kind: str, at: float, lasts: float, dice: random.Random) -> Mishap:
    """A sensor's fault has one of the fault table's sizes, at the village's scale."""
    value = dice.choice(sizes(signal, kind)).get("value") if (signal, kind) in CELLS else None
    if value is not None and kind in ("offset", "noise", "drift"):
        value *= _SCALES[signal] / _BENCH_SCALES[signal]
        value *= SLOW_END / max(lasts, SLOW_END) if kind == "drift" else 1
    return Mishap(signal, kind, round(at, 1), round(round(at, 1) + lasts, 1), value)


def month(seed: int, linked: bool = False) -> list[Mishap]:
    """One in each four hours. Each day has a reset, and each cell of the fault table comes once.

    Their lengths are spread evenly over the decades, from a blink to half an hour. With
    `linked`, each day also has a fault of a serial link, in place of one of the plant's.
    """
    dice = random.Random(seed)
    each_day = A_DAY - 1 - linked
    deck = [*CELLS, *OF_THE_PLANT * DAYS][: DAYS * each_day]
    dice.shuffle(deck)
    found, slot = [], DAY / A_DAY
    for day in range(DAYS):
        kinds = [RESET, *(deck.pop() for _ in range(each_day))]
        kinds += [OF_THE_LINKS[day % len(OF_THE_LINKS)]] * linked
        dice.shuffle(kinds)
        for place, (signal, kind) in enumerate(kinds):
            lasts = math.exp(dice.uniform(math.log(SHORTEST), math.log(LONGEST)))
            at = day * DAY + place * slot + dice.uniform(60, slot - lasts - 60)
            found.append(mishap(signal, kind, at, lasts, dice))
    return found


def _active(each: Mishap) -> list[tuple[float, float]]:
    if each.kind == "held":
        return [(each.at, each.until)]
    starts = [each.at + 2 * n for n in range(math.ceil((each.until - each.at) / 2 - 1e-6))]
    return [(start, min(start + 1.8, each.until)) for start in starts]


def tables(mishaps: list[Mishap]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """A scenario's faults and inputs."""
    faults, inputs = [], {}
    for each in mishaps:
        if each.kind in ("held", "chatters"):
            points = inputs.setdefault(each.signal, [[0, 0]])
            for start, end in _active(each):
                points += [[start, 0], [start, 1], [end, 1], [end, 0]]
        else:
            faults.append({key: x for key, x in vars(each).items() if x is not None})
    return faults, inputs
