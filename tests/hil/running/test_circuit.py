"""The firmware around the switching circuit. The long cases are in bench/circuit.py."""

import numpy as np
import pytest

from bench.circuit import AGREEMENT, charged, into_short, peaks, run, shorted_at_full_load, start

IDLE = 0.2  # s for which the firmware zeroes its sensors


def both(table):
    model, circuit = run(table, False), run(table, True)
    assert np.abs(circuit["energy_error"] / circuit["energy_in"]).max() < 0.001
    assert peaks(model) == pytest.approx(peaks(circuit), rel=AGREEMENT)
    assert not np.array_equal(model["bus_voltage"], circuit["bus_voltage"])
    return model, circuit


@pytest.mark.parametrize("volts", [15, 24, 32, 40])
@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.parametrize(("ohms", "most"), [(None, 70), (400, 100)])
def test_on_the_model_a_start_is_bounded_and_arrives(volts, inputs, ohms, most):
    trace = run(start(volts, volts * (inputs - 1), ohms, 1.5), False)
    assert peaks(trace)[0] <= most
    assert trace["bus_voltage"][-1] == pytest.approx(200, abs=2)


@pytest.mark.parametrize("volts", [15, 20, 24, 40])
@pytest.mark.parametrize("ohms", [0.01, 0.5, 5, 50])
def test_on_the_model_a_start_into_a_short_is_bounded(volts, ohms):
    assert 20 < peaks(run(into_short(volts, volts, ohms), False))[0] <= 100


@pytest.mark.lengthy
def test_the_first_pulses_from_40_v_are_bounded():
    _, circuit = both(start(40, 0, None, IDLE + 0.02))
    assert peaks(circuit)[0] <= 70 and circuit["bus_voltage"][-1] > 2


def test_a_start_into_a_short_is_bounded():
    _, circuit = both(into_short(24, 40, 0.5) | {"duration": IDLE + 0.006})
    assert 70 < peaks(circuit)[0] <= 100 and circuit["bus_voltage"].max() < 2


def test_a_short_at_full_load_meets_two_pulses_and_no_more():
    _, circuit = both(shorted_at_full_load(0.5))
    assert np.count_nonzero(circuit["pv_switch_current"][circuit["time"] > 0.22501] > 1) == 2


@pytest.mark.lengthy
def test_input_steps_hold_two_percent():
    steps = {"steps": [15, 40], "every": 0.01, "edge": 0.0005, "start": IDLE + 0.03}
    model, circuit = both(charged(steps, 0, IDLE + 0.055))
    assert np.ptp(circuit["pv_voltage"]) > 24
    assert circuit["bus_voltage"][circuit["time"] > IDLE + 0.03] == pytest.approx(200, abs=4)
    assert circuit["bus_voltage"] == pytest.approx(model["bus_voltage"], abs=0.5)


@pytest.mark.lengthy
def test_a_village_of_panels_turbines_and_a_battery_runs_with_its_faults():
    faults = [
        {"signal": "bus_voltage", "kind": "offset", "value": -3, "at": IDLE},
        {"signal": "pv", "kind": "open", "at": IDLE + 0.01},
    ]
    inputs = {"bus_voltage": 198, "wind_speed": 10}
    table = {"preset": "village", "duration": IDLE + 0.012, "inputs": inputs, "fault": faults}
    model, circuit = both(table)
    for name in ("bus_voltage", "pv_voltage", "wind_voltage", "rotor_speed"):
        assert circuit[name] == pytest.approx(model[name], rel=0.01)
    for name in ("pv_power", "wind_power", "battery_power"):
        assert circuit[name].sum() == pytest.approx(model[name].sum(), rel=0.1)
        assert circuit[name].any()
    assert circuit["pv_current"][-1] == 0
