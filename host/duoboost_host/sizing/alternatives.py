"""What else could be bought: the best design of each kind, and the price of more availability."""

from typing import Any

import pandas as pd

from duoboost_host.sizing.search import LEVELS

_SOURCES = {"pv_kw": "PV", "wind_kw": "wind", "hydro_kw": "hydro", "diesel_kw": "diesel"}


def _kind(design: dict[str, Any]) -> str:
    *others, last = [name for size, name in _SOURCES.items() if design[size]] or ["no source"]
    sources = f"{', '.join(others)} and {last}" if others else last
    battery = "battery" if design["battery_kwh"] else "no battery"
    return f"{sources[0].upper()}{sources[1:]}, {battery}"


def best_of_each_kind(designs: pd.DataFrame) -> dict[str, int]:
    """Ranks, the best first, under names such as 'PV and wind, no battery'."""
    firsts = designs.loc[~designs[[*_SOURCES, "battery_kwh"]].gt(0).duplicated()]
    rows: Any = firsts.to_dict("records")
    return {_kind(row): int(row["rank"]) for row in rows}


def cheapest_by_availability(designs: pd.DataFrame) -> dict[float, int]:
    """The best rank that reaches each level which the best design of all does not."""
    able = designs.loc[designs["meets"]]
    ranks = {level: able.loc[able["availability"] >= level - 1e-9, "rank"] for level in LEVELS}
    return {level: int(min(rank)) for level, rank in ranks.items() if len(rank) and min(rank) > 1}
