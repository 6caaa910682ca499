"""Capital and yearly cost, by capital recovery (R. Nagaraj's thesis, equations 2.10 to 2.13)."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from duoboost_host.sizing import loads
from duoboost_host.sizing.parts import Priced, Sizing
from duoboost_host.sizing.study import Study
from duoboost_sim.files.errors import UserError

Columns = Mapping[str, np.ndarray]

# Each part of the power system, with the columns of its size and its output.
POWER_PARTS = {
    "pv": ("pv_kw", "pv_kwh"),
    "wind": ("wind_kw", "wind_kwh"),
    "hydro": ("hydro_kw", "hydro_kwh"),
    "diesel": ("diesel_kw", "diesel_kwh"),
    "battery": ("battery_kwh", "discharged_kwh"),
}
SENSITIVITY = 0.3


def capital_recovery(interest: float, years: float) -> float:
    """The share of a loan that is repaid each year."""
    return interest / -math.expm1(-years * math.log1p(interest)) if interest else 1 / years


def require_prices(sizing: Sizing, name: str) -> None:
    """Refuse a part whose prices were left behind by a change of currency."""
    part = getattr(sizing, name)
    for field in dataclasses.fields(part):
        if field.metadata.get("money") and math.isnan(getattr(part, field.name)):
            raise UserError(
                f"sizing.{name}.{field.name} is not known in {sizing.currency}. Give it, or give "
                "--exchange-rate (sizing.exchange_rate) to convert the system's prices."
            )


def _costs(
    sizing: Sizing, name: str, size: np.ndarray, output: Any, premium: Any = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """One part's capital, and its cost for a year."""
    if not size.any():
        return size, size
    require_prices(sizing, name)
    part: Priced = getattr(sizing, name)
    capital = part.price * size * premium
    waived = sizing.upkeep_on == "wind" and name in POWER_PARTS and name != "wind"
    share = capital_recovery(sizing.interest, part.life) + (0 if waived else part.upkeep)
    fuel = sizing.diesel.fuel_use * sizing.diesel.fuel_price if name == "diesel" else 0
    return capital, capital * share + part.upkeep_per_size * size + (
        part.upkeep_per_output + fuel
    ) * output


def _per(cost: np.ndarray, amount: np.ndarray) -> np.ndarray:
    return cost / np.where(amount > 0, amount, np.nan)


def power_costs(sizing: Sizing, designs: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Capital and yearly cost of the sources and the battery."""
    parts = [
        _costs(sizing, name, designs[size], designs[output])
        for name, (size, output) in POWER_PARTS.items()
    ]
    capital, yearly = np.sum(parts, axis=0)
    return capital, yearly


def price(study: Study, designs: Columns) -> dict[str, np.ndarray]:
    """The cost of energy leaves out the RO plant and the tank. The cost of water has everything."""
    sizing, water = study.sizing, designs["water_m3"]
    capital, yearly = power_costs(sizing, designs)
    cost_of_energy = _per(yearly, designs["energy_kwh"])
    if study.makes_water:
        capacity = sizing.load.capacity or 24 * loads.water_table(sizing.load, study.plant.ro)[-1]
        premium = 1 + sizing.load.modular_premium * (designs["strategy"] == "modular")
        plant = _costs(sizing, "load", np.full(len(water), capacity), water, premium)
        tank = _costs(sizing, "tank", np.nan_to_num(designs["tank_m3"]), water)
        capital, yearly = capital + plant[0] + tank[0], yearly + plant[1] + tank[1]
    return {
        "cost_of_energy": cost_of_energy,
        "cost_of_water": _per(yearly, water),
        "capital": capital,
        "annual_cost": yearly,
        "fuel_litres": designs["diesel_kwh"] * sizing.diesel.fuel_use,
    }


def varied_prices(study: Study, factor: float) -> Iterator[tuple[str, Study]]:
    """The study with one price at a time multiplied by `factor`, each with its key."""
    sizing = study.sizing

    def changed(**changes: Any) -> Study:
        return dataclasses.replace(study, sizing=dataclasses.replace(sizing, **changes))

    yield "interest", changed(interest=sizing.interest * factor)
    keys = [(name, "price") for name in (*POWER_PARTS, "load", "tank")]
    keys += [("diesel", "fuel_price"), ("load", "upkeep_per_output")]
    keys += [("payback", key) for key in ("tariff", "fuel_price", "carbon_price")]
    for name, key in keys:
        part = getattr(sizing, name)
        dearer = dataclasses.replace(part, **{key: getattr(part, key) * factor})
        yield f"{name}.{key}", changed(**{name: dearer})
