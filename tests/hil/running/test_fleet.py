"""Plants that are not the presets. `make bench ONLY="fleet learning"` runs many more."""

from pathlib import Path

import pytest

from bench import learning
from bench._fleet import AGREEMENT, apart, outcome, plant
from bench.real_parts import clouds
from duoboost.link.lockstep import Lockstep
from duoboost.link.messages import SENSORS
from duoboost_hil import load_scenario, open_target, run_scenario
from duoboost_hil.targets import in_process
from tests.hil.running.slow_runs import SUN, Run, fault, step

CASES = sorted((Path(__file__).parent / "odd_plants").glob("*.toml"))
ESP32 = {"adc": {"chip": "esp32"}}


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_an_odd_plant_makes_its_water(path):
    with open_target("python") as target:
        assert list(run_scenario(load_scenario(path), target).failures) == []


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(12))
def test_a_seeded_plant_is_healthy_and_makes_the_same_water_at_both_rates(seed):
    fast, slow = (outcome(plant(seed), rate) for rate in ("fast", "slow"))
    assert (fast.faults, slow.faults, fast.starved, slow.starved) == ((), (), False, False)
    assert fast.litres > 0 and abs(apart(fast, slow)) <= AGREEMENT


def test_a_battery_that_charges_at_the_edge_of_the_shedding_does_not_starve_the_pump():
    assert not outcome(plant(108), "fast").starved


def test_a_starved_pump_is_told_from_a_fed_one():
    table = plant(7)
    table["settings"] = {"ro_ramp_time": 300}
    assert outcome(table, "slow").starved and not outcome(plant(7), "slow").starved


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", [0, 3, 8])
def test_learning_costs_a_rightly_described_plant_little(seed):
    assert learning.turbine_loss(seed, hours=1) <= learning.MOST_LOSS
    assert learning.battery_loss(seed) <= learning.MOST_LOSS


@pytest.mark.lengthy
def test_the_slow_rate_shows_over_half_the_dip_of_a_lagging_drive():
    def dip(lag, rate):
        return 200 - clouds(lag, rate, 60).figures["bus_low"]

    assert dip(None, "slow") < 10 < dip(0.3, "fast") / 2 < dip(0.3, "slow") < dip(0.3, "fast")


@pytest.mark.parametrize("chip", ["pico", "esp32"])
@pytest.mark.parametrize("light", [4, 8, 30, 800])
def test_a_large_bus_that_fills_slowly_is_no_fault(chip, light):
    large = {"adc": {"chip": chip}, "bus": {"capacitance": 0.01}, "battery": {"capacity": 0}}
    assert Run(40, SUN | {"irradiance": light}, plant=large).faults == set()


def test_an_esp32_still_finds_that_all_three_bus_sensors_are_dead():
    names = [name for name in SENSORS if name == "bus_voltage" or "output_voltage" in name]
    dead = [fault(name, "off", 0) for name in names]
    run = Run(5, fault=dead, plant=ESP32 | {"battery": {"capacity": 0}})
    assert len(names) == 3 and run.faults == {"bus_voltage_sensor"}
    assert run.rises("fault")[0] < 1.5


def test_gusts_that_charge_a_battery_between_lulls_are_no_fault_of_its_gauge():
    gusts = {"irradiance": 0, "wind_speed": {"turbulent": 12, "intensity": 0.22}}
    assert Run(1500, gusts | {"battery_soc": 0.25}, seed=2).faults == set()


def test_ten_minutes_with_power_and_no_water_are_reported_and_end_with_the_water():
    """The battery's converter holds the bus too low for any start, and takes all the power."""
    stuck = {"battery": {"charge_voltage": 180, "discharge_voltage": 179, "power": 500}}
    run = Run(800, fault=[fault("battery", "open", 700)], plant=stuck)
    assert run.faults == {"no_water"}
    assert run.rises("fault") == pytest.approx([603], abs=3)
    assert run["fault"][-1] == 0 and run["water"][-1] > 0


def test_what_was_learnt_is_dropped_when_no_water_comes(monkeypatch):

    def wrongly_learnt(*given):
        lockstep = Lockstep(*given)
        lockstep.controller.load.follower.power.trim = -900  # the power seems a tenth of what it is
        return lockstep

    monkeypatch.setattr(in_process, "fastest_lockstep", lambda build: wrongly_learnt)
    low = {"battery": {"capacity": 1e4, "power": 500}}
    run = Run(700, SUN | {"battery_soc": 0.21}, plant=low)
    assert run.faults == {"no_water"} and run.rises("pump_running") == pytest.approx([604], abs=4)


@pytest.mark.parametrize(
    "inputs",
    [
        {"tank_full": 1},
        {"feed_pressure_low": 1},
        {"irradiance": 0, "battery_soc": 0.25},
        {"irradiance": 90, "battery_soc": 0.2},
        {"tank_full": step(60, 0, 1, 70)},
    ],
    ids=["full tank", "no feed", "night", "dim light", "a long rest"],
)
def test_a_plant_that_knows_why_it_stands_does_not_report_no_water(inputs):
    assert "no_water" not in Run(900, SUN | inputs, settings={"ro_min_rest": 800}).faults
