"""The village plant with a divert valve and a torn membrane, and with its gauge by voltage.

The days are two of measured weather, with and without a battery. In the week, the cells have 10%
less capacity than the firmware is told, and 25% more resistance than is typical.
"""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from bench.water import DAY, DTU, SITES
from duoboost_hil.running.simulation import simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target
from tools.outside_data import DATA

LIMIT, MOST_SALT, MOST_DIVERTED = 500, 0.01, 0.03
LEAST_CHARGE, LEAST_WATER = 0.15, 0.95
TORN_AT = 14 * 3600
KEPT = ("water", "water_diverted", "product_salinity", "battery_soc", "pump_running")
# The cells have aged, and are not the firmware's typical ones.
AGED = {"resistance": 1.25, "capacity": 1800}
GAUGES = {
    "lead-acid": AGED | {"gauge": "lead_acid", "cells_in_series": 24},
    "LiFePO₄": AGED | {"gauge": "lifepo4", "cells_in_series": 16},
}


def run(weather: dict[str, Any], **table: Any) -> dict[str, np.ndarray]:
    table |= {"preset": "village", "rate": "slow", "weather": weather}
    with open_target("python") as target:
        blocks = simulate(parse_scenario(table, "instruments", DATA / "weather"), target)
        kept = [np.array([block.columns[name] for name in KEPT]) for block in blocks]
    return dict(zip(KEPT, np.concatenate(kept, axis=1), strict=True))


def diverting(site: str, battery: float) -> tuple[int, float, float]:
    """Starts, the tank's share of the salt above the limit, and the drain's of the good water."""
    plant = {"instruments": {"conductivity_range": 2000, "divert_valve": 1}}
    plant["battery"] = {"capacity": battery}  # type: ignore[dict-item]
    tear = [[0, 0], [TORN_AT, 0], [TORN_AT, 0.3]]
    trace = run(SITES[site], plant=plant, inputs={"membrane_tear": tear})
    kept, drained = (np.diff(trace[name], prepend=0) for name in ("water", "water_diverted"))
    excess = np.maximum(trace["product_salinity"] - LIMIT, 0)
    good = excess == 0
    return (
        int((np.diff(trace["pump_running"]) > 0).sum()),
        float(kept @ excess / ((kept + drained) @ excess)),
        float(drained[good].sum() / (kept + drained)[good].sum()),
    )


def week(battery: dict[str, Any]) -> tuple[float, float]:
    """The water, and the least charge. The firmware is told the capacity of new cells."""
    plant = {"battery": battery, "instruments": {"battery_range": 64}}
    trace = run(DTU | {"span": 7 * DAY}, plant=plant, settings={"battery_capacity": 2000})
    return float(trace["water"][-1]), float(trace["battery_soc"].min())


def main() -> bool:
    if not (DATA / "weather" / DTU["file"]).exists():
        print(f"Not measured: there is no {DTU['file']}. Set DUOBOOST_DATA.")
        return False
    met = True
    print("A day in which the membrane tears at 14:00 (simulation)")
    with ProcessPoolExecutor() as pool:
        cases = [(site, battery) for site in list(SITES)[:2] for battery in (2000, 0)]
        days = pool.map(diverting, *zip(*cases, strict=True))
        weeks = pool.map(week, [AGED, *GAUGES.values()])
        for (site, battery), (starts, salt, lost) in zip(cases, days, strict=True):
            print(
                f"  {site}, {battery} Wh: {starts} starts; {salt:.2%} of the salt over the limit "
                f"reached the tank, and {lost:.2%} of the good water the drain",
                flush=True,
            )
            met &= salt < MOST_SALT and lost <= MOST_DIVERTED
        (most, _), *found = weeks
    print(f"A week with the gauge by voltage, against {most:.1f} m³ with a true one")
    for name, (water, least) in zip(GAUGES, found, strict=True):
        print(f"  {name}: {water / most:.1%} of the water; least charge {least:.3f}")
        met &= water >= LEAST_WATER * most and least >= LEAST_CHARGE
    return met
