"""A cold or a warm feed: the membrane, the pressure's limit, and judging fouling."""

import pytest

from bench._linked import fault, run
from bench.feed_temperature import GAUGE, METER, SENSOR, SUN, at, cooling, permeability, published
from duoboost_sim import ro


@pytest.mark.parametrize("celsius", [5, 10, 20, 35])
def test_the_pressure_stays_under_its_limit_and_the_membrane_follows_the_published_factor(celsius):
    found, usual = at(celsius, seed=celsius), at(25)
    assert not found.faults and found["ro_pressure"].max() < 20
    assert permeability(found) / permeability(usual) == pytest.approx(published(celsius), rel=0.03)
    assert (found["salinity"][-1] < usual["salinity"][-1]) == (celsius < 25)
    steady = ro.water_rate(ro.RoPlant(), found["ro_power"][-1], celsius)
    assert found["ro_flow"][-1] == pytest.approx(steady, rel=0.01) or found["ro_power"][-1] > 100


def test_the_published_factor_is_the_makers():
    assert [round(ro.temperature_factor(x), 3) for x in (10.0, 20.0, 35.0)] == [0.584, 0.841, 1.333]


@pytest.mark.parametrize(
    ("inputs", "bar"), [({"feed_temperature": 10}, 20.5), ({"membrane_fouling": 0.3}, 19)]
)
def test_with_no_sensor_cold_and_fouling_raise_the_pressure_and_the_power(inputs, bar):
    found = run(200, {}, SUN | inputs)
    assert found["ro_pressure"][-1] == pytest.approx(bar, abs=0.2) and found["ro_power"][-1] > 115


def test_the_pumps_extra_power_is_not_taken_for_a_frozen_gauge():
    assert not run(900, {}, {"irradiance": 900, "wind_speed": 4, "feed_temperature": 5}).faults


@pytest.mark.parametrize("strategy", ["variable", "constant", "modular"])
def test_at_the_fast_rate_each_strategy_runs_under_the_limit(strategy):
    settings = {"ro_strategy": strategy, "ro_start_delay": 0, "ro_ramp_time": 10}
    inputs = SUN | {"feed_temperature": 5, "bus_voltage": 200}
    found = run(25, {"instruments": GAUGE}, inputs, rate="fast", settings=settings)
    assert not found.faults and 17 < found["ro_pressure"].max() < 20


@pytest.mark.parametrize(
    ("instruments", "loss", "fouled"),
    [
        (METER | GAUGE | SENSOR, 0.15, True),
        (METER | GAUGE | SENSOR, 0, False),
        (METER | SENSOR, 0, False),
        (METER | GAUGE, 0, False),
        (METER, 0, False),
    ],
)
def test_fouling_is_noticed_at_10_degrees_and_cold_alone_is_not(instruments, loss, fouled):
    assert cooling(instruments, loss).faults == ["membrane_fouled"] * fouled


def test_with_no_pressure_sensor_only_twice_the_fouling_is_noticed():
    # The pump then runs at 24 bar, and takes so much more power that the gauge is suspected too.
    assert cooling(METER | SENSOR, 0.3).faults == ["battery_soc_sensor", "membrane_fouled"]


def test_a_failed_sensor_is_noticed_and_the_pump_runs_on():
    broken = [fault("feed_temperature", "off", 60, 100)]
    found = run(130, {"instruments": SENSOR}, SUN, broken)
    assert found.faults == ["feed_temperature_sensor"] and not found["fault"][-1]
    assert found.during("pump_running", 20).all()
