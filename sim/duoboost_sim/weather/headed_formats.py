"""Formats with a row of headings: TMY3, NSRDB, PVGIS, NASA POWER and any logger's table.

People open and save these in spreadsheets, after which pvlib's readers refuse them. So they share
the tolerant table reader, and differ only in what their titles say.
"""

import dataclasses
import re

from duoboost_sim.files.errors import UserError
from duoboost_sim.tables import Table
from duoboost_sim.tables.numerals import parse_number
from duoboost_sim.weather.headings import find_columns, stated_height, words
from duoboost_sim.weather.options import WeatherOptions
from duoboost_sim.weather.series import Column, Recording
from duoboost_sim.weather.time_columns import find_stamps, stated_zone
from duoboost_sim.weather.units import known_unit

_NUMBER = r"([-+−]?\d+(?:[.,]\d+)?(?:e0)?)"


def title_number(text: str) -> float | None:
    """A number from a title row, where none has a thousands separator."""
    value = parse_number(text.replace(",", "."))
    return value if value == value else None


def _title_text(table: Table) -> str:
    return "\n".join(" ".join(row).strip() for row in table.preamble).lower()


def _titled(table: Table, label: str) -> float | None:
    """The number after a label, as in 'Latitude (decimal degrees): 45.0' or 'Lon 80.2 W'."""
    pattern = rf"\b(?:{label})\b(?: ?\([^)]*\))?[\s:=]*{_NUMBER}(?: ?°? ?([nsew])\b)?"
    found = re.search(pattern, _title_text(table))
    value = title_number(found[1]) if found else None
    return -abs(value) if found and value and found[2] in ("s", "w") else value


def _labelled(table: Table) -> dict[str, float | None]:
    """A title row of labels over a row of values, as NSRDB, SAM and Open-Meteo write them."""
    for labels, values in zip(table.preamble, table.preamble[1:], strict=False):
        if {"latitude", "longitude"} <= set(map(words, labels)):
            return {words(a): title_number(b) for a, b in zip(labels, values, strict=False)}
    return {}


def _tmy3(table: Table, found: Recording) -> None:
    found.format, found.stamp = "TMY3", "end"
    for row in table.preamble:
        numbers = [title_number(cell) for cell in row if cell][-4:]
        if len(numbers) == 4 and None not in numbers:
            found.utc_offset, found.latitude, found.longitude, _ = numbers


def _nsrdb(table: Table, found: Recording) -> None:
    # Each row is the weather at that instant. Its wind comes from a reanalysis, at 2 m.
    found.format, found.stamp, found.wind_height = "NSRDB", "middle", 2.0


def _pvgis(table: Table, found: Recording) -> None:
    found.format, found.stamp, found.utc_offset = "PVGIS", "middle", 0.0
    found.sun_delay = 3600 * (_titled(table, "irradiance time offset") or 0.0)
    if {"Gb(i)", "Gd(i)", "Gr(i)"} <= set(table.names):
        total = table.numbers("Gb(i)") + table.numbers("Gd(i)") + table.numbers("Gr(i)")
        found.columns["poa"] = Column("Gb(i) + Gd(i) + Gr(i)", total, "W/m2")


def _nasa_power(table: Table, found: Recording) -> None:
    found.format, found.stamp = "NASA POWER", "start"
    titles = _title_text(table)
    if re.search(r"\bin utc\b", titles):
        found.utc_offset = 0.0
    elif re.search(r"\bin lst\b", titles) and found.longitude is not None:
        found.utc_offset = float(round(found.longitude / 15))
    for quantity, column in found.columns.items():
        described = rf"^{re.escape(column.heading.lower())}\s.*\((.*)\)"
        if not column.unit and (unit := re.search(described, titles, re.MULTILINE)):
            stated = known_unit(quantity, column.heading, unit[1])
            found.columns[quantity] = dataclasses.replace(column, unit=stated)


def read_headed(table: Table, options: WeatherOptions) -> Recording:
    if not table.has_headings and options.time_column is None:
        raise UserError(
            f"{table.path} has no headings. Add a row such as 'time,ghi,wind_speed', or give "
            "--time-column, --ghi-column and --wind-column as column numbers."
        )
    names = set(map(words, table.names))
    is_tmy3 = {"date mm dd yyyy", "time hh mm"} <= names
    stamps, headings = find_stamps(table, options)
    notes: list[str] = []
    found = Recording("table", stamps, find_columns(table, options, notes), notes=notes)
    labelled = _labelled(table)
    found.latitude = labelled.get("latitude", _titled(table, "latitude|lat"))
    found.longitude = labelled.get("longitude", _titled(table, "longitude|long?"))
    found.utc_offset = labelled.get("time zone", stated_zone(headings))
    if (seconds := labelled.get("utc offset seconds")) is not None:
        found.utc_offset = seconds / 3600
    found.stamp = next((part for part in ("start", "end") if part in words(headings).split()), None)
    if is_tmy3:
        _tmy3(table, found)
    elif "location id" in labelled:
        _nsrdb(table, found)
    elif names & {"g h", "g i", "gb i"} and "t 2 m" in names:
        _pvgis(table, found)
    elif "nasa/power" in _title_text(table) or {"year", "mo", "dy"} <= names:
        _nasa_power(table, found)
    if "poa" in found.columns:
        found.columns["ghi"], found.on_panel = found.columns.pop("poa"), True
    if "wind_speed" in found.columns:
        found.wind_height = stated_height(found.columns["wind_speed"].heading) or found.wind_height
    if is_tmy3:
        found.wind_height = 10.0
    return found
