"""Ordinary errors of sensors, drives and battery converters. `make bench-long` runs more."""

from pathlib import Path

import pytest

from bench.real_parts import LEAST_CLOUD_SHARE, LEAST_DAY_SHARE, SPIKED, clouds, day, spiked
from duoboost_hil import load_scenario, open_target, parse_scenario, run_scenario

CASES = sorted((Path(__file__).parent / "sensing").glob("*.toml"))
PERIOD = 1 / 18_000
BENCH = {"pv_supply": 24, "wind_supply": 30, "load_resistance": 400}
NO_FAULT = {"signal": "fault", "always": "none"}


def run(scenario):
    with open_target("python") as target:
        return run_scenario(scenario, target)


def failures(table):
    return list(run(parse_scenario(table)).failures)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_small_error_neither_stops_nor_endangers_the_plant(path):
    assert list(run(load_scenario(path)).failures) == []


@pytest.mark.parametrize("plant", SPIKED)
def test_rare_spikes_raise_no_fault_and_leave_the_bus_alone(plant):
    assert list(spiked(plant, 15).failures) == []


@pytest.mark.lengthy
def test_wrong_bus_levels_cost_no_water():
    quick = {"weather": dict(load_scenario("weather_day").table["weather"]) | {"compress": 48}}
    sound = day(**quick).figures["water"]
    for gain, battery in ((1.025, 0), (1, 0.02)):
        result = day(gain, battery, **quick)
        assert list(result.failures) == []
        assert result.figures["water"] >= LEAST_DAY_SHARE * sound


@pytest.mark.parametrize(("gain", "battery", "seed"), [(1, 0.02, 0), (1, 0.01, 0), (0.975, 0, 2)])
def test_a_full_battery_with_a_low_threshold_takes_over_at_sunset(gain, battery, seed):
    """While it may not charge, the bus floats over its threshold, which must not be learnt."""
    assert list(day(gain, battery, seed=seed).failures) == []


def test_a_slow_drive_rides_passing_clouds():
    slow = clouds(0.1, "slow")
    assert list(slow.failures) == []
    assert slow.figures["water"] >= LEAST_CLOUD_SHARE * clouds(None, "slow").figures["water"]


def gates_low(since):
    after = {"after": since + 2.01 * PERIOD, "before": since + 0.05}
    return [{"signal": f"{name}_duty", "at_most": 0, **after} for name in ("pv", "wind")]


@pytest.mark.parametrize("ohms", [0.1, 5, 30])
def test_a_short_takes_the_gates_low_within_two_periods(ohms):
    load = [[0, 400], [1.5, 400], [1.5 + 1e-9, ohms]]
    checks = [*gates_low(1.5 + PERIOD), {"signal": "fault", "reaches": "short_circuit"}]
    table = {"duration": 1.8, "inputs": BENCH | {"load_resistance": load}, "check": checks}
    assert failures(table) == []


def test_a_bus_that_every_sensor_sees_high_takes_the_gates_low_within_two_periods():
    sensors = ("bus_voltage", "pv_output_voltage", "wind_output_voltage")
    high = [{"signal": name, "kind": "offset", "value": 25, "at": 1.5} for name in sensors]
    checks = [*gates_low(1.5), {"signal": "fault", "reaches": "bus_overvoltage"}]
    assert failures({"duration": 1.8, "inputs": BENCH, "fault": high, "check": checks}) == []


@pytest.mark.parametrize(
    "plant",
    [{"ro": {"drive_link": 2.2e-6}}, {"battery": {"lag": 0.02}}, {"bus": {"stage_spread": 0.2}}],
    ids=["large DC link", "slow battery", "unequal stages"],
)
def test_unkind_parts_start_the_pump_with_no_fault(plant):
    table = {
        "preset": "village",
        "duration": 8,
        "inputs": {"irradiance": 800, "wind_speed": 8},
        "plant": plant,
        "settings": {"ro_start_delay": 0, "ro_ramp_time": 1},
        "check": [
            NO_FAULT,
            {"signal": "pump_running", "at_least": 1, "after": 7},
            {"signal": "bus_voltage", "within": [190, 210], "after": 4},
        ],
    }
    assert failures(table) == []
