"""The standard set of MPPT tests, and one tracker's score on one of them.

The load is a battery that takes all that it is given, so a score is simply the energy taken over
the energy available.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import numpy as np

from duoboost_hil.running.simulation import FAULTS, simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import Target
from duoboost_hil.targets.target import ControllerFailed

# EN 50530: the European weights by W/m², and for each pair of levels the repeats by W/m²/s.
_EUROPEAN_WEIGHTS = {50: 0.03, 100: 0.06, 200: 0.13, 300: 0.10, 500: 0.48, 1000: 0.20}
_RAMPS = {
    (100, 500): {0.5: 2, 1: 2, 2: 3, 3: 4, 5: 6, 7: 8, 10: 10, 14: 10, 20: 10, 30: 10, 50: 10},
    (300, 1000): dict.fromkeys((10, 14, 20, 30, 50, 100), 10),
}
_WAIT, _DWELL, _STATIC_SECONDS = 300, 10, 600
_AT_25_C = {"panel": {"noct": 20}}  # the standard holds the cells there
FIND, HOLD = 60, 60  # seconds from a change of shade until its peak is judged, and for how long
_SHADE_PATTERNS = 20
_SENSOR_ERRORS = {
    "current 10% high": ("pv_current", "gain", 1.1),
    "current 0.2 A high": ("pv_current", "offset", 0.2),
    "current with 0.3 A of noise": ("pv_current", "noise", 0.3),
    "current 50 ms late": ("pv_current", "delayed", 0.05),
    "voltage 5% low": ("pv_voltage", "gain", 0.95),
}
_CURVE_POINTS = 1500

PARTS = ("static", "dynamic", "shade", "dim", "sensors", "wind")
TEXTBOOK = {"tracking": "textbook"}


@dataclass(frozen=True)
class Case:
    part: str
    row: str  # of the scorecard, which is the weighted mean of its cases
    label: str
    table: Mapping[str, Any]  # of a scenario
    windows: tuple[tuple[float, float], ...]  # that are judged, each with the same weight
    weight: float = 1.0


@dataclass(frozen=True)
class Score:
    """`share` is NaN where `failure` says why the user's code did not finish the case."""

    share: float
    failure: str = ""
    faults: tuple[str, ...] = ()
    curves: np.ndarray = field(default_factory=lambda: np.zeros((3, 0)))  # s, W taken, W available


def into_battery(
    duration: float, inputs: Mapping[str, Any], seed: int, plant: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """A scenario's table."""
    return {
        "rate": "slow",
        "duration": duration,
        "seed": seed,
        "inputs": {"tank_full": 1, **inputs},
        "plant": {"battery": {"capacity": 1e6, "power": 600}, **(plant or {})},
    }


def shade_patterns(count: int, seed: int, dimmest_sun: float, deepest: float) -> dict[str, Any]:
    """Inputs in which each pattern follows the last, at once or over as long as 20 s."""
    random = np.random.default_rng(seed)
    shade = random.uniform(deepest, 1, (count + 1, 3))
    for pattern in shade:
        pattern[random.choice(3, random.integers(1, 3), replace=False)] = 1
    shade[0] = 1
    light = random.uniform(dimmest_sun, 1000, count + 1)
    starts = (FIND + HOLD) * np.arange(1, count + 1)
    times = np.column_stack([starts, starts + random.choice([0.1, 2, 20], count)]).ravel()

    def profile(values: np.ndarray) -> list[list[float]]:
        return np.column_stack([times, np.repeat(values, 2)[1:-1]]).tolist()

    return {
        "irradiance": profile(light),
        "shade": [profile(third) for third in shade.T],
        "air_temperature": [[0, 0], [times[-1], 35]],
        "wind_supply": 0,
    }


def _lit(irradiance: object, wait: float, seconds: float, seed: int) -> tuple[dict, tuple]:
    inputs = {"irradiance": irradiance, "wind_supply": 0}
    return into_battery(wait + seconds, inputs, seed, _AT_25_C), ((wait, wait + seconds),)


def _en_50530() -> Iterator[Case]:
    for light, weight in _EUROPEAN_WEIGHTS.items():
        run = _lit(light, _WAIT, _STATIC_SECONDS, light)
        yield Case("static", "EN 50530 static", f"{light} W/m²", *run, weight)
    for (low, high), series in _RAMPS.items():
        for slope, repeats in series.items():
            rise = (high - low) / slope
            period = 2 * (rise + _DWELL)
            corners = [[0, low], [rise, high], [rise + _DWELL, high], [period - _DWELL, low]]
            profile = {"repeat": [*corners, [period, low]], "start": _WAIT, "times": repeats}
            run = _lit(profile, _WAIT, repeats * period, round(slope * 2))
            yield Case("dynamic", f"EN 50530 dynamic, {low}-{high} W/m²", f"{slope} W/m²/s", *run)


def cases() -> Iterator[Case]:
    yield from _en_50530()

    ends = [(FIND + HOLD) * count for count in range(2, _SHADE_PATTERNS + 2)]
    table = into_battery(ends[-1], shade_patterns(_SHADE_PATTERNS, 1, 200, 0.1), 1)
    windows = tuple((end - HOLD, end) for end in ends)
    yield Case("shade", "Partial shade", f"{_SHADE_PATTERNS} patterns", table, windows)

    for light in (10, 20, 30):
        yield Case("dim", "Dim light", f"{light} W/m²", *_lit(light, 60, 300, light))

    for seed, (label, (signal, kind, value)) in enumerate(_SENSOR_ERRORS.items()):
        table, windows = _lit(500, 60, 300, seed)
        table["fault"] = [{"signal": signal, "kind": kind, "value": value, "at": 30}]
        yield Case("sensors", "Sensor errors", label, table, windows)

    for mean in (5, 7, 9):
        inputs = {"wind_speed": {"turbulent": mean, "intensity": 0.15}, "pv_supply": 0}
        table = into_battery(660, inputs, mean)
        yield Case("wind", "Turbulent wind", f"{mean} m/s", table, ((60, 660),))


def score(case: Case, target: Target, settings: Mapping[str, str] | None = None) -> Score:
    source = "wind" if case.part == "wind" else "pv"
    scenario = parse_scenario({**case.table, "settings": settings or {}}, case.label)
    ticks, faults = [], set()
    try:
        for block in simulate(scenario, target):
            x = block.columns
            rows = np.array([x["time"], x[f"{source}_power"], x[f"{source}_available"]])
            rows[1] -= x["dump_power"]
            # At the fast rate, a block's mean is fine enough, and takes far less memory.
            brief = rows[0, -1] - rows[0, 0] < 1 and len(rows[0]) > 10
            ticks.append(rows.mean(axis=1, keepdims=True) if brief else rows)
            faults.update(np.unique(x["fault"]).tolist())
    except ControllerFailed as failure:
        return Score(np.nan, str(failure))
    if target.tracker and (why := target.tracker_failure()):
        return Score(np.nan, f"{target.tracker.name}, {why}")
    time, taken, available = curves = np.concatenate(ticks, axis=1)
    inside = ((time > after) & (time <= before) for after, before in case.windows)
    share = fmean(taken[each].sum() / available[each].sum() for each in inside)
    names = tuple(FAULTS[int(code)] for code in sorted(faults) if code)
    return Score(share, "", names, curves[:, :: -(-len(time) // _CURVE_POINTS)])
