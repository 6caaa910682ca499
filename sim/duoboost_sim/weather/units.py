"""From a file's units and missing-value codes to W/m², m/s, °C and NaN."""

import re
import unicodedata

import numpy as np

from duoboost_sim.files.errors import UserError
from duoboost_sim.weather.options import WeatherOptions
from duoboost_sim.weather.series import Column

_AREA = r"(perm2|m2|sqm)"
# Each unit's spellings, with everything but letters and digits taken out.
_SPELLINGS = {
    "irradiance": {
        "kWh/m2": rf"kwhr?{_AREA}?(day|d)?",
        "Wh/m2": rf"whr?{_AREA}?(day|d)?",
        "kW/m2": rf"kw{_AREA}?",
        "W/m2": rf"w(atts?)?{_AREA}?|wm",
        "MJ/m2": rf"mj({_AREA}(day|d|hr|h)?|hr)?",
        "kJ/m2": rf"kj{_AREA}",
        "J/cm2": r"jcm2",
        "J/m2": rf"j{_AREA}",
    },
    "wind": {
        "km/h": r"km(per)?hr?1?|kph",
        "mph": r"mph|mih|milesperhour",
        "knots": r"kn|kts?|knots?",
        "m/s": r"m(et(er|re)s?)?(per)?s(ec(ond)?)?1?|mps",
    },
    "temperature": {
        "F": r"(deg(rees?)?|o)?f(ahrenheit)?",
        "K": r"(deg(rees?)?)?k(elvin)?",
        "C": r"(deg(rees?)?|o)?c(elsius)?",
    },
}
_JOULES = {"Wh/m2": 3600, "kWh/m2": 3.6e6, "J/m2": 1, "kJ/m2": 1e3, "MJ/m2": 1e6, "J/cm2": 1e4}
_FACTORS = {"kW/m2": 1000, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_PLAUSIBLE = {"irradiance": (-60, 2000), "wind": (0, 75), "temperature": (-90, 60)}
_BASE = {"irradiance": "W/m2", "wind": "m/s", "temperature": "C"}
_CODES = {
    "irradiance": (9999, 9999.9, 99999, 7999, 6999),
    "wind": (99, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 99999, 7999, 6999),
    "temperature": (99.9, 999, 999.9, 9999, 9999.9, 99999, 7999, 6999),
}


def _kind(quantity: str) -> str:
    return {"wind_speed": "wind", "air_temperature": "temperature"}.get(quantity, "irradiance")


def known_unit(quantity: str, heading: str, stated: str) -> str:
    """The unit that is stated, or that the heading ends in. One not known is returned as it is."""
    text = unicodedata.normalize("NFKD", f"{heading} {stated}".replace("Â", "")).lower()
    parts = re.findall(r"[a-z0-9]+", text)
    for length in (5, 4, 3, 2, 1):
        for unit, spelling in _SPELLINGS[_kind(quantity)].items():
            if len(parts) > length and re.fullmatch(spelling, "".join(parts[-length:])):
                return unit
    # Brackets also hold remarks, as in 'G(h)' and 'GHI (roof)'.
    return (
        stated if re.search(r"/|^(lux|lx|klux|ly|bft|beaufort|mv)$|^0\.1", stated.lower()) else ""
    )


def _evident_unit(kind: str, values: np.ndarray, step: float) -> str | None:
    """The usual unit, unless the values make it doubtful."""
    if kind == "wind":
        return "m/s" if values.mean() < 14 else None
    if kind == "temperature":
        return "K" if np.median(values) > 200 else "C" if np.percentile(values, 90) < 50 else None
    whole_days = len(values) * step >= 86_400 and values.max() > 0
    return None if step >= 86_400 or (whole_days and values.max() < 12) else "W/m2"


def to_standard(
    quantity: str, column: Column, step: float, options: WeatherOptions, name: str
) -> np.ndarray:
    """Missing-value codes and impossible readings become NaN; a sensor's night offset, zero."""
    kind = _kind(quantity)
    coded = (column.values <= -99) | np.isin(column.values, _CODES[kind])
    values = np.where(coded | (column.values == options.missing), np.nan, column.values)
    read = ~np.isnan(values)
    if not read.any():
        return values
    unit = (
        getattr(options, f"{kind}_unit") or column.unit or _evident_unit(kind, values[read], step)
    )
    cure = f"Give --{kind}-unit ({', '.join(_SPELLINGS[kind])})."
    if unit not in _SPELLINGS[kind]:
        raise UserError(
            f"{name}: the unit of '{column.heading}' is unclear"
            f" ({unit or f'its values reach {values[read].max():g}'}). {cure}"
        )
    if unit in _JOULES:
        values = values * (_JOULES[unit] / step)
    elif unit in ("F", "K"):
        values = (values - 32) / 1.8 if unit == "F" else values - 273.15
    else:
        values = values * _FACTORS.get(unit, 1)
    low, high = _PLAUSIBLE[kind]
    impossible = (values < low) | (values > high)
    if impossible.sum() > max(3, 0.05 * read.sum()):
        raise UserError(
            f"{name}: '{column.heading}' holds {column.values[impossible][0]:g}, which as "
            f"{unit} is outside {low} to {high} {_BASE[kind]}. {cure} "
            "If it stands for no reading, give --missing."
        )
    values[impossible] = np.nan
    return np.maximum(values, 0) if kind == "irradiance" else values
