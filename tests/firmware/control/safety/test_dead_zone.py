"""Readings in an ADC's dead zone. It ends at 2.5 V and 0.8 A on an input, and 0.2 A out."""

import pytest

from duoboost.control.fast import regulator as r
from duoboost.control.readings import Readings
from duoboost.control.safety.dead_zone import DeadZone
from duoboost.control.safety.stage_current import StageCurrent
from duoboost_hil.client.setting_values import whole_set

SETTINGS = {"adc_dead_zone": 205, "pv_stages": 2, "wind_stages": 3}
SETTINGS |= {"pv_current_full_scale": 31.962, "wind_current_full_scale": 47.942}
SETTINGS |= {"pv_voltage_full_scale": 49.94, "wind_voltage_full_scale": 49.94}
SETTINGS |= {"bus_voltage_full_scale": 399.52, "output_current_full_scale": 3.996}
PROTOTYPE = StageCurrent(whole_set({"stage_inductance": 30}))
BOTH = pytest.mark.parametrize("name", ["pv", "wind"])


def filled(name, volts=25, amps=0, duty=0, bus=200, out=0, dump=0, **settings):
    readings = Readings()
    source = getattr(readings, name)
    source.millivolts, source.milliamps = round(1000 * volts), round(1000 * amps)
    source.microwatts, source.fine_duty = source.millivolts * source.milliamps, duty
    readings.bus_millivolts, readings.output_milliamps = round(1000 * bus), round(1000 * out)
    readings.dump = dump
    DeadZone(whole_set(SETTINGS | settings), readings).fill([0] * r.SUMS_END)
    return source, readings


def duty_for(milliamps):
    return next(
        x for x in range(100, 40_000, 20) if PROTOTYPE.milliamps(25_000, 200_000, x) >= milliamps
    )


@BOTH
@pytest.mark.parametrize(("true", "shown"), [(300, 300), (1000, 800), (1550, 800), (1600, 0)])
def test_an_unseen_current_is_what_the_duty_draws_unless_that_is_well_clear_of_the_zone(
    name, true, shown
):
    source, _ = filled(name, duty=duty_for(true))
    assert source.milliamps == pytest.approx(shown, rel=0.02)
    assert source.microwatts == 25_000 * source.milliamps


@pytest.mark.parametrize(
    ("case", "milliamps"),
    [({"amps": 0.5}, 500), ({"amps": 0.9}, 900), ({"bus": 19.9}, 0), ({"volts": 2.4}, 0)],
)
def test_a_higher_reading_stands_and_nothing_is_guessed_from_a_voltage_in_the_zone(case, milliamps):
    source, readings = filled("pv", duty=duty_for(300), **case)
    assert source.milliamps == milliamps
    assert bool(readings.output_milliamps) == bool(milliamps)


def test_the_stages_own_inductance_is_used_where_it_is_known():
    source, _ = filled("pv", duty=duty_for(600), stage_inductance=60)
    assert source.milliamps == pytest.approx(300, rel=0.05)


@pytest.mark.parametrize(("duty", "counts"), [(99, False), (100, True)])
def test_a_gate_that_barely_switches_gives_nothing(duty, counts):
    assert bool(filled("pv", amps=0.9, duty=duty)[1].output_milliamps) == counts


@pytest.mark.parametrize(
    ("name", "amps", "out", "bus", "milliamps"),
    [
        ("pv", 0.8, 0, 200, 170),
        ("wind", 0.5, 0, 200, 159),
        ("pv", 1.8, 0, 200, 200),
        ("pv", 1.9, 0, 200, 0),
        ("pv", 0.8, 0.19, 200, 190),
        ("pv", 0.4, 0, 100, 170),
        ("pv", 0.4, 0, 60.1, 200),
        ("pv", 0.4, 0, 59.9, 0),
    ],
)
def test_an_unseen_output_is_85_percent_of_what_the_stages_take(name, amps, out, bus, milliamps):
    _, readings = filled(name, amps=amps, duty=100, out=out, bus=bus)
    assert readings.output_milliamps == milliamps
    assert readings.output_milliwatts == round(milliamps * bus)


@BOTH
@pytest.mark.parametrize(
    ("volts", "amps", "dump", "shown"),
    [
        (0, 1.59, 1, 1250),
        (2, 0.001, 1, 2000),
        (0, 0.001, 1, 1250),
        (0, 1.6, 1, 0),
        (0, 0, 1, 0),
        (0, 1, 0, 0),
    ],
)
def test_a_little_current_through_the_dump_load_shows_a_voltage_in_the_zone(
    name, volts, amps, dump, shown
):
    assert filled(name, volts, amps, dump=dump)[0].millivolts == shown


@pytest.mark.parametrize("highest", [r.SUM_BUS, r.SUM_STAGE, r.SUM_STAGE + 1])
def test_bus_sensors_may_differ_until_a_tick_after_one_is_three_times_clear(highest):
    zone, found = DeadZone(whole_set(SETTINGS), Readings()), []
    for counts in (615, 615, 614, 615, 615):
        sums = [0] * r.SUMS_END
        sums[r.COUNT], sums[highest] = 10, 10 * counts
        sums[r.SUM_DISAGREED] = sums[r.SUM_DISAGREED + 1] = 5
        zone.fill(sums)
        found.append(sums[r.SUM_DISAGREED] + sums[r.SUM_DISAGREED + 1])
    assert found == [0, 10, 0, 0, 10]
