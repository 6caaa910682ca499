"""What the instruments make of the word of slow inputs."""

import json
import struct

import pytest

from duoboost.control import instruments as i
from duoboost.control.readings import CODE_SHIFT, DIVERT_VALVE, INPUT_SHIFT, Readings
from duoboost.control.ro import load_manager
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms
from duoboost.settings.instruments import fitted
from duoboost_hil.client.setting_values import whole_set

PROBE = {"conductivity_range": 2000, "divert_valve": "yes"}
GAUGE = {"battery": "yes", "battery_gauge": "lead_acid", "battery_cells": 10}
GAUGE |= {"battery_capacity": 200, "battery_voltage_gain": 10}
ALL = PROBE | GAUGE | {"pressure_range": 24, "thermistor_beta": 3950, "flow_pulses": 450}
FIELDS = ("salinity", "pressure", "temperature", "battery_millivolts")


class Board:
    def __init__(self, settings):
        self.readings, self.alarms = Readings(), Alarms()
        self.load = load_manager.LoadManager(whole_set(settings))
        self.parts = i.Instruments(self.readings, self.alarms, self.load)
        self.configure(settings)

    def configure(self, settings):
        self.parts.configure(whole_set(settings), fitted(whole_set(settings)))

    def read(self, which, volts):
        self.parts.measure(which << INPUT_SHIFT | round(8000 * volts) + 1 << CODE_SHIFT)

    def known(self):
        return [getattr(self.readings, name) is not None for name in FIELDS]

    def valve(self, mg):
        self.read(i.CONDUCTIVITY, 0.6 + 2.4 * mg / 1000)
        return self.parts.watch_plant(0, 500, 500, False), self.readings.diverting


def all_read(settings=ALL):
    board = Board(settings)
    for which in range(4):
        board.read(which, 2.0)
    return board


def test_a_new_board_has_no_reading_and_no_fault():
    board = Board(ALL)
    assert struct.unpack("<B5iHIi", board.parts.pack()) == (31, *[-(10**6)] * 5, 0, 0, -(10**6))
    assert not board.alarms.log


def test_a_reading_too_large_for_a_small_integer_is_sent_as_the_largest():
    board = all_read()
    board.readings.flow = 2**40
    assert struct.unpack("<B5iHIi", board.parts.pack())[4:6] == (20_000, 2**30 - 1)


@pytest.mark.parametrize("which", range(4))
def test_an_input_that_is_not_read_loses_its_reading_after_a_second(which):
    board = all_read()
    others = [each for each in range(4) if each != which]
    for tick in range(14):
        assert all(board.known()) or tick + 3 - which > 10
        board.read(others[tick % 3], 2.0)
    assert board.known() == [each != which for each in range(4)]


def test_an_input_that_is_not_fitted_is_not_read_and_one_taken_away_is_forgotten():
    assert all_read({"pressure_range": 24}).known() == [False, True, False, False]
    board = all_read()
    board.configure({"thermistor_beta": 3950})
    assert (board.known(), board.alarms.log) == ([False, False, True, False], [])


def test_no_volts_at_all_are_a_reading_of_the_battery():
    board = all_read()
    board.read(i.BATTERY, 0)
    assert board.readings.battery_millivolts == 0


@pytest.mark.parametrize(("volts", "wet"), [(0.61, False), (0.611, True)])
def test_a_probe_within_10_mv_of_its_zero_is_dry(volts, wet):
    board = Board(PROBE)
    board.read(i.CONDUCTIVITY, volts)
    assert board.known()[0] == wet


@pytest.mark.parametrize(("volts", "sound"), [(0.509, False), (0.51, True)])
def test_a_pressure_loop_under_85_percent_of_its_zero_is_open(volts, sound):
    board = all_read()
    board.read(i.PRESSURE, volts)
    assert board.known()[1] == sound != board.alarms.holds(faults.PRESSURE_SENSOR)


def test_two_readings_in_a_row_at_the_pressure_limit_stop_the_pump():
    board = Board(ALL)
    for volts in (2.6, 2.59, 2.6):
        board.read(i.PRESSURE, volts)
    assert not board.alarms.stops
    board.read(i.PRESSURE, 2.6)
    assert (board.alarms.worst, board.alarms.stops) == (faults.OVERPRESSURE, faults.STOPS_PUMP)


@pytest.mark.parametrize("valve", [True, False])
def test_only_a_valve_that_is_fitted_diverts(valve):
    board = Board(PROBE | {"divert_valve": "yes" if valve else "no"})
    board.load.state = load_manager.FOLLOWING
    assert board.valve(800) == (0, valve)
    assert board.valve(300) == (DIVERT_VALVE * valve, False)


def test_with_no_probe_the_water_is_not_judged():
    board = Board({"flow_pulses": 450})
    board.load.state = load_manager.FOLLOWING
    assert (board.valve(0), board.alarms.log) == ((0, False), [])


def test_the_gauge_by_voltage_gives_the_charge_and_has_two_seconds_to_find_it():
    board = Board(GAUGE)
    board.readings.battery_soc = 700
    for _ in range(20):
        board.valve(0)
    assert (board.readings.battery_soc, board.alarms.log) == (0, [])
    board.valve(0)
    assert board.alarms.holds(faults.BATTERY_SOC_SENSOR)
    board.alarms.clear()
    for tick in range(39):
        board.read(i.BATTERY, 2.061)
        board.parts.watch_plant(15, 700, 700, False)
        if tick < 9:
            board.alarms.clear()
    assert (board.readings.battery_soc, board.alarms.worst) == (600, faults.NONE)


@pytest.mark.parametrize("other", [{"battery_gauge": "signal"}, {"battery": "no"}])
def test_another_gauge_is_left_alone(other):
    board = Board(GAUGE | other)
    board.readings.battery_soc = 700
    board.valve(0)
    assert board.readings.battery_soc == 700


def test_what_was_learnt_comes_back_after_a_reset_and_clearing_keeps_the_charge():
    board = Board(ALL)
    rating = board.parts.remember()[1][0]
    learnt = [450, [rating, [900] * 11, True], 612_000]
    board.parts.recall(json.loads(json.dumps(learnt)))
    assert board.parts.remember() == learnt
    board.parts.clear()
    assert board.parts.remember() == [0, [rating, [0] * 11, False], 612_000]
