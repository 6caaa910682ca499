"""Sizing's PV energy beside NREL's PVWatts, and its water beside the firmware's in HIL."""

import dataclasses
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pvlib import pvsystem

from duoboost_hil.running.runner import run_scenario
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target
from duoboost_host.sizing import load_study, size
from duoboost_host.sizing.export import export_design, scenario_table
from duoboost_host.sizing.outcome import described
from duoboost_host.sizing.supply import make_supply
from duoboost_sim.panel import Panel
from duoboost_sim.spec import PlantSpec
from duoboost_sim.weather import Weather, WeatherOptions, read_weather
from duoboost_sim.weather.exposure import orientation
from duoboost_sim.weather.reader import locate
from tools.outside_data import DATA

YEARS = ("pvlib:723170TYA.CSV", "pvlib:703165TY.csv", "pvlib:12839.tm2")
MATCHED_MODULE = "Mitsubishi_Electric_PV_UJ224G6"
LYNGBY = WeatherOptions(latitude=55.79, longitude=12.52)


def matched_panel(plant: PlantSpec, weather: Weather) -> PlantSpec:
    """A module that loses what PVWatts's does to heat: 0.37% a kelvin, on a rack in the wind."""
    module: Any = pvsystem.retrieve_sam("CECMod")[MATCHED_MODULE].to_dict()
    breeze = np.average(weather.frame["wind_speed"], weights=weather.frame["ghi"])
    panel = Panel(
        *(float(module[key]) for key in ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref")),
        current_drift=float(module["alpha_sc"]),
        adjust=float(module["Adjust"]),
        noct=20 + 25 * 9.5 / (5.7 + 3.8 * 0.51 * float(breeze)),
    )
    return dataclasses.replace(plant, panel=panel)


def pvwatts(file: Path | str) -> dict[str, float]:
    """kWh a year of DC from 1 kW, with no losses but temperature and reflection."""
    from PySAM import Pvwattsv8

    weather = read_weather(file)
    model: Any = Pvwattsv8.default("PVWattsNone")
    model.SolarResource.solar_resource_file = str(locate(file))
    model.SolarResource.use_wf_albedo, model.SolarResource.albedo = 0, [0.2] * 12
    tilt, azimuth = orientation(weather, None, None)
    design = {"system_capacity": 1, "array_type": 0, "module_type": 0, "losses": 0, "gcr": 0.01}
    model.SystemDesign.assign(design | {"tilt": tilt, "azimuth": azimuth})
    model.execute()
    energies = {"PVWatts": float(np.sum(model.Outputs.dc)) / 1000 * weather.step / 3600}
    default = load_study()
    studies = {
        "linear": load_study(changes=[{"pv": {"model": "linear"}}]),
        "diode": dataclasses.replace(default, plant=matched_panel(default.plant, weather)),
        "default panel": default,
    }
    return energies | {k: make_supply(study, weather).pv_made for k, study in studies.items()}


def water(
    file: Path, options: WeatherOptions, days: float, design: dict[str, Any]
) -> tuple[float, float]:
    """m³ from the start of the weather: by sizing, and by the exported design in HIL."""
    weather = read_weather(file, options)
    weather = dataclasses.replace(
        weather, frame=weather.frame.iloc[: round(days * 86_400 / weather.step)]
    )
    sweep = size(load_study(changes=[design]), weather)
    table = scenario_table(sweep, 1, file, options)
    del table["weather"]["start"]
    table["weather"]["span"] = len(weather.frame) * weather.step
    with tempfile.TemporaryDirectory() as folder, open_target("python") as target:
        export_design(sweep, 1, Path(folder), file, options)
        result = run_scenario(parse_scenario(table, "sized", Path(folder)), target)
    return sweep.design()["water_m3"] * sweep.supply.years, result.figures["water"]


def main() -> bool:
    met = True
    print("Yearly DC energy of 1 kW of PV, with PVWatts's losses off (within 3%)")
    for file in YEARS:
        energies = pvwatts(file)
        reference = energies.pop("PVWatts")
        errors = {name: energy / reference - 1 for name, energy in energies.items()}
        listed = ", ".join(f"{name} {error:+.1%}" for name, error in errors.items())
        print(f"  {file:22} PVWatts {reference:6.0f} kWh; {listed}")
        met &= max(abs(errors["linear"]), abs(errors["diode"])) <= 0.03
    if not (file := DATA / "weather/dtu_1min_2024_04.csv").exists():
        print(f"Water against HIL is not measured: {file} is absent. Set DUOBOOST_DATA.")
        return False
    best = size(load_study(), read_weather(file, LYNGBY)).design()
    sizes = {"pv": best["pv_kw"], "wind": best["wind_kw"], "battery": best["battery_kwh"]}
    print(f"The default design for a month of one-minute weather: {described(best)}")
    sized, run = water(file, LYNGBY, 7, {name: {"sizes": each} for name, each in sizes.items()})
    print(f"Water in its first week: sizing {sized:.2f} m³, HIL {run:.2f} m³")
    print(f"  {sized / run - 1:+.1%} (within 2%)")
    return met and abs(sized / run - 1) <= 0.02
