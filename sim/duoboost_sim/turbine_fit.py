"""Fitting the turbine's model to a maker's power curve.

Three values are fitted: the rotor's best Cp, the friction that sets the cut-in, and the wind at
which it furls. The generator is the default one, scaled so that it still gives 15 to 40 V.
"""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from duoboost_io.errors import UserError
from duoboost_io.keys import Keys
from duoboost_sim import turbine
from duoboost_sim.compiled import as_record
from duoboost_sim.turbine import Turbine

Curve = tuple[tuple[float, float], ...]  # m/s and W
KEY = "power_curve"
MOST_POINTS = 500
MEAN_WIND = 6.0  # m/s: of the Rayleigh distribution by which the points are weighted
_BETZ = 16 / 27
_FITTED = ("power_coefficient", "friction", "furl_wind")


def weights(winds: np.ndarray, mean: float = MEAN_WIND) -> np.ndarray:
    """The share of the time for which each of these winds stands."""
    density = np.pi / 2 * winds / mean**2 * np.exp(-np.pi / 4 * (winds / mean) ** 2)
    return density * np.gradient(winds)


def power(part: Turbine, winds: np.ndarray) -> np.ndarray:
    """The most steady watts at each wind."""
    m, found = as_record(turbine.model(part, 0.0)), []
    for wind in winds.tolist():
        m.facing = max(part.furl_wind / max(wind, part.furl_wind), m.least_facing)
        found.append(turbine.available(m, wind))
    return np.array(found)


def scaled(part: Turbine, radius: float) -> Turbine:
    """A like machine of another size, with the same voltages and the same share of losses."""
    size = radius / part.radius
    return dataclasses.replace(
        part,
        radius=radius,
        inertia=part.inertia * size**5,
        friction=part.friction * size**3,
        emf_constant=part.emf_constant * size,
        resistance=part.resistance / size**2,
        commutation=part.commutation / size,
        dump_resistance=part.dump_resistance / size**2,
    )


@functools.lru_cache(maxsize=16)
def fitted(part: Turbine, curve: Curve, free: tuple[str, ...] = _FITTED) -> Turbine:
    from scipy.optimize import least_squares

    winds, watts = np.array(curve).T
    watts, scale = np.maximum(watts, 0), np.sqrt(weights(winds)) / watts.max()
    limits = {"power_coefficient": (0.05, _BETZ), "furl_wind": (5, 100)}
    limits["friction"] = (0, 100 * Turbine().friction * (part.radius / Turbine().radius) ** 3)

    def trial(values: np.ndarray) -> Turbine:
        return dataclasses.replace(part, **dict(zip(free, values.tolist(), strict=True)))

    def errors(values: np.ndarray) -> np.ndarray:
        return (power(trial(values), winds) - watts) * scale

    low, high = np.array([limits[name] for name in free]).T
    first = np.clip([getattr(part, name) for name in free], low + 1e-3, high - 1e-3)
    return trial(least_squares(errors, first, bounds=(low, high), x_scale="jac", diff_step=1e-3).x)


def read_curve(path: Path) -> list[list[float]]:
    """From a table with a column in m/s, and one in W or kW."""
    from duoboost_sim.tables import read_table

    table = read_table(path)
    units = [table.unit(index).lower() for index in range(len(table.names))]
    winds = [index for index, unit in enumerate(units) if unit == "m/s"]
    powers = [index for index, unit in enumerate(units) if unit in ("w", "kw")]
    if len(winds) != 1 or len(powers) != 1:
        raise UserError(f"{path} needs one column of each. Head them 'wind (m/s)' and 'power (W)'.")
    watts = table.numbers(powers[0], complete=True) * (1000 if units[powers[0]] == "kw" else 1)
    return np.column_stack([table.numbers(winds[0], complete=True), watts]).tolist()


def _points(keys: Keys) -> Curve:
    pairs = keys.each(KEY)
    if not 4 <= len(pairs) <= MOST_POINTS or any(len(pair.each(KEY)) != 2 for pair in pairs):
        cure = f"Give 4 to {MOST_POINTS} pairs of m/s and W, or in a plant file a table's path."
        raise keys.refusal(KEY, cure)
    both = (pair.each(KEY) for pair in pairs)
    curve = sorted((x.number(KEY, None, 0, 60), y.number(KEY, None, -1e3, 1e5)) for x, y in both)
    if len(dict(curve)) < len(curve) or sum(x * y > 0 for x, y in curve) < 3:
        raise keys.refusal(KEY, "Give each wind once, and three or more with some power.")
    return tuple(curve)


def with_curve(base: Turbine, given: Turbine, table: Mapping[str, Any], where: str) -> Turbine:
    """`given` is `base` under the other keys of `table`, and those keep their values."""
    keys = Keys(table, where, "turbine.")
    curve, radius = _points(keys), keys.number("radius")
    swept = 0.5 * given.air_density * np.pi * radius**2
    best = max(watts / (swept * wind**3) for wind, watts in curve if wind * watts > 0)
    if not 0.03 < best < _BETZ:
        raise keys.error(
            f"turbine.power_curve needs a Cp of {best:.2g} from a radius of {radius:g} m, which no "
            "rotor has. Give watts, and the radius, not the diameter."
        )
    own = {name: getattr(given, name) for name in table if name != KEY}
    part = dataclasses.replace(scaled(base, radius), **own)
    free = tuple(name for name in _FITTED if name not in own)
    return fitted(part, curve, free) if free else part
