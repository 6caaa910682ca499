"""Readings that freeze, jump or blink. `make bench-long` runs every cell of the table."""

from pathlib import Path

import pytest

from bench import instrument_table as table
from duoboost_hil import load_scenario, open_target, run_scenario
from tests.hil.running.slow_runs import Run, fault

CASES = sorted((Path(__file__).parent / "instruments").glob("*.toml"))
QUICK = ("adc", "current", "gauge_blinks", "tank")


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(x, id=x.stem, marks=[pytest.mark.lengthy] * (not x.stem.startswith(QUICK)))
        for x in CASES
    ],
)
def test_a_broken_reading_does_no_harm(path):
    with open_target("python") as target:
        assert list(run_scenario(load_scenario(path), target).failures) == []


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("story", "broken", "named"),
    [
        ("heat, gale", fault("heatsink_temperature", "stuck", 100), "temperature_sensor"),
        ("heat, gale", fault("heatsink_temperature", "delayed", 100, value=30), "overheated"),
        ("heat", fault("heatsink_temperature", "offset", 100, value=-45), "temperature_sensor"),
        ("tear", fault("conductivity", "gain", 480, value=0.2), "conductivity_sensor"),
        ("lead-acid", fault("battery_voltage", "gain", 480, value=1.03), "battery_soc_sensor"),
        ("sun", fault("tank_full", "spikes", 100, value=0.3), None),
    ],
)
def test_a_cell_of_the_table(story, broken, named):
    outcome = table.run_case(table.Case(story, broken))
    assert outcome.passed and (named in outcome.faults if named else not outcome.faults), outcome


@pytest.mark.parametrize("chip", ["pico", "esp32"])
def test_testing_sound_instruments_in_steady_sun_costs_little_and_raises_no_fault(chip):
    plant = {"adc": {"chip": chip}, "heat_sink": {"time": 60}}
    plain, tested = (Run(1000, plant=plant | x) for x in ({}, {"instruments": table.FITTED}))
    assert not tested.faults and tested.between("ro_speed", 400).min() < 0.9
    assert tested["water"][-1] + tested["water_diverted"][-1] > 0.99 * plain["water"][-1]
    assert tested["pv_power"].sum() > 0.98 * plain["pv_power"].sum()


def test_a_gauge_that_is_lost_for_good_lets_the_pump_ramp_down():
    night = {"irradiance": 0, "wind_speed": 0}
    run = Run(200, night, [fault("battery_soc", "off", 50)], settings={"ro_ramp_time": 30})
    assert run.between("pump_running", 30, 120).all() and not run["pump_running"][-1]
    assert abs(run["ro_pressure"][10:] - run["ro_pressure"][:-10]).max() < 1


@pytest.mark.parametrize(("light", "counts"), [(40, -160), (60, -60), (90, -160), (150, -160)])
def test_current_zeros_below_ground_cost_little_dim_light(light, counts):
    inputs = {"irradiance": light, "wind_speed": 0, "tank_full": 1}
    plant = {"sensors": {"current_offset": counts}, "battery": {"capacity": 1e5}}
    run = Run(200, inputs, plant=plant)
    taken, available = (run.between(name, 60).sum() for name in ("pv_power", "pv_available"))
    assert taken > 0.93 * available and not run.faults
