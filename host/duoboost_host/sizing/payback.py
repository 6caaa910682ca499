"""Fuel saved, CO₂ avoided and payback, by equations 1 to 21 of Kan and others."""

from typing import Any

import numpy as np

from duoboost_host.sizing.costs import power_costs, require_prices
from duoboost_host.sizing.dispatch import Columns
from duoboost_host.sizing.parts import Sizing

# Share of the carbon that burns, GJ in a tonne, and tonnes of carbon in a TJ.
FUELS = {"oil": (0.99, 41.15, 20.84), "coal": (0.98, 17.62, 25.58), "gas": (0.995, 34.78, 15.04)}
AMORTISATION = 0.05  # of the capital, yearly
REPAIRS = 0.18  # of the amortisation
OVERHEADS = 0.15  # of the other running costs, for a large plant
INFRASTRUCTURE = 0.15  # of the capital, yearly, for a large plant
LARGE_KW = 100


def co2_tonnes(fuel: str, tonnes: Any) -> Any:
    burnt, heat, carbon = FUELS[fuel]
    return tonnes * burnt * heat / 1000 * carbon * 44 / 12


def running_cost(capital: Any, salaries: float, large: Any) -> Any:
    upkeep = capital * AMORTISATION * (1 + REPAIRS)
    return np.where(large, (upkeep + salaries) * (1 + OVERHEADS), upkeep)


def payback(sizing: Sizing, designs: Columns) -> dict[str, np.ndarray]:
    """Of the sources and the battery. What a diesel gives saves no fuel, and its own is a cost."""
    require_prices(sizing, "payback")
    terms = sizing.payback
    worked = terms.working_days / 365
    capital, _ = power_costs(sizing, designs)
    large = designs["pv_kw"] + designs["wind_kw"] + designs["hydro_kw"] > LARGE_KW + 1e-6
    used, burnt = designs["energy_kwh"] * worked, designs["diesel_kwh"] * worked
    fuel = (used - burnt) * terms.fuel_use / 1000
    co2 = co2_tonnes(terms.fuel, fuel)
    running = running_cost(capital, terms.salaries, large)
    if burnt.any():
        running = running + burnt * sizing.diesel.fuel_use * sizing.diesel.fuel_price
    income = used * terms.tariff + fuel * 1000 * terms.fuel_price + co2 * terms.carbon_price
    benefit = income - running - INFRASTRUCTURE * capital * large
    return {
        "running_cost": running,
        "prime_cost": running / np.where(used > 0, used, np.nan),
        "fuel_saved_t": fuel,
        "co2_avoided_t": co2,
        "annual_benefit": benefit,
        "payback_years": capital / np.where(benefit > 0, benefit, np.nan),
        "profitability": benefit / np.where(capital > 0, capital, np.nan),
    }
