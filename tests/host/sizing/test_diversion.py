"""Sizing counts only the water that the firmware would send to the tank."""

import numpy as np
import pytest

from duoboost_host.sizing import load_study, size
from duoboost_io.errors import UserError
from duoboost_sim.weather import WeatherOptions, read_weather

SIZES = {"pv": {"sizes": 5}, "wind": {"sizes": 0}, "battery": {"sizes": 0}}


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    """Three spells of sun, of which the last is dim."""
    light = np.repeat([0, 700, 0, 700, 0, 130, 0], 60)
    rows = [f"2024-04-01 {9 + m // 60}:{m % 60:02},{x},0,20" for m, x in enumerate(light)]
    file = tmp_path_factory.mktemp("weather") / "spells.csv"
    file.write_text("\n".join(["time,ghi,wind,temp", *rows]))
    return read_weather(file, WeatherOptions())


def litres(weather, tmp_path, text):
    (plant := tmp_path / "plant.toml").write_text(text)
    sweep = size(load_study(plant, changes=[SIZES]), weather)
    design = sweep.design()
    return [1000 * design[name] * sweep.supply.years for name in ("water_m3", "diverted_m3")]


def test_each_start_loses_what_rinses_the_vessel(weather, tmp_path):
    whole, none = litres(weather, tmp_path, "instruments.divert_valve = 0")
    kept, diverted = litres(weather, tmp_path, "version = 1")
    assert none == 0 and kept + diverted == pytest.approx(whole)
    assert diverted == pytest.approx(
        3 * 6.1, rel=0.15
    )  # as tests/hil/running/test_record.py has it


def test_a_salty_well_makes_nothing_in_dim_light_and_a_poor_membrane_is_refused(weather, tmp_path):
    salty = "ro = { feed_salinity = 6000, rejection = 0.975 }\n"
    whole, _ = litres(weather, tmp_path, salty + "instruments.divert_valve = 0")
    assert sum(litres(weather, tmp_path, salty)) == pytest.approx(2000, rel=0.01)
    assert whole > 2200
    with pytest.raises(UserError, match="all of it would be diverted"):
        litres(weather, tmp_path, "ro.rejection = 0.8")


def test_a_cold_feed_makes_less_water_in_its_own_month_alone(weather, tmp_path):
    def made(celsius):
        return sum(litres(weather, tmp_path, f"sizing.load.feed_temperature = {celsius}"))

    assert 0.55 * made(25) < made(10) < 0.9 * made(25)
    assert made([25, 25, 25, 10] + [25] * 8) == made(10)  # the weather is April's
    assert made([10, 10, 10, 25] + [10] * 8) == made(25)
    for wrong, cause in ((68, "Give °C"), ([10, 20], "12"), (-5, "feed_temperature")):
        with pytest.raises(UserError, match=cause):
            made(wrong)
