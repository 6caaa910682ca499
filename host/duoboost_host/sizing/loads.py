"""Loads: an RO plant that turns power into water, or a daily profile that must be followed."""

import dataclasses
import functools
from pathlib import Path

import numpy as np
import pandas as pd

from duoboost_host.sizing.engine import WATER_POINTS
from duoboost_host.sizing.parts import Load
from duoboost_io.errors import UserError
from duoboost_sim import ro
from duoboost_sim.tables import read_table

_WARMEST_FEED = 45  # °C


def read_profile(path: Path) -> tuple[float, ...]:
    """One day in even rows from midnight. The load is the column in kW or W, or else the last."""
    table = read_table(path)
    units = [table.unit(index).lower() for index in range(len(table.names))]
    units = [
        unit or name.lower().rpartition("_")[2]
        for unit, name in zip(units, table.names, strict=True)
    ]
    loads = [index for index, unit in enumerate(units) if unit in ("kw", "w")]
    if len(loads) != 1:
        raise UserError(f"{path} needs one column of load with its unit. Head it 'load (kW)'.")
    values = table.numbers(loads[0], complete=True) / (1000 if units[loads[0]] == "w" else 1)
    if len(values) not in (24, 48, 96, 144, 288, 1440) or values.min() < 0:
        raise UserError(
            f"{path} has {len(values)} rows, or a negative load. Give one day from midnight, in "
            "steps of 60, 30, 15, 10, 5 or 1 minutes."
        )
    return tuple(values.tolist())


def rated_power(load: Load, plant: ro.RoPlant) -> float:
    """kW."""
    return load.rated_power or plant.rated_power / 1000


@functools.lru_cache(maxsize=32)
def water_table(load: Load, plant: ro.RoPlant, celsius: float = ro.RATED_CELSIUS) -> np.ndarray:
    """m³/h against an even grid from no load to full load. A `water_curve` is taken as at 25 °C."""
    if load.profile:
        return np.zeros(WATER_POINTS)
    rated = rated_power(load, plant)
    kilowatts = np.linspace(0, rated, WATER_POINTS)
    sized = dataclasses.replace(plant, rated_power=rated * 1000)
    if not load.water_curve:
        return ro.water_rate(sized, kilowatts * 1000, celsius)
    powers, flows = np.array(load.water_curve).T
    if powers[-1] < 0.99 * rated:
        raise UserError(
            f"sizing.load.water_curve ends at {powers[-1]:g} kW, under the plant's {rated:g} kW. "
            "Extend it, or set it to [] to use the membrane model."
        )
    made, usual = (ro.water_rate(sized, kilowatts * 1000, x) for x in (celsius, ro.RATED_CELSIUS))
    factor = np.divide(made, usual, out=np.ones(WATER_POINTS), where=usual > 0)
    return np.interp(kilowatts, np.r_[0, powers], np.r_[0, flows]) * factor


def feed_tables(load: Load, plant: ro.RoPlant) -> np.ndarray:
    """A `water_table` for each feed temperature, one after another."""
    if max(load.feed_temperature) > _WARMEST_FEED:
        raise UserError(
            f"sizing.load.feed_temperature reaches {max(load.feed_temperature):g} °C, and a "
            f"membrane stands {_WARMEST_FEED}. Give °C."
        )
    return np.concatenate([water_table(load, plant, x) for x in load.feed_temperature])


def by_month(values: tuple[float, ...], times: pd.DatetimeIndex) -> np.ndarray:
    return np.array(values)[times.to_numpy("datetime64[M]").astype(int) % len(values)]


def demand(load: Load, plant: ro.RoPlant, times: pd.DatetimeIndex, hours: float) -> np.ndarray:
    """Full load in kW for each step, whose middle is at these local times."""
    if not load.profile:
        return np.full(len(times), rated_power(load, plant))
    # The mean over each step, from the running total, so that any step takes the same energy.
    days = np.tile(load.profile, 3)
    edges = np.linspace(-24, 48, len(days) + 1)
    total = np.r_[0, np.cumsum(days)] * 24 / len(load.profile)
    middle = times.to_numpy("datetime64[s]").astype(float) / 3600 % 24
    energy = np.interp(middle + hours / 2, edges, total) - np.interp(
        middle - hours / 2, edges, total
    )
    return energy / hours * by_month(load.monthly, times)
