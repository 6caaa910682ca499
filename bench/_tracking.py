"""Runs of the closed loop for the MPPT benchmarks: slow rate, real sensors, `python` target."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from duoboost_hil.running.simulation import simulate
from duoboost_hil.running.standard_set import into_battery
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target

METHODS: tuple[str, ...] = ("adaptive", "textbook")
KEPT = (
    *("time", "pv_power", "pv_available", "wind_power", "wind_available", "dump_power"),
    *("pump_running", "bus_voltage", "fault"),
)
Trace = dict[str, np.ndarray]


def run(table: Mapping[str, Any]) -> Trace:
    with open_target("python") as target:
        blocks = simulate(parse_scenario({"rate": "slow", **table}), target)
        kept = [[block.columns[name] for name in KEPT] for block in blocks]
    return dict(zip(KEPT, np.concatenate(kept, axis=1), strict=True))


def run_into_battery(
    duration: float,
    inputs: Mapping[str, Any],
    settings: Mapping[str, Any],
    plant: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> Trace:
    """A run whose only load is a battery that takes all that it is given."""
    return run(into_battery(duration, inputs, seed, plant) | {"settings": settings})


def pv_share(trace: Trace, after: float, before: float = np.inf) -> float:
    window = (trace["time"] > after) & (trace["time"] <= before)
    return float(trace["pv_power"][window].sum() / trace["pv_available"][window].sum())


def heading(title: str, *columns: str) -> None:
    print(f"\n{title:<46}" + "".join(f"{column:>13}" for column in columns))


def row(label: str, *cells: float | str, met: bool = True) -> bool:
    """Print shares as percentages, and pass on whether the target was met."""
    shown = (cell if isinstance(cell, str) else f"{cell:.2%}" for cell in cells)
    print(f"  {label:<44}" + "".join(f"{cell:>13}" for cell in shown) + ("" if met else "  SHORT"))
    return met
