"""The gauge of a 100 Wh battery beside a 100 W plant: 36,000 ticks at full load empty it."""

import pytest

from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, Readings
from duoboost.control.ro.gauge_watch import GaugeWatch, capacity
from duoboost_hil.client.setting_values import whole_set

BOTH = BATTERY_CHARGE | BATTERY_DISCHARGE
FAST = {"battery_capacity": 10}  # a twentieth of it is 180,000


class Gauge:
    def __init__(self, *charges, **settings):
        self.watch, self.readings = GaugeWatch(), Readings()
        self.watch.configure(whole_set(FAST | settings))
        self.read(charges[0], *charges)

    def read(self, *charges, switches=BOTH, load=0, given=0, spare=False):
        """What is believed after these readings, and whether the gauge is doubted."""
        for charge in charges:
            self.readings.battery_soc = self.charge = charge
            self.doubted = self.watch.update(self.readings, switches, load, given, spare)
        return self.readings.battery_soc, self.doubted

    def ticks_to_change(self, most=7000, **flow):
        before = self.doubted
        ticks = (n for n in range(1, most) if self.read(self.charge, **flow)[1] != before)
        return next(ticks, None)


def test_an_unknown_capacity_is_eight_hours_of_load():
    assert capacity(whole_set({"battery_capacity": 50})) == 18_000_000
    assert capacity(whole_set({})) == capacity(whole_set({"battery_capacity": 800}))
    assert capacity(whole_set({"battery_capacity": 5, "ro_rated_power": 0})) == 288_000_000


@pytest.mark.parametrize(
    ("charge", "flow", "ticks"),
    [
        (500, {"load": 1000}, 181),
        (500, {"load": 600, "given": 489}, 1622),
        (500, {"load": 600, "given": 490}, None),
        (500, {"load": 1000, "spare": True}, None),
        (500, {"load": 1000, "switches": BATTERY_CHARGE}, None),
        (899, {"given": 1000, "spare": True}, 181),
        (900, {"given": 1000}, None),
        (500, {"load": 600, "given": 921}, 561),
        (500, {"load": 600, "given": 920}, None),
        (500, {"given": 1000, "switches": BATTERY_DISCHARGE}, None),
    ],
)
def test_a_gauge_that_stands_while_a_twentieth_surely_flows_is_taken_as_empty(charge, flow, ticks):
    gauge = Gauge(charge)
    assert gauge.ticks_to_change(2000, **flow) == ticks
    assert gauge.readings.battery_soc == (0 if ticks else charge)


@pytest.mark.parametrize("way", [1, -1])
def test_a_percent_either_way_restarts_the_count_and_ends_the_doubt(way):
    gauge = Gauge(500)
    gauge.read(*[500] * 100, load=1000)
    gauge.read(500 + 10 * way, given=50)
    assert gauge.ticks_to_change(load=1000) == 181
    gauge = Gauge(500)
    gauge.ticks_to_change(load=1000)
    assert gauge.read(500 + 9 * way, given=50) == (0, True)
    assert gauge.read(500 + 10 * way, given=50) == (500 + 10 * way, False)


def test_a_gauge_that_creeps_up_while_nothing_charges_is_taken_as_empty_and_stays_so():
    gauge = Gauge(500)
    assert gauge.read(*range(500, 681), load=1000) == (0, True)
    assert gauge.read(*range(681, 900)) == (0, True)


def test_it_is_tried_again_when_the_battery_has_refused_spare_power_for_ten_minutes():
    gauge = Gauge(1000)
    for _ in range(2):
        assert gauge.ticks_to_change(load=1000) == 181
        assert gauge.ticks_to_change() is gauge.ticks_to_change(given=500, spare=True) is None
        assert gauge.ticks_to_change(spare=True) == 6000


def test_a_dead_drive_excuses_it_once_until_it_moves():
    gauge = Gauge(500)
    gauge.watch.excuse()
    for charge, excused in ((500, True), (500, False), (490, True)):
        gauge.read(charge)
        gauge.ticks_to_change(load=1000)
        gauge.watch.excuse()
        assert gauge.read(charge)[1] != excused


def test_a_doubt_that_was_recalled_outlasts_the_first_reading():
    watch, readings = GaugeWatch(), Readings()
    watch.configure(whole_set({}))
    watch.frozen, readings.battery_soc = True, 5
    assert watch.update(readings, 0, 0, 0, False) and watch.frozen


@pytest.mark.parametrize(
    ("charges", "believed"),
    [
        ((500, 515), (515, False)),
        ((500, 516), (500, True)),
        ((500, 600, 800, 790), (490, True)),
        ((500, 800, 800, 900), (500, True)),
        ((500, 800, 800, 700, 520), (520, False)),
        ((500, 484), (484, True)),
        ((500, 0, 0, 300, 700), (700, False)),
        ((20, 700), (700, False)),
        ((21, 700, 690, 680, 670), (0, True)),
    ],
)
def test_a_jump_is_the_gauges_error_and_the_lower_reading_is_believed(charges, believed):
    assert Gauge(charges[0]).read(*charges[1:]) == believed


@pytest.mark.parametrize(
    ("jump", "flow", "fades"),
    [
        (-16, {}, True),
        (16, {}, False),
        (16, {"spare": True, "given": 500}, False),
        (16, {"spare": True}, True),
    ],
)
def test_that_error_fades_by_a_thousandth_a_minute_but_a_jump_up_only_when_full(jump, flow, fades):
    ticks = Gauge(930, 930 + jump).ticks_to_change(10_000, **flow)
    assert ticks == (16 * 600 - 1 if fades else None)


def test_with_the_charge_judged_by_voltage_it_is_the_voltage_that_must_move():
    cells = {"battery_gauge": "lifepo4", "battery_cells": 16, "battery_voltage_gain": 20}
    gauge = Gauge(500, **cells)
    gauge.readings.cell_level = 66_000
    assert gauge.ticks_to_change(given=1000) is None
    assert gauge.read(*range(800, 440, -1), load=1000) == (441, False)
    assert gauge.read(440, load=1000) == (0, True)
    gauge.readings.cell_level += 10
    assert gauge.read(440) == (440, False)


def test_a_jump_down_is_doubted_and_the_charge_is_never_believed_under_nothing():
    assert Gauge(500).read(300) == (300, True)
    assert Gauge(100).read(400, *range(390, 200, -10)) == (0, True)


def test_a_gauge_that_starts_nearly_empty_is_believed_and_a_first_freeze_is_excused():
    gauge = Gauge(3)
    assert gauge.read(3) == (3, False)
    assert gauge.ticks_to_change(load=1000) == 181
    gauge.watch.excuse()
    assert (gauge.read(3), gauge.ticks_to_change(load=1000)) == ((3, False), 181)
