"""The controller on an ESP32's ADC, which reads 0 under 142 mV, and at its 4.5 kHz."""

import pytest

from duoboost_hil import load_scenario, open_target, parse_scenario, run_scenario
from duoboost_hil.running.variations import varied

NO_FAULT = {"signal": "fault", "always": "none"}
BATTERY = {"battery": {"capacity": 100_000, "power": 600}}


def run(table, chip="esp32"):
    table = varied(table, {"plant.adc.chip": chip, "settings.loop_rate": 4500})
    with open_target("python") as target:
        return run_scenario(parse_scenario(table), target)


@pytest.mark.parametrize(("chip", "band"), [("pico", [195, 204]), ("esp32", [192, 205])])
@pytest.mark.parametrize("name", ["input_steps", "input_steps_both"])
def test_the_current_limit_does_not_cycle_after_a_step_at_this_rate(name, chip, band):
    checks = [{"signal": "bus_voltage", "within": band, "after": 0.95}, NO_FAULT]
    assert run(dict(load_scenario(name).table) | {"check": checks}, chip).failures == []


@pytest.mark.parametrize("ohms", [220, 400, 800, 900, 1200, 4000])
@pytest.mark.parametrize("volts", [15, 24, 40])
def test_a_start_and_a_load_that_the_adc_cannot_see_raise_no_fault(volts, ohms):
    inputs = {"pv_supply": volts, "wind_supply": volts, "load_resistance": ohms}
    checks = [{"signal": "bus_voltage", "within": [190, 206], "after": 1.5}, NO_FAULT]
    assert run({"duration": 5, "inputs": inputs, "check": checks}).failures == []


def test_darkness_and_a_bus_that_sinks_through_the_zone_raise_no_fault():
    inputs = {"irradiance": 0, "wind_speed": 0, "load_resistance": 20_000, "bus_voltage": 25}
    checks = [{"signal": "bus_voltage", "at_most": 18, "after": 4.5}, NO_FAULT]
    assert run({"duration": 5, "inputs": inputs, "check": checks}).failures == []


@pytest.mark.parametrize(
    ("sensor", "fault"),
    [(name, f"{name}_sensor") for name in ("pv_current", "output_current", "bus_voltage")],
)
def test_a_dead_sensor_is_still_found(sensor, fault):
    inputs = {"pv_supply": 24, "wind_supply": 0, "load_resistance": 300}
    dies = [{"signal": sensor, "kind": "off", "at": 1.5}]
    result = run({"duration": 5, "inputs": inputs, "fault": dies})
    assert [name for _, name in result.faults][:1] == [fault]


@pytest.mark.parametrize("irradiance", [30, 100])
def test_a_panel_whose_current_cannot_be_read_is_still_near_its_peak(irradiance):
    inputs = {"irradiance": irradiance, "wind_supply": 0, "tank_full": 1}
    check = {"signal": "pv_power", "of": "pv_available", "ratio": [0.95, 1], "after": 40}
    table = {"rate": "slow", "duration": 160, "inputs": inputs, "plant": BATTERY}
    assert run(table | {"check": [check, NO_FAULT]}).failures == []
