"""Running a study's designs through the engine, and naming what comes out."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from duoboost.control.ro.load_rule import STRATEGIES, load_range
from duoboost.settings import defaults
from duoboost_host.sizing import loads
from duoboost_host.sizing.diversion import diversion
from duoboost_host.sizing.engine import DESIGN, TOTALS, Rules, run_designs
from duoboost_host.sizing.study import Study
from duoboost_host.sizing.supply import YEAR_HOURS, Supply
from duoboost_io.errors import UserError

Columns = Mapping[str, np.ndarray]

MODES = ("full", "part", "assisted", "backup", "diesel")

_WHOLE = 1_000_000  # load_range works in whole numbers
_STEPS_AT_ONCE = 20_000_000  # a fraction of a second, since compiled code ignores Ctrl-C


def as_columns(designs: pd.DataFrame) -> dict[str, np.ndarray]:
    return {str(name): designs[name].to_numpy() for name in designs}


@functools.cache
def _setting(name: str) -> float:
    return defaults()[name] / 1000


def make_rules(study: Study, hours: float) -> Rules:
    storage, battery = study.sizing.battery, study.plant.battery
    floor = _setting("battery_floor") if storage.floor is None else storage.floor
    # The firmware stops a running pump with a reserve in hand. The papers' hourly rules do not.
    empty = floor + (0.0 if study.sizing.whole_steps else _setting("battery_reserve"))
    hysteresis = _setting("battery_resume") - _setting("battery_floor")
    full = _setting("battery_ceiling") if storage.ceiling is None else storage.ceiling
    resume = min(floor + hysteresis, full) if storage.resume is None else storage.resume
    if not empty <= resume <= full or empty == full:
        raise UserError(
            f"the battery is empty at {empty:g}, resumes at {resume:g} and is full at {full:g}. "
            "Put sizing.battery.floor, resume and ceiling in rising order."
        )
    return Rules(
        hours=hours,
        whole_steps=study.sizing.whole_steps,
        shortest_cycle=1 / _setting("ro_starts_per_hour"),
        empty=empty,
        resume=resume,
        full=full,
        start=storage.start,
        c_rate=storage.c_rate or (battery.power / battery.capacity if battery.capacity else 1.0),
        charge_efficiency=float(battery.charge_efficiency),
        discharge_efficiency=float(battery.discharge_efficiency),
        second_bank=float(storage.second_bank),
        diesel_full_load=study.sizing.diesel.full_load,
        water_demand=study.water_demand / 24,
        diverted_hours=diversion(study, min_load(study)).hours_a_start,
    )


def min_load(study: Study) -> float:
    return study.sizing.load.min_load or _setting("ro_min_load")


def _packed(study: Study, designs: Columns) -> np.ndarray:
    packed = np.zeros(len(designs["pv_kw"]), DESIGN)
    for name in ("pv", "wind", "hydro", "diesel"):
        packed[name] = designs[f"{name}_kw"]
    packed["battery"], packed["diesel_start"] = designs["battery_kwh"], designs["diesel_start"]
    rated = loads.rated_power(study.sizing.load, study.plant.ro)
    packed["load"] = designs["ro_kw"] / rated if study.makes_water else 1
    strategies = designs["strategy"]
    least = max(min_load(study), diversion(study, min_load(study)).least_load)
    for index, name in enumerate(STRATEGIES):
        minimum, step = load_range(index, _WHOLE, round(least * _WHOLE))
        packed["minimum"][strategies == name] = minimum / _WHOLE
        packed["step"][strategies == name] = step / _WHOLE
    return packed


def _runner(study: Study, supply: Supply) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """A function of packed designs and a trace. What every batch shares is worked out once."""
    load = study.sizing.load
    firsts = tuple(loads.WATER_POINTS * row for row in range(len(load.feed_temperature)))
    months = loads.by_month(firsts, supply.times)
    series = (supply.pv, supply.wind, supply.river, supply.demand, months)
    rules, table = make_rules(study, supply.hours), loads.feed_tables(load, study.plant.ro)
    return lambda designs, trace: run_designs(series, designs, rules, table, trace)


def operate(
    study: Study,
    supply: Supply,
    designs: Columns,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, np.ndarray]:
    """Each design's energy and water in a year, and the share of the time in each mode.

    `short_m3` is what it lacks of the demand. Above zero, the tank only lasts out the weather.
    """
    packed, batch = _packed(study, designs), max(1, _STEPS_AT_ONCE // len(supply.pv))
    run, rows = _runner(study, supply), []
    for at in range(0, len(packed), batch):
        progress(at / len(packed))
        rows.append(run(packed[at : at + batch], np.zeros((0, 4))))
    total = dict(zip(TOTALS, np.vstack(rows).T, strict=True))
    year = {name: values / supply.years for name, values in total.items()}
    battery = study.plant.battery
    pv, wind = packed["pv"] / supply.years, packed["wind"] / supply.years
    delivered = (pv * supply.pv.sum() + wind * supply.wind.sum()) * supply.hours
    made = {"pv_kwh": pv * supply.pv_made, "wind_kwh": wind * supply.wind_made}
    shares = {f"{mode}_share": year[f"{mode}_hours"] / YEAR_HOURS for mode in MODES}
    return {
        "energy_kwh": year["load"],
        "availability": np.minimum(np.sum(list(shares.values()), axis=0), 1),
        "water_m3": year["water"],
        **made,
        "hydro_kwh": year["hydro"],
        "diesel_kwh": year["diesel"],
        "conversion_loss_kwh": made["pv_kwh"] + made["wind_kwh"] - delivered,
        "battery_loss_kwh": year["charged"] * (1 - battery.charge_efficiency)
        + year["discharged"] * (1 / battery.discharge_efficiency - 1),
        "spilled_kwh": year["spilled"],
        "stored_kwh": year["stored"],
        "discharged_kwh": year["discharged"],
        "second_bank_kwh": year["second_bank"],
        **shares,
        "tank_m3": total["tank"],
        "short_m3": year["water_short"],
        "diverted_m3": year["diverted"],
    }


def history(study: Study, supply: Supply, design: pd.DataFrame) -> pd.DataFrame:
    """One design, step by step: load_kw, water_m3, and the usable kWh in each bank."""
    trace = np.zeros((len(supply.pv), 4))
    _runner(study, supply)(_packed(study, as_columns(design)), trace)
    trace[:, 1] *= supply.hours
    names = ["load_kw", "water_m3", "first_bank_kwh", "second_bank_kwh"]
    return pd.DataFrame(trace, index=supply.times, columns=names)
