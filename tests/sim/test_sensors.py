import dataclasses
import math

import numpy as np
import pytest

from duoboost.link.messages import SENSORS
from duoboost_sim import adc, sensors
from duoboost_sim.compiled import as_record

SCALES = sensors.full_scales(sensors.Sensors(), 1, 1)
EXACT = {"voltage_accuracy": 0, "noise": 0, "filter_time": 0, "spikes": 0}


def bus_readings(truths, fault=None, seed=0, **part):
    """One reading a second, with the fault in force from 2 s to 4 s."""
    faults = [(0, sensors.FAULT_KINDS.index(fault[0]), 2, 4, fault[1])] if fault else []
    m = as_record(sensors.model(sensors.Sensors(**part), SCALES, faults, seed, 1.0))
    readings = []
    for time, counts in enumerate(truths):
        m.truth[0] = counts * 350 / 4095
        readings.append(scan(m, time)[0])
    return readings


def test_the_plant_and_the_firmware_list_the_sensors_alike():
    assert sensors.NAMES == SENSORS


def test_readings_stop_at_the_ends_of_twelve_bits():
    assert bus_readings([-5, 0.4, 0.6, 4095, 5000], **EXACT) == [0, 0, 1, 4095, 4095]


def test_noise_has_its_stated_size():
    readings = bus_readings([2000] * 3000, voltage_accuracy=0, noise=2.8)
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


def board(faults=(), chip=None, seed=0, **part):
    """Faults are (sensor, kind, value), from the start. Sensor k shows 400 (k + 1) counts."""
    names = (*sensors.NAMES, *sensors.SELECT_LINES)
    rows = [(names.index(x), sensors.FAULT_KINDS.index(y), 0, math.inf, z) for x, y, z in faults]
    exact = EXACT | {"current_accuracy": 0, "current_offset": 0, "zero_drift": 0}
    m = as_record(sensors.model(sensors.Sensors(**exact | part), SCALES, rows, seed, 1.0, chip))
    m.truth[:] = [400 * (k + 1) * scale / 4095 for k, scale in enumerate(SCALES.values())]
    return m


def scan(m, time=0.0):
    sensors.follow_faults(m, float(time), 1.0)
    counts = np.zeros(9, np.int32)
    sensors.read(m, counts)
    return counts.tolist()


SOUND = list(range(400, 4000, 400))


@pytest.mark.parametrize(
    ("line", "level", "read"),
    [
        (0, 0, [0, 1, 2, 1, 2, 6, 6, 7, 7]),
        (0, 1, [0, 3, 4, 3, 4, 5, 5, 8, 8]),
        (1, 0, [0, 1, 2, 3, 4, 3, 1, 2, 4]),
        (1, 1, [0, 6, 7, 5, 8, 5, 6, 7, 8]),
    ],
)
def test_stuck_select_line_reads_half_the_sensors_in_place_of_the_others(line, level, read):
    assert scan(board([(f"multiplexer_{line}", "stuck", level)])) == [SOUND[k] for k in read]


def test_each_multiplexed_reading_carries_a_share_of_the_one_before():
    chip = adc.Adc(reference=3.3, reference_spread=0, offset=7, offset_spread=0, wide_codes=1)
    m = board(chip=dataclasses.replace(chip, carry_over=0.05))
    before = [0, 3, 4, 5, 8, 6, 1, 2, 7]
    assert scan(m) == [SOUND[k] + 20 * (before[k] - k) + 7 for k in range(9)]


def test_unplugged_sensor_still_reads_the_offset_of_its_pin():
    chip = adc.Adc(offset=21, offset_spread=0, wide_codes=1, carry_over=0)
    assert scan(board([("wind_voltage", "off", 0)], chip))[3] == 21


def test_drift_moves_a_zero_by_its_value_each_hour():
    m = board([("pv_current", "drift", 1.6)])
    assert [scan(m, time)[2] for time in (0, 900, 7200)] == [1200, 1200 + 102, 1200 + 819]


def test_each_currents_zero_is_drawn_to_either_side_of_ground():
    part = sensors.Sensors(current_offset=0, zero_spread=50)
    scales = sensors.full_scales(part, 1, 1)
    zeros = np.array([sensors.model(part, scales, [], seed, 0.1).sound_shift for seed in range(40)])
    for name, drawn in zip(sensors.NAMES, zeros.T, strict=True):
        ends = (-50, 50) if name.endswith("current") else (0, 0)
        assert (drawn.min(), drawn.max()) == pytest.approx(ends, abs=10)


def test_only_the_currents_zeros_swing_through_the_day():
    m = board(zero_drift=50)
    day = np.array([scan(m, 1800 * k) for k in range(49)]) - SOUND
    swing = [0, 0, 50, 0, 50, 50, 0, 0, 0]
    assert day.max(axis=0).tolist() == (-day.min(axis=0)).tolist() == swing
    assert day[0].tolist() == day[48].tolist() == (-day[24]).tolist()


def test_spikes_replace_their_share_of_readings_with_any_code_at_both_rates():
    m = board([("bus_voltage", "spikes", 0.2)])
    readings = np.array([scan(m, k / 1000)[:2] for k in range(2500)])
    wild = readings[readings[:, 0] != 400, 0]
    assert len(wild) == pytest.approx(500, abs=60)  # three deviations
    assert np.histogram(wild, 4, (0, 4096))[0] == pytest.approx([len(wild) / 4] * 4, abs=30)
    assert set(readings[:, 1]) == {800}
    totals = [sensors.total(m, 0, 1800) / 1800 for _ in range(200)]
    assert np.mean(totals) == pytest.approx(0.8 * 400 + 0.2 * 2047.5, abs=3)


def test_sound_sensors_spike_too_but_a_stuck_one_does_not():
    m = board([("bus_voltage", "stuck", math.nan)], spikes=0.1)
    wild = (np.array([scan(m, k / 1000) for k in range(1000)]) != SOUND).sum(axis=0)
    assert wild[0] == 0 and wild[1:] == pytest.approx([100] * 8, abs=30)


@pytest.mark.parametrize("chip", ["pico", "esp32"])
def test_the_slow_rate_reads_what_the_fast_rate_does_and_can_invert_it(chip):
    m = board([("pv_voltage", "gain", 1.1)], adc.Adc(chip=chip), noise=2, voltage_accuracy=0.01)
    means = np.mean([scan(m) for _ in range(500)], axis=0)
    assert [sensors.total(m, k, 18000) / 18000 for k in range(9)] == pytest.approx(means, abs=1)
    for k in range(9):
        counts = sensors.reading_of(m, k, m.truth[k])
        assert counts == pytest.approx(means[k], abs=1)
        assert sensors.truth_at(m, k, counts) == pytest.approx(m.truth[k], rel=0.001)
