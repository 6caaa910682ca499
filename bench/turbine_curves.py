"""The turbine's model against four field-tested power curves, from NREL's turbine-models archive.

"Generic" is the default turbine scaled to each rotor, and "fitted" has `power_curve`. The errors
are of a year's energy in Rayleigh winds, and the power's RMS over the peak, weighted for 6 m/s.
Standby draw counts as no power. A fit is judged on the points that it was fitted to.
"""

import numpy as np

from bench._tracking import heading, row
from duoboost_sim import turbine_fit
from duoboost_sim.spec import parse_plant
from duoboost_sim.turbine import Turbine
from tools.outside_data import DATA

DIAMETERS = {
    "SWIFT_1kW_2.1": 2.1,
    "PikaT701_1.5kW_3": 3.0,
    "Skystream3.7_2.1kW_3.7": 3.7,
    "Kestrele400nb_2.5kW_4": 4.0,
}
MEANS, TOLERANCE = (4, 5, 7), 0.05


def errors(part: Turbine, points: list[list[float]]) -> list[float]:
    winds, watts = np.array(points).T
    watts, found = np.maximum(watts, 0), turbine_fit.power(part, winds)
    years = (turbine_fit.weights(winds, mean) for mean in MEANS)
    squares = np.average((found - watts) ** 2, weights=turbine_fit.weights(winds))
    return [*(found @ x / (watts @ x) - 1 for x in years), np.sqrt(squares) / watts.max()]


def main() -> bool:
    if not (DATA / "wind").is_dir():
        print("Not measured: DUOBOOST_DATA names no folder that holds wind/.")
        return False
    heading("Error at a mean wind of", *(f"{mean} m/s" for mean in MEANS), "RMS")
    verdicts = []
    for name, diameter in DIAMETERS.items():
        points, label = turbine_fit.read_curve(DATA / "wind" / f"{name}.csv"), name.split("_")[0]
        row(f"{label}, generic", *errors(turbine_fit.scaled(Turbine(), diameter / 2), points))
        plant = parse_plant({"turbine": {"radius": diameter / 2, "power_curve": points}}, name)
        found = errors(plant.turbine, points)
        verdicts.append(row(f"{label}, fitted", *found, met=max(map(abs, found)) < TOLERANCE))
    return all(verdicts)
