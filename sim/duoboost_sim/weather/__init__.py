"""Weather files of every common kind, read into one form."""

from typing import TYPE_CHECKING

from duoboost_sim.lazy import front_door

if TYPE_CHECKING:
    from duoboost_sim.weather.exposure import plant_inputs
    from duoboost_sim.weather.options import WeatherOptions
    from duoboost_sim.weather.reader import read_weather
    from duoboost_sim.weather.series import Weather

__all__ = ["Weather", "WeatherOptions", "plant_inputs", "read_weather"]

__getattr__, __dir__ = front_door(
    __name__,
    {
        ".exposure": "plant_inputs",
        ".options": "WeatherOptions",
        ".reader": "read_weather",
        ".series": "Weather",
    },
)
