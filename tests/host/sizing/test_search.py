"""The search for sizes, and what is said of its answer."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from duoboost_host.sizing import alternatives, load_study, size
from duoboost_host.sizing.bill import bill_of_parts
from duoboost_host.sizing.poor_year import poor_year

ONE = {"pv": {"sizes": 5}, "wind": {"sizes": 1}, "battery": {"sizes": 2}}


@pytest.fixture(scope="module")
def month(year):
    """A breezy March, in which wind is worth having."""
    frame = year.frame.iloc[1416:2160]
    return dataclasses.replace(year, frame=frame.assign(wind_speed=1.7 * frame["wind_speed"]))


def sized(weather, *changes):
    return size(load_study(changes=changes), weather)


def grid(pv, wind, battery):
    return {"pv": {"sizes": pv}, "wind": {"sizes": wind}, "battery": {"sizes": battery}}


def test_a_calm_site_gets_no_turbine_and_beats_the_thesiss_grid(year):
    best, usual = sized(year).design(), size(load_study(search=False), year)
    assert len(usual.designs) == 400
    assert best["wind_kw"] == 0 and best["pv_kw"] > 10 and best["battery_kwh"] > 2
    assert best["cost_of_water"] < 0.85 * usual.design()["cost_of_water"]


@pytest.mark.parametrize("seed", range(4))
def test_no_design_of_a_fine_grid_is_cheaper_at_any_prices(month, seed):
    random = np.random.default_rng(seed)
    usual = {"pv": 50_000, "wind": 180_000, "battery": 10_656}
    prices = {name: {"price": each * random.uniform(0.4, 2.5)} for name, each in usual.items()}
    prices["availability"] = (0, 0.995)[seed % 2]
    best = sized(month, prices).design()
    rival = sized(month, prices, grid("0:24", "0:10", "0:30:2")).design()
    assert best["meets"] and best["cost_of_water"] <= 1.002 * rival["cost_of_water"]


def test_each_kind_and_each_availability_has_its_own_best(month):
    sweep = sized(month)
    designs = sized(month, grid("0:30:2", "0:20", "0:40:2")).designs
    found, rivals = map(alternatives.best_of_each_kind, (sweep.designs, designs))
    assert set(found) == {
        f"{sources}, {battery}"
        for sources in ("PV", "Wind", "PV and wind")
        for battery in ("battery", "no battery")
    }
    for kind, rank in found.items():
        rival = designs["cost_of_water"][rivals[kind] - 1]
        assert sweep.design(rank)["cost_of_water"] <= 1.002 * rival, kind
    dearer = sweep.design(alternatives.cheapest_by_availability(sweep.designs)[0.999])
    rival = designs.query("availability >= 0.999")["cost_of_water"].min()
    assert dearer["availability"] >= 0.999 and dearer["cost_of_water"] <= 1.005 * rival


def test_the_search_goes_far_beyond_its_first_grid(month):
    dim = dataclasses.replace(month, frame=0.1 * month.frame[["ghi", "dni", "dhi"]])
    cheap = {"pv": {"price": 1000}, "stage": {"price": 10}}
    best = sized(dim, cheap).design()
    assert best["pv_kw"] > 150
    rival = sized(dim, cheap, grid("50:900:50", 0, "5:30")).design()
    assert best["cost_of_water"] <= 1.002 * rival["cost_of_water"]


@pytest.mark.parametrize("demand", [1, 10, 100])
def test_a_demand_sizes_the_ro_plant_and_its_tank(month, demand):
    wanted = {"tank": {"demand": demand, "largest": demand}}
    sweep = sized(month, wanted)
    best = sweep.design()
    assert best["meets"] and demand / 12 < best["ro_kw"] < demand / 6

    # The tank, filled and drawn hour by hour through the weather twice.
    level = lowest = best["tank_m3"]
    for made in [*sweep.history()["water_m3"]] * 2:
        level = min(level + made - demand / 24, best["tank_m3"])
        lowest = min(lowest, level)
    assert lowest == approx(0, abs=1e-6)

    steps = np.arange(0, 1.6, 0.2) * demand
    ro = {"load": {"sizes": list(np.arange(0.1, 0.16, 0.004) * demand)}}
    rival = sized(month, wanted, grid(*[list(steps)] * 3), ro).design()
    assert best["annual_cost"] <= rival["annual_cost"]


def test_a_scaled_plant_is_the_plant_of_that_rating(month):
    scaled, rated = (
        sized(month, ONE, {"load": {k: 1.3}}).design() for k in ("sizes", "rated_power")
    )
    assert scaled == approx(rated)


@pytest.mark.parametrize("given", [{"load": {"rated_power": 2}}, ONE])
def test_a_given_plant_keeps_its_ro_size(month, given):
    assert set(sized(month, given, {"tank": {"demand": 5}}).designs["ro_kw"]) == {2}


def test_zero_rules_a_part_out_and_auto_searches_beside_given_sizes(month):
    designs = sized(month, {"wind": {"sizes": 0}}).designs
    assert not designs["wind_kw"].any() and designs["battery_kwh"][0] > 2
    designs = sized(month, grid("3,4", 0, "auto")).designs
    assert set(designs["pv_kw"]) == {3, 4} and designs["battery_kwh"][0] > 2
    assert len(sized(month, {"pv": {"sizes": 5}}).designs) == 40


def test_a_requirement_that_nothing_meets_is_explained(month):
    sweep = sized(month, {"wind": {"sizes": 0}, "battery": {"sizes": 0}, "availability": 0.9})
    assert not sweep.design()["meets"] and "none runs over 5" in sweep.notes[-1]


def test_the_bill_has_a_stage_for_each_panel_and_turbine_and_adds_up(month):
    sweep = sized(month, grid(10, 1, 2), {"tank": {"demand": 5}})
    lines = {line.part: line for line in bill_of_parts(sweep, 1)}
    assert list(lines) == ["PV", "Wind", "Battery", "Converter", "RO plant", "Tank"]
    assert (lines["Converter"].quantity, lines["Converter"].capital) == (55, 55 * 2500)
    for name in ("capital", "annual_cost"):
        assert sum(getattr(line, name) for line in lines.values()) == approx(sweep.design()[name])


def test_a_file_with_its_own_currency_and_no_price_for_stages_still_runs(month):
    prices = {name: {"price": 100} for name in ("pv", "wind", "battery", "load")}
    sweep = sized(month, ONE, {"currency": "EUR", **prices})
    assert sweep.design()["capital"] == approx(100 * (5 + 1 + 2 + 24))
    assert "sizing.stage.price" in sweep.notes[-1]


def test_with_one_year_a_poor_one_has_a_tenth_less_sun_and_wind(month):
    wanted = {"tank": {"demand": 5}}
    sweep = sized(month, ONE, wanted)
    frame = month.frame.copy()
    frame[["ghi", "dni", "dhi", "wind_speed"]] *= 0.9
    expected = sized(dataclasses.replace(month, frame=frame), ONE, wanted).design()
    poor = poor_year(sweep, [1]).designs[1]
    assert poor["water_m3"] == approx(expected["water_m3"]) != approx(sweep.design()["water_m3"])
    assert poor["tank_m3"] == approx(expected["tank_m3"]) and not poor["meets"]
    assert poor["cost_of_water"] == approx(sweep.design()["annual_cost"] / poor["water_m3"])


@pytest.mark.parametrize(("start", "name"), [("01-01", "2022"), ("07-01", "year from 2022-07-01")])
def test_with_several_years_the_poor_one_is_their_worst(year, start, name):
    sweep = sized(year, ONE)
    one = sweep.supply
    supply = dataclasses.replace(
        one,
        times=pd.date_range(f"2021-{start} 00:30", periods=3 * 8760, freq="h"),
        pv=np.r_[one.pv, 0.8 * one.pv, 1.1 * one.pv],
        **{key: np.tile(getattr(one, key), 3) for key in ("wind", "river", "demand")},
    )
    poor = poor_year(dataclasses.replace(sweep, supply=supply), [1])
    assert f"{name}, the worst of 3 years" in poor.name
    assert poor.designs[1]["water_m3"] == approx(sized(year, grid(4, 1, 2)).design()["water_m3"])
