"""Making room for the battery's converter. Levels of 200 and 192 V suit one of 196 V, ±1 V."""

import random

import pytest

from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, Readings
from duoboost.control.ro.battery_levels import BatteryLevels
from duoboost_hil.client.setting_values import whole_set

BOTH = BATTERY_CHARGE | BATTERY_DISCHARGE
# The battery holds the bus, takes no spare power, or starves the pump.
HOLDING = {"switches": BOTH, "taken": 0, "spare": False, "pumping": True, "shed": False}
WASTING = HOLDING | {"spare": True, "pumping": False}
STARVING = HOLDING | {"shed": True}


class Levels:
    def __init__(self, **settings):
        self.levels = BatteryLevels()
        self.configure(**settings)

    def configure(self, **settings):
        self.levels.configure(whole_set({"shed_voltage": 192} | settings))
        return self.levels.shift

    def after(self, ticks, bus, seen=HOLDING, **changes):
        """The shift. `bus` is in mV, or a function of the shift, and so may `taken` be."""
        readings, seen = Readings(), seen | changes
        for _ in range(ticks):
            shift = self.levels.shift
            readings.bus_millivolts = bus(shift) if callable(bus) else bus
            taken = seen["taken"](shift) if callable(seen["taken"]) else seen["taken"]
            self.levels.update(readings, **seen | {"taken": taken})
        return self.levels.shift

    def wasting(self, ticks, **changes):
        return self.after(ticks, lambda shift: 200_000 + max(shift, 0), WASTING, **changes)

    def starving(self, ticks, **changes):
        return self.after(ticks, lambda shift: 192_000 + min(shift, 0), STARVING, **changes)


@pytest.mark.parametrize(
    ("threshold", "shift"),
    [
        (195_000, 0),
        (197_000, 0),
        (197_300, 300),
        (192_000, -3000),
        (206_999, 7000),
        (207_000, 0),
        (185_001, -7000),
        (185_000, 0),
    ],
)
def test_two_seconds_bring_the_threshold_within_its_slack_and_no_further(threshold, shift):
    levels = Levels()
    assert [levels.after(n, threshold, pumping=False) for n in (19, 1)] == [0, shift]


@pytest.mark.parametrize(
    ("changes", "holds"),
    [
        ({}, True),
        ({"switches": 0}, False),
        ({"switches": BATTERY_DISCHARGE, "pumping": False}, True),
        ({"switches": BATTERY_CHARGE}, True),
        ({"switches": BATTERY_CHARGE, "pumping": False, "taken": 30}, False),
        ({"switches": BATTERY_CHARGE, "pumping": False, "taken": 31}, True),
    ],
)
def test_only_a_bus_that_the_battery_can_hold_shows_its_threshold(changes, holds):
    assert Levels().after(20, 198_000, **changes) == 1000 * holds


def test_a_bus_that_floats_over_a_full_batterys_threshold_can_only_lower_it():
    levels, full = Levels(), {"switches": BATTERY_DISCHARGE}
    shifts = [levels.after(20, bus, **full) for bus in (198_000, 193_000, 198_000)]
    assert shifts == [0, -2000, -2000]


def test_a_bus_that_the_shedding_holds_shows_nothing():
    assert [Levels().after(20, bus) for bus in (192_999, 193_000)] == [0, -2000]


@pytest.mark.parametrize(("jump", "shift"), [(2500, 2250), (2501, 0)])
def test_a_gust_that_lifts_the_bus_through_the_threshold_shows_nothing(jump, shift):
    levels = Levels()
    levels.after(10, 198_000)
    assert levels.after(10, 198_000 + jump) == shift


def test_the_two_seconds_must_come_together():
    levels = Levels()
    for _ in range(3):
        assert levels.after(19, 198_000) == levels.after(1, 200_000, spare=True) == 0


@pytest.mark.parametrize(
    ("bus", "changes", "shift"),
    [
        (201_001, {}, 4001),
        (201_000, {}, 0),
        (201_001, {"pumping": False}, 0),
    ],
)
def test_battery_that_feeds_the_pump_over_the_set_point_shows_its_threshold(bus, changes, shift):
    assert Levels().after(20, bus, spare=True, switches=BATTERY_DISCHARGE, **changes) == shift


def test_wasted_power_raises_the_set_point_by_two_volts_a_second_after_a_wait():
    levels = Levels()
    assert [levels.wasting(ticks) for ticks in (15, 1, 10)] == [0, 200, 2200]
    assert Levels().wasting(30, switches=BATTERY_DISCHARGE) == 0


def test_the_wait_begins_again_when_the_trouble_pauses_or_changes_sides():
    levels = Levels()
    levels.wasting(15), levels.after(15, 196_000)
    assert [levels.wasting(15), levels.starving(15), levels.wasting(15)] == [0, 0, 0]


def test_a_pump_that_is_shed_in_most_ticks_while_the_battery_charges_gets_its_power():
    levels = Levels()
    for _ in range(10):
        levels.after(3, 193_400, STARVING, taken=900), levels.after(1, 193_400, taken=900)
    assert levels.levels.shift <= -1000


def test_search_that_finds_nothing_goes_back_and_rests_twice_as_long_each_time():
    levels = Levels()
    assert [levels.wasting(50), levels.wasting(1)] == [7000, 0]
    for minutes in (1, 2, 4, 8, 16, 32, 64, 128, 256, 256):
        assert levels.wasting(600 * minutes - 1) == 0
        assert [levels.wasting(ticks) for ticks in (1, 34, 1)] == [200, 7000, 0]


def test_a_rest_from_searching_up_does_not_leave_the_pump_short():
    levels = Levels()
    levels.wasting(51)
    assert levels.starving(20) == -1000


def test_search_that_is_broken_off_goes_back_unless_the_threshold_shows():
    levels = Levels()
    assert levels.wasting(25) == 2000
    assert [levels.after(ticks, 150_000, pumping=False) for ticks in (99, 1)] == [2000, 0]
    levels = Levels()
    levels.wasting(25)
    assert levels.after(300, 198_000) == 1000


def test_search_stays_where_the_battery_first_took_its_most():
    def taken(shift):
        return min(max(shift - 2000, 0), 1200)

    levels = Levels()
    assert [levels.wasting(ticks, taken=taken) for ticks in (36, 1, 500)] == [4200, 3200, 3200]


@pytest.mark.parametrize(("more", "home"), [(20, 0), (21, 600)])
def test_a_gain_of_two_percent_is_not_worth_moving_for(more, home):
    assert Levels().wasting(100, taken=lambda shift: 500 + more * (shift >= 600)) == home


@pytest.mark.parametrize(("taken", "shift"), [(250, 3000), (251, 0)])
def test_beside_the_pump_only_a_quarter_of_its_rating_is_surely_charging(taken, shift):
    assert Levels().wasting(30, pumping=True, taken=taken) == shift


@pytest.mark.parametrize(
    ("seen", "changes", "shift"),
    [
        (False, {}, -1000),
        (True, {}, 0),
        (True, {"taken": 251}, -1000),
        (False, {"switches": BATTERY_CHARGE}, 0),
        (False, {"shed": False}, 0),
    ],
)
def test_shedding_falls_while_battery_takes_the_pumps_power_or_never_helped(seen, changes, shift):
    levels = Levels()
    levels.after(20 * seen, 196_000)
    assert levels.starving(20, **changes) == shift


def test_only_a_shift_that_has_held_for_a_minute_is_stored_and_it_can_be_forgotten():
    levels = Levels()
    levels.wasting(40), levels.after(20, 201_000), levels.after(599, 201_000)
    assert (levels.levels.shift, levels.levels.remember()) == (4000, 0)
    assert (levels.after(1, 201_000), levels.levels.remember()) == (4000, 4000)
    levels.levels.forget()
    assert (levels.levels.shift, levels.levels.remember()) == (0, 0)


@pytest.mark.parametrize(
    ("settings", "most"),
    [({"bus_trip": 210}, 4000), ({"battery": "no"}, 0), ({"ro_rated_power": 0}, 0)],
)
def test_new_settings_bound_the_shift_and_its_home_at_once(settings, most):
    levels = Levels()
    levels.after(20, 206_000)
    assert levels.configure(**settings) == most
    assert levels.wasting(20) == most


def test_no_readings_take_the_shift_out_of_its_bounds():
    draw, levels, seen = random.Random(1), Levels(bus_trip=211), set()
    for _ in range(900):
        flags = {name: draw.random() < 0.5 for name in ("spare", "pumping", "shed")}
        flags |= {"switches": draw.randrange(16), "taken": draw.randint(-700, 700)}
        seen.add(levels.after(draw.randint(1, 40), draw.randint(180_000, 212_000), **flags))
    assert (min(seen), max(seen)) == (-7000, 5000)
