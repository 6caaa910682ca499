"""Scenario files: a plant, its inputs over time, faults to inject, and checks on the result."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from duoboost_hil.checks import parse_check
from duoboost_hil.client.setting_values import to_firmware
from duoboost_hil.client.settings_file import read_settings
from duoboost_hil.scenario.definition import Scenario
from duoboost_hil.scenario.faults import Fault, parse_fault
from duoboost_hil.scenario.inputs import compression, parse_inputs, parse_weather
from duoboost_hil.scenario.profiles import Context, Profile, beside
from duoboost_hil.scenario.scenario_files import find_scenario
from duoboost_io.errors import UserError
from duoboost_io.keys import Keys
from duoboost_io.textfile import read_toml
from duoboost_sim.battery import MONITORS
from duoboost_sim.spec import PlantSpec, override, preset, read_plant
from duoboost_sim.suitability import check_source

VERSION = 1
MAX_DURATION = {"fast": 4 * 3600.0, "slow": 366 * 86400.0}
MAX_CHECKS = 1000
MAX_FAULTS = 200
MAX_TRACE_ROWS = 10_000_000
_USUAL_TICK = {"fast": 1 / 18_000, "slow": 0.1}
_FINEST_DEFAULT_INTERVAL = {"fast": 0.0005, "slow": 0.1}
_DEFAULT_TRACE_ROWS = 20_000
_KEYS = (
    *("version", "description", "preset", "plant_file", "rate", "duration", "trace_interval"),
    *("seed", "settings_file", "inputs", "weather", "plant", "settings", "fault", "check"),
    "ratings",
)


def _default_interval(rate: str, duration: float) -> float:
    least = max(_FINEST_DEFAULT_INTERVAL[rate], duration / _DEFAULT_TRACE_ROWS)
    decade = math.floor(math.log10(least))
    round_intervals = (float(f"{digit}e{decade}") for digit in (1, 2, 5, 10))
    return next(interval for interval in round_intervals if interval >= least)


def _plant(keys: Keys, folder: Path) -> PlantSpec:
    if "plant_file" not in keys:
        base = preset(keys.text("preset", "bench").strip().lower())
    elif "preset" in keys:
        raise keys.error("a plant file names its own preset. Remove 'preset' or 'plant_file'.")
    else:
        base = read_plant(beside(keys, "plant_file", folder))
    changes = Keys(keys.get("plant", {}), f"{keys.where}, [plant]")
    return override(base, changes.table, changes.where)


def _settings(keys: Keys, folder: Path) -> dict[str, float | str]:
    stored = read_settings(beside(keys, "settings_file", folder)) if "settings_file" in keys else {}
    own = Keys(keys.get("settings", {}), f"{keys.where}, [settings]")
    settings = {**stored, **own.table}
    try:
        to_firmware(settings)
    except UserError as error:
        raise own.error(str(error)) from None
    return settings


def _check_supplies(keys: Keys, plant: PlantSpec, inputs: Mapping[str, Profile]) -> None:
    try:
        for name in {"pv_supply", "wind_supply"} & inputs.keys():
            check_source(plant, name, float(inputs[name].values.max()), "Lower it")
    except UserError as error:
        raise keys.error(str(error)) from None


def _check_links(keys: Keys, plant: PlantSpec, faults: tuple[Fault, ...]) -> None:
    signals = {fault.signal for fault in faults}
    if "battery_link" in signals and plant.battery.gauge not in MONITORS:
        raise keys.error('a fault needs the battery\'s link. Set battery.gauge, such as to "jbd".')
    if signals & {"drive_link", "drive"} and plant.ro.drive == "analog":
        raise keys.error('a fault needs the drive\'s link. Set ro.drive to "invt" or "delta".')


def parse_scenario(
    table: Mapping[str, Any], name: str = "scenario", folder: Path = Path(), where: str = ""
) -> Scenario:
    """Validate a scenario's table. Files that it names are looked for from `folder`."""
    keys = Keys(table, where or name)
    keys.version(VERSION)
    keys.allow(_KEYS)
    rate = keys.choice("rate", MAX_DURATION, "fast")
    weather = Keys(keys.get("weather", {}), f"{keys.where}, [weather]")
    if "duration" in keys or "span" not in weather:
        duration = keys.number("duration", low=0)
    else:
        duration = weather.number("span", low=0) / compression(weather)
    shortest = _FINEST_DEFAULT_INTERVAL[rate]
    if not shortest <= duration <= MAX_DURATION[rate]:
        raise keys.error(
            f"duration is {duration:g} s. At the {rate} rate, give from {shortest:g} "
            f"to {MAX_DURATION[rate]:.0f} s."
        )
    interval = keys.number("trace_interval", _default_interval(rate, duration), 0)
    if duration / max(interval, _USUAL_TICK[rate]) > MAX_TRACE_ROWS:
        raise keys.error(f"the trace would pass {MAX_TRACE_ROWS:,} rows. Raise trace_interval.")
    seed = keys.whole("seed", 0, 0, 2**32 - 1)
    faults = tuple(parse_fault(each, duration) for each in keys.tables("fault", MAX_FAULTS))
    checks = tuple(parse_check(each, duration) for each in keys.tables("check", MAX_CHECKS))
    given = Keys(keys.get("inputs", {}), f"{keys.where}, [inputs]")
    context = Context(given.where, folder, duration, seed)
    inputs = parse_inputs(given, context)
    plant = _plant(keys, folder)
    _check_supplies(keys, plant, inputs)
    _check_links(keys, plant, faults)
    if rate == "slow" and not plant.guards.heartbeat and any(f.kind == "frozen" for f in faults):
        raise keys.error(
            "the slow rate cannot show a frozen duty, which only the heartbeat's guard would end. "
            "Use the fast rate, or fit that guard."
        )
    return Scenario(
        name=name,
        description=" ".join(keys.text("description", "").split()),
        rate=rate,
        duration=duration,
        trace_interval=interval,
        seed=seed,
        plant=plant,
        settings=_settings(keys, folder),
        inputs=(parse_weather(weather, context) if "weather" in keys else {}) | inputs,
        faults=faults,
        checks=checks,
        table=table,
        folder=folder,
        ratings=keys.choice("ratings", ("enforce", "warn")) if "ratings" in keys else "",
    )


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A scenario file, or a shipped scenario by its name."""
    path = find_scenario(name_or_path)
    return parse_scenario(read_toml(path), path.stem, path.parent, str(path))
