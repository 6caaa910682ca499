"""Choosing the column of each quantity, and saying which were passed over."""

import re

import numpy as np

from duoboost_sim.files.errors import UserError
from duoboost_sim.tables import Table
from duoboost_sim.weather.headings import QUANTITIES, candidates, stated_height, wind_components
from duoboost_sim.weather.options import WeatherOptions
from duoboost_sim.weather.series import Column
from duoboost_sim.weather.titles import titled_units
from duoboost_sim.weather.units import known_unit, measured_kind, unit_rank

_OPTIONS = {
    "ghi": "ghi_column",
    "wind_speed": "wind_column",
    "air_temperature": "temperature_column",
}
_USUAL_HEIGHTS = {"wind_speed": 10.0, "air_temperature": 2.0}
# Two sensors whose means differ by less than this (relative, absolute) tell the same story.
_AGREEMENT = (0.03, 0.05)


def read_column(table: Table, titles: str, index: int, quantity: str) -> Column:
    heading = table.names[index]
    stated = [table.unit(index), *titled_units(titles, heading)]
    unit = next(filter(None, (known_unit(quantity, heading, text) for text in stated)), "")
    return Column(heading, table.numbers(index), unit, (index,))


def _column(table: Table, titles: str, index: int, quantity: str, missing: float | None) -> Column:
    """Either component of the wind stands for the speed that the two make."""
    pairs = wind_components(table).items() if quantity == "wind_speed" else ()
    pair = next((pair for pair in pairs if index in pair), None)
    if pair is None:
        return read_column(table, titles, index, quantity)
    east, north = (read_column(table, titles, each, quantity) for each in pair)
    parts = np.array([east.values, north.values])
    parts[(np.abs(parts) >= 99) | (parts == missing)] = np.nan
    return Column(f"{east.heading} and {north.heading}", np.hypot(*parts), east.unit, pair)


def _agree(columns: list[Column]) -> bool:
    values = np.array([column.values for column in columns])
    shared = values[:, (np.abs(values) < 2000).all(axis=0)]
    if len({column.unit for column in columns}) > 1 or not shared.size:
        return False
    means = shared.mean(axis=1)
    return bool(np.allclose(means, means[0], *_AGREEMENT))


def _best(columns: list[Column], quantity: str) -> list[Column]:
    """Those nearest the usual height, and of them those in the most direct unit."""
    heights = np.array([stated_height(column.heading) or 0.0 for column in columns])
    if quantity in _USUAL_HEIGHTS and heights.all():
        away = np.abs(np.log(heights / _USUAL_HEIGHTS[quantity]))
        columns = [
            c for c, at in zip(columns, heights, strict=True) if at == heights[away.argmin()]
        ]
    rank = min(unit_rank(quantity, column.unit) for column in columns)
    return [column for column in columns if unit_rank(quantity, column.unit) == rank]


def _listed(columns: list[Column]) -> str:
    return ", ".join(f"'{column.heading}'" for column in columns)


def _choose(table: Table, columns: list[Column], quantity: str, notes: list[str]) -> Column | None:
    columns = [column for column in columns if not np.isnan(column.values).all()]
    if len(columns) < 2:
        return columns[0] if columns else None
    if quantity in ("dni", "dhi"):
        return columns[0] if _agree(columns) else None  # they can be derived from ghi
    option = "--" + _OPTIONS.get(quantity, "ghi_column").replace("_", "-")
    best = _best(columns, quantity)
    if len(best) > 1 and not _agree(best):
        raise UserError(
            f"{table.path} has columns {_listed(best)}, which differ. Choose with {option}."
        )
    chosen = min(best, key=lambda column: np.nansum(np.clip(column.values, 0, 2000)))
    others = _listed([column for column in columns if column is not chosen])
    notes.append(f"'{chosen.heading}' is used, not {others}; {option} chooses another.")
    return chosen


def find_columns(
    table: Table, titles: str, options: WeatherOptions, notes: list[str]
) -> dict[str, Column]:
    """The quantities that the table has; 'poa' only where it has no 'ghi'."""
    found: dict[str, Column | None] = {}
    for quantity in QUANTITIES:
        named = getattr(options, _OPTIONS.get(quantity, ""), None)
        if named is not None:
            indices = [] if named.lower() == "none" else [table.find(named)]
        elif quantity != "poa" or (found["ghi"] is None and options.ghi_column is None):
            indices = candidates(table, quantity)
        else:
            continue
        columns = [_column(table, titles, index, quantity, options.missing) for index in indices]
        found[quantity] = _choose(table, columns, quantity, notes)
    return {quantity: column for quantity, column in found.items() if column is not None}


def unused_columns(table: Table, titles: str, used: dict[str, Column]) -> list[str]:
    """The headings with a unit of irradiance or speed that gave nothing."""
    taken = {index for column in used.values() for index in column.indices}
    return [
        name
        for index, name in enumerate(table.names)
        if index not in taken
        and not re.match(r"ETRN? ", name)  # every TMY3 file has the sun above the atmosphere
        and measured_kind(name, " ".join([table.unit(index), *titled_units(titles, name)]))
    ]
