"""Which column of a table holds which quantity."""

import re
import unicodedata

import numpy as np

from duoboost_sim.files.errors import UserError
from duoboost_sim.tables import Table
from duoboost_sim.weather.options import WeatherOptions
from duoboost_sim.weather.series import Column
from duoboost_sim.weather.units import known_unit

_NOT_A_MEAN = (
    r"\b(max|min|maximum|minimum|peak|gusts?|std|stdev|sd|dev|flags?|qc|quality|source|uncert\w*"
    r"|units?|status|clear ?sky|clrsky|clear|toa|illum\w*|uv\w*|par|net|reflected|long ?wave"
    r"|volts?|voltage|current|amps?|power|duty|available|charge|rpm|duration)\b"
)
_TILTED = r"\b(poa|gti|tilt\w*|plane|inclined)\b|^g i\b"
# For each quantity: patterns from the surest down, then what rules a heading out.
_PATTERNS = {
    "ghi": (
        (
            r"\bghi\b|\bglob(al)? ?hor|^g h\b|allsky sfc sw dwn|globalstrahlung",
            r"\bglobal\b|\bshort ?wave\b|\bsw ?(in|d|dn|down)\b|\bslr ?k?w\b|pyranometer",
            r"irradia|radia[tcz]|insolation|\bsolar( ?rad)?\b|\bs?rad\b|\birr\b"
            r"|strahlung|rayonnement",
        ),
        _TILTED + r"|\b(direct|diffuse|beam|normal|zenith|azimuth|angle|elevation|time|temp\w*)\b",
    ),
    "poa": ((_TILTED,), r"\b(direct|diffuse|beam|temp\w*|angle)\b"),
    "dni": ((r"\bdni\b|\bbni\b|direct normal|^gb n\b",), _TILTED),
    "dhi": ((r"\bdhi\b|\bdiffuse\b|^gd h\b|sfc sw diff",), _TILTED),
    "wind_speed": (
        (
            r"wind ?(speed|spd|vel)|\bwspd\b|^ws\b|windgeschw|\bw spd\b",
            r"\b(wind|vent|viento|vento|ff)\b",
        ),
        r"\b(dir\w*|richtung|chill|run|deg\w*|height)\b",
    ),
    "air_temperature": (
        (
            r"\b(air|amb\w*|outdoor|outside|out) ?temp|\btemp\w* (air|amb|out)|dry ?bulb"
            r"|^t 2 m( c)?$|^t ?(air|amb|a)\b|lufttemp|^air t ?c\b",
            r"\btemp(erat\w+)?\b",
        ),
        r"\b(dew\w*|wet|module|panel|cell|soil|ground|water|logger|batt\w*|indoor|inside|apparent)\b",
    ),
}
_OPTIONS = {
    "ghi": "ghi_column",
    "wind_speed": "wind_column",
    "air_temperature": "temperature_column",
}
# Two sensors whose means differ by less than this (relative, absolute) tell the same story.
_AGREEMENT = (0.03, 0.05)


def words(heading: str) -> str:
    """'WindSpeed_10m' as 'wind speed 10 m'."""
    text = unicodedata.normalize("NFKD", heading)
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", text)
    return re.sub(r"[\W_]+", " ", text.lower()).strip()


def stated_height(heading: str) -> float | None:
    """The 3 of 'Wind Speed @ 3m', but not of 'Wind 3 m/s'."""
    found = re.search(r"(\d+(?:\.\d+)?) ?m(?![a-z/]| s|_s)", heading.lower())
    return float(found[1]) if found and 0.5 <= float(found[1]) <= 300 else None


def _candidates(table: Table, quantity: str) -> list[int]:
    patterns, excluded = _PATTERNS[quantity]
    spelled = {
        index: words(name)
        for index, name in enumerate(table.names)
        if not re.search(f"{_NOT_A_MEAN}|{excluded}", re.sub(r"\d+ min\b", "", words(name)))
    }
    for pattern in patterns:
        if found := [index for index, name in spelled.items() if re.search(pattern, name)]:
            return found
    return []


def _column(table: Table, index: int, quantity: str) -> Column:
    heading, unit = table.names[index], table.unit(index)
    return Column(heading, table.numbers(index), known_unit(quantity, heading, unit))


def _agree(columns: list[Column]) -> bool:
    values = np.array([column.values for column in columns])
    shared = values[:, (np.abs(values) < 2000).all(axis=0)]
    if len({column.unit for column in columns}) > 1 or not shared.size:
        return False
    means = shared.mean(axis=1)
    return bool(np.allclose(means, means[0], *_AGREEMENT))


def _choose(table: Table, quantity: str, notes: list[str]) -> Column | None:
    columns = [_column(table, index, quantity) for index in _candidates(table, quantity)]
    columns = [column for column in columns if not np.isnan(column.values).all()]
    if len(columns) < 2:
        return columns[0] if columns else None
    if quantity in ("dni", "dhi"):
        return columns[0] if _agree(columns) else None  # they can be derived from ghi
    option = "--" + _OPTIONS.get(quantity, "ghi_column").replace("_", "-")
    headings = ", ".join(f"'{column.heading}'" for column in columns)
    heights = [stated_height(column.heading) or 0.0 for column in columns]
    if quantity == "wind_speed" and all(heights) and len(set(heights)) == len(heights):
        chosen = columns[int(np.argmin(np.abs(np.log(np.array(heights) / 10))))]
    elif _agree(columns):
        chosen = min(columns, key=lambda column: np.nansum(np.clip(column.values, 0, 2000)))
    else:
        raise UserError(f"{table.path} has columns {headings}, which differ. Choose with {option}.")
    notes.append(f"Of {headings}, '{chosen.heading}' is used; {option} chooses another.")
    return chosen


def find_columns(table: Table, options: WeatherOptions, notes: list[str]) -> dict[str, Column]:
    """The quantities that the table has; 'poa' only where it has no 'ghi'."""
    found: dict[str, Column | None] = {}
    for quantity in _PATTERNS:
        named = getattr(options, _OPTIONS.get(quantity, ""), None)
        if named is not None:
            wanted = named.lower() != "none"
            found[quantity] = _column(table, table.find(named), quantity) if wanted else None
        elif quantity != "poa" or (found["ghi"] is None and options.ghi_column is None):
            found[quantity] = _choose(table, quantity, notes)
    return {quantity: column for quantity, column in found.items() if column is not None}
