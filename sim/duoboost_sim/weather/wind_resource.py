"""SAM's wind resource file (.srw): rows of names, units and heights, then a year with no times."""

import numpy as np

from duoboost_sim.tables.dates import DAY
from duoboost_sim.tables.grid import CUT, Grid, cells
from duoboost_sim.weather.titles import title_number

_NAMES = {
    "temp": "Temperature",
    "pres": "Pressure",
    "dire": "Direction",
    "dir": "Direction",
    "spee": "Wind speed",
    "velo": "Wind speed",
}
_HOURS = 8760


def _heading_row(head: list[list[str]]) -> int | None:
    for index, (row, units, heights) in enumerate(zip(head, head[1:], head[2:], strict=False)):
        names = {_NAMES.get(cell.lower()[:4]) for cell in row if cell}
        known = None not in names and "Wind speed" in names and "m/s" in map(str.lower, units)
        if known and all(title_number(cell) is not None for cell in heights if cell):
            return index
    return None


def as_dated_grid(grid: Grid) -> Grid | None:
    """The file as an ordinary table, or None if it is of another kind."""
    head = [cells(row) for row in grid.rows[:12]]
    if (top := _heading_row(head)) is None:
        return None
    names = [
        f"{_NAMES[name.lower()[:4]]} at {height} m ({unit})" if name else ""
        for name, unit, height in zip(*head[top : top + 3], strict=False)
    ]
    # Its first line is: number, city, state, country, year, latitude, longitude, and more.
    first = next((row for row in reversed(head[:top]) if any(row[6:])), [])
    site = [
        title_number(cell) for cell in first[head[top].index(next(filter(None, head[top]))) :][5:7]
    ]
    title = (
        f"Latitude {site[0]} Longitude {site[1]}" if len(site) == 2 and None not in site else "SRW"
    )
    rows = grid.rows[top + 3 :]
    step = 3600 // max(round(len(rows) / _HOURS), 1) if len(rows) % _HOURS == 0 else 3600
    year = "2020" if len(rows) * step == 366 * DAY else "2021"
    times = np.datetime64(year, "s") + step * np.arange(len(rows))
    dated = [f"{time}{CUT}{row}" for time, row in zip(times, rows, strict=True)]
    return Grid([title, CUT.join(["Start time", *names]), *dated], [1, *grid.lines[top + 2 :]])
