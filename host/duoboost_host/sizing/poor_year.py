"""How designs hold up in a poor year: the file's worst, or else one with less sun and wind."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from duoboost_host.sizing import merit
from duoboost_host.sizing.dispatch import as_columns
from duoboost_host.sizing.supply import YEAR_HOURS, Supply, make_supply
from duoboost_host.sizing.sweep import Sweep

LESS = 0.1
FIGURES = ("energy_kwh", "availability", "water_m3", "tank_m3", "cost_of_energy", "cost_of_water")

_LEAST_COVER = 0.9  # of a year's hours, for it to count


@dataclass(frozen=True)
class PoorYear:
    """`designs` has FIGURES and `meets` by rank. Costs are for the tank that was bought, and
    `tank_m3` is the one that this year would need."""

    name: str
    designs: dict[int, dict[str, Any]]


def _part(supply: Supply, kept: np.ndarray) -> Supply:
    series = {n: getattr(supply, n)[kept] for n in ("times", "pv", "wind", "river", "demand")}
    made = {}
    for name in ("pv", "wind"):
        share = series[name].sum() / (getattr(supply, name).sum() or 1)
        made[f"{name}_made"] = share * getattr(supply, f"{name}_made")
    return dataclasses.replace(supply, **series, **made)


def _years(supply: Supply) -> dict[str, Supply]:
    """Calendar years, or years from the file's first day if there are more of those."""
    first: Any = supply.times[0]
    last: Any = supply.times[-1]

    def counted_from(start: pd.Timestamp) -> dict[str, Supply]:
        years = {}
        for number in range(last.year - first.year + 1):
            begin, end = (start + pd.DateOffset(years=number + more) for more in (0, 1))
            kept = np.asarray((supply.times >= begin) & (supply.times < end))
            if kept.sum() * supply.hours >= _LEAST_COVER * YEAR_HOURS:
                name = f"{begin:%Y}" if begin.day_of_year == 1 else f"the year from {begin.date()}"
                years[name] = _part(supply, kept)
        return years

    day = first.normalize()
    return max(map(counted_from, (day.replace(month=1, day=1), day)), key=len)


def _dimmed(sweep: Sweep) -> Supply:
    frame = sweep.weather.frame
    less = {n: frame[n] * (1 - LESS) for n in ("ghi", "dni", "dhi", "wind_speed") if n in frame}
    return make_supply(sweep.study, dataclasses.replace(sweep.weather, frame=frame.assign(**less)))


def poor_year(sweep: Sweep, ranks: Sequence[int]) -> PoorYear:
    """The worst year is that in which the first of `ranks` gives least."""
    study, bought = sweep.study, as_columns(sweep.designs.iloc[[rank - 1 for rank in ranks]])
    if len(years := _years(sweep.supply)) > 1:
        years = {
            f"in {name}, the worst of {len(years)} years": each for name, each in years.items()
        }
    else:
        years = {f"with {LESS:.0%} less sun and wind speed": _dimmed(sweep)}
    runs = {name: merit.assess(study, supply, bought) for name, supply in years.items()}
    output = "water_m3" if study.makes_water else "energy_kwh"
    name = min(runs, key=lambda name: runs[name][output][0])
    poor = runs[name] | merit.money(study, runs[name] | {"tank_m3": bought["tank_m3"]})
    poor["meets"] = merit.meets(study, poor) & (poor["tank_m3"] <= bought["tank_m3"] + 1e-9)
    rows: Any = pd.DataFrame({key: poor[key] for key in (*FIGURES, "meets")}).to_dict("records")
    return PoorYear(name, dict(zip(ranks, rows, strict=True)))
