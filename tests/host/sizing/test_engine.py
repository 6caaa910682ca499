import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from duoboost.control.ro.load_rule import STRATEGIES, load_range, load_rule

PLAIN = {"floor": 0, "resume": 0.02, "ceiling": 1, "c_rate": 10}  # empty at the reserve of 0.02


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_load_is_the_one_that_the_firmware_would_choose(run, strategy):
    watts = range(7, 3000, 37)
    minimum, step = load_range(STRATEGIES.index(strategy), 2000, 500)
    expected = sum(load_rule(each, 2000, minimum, step, False) for each in watts) / 1000
    design = run(np.array(watts) / 1000, load={"strategies": strategy})
    assert design["energy_kwh"] == approx(expected)


def test_the_battery_loses_a_tenth_each_way(run):
    design = run([3] + [0] * 5, battery=PLAIN | {"sizes": 10, "start": 0})
    assert design["energy_kwh"] == approx(2 + 0.81)
    assert design["battery_loss_kwh"] == approx(0.19)
    assert design["availability"] == approx((1 + 0.81 / 0.5) / 6)


def test_the_battery_stays_between_the_firmwares_limits(run):
    battery = {"sizes": 10}
    assert run([0] * 30, battery=battery)["stored_kwh"] == approx(2.2 - 5)
    assert run([9] * 30, battery=battery)["stored_kwh"] == approx(9.8 - 5)


def test_a_battery_too_weak_for_the_least_load_does_not_run_it(run):
    assert run([0] * 3, battery={"sizes": 10, "c_rate": 0.04})["energy_kwh"] == 0


def test_with_whole_steps_the_load_never_runs_for_part_of_one(run):
    design = run([0] * 4, whole_steps=True, battery=PLAIN | {"sizes": 1, "start": 1})
    assert (design["energy_kwh"], design["availability"]) == (approx(0.5), approx(0.25))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_hourly_and_minutely_steps_give_the_same_water(run, strategy):
    power = np.tile(np.maximum(3 * np.sin(np.arange(24) / 24 * 2 * np.pi), 0.1), 5)
    design = {"battery": {"sizes": 2}, "load": {"strategies": strategy}}
    fine = run(np.repeat(power, 60), 1 / 60, **design)
    assert run(power, **design)["water_m3"] == approx(fine["water_m3"], rel=0.02)


def test_a_pump_turned_down_makes_more_water_for_its_energy_than_trains_do(run):
    trains = run([1.2], load={"strategies": "modular"})
    assert trains["water_m3"] + trains["diverted_m3"] / 8760 == approx(0.6)
    assert run([1.2])["water_m3"] > 0.65


def test_a_diesel_makes_up_the_load_once_the_sources_give_their_share(run):
    diesel = {"sizes": 2, "start_share": 0.05}
    assert run([0, 0.2, 3], diesel=diesel)["diesel_kwh"] == approx(0.3)
    assert run([0, 0.2, 3], diesel=diesel | {"full_load": True})["diesel_kwh"] == approx(1.8)
    assert run([0.2], diesel={"sizes": 0.1})["energy_kwh"] == 0


def test_the_second_bank_serves_only_when_there_is_no_source(run):
    home = {
        "load": {"profile": 1},
        "battery": PLAIN | {"sizes": 4, "start": 1, "second_bank": 0.25},
    }
    helped, alone = run([0.5] * 20, demand=1, **home), run([0] * 20, demand=1, **home)
    assert (helped["second_bank_kwh"], helped["backup_share"]) == (0, 0)
    assert helped["assisted_share"] > 0
    assert alone["energy_kwh"] == approx(4 * 0.98 * 0.9)
    assert alone["second_bank_kwh"] == approx(alone["energy_kwh"] / 4)


def test_the_tank_spans_a_dry_spell_that_wraps_round_the_year(run):
    power = [0] * 3 + [2] * 17 + [0] * 4  # 1 m³ an hour while it runs
    assert run(power, tank={"demand": 12})["tank_m3"] == approx(3.5)
    assert not run(power, tank={"demand": 12, "largest": 3})["meets"]
    assert not run(power, tank={"demand": 18})["meets"]


@pytest.mark.parametrize(("name", "column"), [("battery", "battery_kwh"), ("pv", "pv_kw")])
def test_an_auxiliary_is_no_larger_than_its_running_time_needs(run, name, column):
    power = np.tile([4, 3, 0.3, 0.2, 0.1, 0.05], 20)
    design = run(power, availability=0.6, auxiliaries=name)
    assert design["availability"] >= 0.6
    assert run(power, **{name: {"sizes": design[column] * 0.98}})["availability"] < 0.6


@settings(derandomize=True, max_examples=120, deadline=None)
@given(
    power=st.lists(st.sampled_from([0, 0.01, 0.3, 0.5, 1.7, 2, 6]), min_size=1, max_size=40),
    hours=st.sampled_from([1 / 60, 0.25, 1.0]),
    battery=st.sampled_from([0, 0.3, 5]),
    second=st.sampled_from([0, 0.3]),
    diesel=st.sampled_from([0, 0.4, 3]),
    strategy=st.sampled_from(STRATEGIES),
    whole=st.booleans(),
)
def test_energy_balances_and_no_battery_is_overdrawn(
    run, power, hours, battery, second, diesel, strategy, whole
):
    design = run(
        power,
        hours,
        battery={"sizes": battery, "second_bank": second},
        diesel={"sizes": diesel, "start_share": 0.1},
        load={"strategies": strategy},
        whole_steps=whole,
    )
    spent = [design[f"{name}_kwh"] for name in ("energy", "battery_loss", "spilled", "stored")]
    assert sum(power) * hours + design["diesel_kwh"] == approx(sum(spent), abs=1e-9)
    assert -0.3 * battery - 1e-9 <= design["stored_kwh"] <= 0.48 * battery + 1e-9
    assert design["energy_kwh"] <= 2 * hours * len(power) * design["availability"] + 1e-9
