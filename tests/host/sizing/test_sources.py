import dataclasses

import numpy as np
import pytest
from pytest import approx

from bench.sizing_accuracy import pvwatts, water
from duoboost_host.sizing import load_study, size, solar, wind
from duoboost_host.sizing.supply import make_supply
from duoboost_sim.weather import WeatherOptions


def test_yearly_pv_energy_is_within_3_percent_of_pvwatts_with_matched_losses():
    energies = pvwatts("pvlib:723170TYA.CSV")
    assert energies["linear"] == approx(energies["PVWatts"], rel=0.03)
    assert energies["diode"] == approx(energies["PVWatts"], rel=0.03)


@pytest.mark.lengthy
def test_water_is_within_5_percent_of_the_firmware_running_the_exported_design(tmp_path):
    minutes = np.arange(150)
    light = 500 + 380 * np.sin(minutes / 9)
    rows = [f"2024-04-01 {9 + m // 60}:{m % 60:02},{light[m]:.0f},6,20" for m in minutes]
    (file := tmp_path / "clouds.csv").write_text("\n".join(["time,ghi,wind,temp", *rows]))
    village = {"pv": {"sizes": 5}, "wind": {"sizes": 1}, "battery": {"sizes": 2}}
    sized, run = water(file, WeatherOptions(), 150 / 1440, village)
    assert run > 1
    assert sized == approx(run, rel=0.05)


@pytest.mark.parametrize("name", solar.MODELS)
def test_every_panel_model_is_near_its_rating_in_full_sun_and_falls_with_heat(name):
    light, air = np.array([0.0, 1000, 1000, 500]), np.array([20.0, -2, 30, 10])
    dark, cool, hot, half = solar.MODELS[name](load_study().sizing.pv, light, air, np.full(4, 2.0))
    assert (dark, cool, half) == (0, approx(1, abs=0.04), approx(0.47, abs=0.05))
    assert 0.8 < hot / cool < 0.92


def test_three_quadratics_follow_the_makers_curve():
    part = load_study(system="kalpakkam").sizing.wind
    speeds = np.arange(0, 25, 0.25)
    assert wind.quadratic(part, speeds) == approx(wind.curve(part, speeds), abs=0.03)


def test_a_rotor_takes_its_best_share_of_the_wind_up_to_its_rating():
    part = load_study(system="nsukka").sizing.wind
    at_5 = 0.5 * 1.168 * np.pi * 2.5**2 * 125 * 0.48 / 3000
    assert wind.rotor(part, np.array([5.0, 15, 30])) == approx([at_5, 1, 0], rel=1e-3)


def test_hydro_is_limited_by_the_river_or_the_turbine(year):
    river = {"sizes": "1,50", "head": 10, "flow": 0.1, "efficiency": 0.5}
    changes = {"pv": {"sizes": 0}, "wind": {"sizes": 0}, "battery": {"sizes": 0}, "hydro": river}
    designs = size(load_study(system="kalpakkam", changes=[changes]), year).designs
    assert sorted(designs["hydro_kwh"] / 8760) == approx([1, 4.905])


def test_a_load_profile_follows_the_sites_hours_when_the_file_is_in_utc(year):
    site = dataclasses.replace(year.site, utc_offset=0)
    in_utc = dataclasses.replace(year, site=site, frame=year.frame.shift(5, "h"))
    study = load_study(system="nsukka")
    assert np.array_equal(make_supply(study, in_utc).demand, make_supply(study, year).demand)


def test_a_day_with_a_long_gap_is_left_out_whole(year):
    frame = year.frame.copy()
    frame.iloc[30:40, 0] = np.nan
    supply = make_supply(load_study(system="nsukka"), dataclasses.replace(year, frame=frame))
    assert len(supply.times) == 8760 - 24
    assert "long gaps" in supply.notes[0]
