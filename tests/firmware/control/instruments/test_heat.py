"""The heat sink's rules. Its limit is 85 °C."""

import math

import pytest

from duoboost.control.instruments import heat
from duoboost.control.readings import Readings
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms
from duoboost_hil.client.setting_values import whole_set


def millivolts(celsius):
    ratio = math.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
    return round(3300 * ratio / (1 + ratio))


class Sink:
    def __init__(self):
        self.readings, self.alarms = Readings(), Alarms()
        self.sink = heat.HeatSink(self.readings, self.alarms)
        self.sink.configure(whole_set({"thermistor_beta": 3950}))

    def cuts(self, millivolts, readings=1):
        found = []
        for _ in range(readings):
            self.alarms.tick()
            self.sink.take(millivolts)
            found.append(self.sink.cut)
        return found


@pytest.mark.parametrize(("celsius", "cut"), [(20, 0), (69, 0), (75, 300), (80, 600), (99, 900)])
def test_the_current_falls_to_a_tenth_over_the_last_15_degrees(celsius, cut):
    sink = Sink()
    assert sink.cuts(millivolts(celsius), 100)[-1] == pytest.approx(cut, rel=0.03)
    assert sink.readings.temperature == pytest.approx(1000 * celsius, abs=300)


def test_the_cut_moves_by_one_percent_at_each_reading():
    sink = Sink()
    assert sink.cuts(millivolts(84), 3) + sink.cuts(millivolts(30), 4) == [10, 20, 30, 20, 10, 0, 0]


def test_two_readings_in_a_row_at_the_limit_stop_both_stages():
    sink = Sink()
    for celsius in (86, 84, 86):
        sink.cuts(millivolts(celsius))
    assert not sink.alarms.stops
    sink.cuts(millivolts(86))
    assert (sink.alarms.worst, sink.alarms.stops) == (faults.OVERHEATED, faults.STOPS_INPUTS)


def test_they_start_again_a_minute_after_it_is_ten_degrees_cooler():
    sink = Sink()
    sink.cuts(millivolts(86), 2)
    sink.cuts(millivolts(76), 1000)
    sink.cuts(millivolts(74), 599)
    assert sink.alarms.stops
    sink.cuts(millivolts(74))
    assert not sink.alarms.stops


@pytest.mark.parametrize(
    ("level", "broken"), [(20, True), (21, False), (3229, False), (3230, True)]
)
def test_an_open_or_shorted_thermistor_halves_the_current(level, broken):
    sink = Sink()
    sink.cuts(millivolts(30))
    assert (sink.cuts(level, 100)[-1] == 500) == broken
    assert sink.alarms.holds(faults.TEMPERATURE_SENSOR) == broken
    assert (sink.readings.temperature is None) == broken


def test_a_thermistor_that_is_taken_away_cuts_nothing():
    sink = Sink()
    sink.cuts(millivolts(84), 5)
    sink.sink.configure(whole_set({}))
    assert (sink.cuts(0), sink.readings.temperature, sink.alarms.log) == ([0], None, [])
