"""The [inputs] and [weather] tables."""

import dataclasses
import datetime
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from duoboost_hil.scenario.profiles import (
    Context,
    Profile,
    beside,
    joined,
    parse_profile,
    with_turbulence,
)
from duoboost_io.keys import LARGEST, Keys, is_number

# Each input's unit and range.
INPUTS = {
    "pv_supply": ("V", 0, 100),
    "wind_supply": ("V", 0, 100),
    "load_resistance": ("Ω", 0.01, LARGEST),
    "irradiance": ("W/m²", 0, 2000),
    "shade": ("", 0, 1),
    "air_temperature": ("°C", -90, 70),
    "wind_speed": ("m/s", 0, 80),
    "battery_soc": ("", 0, 1),
    "bus_voltage": ("V", 0, 500),
    "tank_full": ("", 0, 1),
    "feed_pressure_low": ("", 0, 1),
    "membrane_fouling": ("", 0, 1),
    "membrane_tear": ("", 0, 1),
    "brine_blockage": ("", 0, 1),
    "feed_temperature": ("°C", 0, 45),
}
# Pyranometers read a little under zero at night.
_NIGHT_OFFSET = -50
_MOUNTING = {"tilt": (0, 90), "azimuth": (0, 360), "hub_height": (1, 300), "shear": (0, 1)}
_WEATHER_KEYS = ("file", "start", "span", "compress", "turbulence", "step", *_MOUNTING)


def _for_input(name: str, context: Context) -> Context:
    """Each input draws from its own stream, so adding one leaves the others as they were."""
    seed = context.seed << 32 | zlib.crc32(name.encode())
    return replace(context, where=f"{context.where}, {name}", seed=seed)


def _in_range(profile: Profile, name: str, keys: Keys) -> Profile:
    unit, low, high = INPUTS[name]
    values = profile.values
    if name == "irradiance":
        values = np.where(values > _NIGHT_OFFSET, np.maximum(values, 0), values)
    if (outside := np.flatnonzero(~((values >= low) & (values <= high)))).size:
        value, time = values[outside[0]], profile.times[outside[0]]
        allowed = f"from {low:g} to {high:g}" if high < LARGEST else f"at least {low:g}"
        raise keys.error(
            f"{name} is {value:g} at {time:g} s. Keep it {f'{allowed} {unit}'.strip()}."
        )
    return Profile(profile.times, values)


def parse_inputs(keys: Keys, context: Context) -> dict[str, Profile]:
    keys.allow(INPUTS)
    profiles = {}
    for name, value in keys.table.items():
        parts = {name: value}
        if name == "shade":
            if not (isinstance(value, list) and len(value) == 3):
                raise keys.error(
                    "shade needs three inputs, such as [1, 1, 0.3]: one for each third."
                )
            parts = {f"shade_{third}": part for third, part in enumerate(value, 1)}
        for label, part in parts.items():
            profiles[label] = _in_range(parse_profile(part, _for_input(label, context)), name, keys)
    for name in ("battery_soc", "bus_voltage"):
        if name in profiles and len(profiles[name].times) > 1:
            raise keys.error(f"{name} is a value at the start. Give one number.")
    return profiles


def compression(keys: Keys) -> float:
    return keys.number("compress", 1.0, 1e-3, 1e6)


def _start(keys: Keys, first_second: float) -> object:
    """A date as it was given, or the one that lies so many seconds into the file."""
    if not is_number(start := keys.table.get("start")):
        return start
    return datetime.datetime.fromtimestamp(
        first_second + keys.number("start", None, 0, 1e10), datetime.UTC
    )


def parse_weather(keys: Keys, context: Context) -> dict[str, Profile]:
    from duoboost_sim.weather import WeatherOptions, plant_inputs, read_weather

    reader_keys = [field.name for field in dataclasses.fields(WeatherOptions)]
    keys.allow((*_WEATHER_KEYS, *reader_keys))
    for_reader = {key: value for key, value in keys.table.items() if key not in _WEATHER_KEYS}
    name = keys.text("file")
    path = Path(name) if name.startswith("pvlib:") else beside(keys, "file", context.folder)
    compress = compression(keys)
    weather = read_weather(path, WeatherOptions.from_table(for_reader, keys.where))
    mounting = {key: keys.number(key, None, *_MOUNTING[key]) for key in _MOUNTING if key in keys}
    frame = plant_inputs(
        weather,
        **mounting,
        start=_start(keys, weather.seconds[0] - weather.step / 2),
        span=keys.number("span", context.duration * compress, 1e-3),
    )
    times = frame["time"].to_numpy() / compress
    profiles = {
        name: _in_range(joined(times, frame[name].to_numpy(), keys.where), name, keys)
        for name in ("irradiance", "air_temperature", "wind_speed")
    }
    if intensity := keys.number("turbulence", 0.0, 0, 0.5):
        gusts = _for_input("wind_speed", context)
        profiles["wind_speed"] = with_turbulence(profiles["wind_speed"], intensity, keys, gusts)
    return profiles
