import math

import numpy as np
import pytest

from duoboost.link.messages import SENSORS
from duoboost_sim import sensors
from duoboost_sim.compiled import as_record

SCALES = sensors.full_scales(sensors.Sensors(), 1, 1)
EXACT = {"voltage_accuracy": 0, "noise": 0, "filter_time": 0}


def bus_readings(truths, fault=None, seed=0, **part):
    """One reading a second, with the fault in force from 2 s to 4 s."""
    faults = [(0, sensors.FAULT_KINDS.index(fault[0]), 2, 4, fault[1])] if fault else []
    m = as_record(sensors.model(sensors.Sensors(**part), SCALES, faults, seed, 1.0))
    readings = []
    for time, counts in enumerate(truths):
        m.truth[0] = counts * 350 / 4095
        sensors.follow_faults(m, float(time), 1.0)
        readings.append(sensors.sample(m, 0))
    return readings


def test_the_plant_and_the_firmware_list_the_sensors_alike():
    assert sensors.NAMES == SENSORS


def test_readings_stop_at_the_ends_of_twelve_bits():
    assert bus_readings([-5, 0.4, 0.6, 4095, 5000], **EXACT) == [0, 0, 1, 4095, 4095]


def test_noise_has_its_stated_size():
    readings = bus_readings([2000] * 3000, voltage_accuracy=0)
    assert np.mean(readings) == pytest.approx(2000, abs=0.2)
    assert np.std(readings) == pytest.approx(2.8, rel=0.05)


def test_gain_errors_fill_the_accuracy_and_stay_inside_it():
    errors = [bus_readings([4000], seed=seed, noise=0)[0] / 4000 - 1 for seed in range(60)]
    assert -0.0092 < min(errors) < -0.007 and 0.007 < max(errors) < 0.0092


def test_the_filter_has_its_time_constant():
    readings = bus_readings([0, 1000], **EXACT | {"filter_time": 1.0})
    assert readings[1] == round(1000 * (1 - math.exp(-1)))


@pytest.mark.parametrize(
    ("fault", "during"),
    [
        (("off", 0), [0, 0]),
        (("stuck", math.nan), [300, 300]),
        (("stuck", 350), [4095, 4095]),
        (("offset", -350 / 4095 * 50), [250, 350]),
        (("gain", 2), [600, 800]),
        (("delayed", 2), [100, 200]),
        (("intermittent", 1), [0, 0]),
    ],
)
def test_a_fault_changes_the_reading_while_it_lasts(fault, during):
    assert bus_readings([100, 200, 300, 400, 500], fault, **EXACT) == [100, 200, *during, 500]
