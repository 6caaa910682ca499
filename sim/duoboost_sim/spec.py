"""The presets, and the plant files that override them."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from duoboost_io.errors import UserError, suggestion
from duoboost_io.keys import Keys
from duoboost_io.parameters import overridden
from duoboost_io.textfile import read_toml
from duoboost_sim import battery, following, instruments, ro, stage, suitability, turbine_fit
from duoboost_sim.plant_spec import Bus, PlantSpec
from duoboost_sim.stage import parts

__all__ = ["PRESETS", "Bus", "PlantSpec", "override", "parse_plant", "preset", "read_plant"]

VERSION = 1


PARTS = tuple(part.name for part in dataclasses.fields(PlantSpec) if part.name != "preset")
# The prototype's stage is beyond its ratings, so by default a run of these presets only warns.
PROTOTYPES = ("bench", "village")
PRESETS = {
    "bench": PlantSpec(),
    "village": PlantSpec(
        bus=Bus(pv_stages=25, wind_stages=5, capacitance=560e-6),
        ro=ro.RoPlant(rated_power=2000.0),
        battery=battery.Battery(capacity=2000.0, power=2500.0),
        preset="village",
    ),
    "reference": PlantSpec(
        stage=stage.Stage(
            turns_ratio=2.6,
            inductance=33e-6,
            coupling=0.97,
            capacitance=6.8e-6,
            esr=0.02,
            switch_resistance=0.006,
            secondary_resistance=0.1,
            inrush_resistance=0.47,
            fall_time=260e-9,
            stray_inductance=20e-9,
            core_resistance=600.0,
            saturation_current=40.0,
            trip_current=60.0,
            clamp_voltage=70.0,
        ),
        bus=Bus(capacitance=1330e-6, esr=0.04),
        ro=ro.RoPlant(rated_power=200.0),
        battery=battery.Battery(capacity=200.0, power=250.0),
        preset="reference",
    ),
}


def preset(name: str) -> PlantSpec:
    if name not in PRESETS:
        raise UserError(f"there is no preset {name!r}. {suggestion(name, PRESETS)}")
    return PRESETS[name]


def unchecked(spec: PlantSpec, keys: Keys) -> PlantSpec:
    """`spec` with these values, and with what follows from them."""
    return overridden(following.moved(spec, overridden(spec, keys), keys.table), keys)


def override(spec: PlantSpec, table: Mapping[str, Any], where: str) -> PlantSpec:
    """`spec` with the values of a table such as {"stage": {"esr": 2.0}}."""
    keys = Keys(table, where)
    for name in table:
        if name not in PARTS:
            owners = [part for part in PARTS if hasattr(getattr(spec, part), name)]
            hint = f"Write {owners[0]}.{name}." if owners else suggestion(name, PARTS)
            raise keys.error(f"{name!r} is not a part of the plant. {hint}")
    base, rotor = spec.turbine, keys.inner("turbine").table
    if turbine_fit.KEY in rotor:
        others = {key: value for key, value in rotor.items() if key != turbine_fit.KEY}
        keys = Keys({**table, "turbine": others}, where)
    spec = unchecked(spec, keys)
    if turbine_fit.KEY in rotor:
        fitted = turbine_fit.with_curve(base, spec.turbine, rotor, where)
        spec = dataclasses.replace(spec, turbine=fitted)
    try:
        parts.check(spec.stage)
        ro.check(spec.ro)
        battery.check(spec.battery)
        instruments.check(spec.instruments)
        suitability.check(spec)
    except UserError as error:
        raise keys.error(str(error)) from None
    return spec


def _new_preset(name: str, base: str, **table: Mapping[str, Any]) -> None:
    PRESETS[name] = dataclasses.replace(override(PRESETS[base], table, name), preset=name)


# The drive's levels are a Lorentz PS600's, from its manual. The sensors are as commissioned.
_new_preset(
    "battery-48",
    "reference",
    stage={
        **{"topology": "boost", "inductance": 33e-6, "switch_resistance": 0.006},
        **{"fall_time": 260e-9, "saturation_current": 40.0, "trip_current": 35.0},
        **{"diode_drop": 0.55, "diode_resistance": 0.012, "diode_voltage_rating": 100.0},
    },
    bus={"stage_capacitance": 47e-6, "bleeder": 10e3},
    battery={"kind": "lifepo4", "cells_in_series": 16, "capacity": 1280.0},
    ro={"drive_hold": 0.0, "drive_trip": 44.0, "drive_start": 48.0, "drive_link": 5e-6},
    sensors={"voltage_accuracy": 0.002, "bus_range": 95, "stage_range": 90, "output_range": 15},
    adc={"reference_spread": 0.001, "offset_spread": 1.0},
)
# The drive's levels are a Trane TR150's for 200 to 240 V, from its manual. The rest is typical.
_new_preset(
    "drive-311",
    "reference",
    stage={"turns_ratio": 4.6, "secondary_resistance": 0.3},
    bus={"voltage": 311.0, "capacitance": 680e-6, "stage_capacitance": 22e-6, "bleeder": 68e3},
    battery={"capacity": 0.0},
    sensors={"bus_range": 550, "stage_range": 500, "output_range": 2.5},
    ro={
        **{"drive_trip": 202.0, "drive_start": 217.0, "drive_overvoltage": 410.0},
        **{"drive_hold": 0.0, "drive_link": 2.35e-6, "drive_precharge": 50.0},
        **{"drive_standby": 8.0, "drive_filter": 0.02, "drive_lag": 0.02},
        **{"drive_acceleration": 3.0, "drive_deceleration": 1.0},
    },
)


def parse_plant(table: Mapping[str, Any], where: str) -> PlantSpec:
    keys = Keys(table, where)
    keys.version(VERSION)
    # [sizing] holds the prices and the site, which only the sizing tool reads.
    changes = {k: v for k, v in table.items() if k not in ("version", "preset", "sizing")}
    return override(PRESETS[keys.choice("preset", PRESETS, "bench")], changes, where)


def read_plant_table(path: Path) -> dict[str, Any]:
    """An empty file is refused: it is more likely a failed copy than the default preset."""
    if not (table := read_toml(path)):
        raise UserError(
            f"{path} is empty, so it describes no plant. Restore it, or name a preset in it: "
            'preset = "bench".'
        )
    rotor = table.get("turbine")
    if isinstance(rotor, dict) and isinstance(name := rotor.get(turbine_fit.KEY), str):
        rotor[turbine_fit.KEY] = turbine_fit.read_curve(path.parent / name.replace("\\", "/"))
    return table


def read_plant(path: Path) -> PlantSpec:
    return parse_plant(read_plant_table(path), str(path))
