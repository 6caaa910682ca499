"""The flow meter's litres, a meter that has died, and a membrane that fouls."""

import pytest

from duoboost.control.instruments.flow import FlowMeter
from duoboost.control.readings import Readings
from duoboost.control.safety import faults
from duoboost_hil.client.setting_values import whole_set

SETTINGS = {"flow_pulses": 1000, "feed_swing": 0}  # so 100 pulses a second are 360 L/h


class Meter:
    """It stands in for the alarms and the load manager too."""

    def __init__(self, **settings):
        self.readings, self.reported, self.counter = Readings(), set(), 1000
        self.expected, self.pumping, self.readings.speed = 360_000, True, 950
        self.follower = self.pump = self
        self.flow = FlowMeter(self.readings, self, self)
        self.flow.configure(whole_set(SETTINGS | settings))

    def report(self, code):
        self.reported.add(code)

    def working(self):
        return self.pumping

    def expected_flow(self, readings):
        return self.expected

    def flow_at(self, speed):
        return 360_000

    def of_trains(self, flow):
        return flow

    def run(self, pulses, seconds=1):
        """What was reported in the last second."""
        for _ in range(seconds):
            self.reported = set()
            for tick in range(10):
                self.counter += pulses * (tick == 9)
                self.flow.count(self.counter & 1023)
        return self.reported

    def best(self):
        """Of each band of speed."""
        return self.flow.remember()[1][:10]


def settled():
    meter = Meter()
    meter.run(100, 660)
    return meter


def test_each_second_gives_a_flow_and_the_counter_may_start_anywhere_and_wrap():
    meter = Meter()
    assert meter.readings.flow is None
    meter.run(100)
    assert (meter.readings.flow, meter.flow.total) == (360_000, 100)
    meter.run(900, 2)
    assert (meter.readings.flow, meter.flow.total) == (3_240_000, 1900)
    meter.flow.total = 2**28 - 1
    meter.run(5)
    assert meter.flow.total == 4
    meter.flow.configure(whole_set({}))
    meter.run(5)
    assert meter.readings.flow is None


def test_a_counter_that_passes_zero_loses_no_pulse():
    meter = Meter()
    meter.run(24)
    meter.run(7)
    assert meter.flow.total == 31


@pytest.mark.parametrize(("pulses", "seconds"), [(1000, 60), (5, 120)])
def test_a_meter_is_dead_after_a_minute_and_sixty_pulses_that_did_not_come(pulses, seconds):
    meter = Meter(flow_pulses=pulses)
    for _ in range(2):
        assert (meter.run(0, seconds), meter.readings.flow) == (set(), 0)
        assert (meter.run(0), meter.readings.flow) == ({faults.FLOW_SENSOR}, None)
        assert meter.run(1) == set()


def test_no_pulses_are_due_from_a_pump_that_stands():
    meter = Meter()
    meter.pumping = False
    assert (meter.run(0, 200), meter.readings.flow) == (set(), 0)


@pytest.mark.parametrize(("speed", "band"), [(1000, 9), (900, 9), (899, 8), (550, 5), (50, 0)])
def test_a_band_of_speed_learns_its_flow_from_ten_minutes_after_the_first(speed, band):
    meter = Meter()
    meter.readings.speed = speed
    meter.run(10, 30)
    meter.pumping = False
    meter.run(0)
    meter.pumping = True
    meter.run(10, 60)
    meter.run(80, 599)
    assert meter.best() == [0] * 10
    meter.run(80)
    assert meter.best() == [799 * (each == band) for each in range(10)]


def test_the_best_rises_to_what_has_held_for_an_hour_and_never_falls():
    meter = settled()
    for pulses in (300, 300, 95, 300, 120, 110, 300, 300):
        assert not meter.run(pulses, 600)
    assert meter.best()[9] == 999
    meter.run(300, 600)
    assert meter.best()[9] == 1099


def test_a_first_best_is_no_more_than_the_rated_flow_allows():
    meter = Meter(ro_rated_flow=360)
    meter.run(150, 660)
    assert not meter.run(100, 600) and meter.best()[9] == 1050


def test_twice_what_the_speed_can_make_is_the_meters_fault_until_it_ends():
    meter = Meter(ro_rated_flow=360)
    assert not meter.run(200, 200)
    assert (meter.run(300, 100), meter.readings.flow) == ({faults.FLOW_SENSOR}, None)
    assert (meter.run(100, 12), meter.readings.flow) == (set(), 360_000)


def test_a_sudden_loss_of_half_the_flow_is_fouling_only_if_it_lasts():
    meter = settled()
    assert not meter.run(50, 1500) | meter.run(100, 600) | meter.run(50, 1800)
    assert meter.run(50, 900) == {faults.MEMBRANE_FOULED}


def test_a_meter_that_blinks_does_not_make_the_membrane_seem_fouled():
    meter = settled()
    for _ in range(10):
        assert not meter.run(0, 40) | meter.run(100, 80)


def test_the_notice_comes_under_93_percent_of_the_best_and_ends_at_97():
    meter = settled()
    found = [bool(meter.run(pulses, 600)) for pulses in (94, 92, 96, 98, 94, 92)]
    assert found == [False, True, True, False, False, True]
    assert meter.reported == {faults.MEMBRANE_FOULED}


def test_clearing_makes_the_present_flow_the_best_but_only_under_a_notice():
    meter = settled()
    meter.flow.clear()
    assert meter.run(70, 600)
    meter.flow.clear()
    assert not meter.run(70, 600)
    assert meter.best() == [0] * 9 + [699]


def test_what_was_learnt_outlives_a_reset_and_other_settings_but_not_another_meter():
    meter = settled()
    meter.run(70, 600)
    meter.flow.configure(whole_set(SETTINGS | {"kp": 5}))
    same, other = Meter(), Meter(flow_pulses=450)
    for each in (same, other):
        each.flow.recall(meter.flow.remember())
    assert (same.run(70), same.best()[9]) == ({faults.MEMBRANE_FOULED}, 999)
    assert (other.run(70), other.best()[9]) == (set(), 0)
    sound = settled()
    sound.flow.configure(whole_set({"flow_pulses": 450}))
    assert sound.best() == [0] * 10
