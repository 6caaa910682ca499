"""A chosen design as a plant file, firmware settings and a scenario that `hil run` accepts."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.client.settings_file import write_settings
from duoboost_hil.scenario.commissioning import plant_settings
from duoboost_host.sizing import converter
from duoboost_host.sizing.dispatch import make_rules, min_load
from duoboost_host.sizing.sweep import Sweep
from duoboost_io.errors import UserError
from duoboost_io.whole_file import write_whole
from duoboost_sim import ro
from duoboost_sim.spec import PlantSpec, parse_plant
from duoboost_sim.weather import WeatherOptions
from duoboost_sim.weather.exposure import OPEN_COUNTRY_SHEAR, orientation
from duoboost_sim.weather.reader import locate

FILES = ("plant.toml", "settings.toml", "scenario.toml")


def _source(channel: str, kind: str, kilowatts: float, watts_each: float) -> dict[str, Any]:
    return {
        f"{channel}_stages": max(round(kilowatts * 1000 / watts_each), 1),
        f"{channel}_source": kind if kilowatts else "nothing",
    }


def plant_table(sweep: Sweep, design: dict[str, Any]) -> dict[str, Any]:
    """The user's own plant, with this design's stages, battery and tank."""
    study = sweep.study
    if not study.makes_water or design["hydro_kw"] or design["diesel_kw"]:
        raise UserError("the converter runs an RO plant from PV and wind alone.")
    plant, rules = study.plant, make_rules(study, sweep.supply.hours)
    watt_hours = design["battery_kwh"] * 1000
    changes = {
        "bus": _source("pv", "panel", design["pv_kw"], converter.panel_rating(plant.panel))
        | _source("wind", "turbine", design["wind_kw"], converter.turbine_rating(plant.turbine)),
        "battery": {"capacity": watt_hours, "power": max(watt_hours * rules.c_rate, 1.0)},
        "ro": {"rated_power": round(design["ro_kw"] * 1000, 6)},
    }
    if study.water_demand:
        tank = float(np.nan_to_num(np.ceil(design["tank_m3"] * 10) / 10))
        changes["ro"] |= {"demand": study.water_demand, "tank": tank}
    own = study.plant_tables
    return {"version": 1, **own} | {
        name: own.get(name, {}) | part for name, part in changes.items()
    }


def firmware_settings(sweep: Sweep, design: dict[str, Any], plant: PlantSpec) -> dict[str, Any]:
    rules, least = make_rules(sweep.study, sweep.supply.hours), min_load(sweep.study)
    reserve = whole_set({})["battery_reserve"] / 1000
    floor = rules.empty if rules.whole_steps else rules.empty - reserve
    pump = ro.curve(plant.ro)
    settings = plant_settings(plant) | {
        "ro_strategy": design["strategy"],
        "ro_min_load": round(least, 3),
        "ro_min_speed": round(
            float(np.clip(np.interp(least, pump.power, pump.speed), 0.2, 0.95)), 3
        ),
        "battery_floor": round(floor, 3),
        "battery_resume": round(max(rules.resume, floor + 2 * reserve), 3),
        "battery_ceiling": round(rules.full, 3),
    }
    whole_set(settings)
    return settings


def _typical_day(sweep: Sweep, rank: int) -> tuple[str, float]:
    """The start and span of the whole day that makes the median amount of water."""
    days = sweep.history(rank)["water_m3"].resample("D").agg(["sum", "count"])
    whole = days.loc[days["count"] == days["count"].max()].sort_values("sum")
    day = whole.index.to_numpy("datetime64[D]")[len(whole) // 2]
    steps = sweep.supply.times.to_numpy("datetime64[s]")
    steps = steps[steps.astype("datetime64[D]") == day]
    seconds = round(sweep.supply.hours * 3600)
    start = steps[0] - np.timedelta64(seconds // 2 + sweep.supply.hours_ahead * 3600, "s")
    return str(start).replace("T", " "), float(len(steps) * seconds)


def scenario_table(sweep: Sweep, rank: int, file: Path, options: WeatherOptions) -> dict[str, Any]:
    sizing, weather = sweep.study.sizing, sweep.weather
    start, span = _typical_day(sweep, rank)
    tilt, azimuth = orientation(weather, sizing.pv.tilt, sizing.pv.azimuth)
    # Scenarios assume open country, so other ground becomes the height that gives the same wind.
    rise = (sizing.wind.hub_height / weather.wind_height) ** (
        sizing.wind.shear / OPEN_COUNTRY_SHEAR
    )
    given = {key: value for key, value in dataclasses.asdict(options).items() if value is not None}
    inputs, feed = {"battery_soc": sizing.battery.start}, sizing.load.feed_temperature
    if feed != (ro.RATED_CELSIUS,):
        inputs["feed_temperature"] = feed[(int(start[5:7]) - 1) % len(feed)]
    return {
        "version": 1,
        "description": f"The sized plant on a day of median water, from {start[:10]}.",
        "plant_file": FILES[0],
        "settings_file": FILES[1],
        "rate": "slow",
        "trace_interval": 30,
        "inputs": inputs,
        "weather": {
            "file": str(file.resolve()) if locate(file) == file else file.name,
            "start": start,
            "span": span,
            "tilt": tilt,
            "azimuth": azimuth,
            "hub_height": round(float(np.clip(weather.wind_height * rise, 1, 300)), 2),
            **given,
        },
        "check": [
            {"signal": "bus_voltage", "at_most": 1.05 * sweep.study.plant.bus.voltage},
            {"signal": "fault", "always": "none"},
        ],
    }


def export_design(
    sweep: Sweep, rank: int, folder: Path, file: Path, options: WeatherOptions
) -> None:
    """Raises UserError, having written nothing, for a design that this converter cannot run."""
    design = sweep.design(rank)
    plant = plant_table(sweep, design)
    settings = firmware_settings(sweep, design, parse_plant(plant, "the design"))
    scenario = scenario_table(sweep, rank, file, options)
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / FILES[0], tomli_w.dumps(plant))
    write_settings(folder / FILES[1], settings)
    write_whole(folder / FILES[2], tomli_w.dumps(scenario))
