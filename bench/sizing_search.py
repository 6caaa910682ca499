"""The search's answer beside an exhaustive grid's, and how long it takes."""

import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from bench.sizing_accuracy import LYNGBY, YEARS
from duoboost_host.sizing import Sweep, load_study, merit, size
from duoboost_sim.weather import Weather, WeatherOptions, read_weather
from tools.outside_data import DATA

OUTSIDE = {
    "chennai_tmyx.epw": None,
    "pvgis_tmy.csv": None,
    "nsrdb_psm4.csv": None,
    "nasa_power_hourly.csv": None,
    "midc_1min_day.txt": None,
    "dtu_1min_2024_04.csv": LYNGBY,
}
SIZES = ("pv_kw", "wind_kw", "battery_kwh", "ro_kw")
COARSE = (np.arange(0, 40.1, 1), np.arange(0, 12.1, 0.6), np.arange(0, 40.1, 1))
FINE = (np.arange(-1, 1.1, 0.2), np.arange(-0.6, 0.7, 0.2), np.arange(-1, 1.05, 0.1))
REQUIRED = (
    {"tank": {"demand": 10}},
    {"tank": {"demand": 10, "largest": 10}},
    {"availability": 0.995},
)
MISSED = 1e12


def sites() -> Iterator[Weather]:
    yield from map(read_weather, YEARS)
    for name, options in OUTSIDE.items():
        if (path := DATA / "weather" / name).exists():
            yield read_weather(path, options or WeatherOptions())
        else:
            print(f"  {name} is absent. Set DUOBOOST_DATA.")


def costs(sweep: Sweep, sizes: np.ndarray) -> np.ndarray:
    """Of the best design, with each row of these sizes in place of its own."""
    best = sweep.design()
    others = (*SIZES, "hydro_kw", "diesel_kw", "diesel_start", "strategy")
    designs = {name: np.full(len(sizes), best[name]) for name in others}
    designs |= dict(zip(SIZES, sizes.T, strict=False))
    columns = merit.assess(sweep.study, sweep.supply, designs)
    cost = (columns | merit.money(sweep.study, columns))[sweep.rank_by]
    return np.where(merit.meets(sweep.study, columns), cost, MISSED)


def exhaustive(sweep: Sweep) -> float:
    """Over COARSE, and then FINE about its best."""
    grid = np.array(list(itertools.product(*COARSE)))
    centre = grid[costs(sweep, grid).argmin()]
    near = np.round(centre + np.array(list(itertools.product(*FINE))), 6)
    return float(costs(sweep, np.maximum(near, 0)).min())


def evolved(sweep: Sweep) -> float:
    """A grid in four sizes would take hours, so this is another method given 6,000 designs."""
    bounds = [(0, 50), (0, 15), (0, 80)] + [(0.8, 3)] * bool(sweep.study.water_demand)
    options: Any = {"popsize": 60 // len(bounds), "maxiter": 99, "tol": 0, "seed": 1}
    options |= {"polish": False, "vectorized": True, "updating": "deferred"}
    return differential_evolution(lambda sizes: costs(sweep, sizes.T), bounds, **options).fun


def timed(weather: Weather, changes: dict[str, Any]) -> tuple[Sweep, float]:
    start = time.process_time()
    sweep = size(load_study(changes=[changes]), weather)
    return sweep, time.process_time() - start


def line(sweep: Sweep, reference: float, seconds: float) -> str:
    best = sweep.design()
    sizes = ", ".join(f"{name} {best[name]:g}" for name in SIZES)
    cost = best[sweep.rank_by]
    return f"{sizes}: {cost:,.1f}, {cost / reference - 1:+.2%}, in {seconds:.2f} s"


def main() -> bool:
    met = True
    timed(read_weather(YEARS[0]), {})  # compiles
    print("The default search against an exhaustive grid (within 0.5%, and 2 s of CPU)")
    for weather in sites():
        sweep, seconds = timed(weather, {})
        reference = exhaustive(sweep)
        print(f"  {weather.name:22} {line(sweep, reference, seconds)}")
        met &= sweep.design()[sweep.rank_by] <= 1.005 * reference and seconds <= 2
    print("With a requirement, against differential evolution (within 1%)")
    for file, changes in itertools.product(YEARS, REQUIRED):
        sweep, seconds = timed(read_weather(file), changes)
        reference = evolved(sweep)
        print(f"  {file:22} {changes}\n    {line(sweep, reference, seconds)}")
        met &= sweep.design()[sweep.rank_by] <= 1.01 * reference
    return met
