"""Designs a second, beside the `microgrids` package, and how the time grows with the work."""

import dataclasses
import time
import tracemalloc
from collections.abc import Callable

import microgrids
import numpy as np

from duoboost_host.sizing import load_study, size
from duoboost_host.sizing.supply import Supply, make_supply
from duoboost_host.sizing.sweep import evaluate
from duoboost_sim.weather import read_weather

PEER_DESIGNS = 40


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peer(supply: Supply, sizes: np.ndarray) -> None:
    """The same sources, battery and 2 kW load, simulated and costed."""
    project = microgrids.Project(20, 0.1, supply.hours)
    no_diesel = microgrids.DispatchableGenerator(0, 0, 0.3, 1, 400, 0, 15_000)
    for pv, wind, battery in sizes.tolist():
        sources = {
            "pv": microgrids.Photovoltaic(pv, supply.pv, 50_000, 1000, 20, 1.0),
            "wind": microgrids.WindPower(wind, supply.wind, 180_000, 3600, 20),
        }
        store = microgrids.Battery(battery, 10_656, 213, 5, 3000, 1.25, 1.25, 0.1)
        microgrids.simulate(microgrids.Microgrid(project, supply.demand, no_diesel, store, sources))


def main() -> bool:
    weather, study = read_weather("pvlib:723170TYA.CSV"), load_study(search=False)
    sweep = size(study, weather)
    count, supply = len(sweep.designs), make_supply(study, weather)
    whole = cpu_seconds(lambda: size(study, weather))
    print(f"{count} designs x {len(supply.pv)} hours, weather to ranking: {whole:.3f} s (under 1)")

    sample = sweep.designs[["pv_kw", "wind_kw", "battery_kwh"]].to_numpy()[:: count // PEER_DESIGNS]
    theirs = len(sample) / cpu_seconds(lambda: peer(supply, sample))
    ours = count / cpu_seconds(lambda: evaluate(study, supply), 5)
    print(f"Designs a second on the same hourly power: {ours:,.0f}; microgrids {theirs:.1f}")
    print(f"  {ours / theirs:.0f} times (50 or more), though duoboost runs each with two loads")

    more_designs = load_study(changes=[{"pv": {"sizes": "0.1:10:0.1"}}])
    rows = weather.frame.iloc[np.tile(np.arange(len(weather.frame)), 10)]
    longer = dataclasses.replace(weather, frame=rows)
    growth = []
    print(f"Peak memory: {peak_megabytes(lambda: size(study, weather)):.1f} MB")
    for name, work in (
        ("designs", lambda: size(more_designs, weather)),
        ("rows", lambda: size(study, longer)),
    ):
        growth.append(cpu_seconds(work) / whole)
        memory = peak_megabytes(work)
        print(
            f"Ten times the {name}: {growth[-1]:.1f} times the time (11 at most), {memory:.1f} MB"
        )
    return whole < 1 and ours / theirs >= 50 and max(growth) <= 11
