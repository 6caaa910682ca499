"""Finding the battery converter's knee. The levels are 200 V and 192 V: a knee of 196 V, ±1 V."""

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

    def after(self, ticks, bus, seen=HOLDING, rise=0, **changes):
        """The shift. `bus` is in mV, or a function of the shift, and so may `taken` be."""
        readings, seen = Readings(), seen | changes
        for _ in range(ticks):
            shift = self.levels.shift
            readings.bus_millivolts, readings.bus_rise = bus(shift) if callable(bus) else bus, rise
            taken = seen["taken"](shift) if callable(seen["taken"]) else seen["taken"]
            self.levels.update(readings, **seen | {"taken": taken})
        return self.levels.shift

    def wasting(self, ticks, **changes):
        return self.after(ticks, lambda shift: 200_000 + shift, WASTING, **changes)

    def starving(self, ticks, **changes):
        return self.after(ticks, lambda shift: 192_000 + shift, STARVING, **changes)


@pytest.mark.parametrize(
    ("knee", "shift"),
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
def test_three_steady_ticks_bring_the_knee_within_its_slack_and_no_further(knee, shift):
    levels = Levels()
    assert [levels.after(2, knee), levels.after(1, knee)] == [0, shift]


@pytest.mark.parametrize(
    ("changes", "holds"),
    [
        ({"rise": 149}, True),
        ({"rise": -150}, False),
        ({"taken": -499}, True),
        ({"taken": -500}, False),
        ({"taken": 500}, False),
        ({"shed": True}, False),
        ({"switches": 0}, False),
        ({"switches": BATTERY_DISCHARGE, "pumping": False}, True),
        ({"switches": BATTERY_CHARGE}, True),
        ({"switches": BATTERY_CHARGE, "pumping": False, "taken": 30}, False),
        ({"switches": BATTERY_CHARGE, "pumping": False, "taken": 31}, True),
    ],
)
def test_only_a_still_bus_that_a_lightly_loaded_battery_holds_shows_the_knee(changes, holds):
    assert Levels().after(5, 198_000, **changes) == 1000 * holds


def test_the_steady_ticks_must_come_together():
    levels = Levels()
    for _ in range(3):
        assert levels.after(2, 198_000) == levels.after(1, 198_000, rise=500) == 0


@pytest.mark.parametrize(
    ("bus", "changes", "shift"),
    [
        (201_001, {}, 4001),
        (201_000, {}, 0),
        (201_001, {"pumping": False}, 0),
        (201_001, {"switches": BATTERY_CHARGE}, 0),
    ],
)
def test_battery_that_feeds_the_pump_over_the_set_point_shows_its_knee(bus, changes, shift):
    assert Levels().after(3, bus, spare=True, **changes) == shift


def test_wasted_power_raises_the_levels_by_two_volts_a_second_after_a_wait():
    levels = Levels()
    assert [levels.wasting(ticks) for ticks in (15, 1, 10)] == [0, 200, 2200]
    assert Levels().wasting(30, switches=BATTERY_DISCHARGE) == 0


def test_the_wait_begins_again_when_the_trouble_pauses_or_changes_sides():
    levels = Levels()
    levels.wasting(15), levels.after(1, 196_000)
    assert [levels.wasting(15), levels.starving(15), levels.wasting(15)] == [0, 0, 0]


def test_search_that_finds_nothing_goes_home_and_rests_twice_as_long_up_to_four_hours():
    levels = Levels()
    assert [levels.wasting(50), levels.wasting(1)] == [7000, 0]
    for minutes in (10, 20, 40, 80, 160, 240):
        assert levels.wasting(600 * minutes + 14) == 0
        assert [levels.wasting(ticks) for ticks in (1, 34, 1)] == [200, 7000, 0]


def test_seeing_the_knee_ends_the_rest_and_makes_a_new_home():
    levels = Levels()
    levels.wasting(51)
    assert levels.after(3, 198_000) == 1000
    assert [levels.wasting(ticks) for ticks in (16, 29, 1)] == [1200, 7000, 1000]
    assert [levels.wasting(6014), levels.wasting(1)] == [1000, 1200]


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
        (False, {"shed": False, "rise": 500}, 0),
    ],
)
def test_levels_fall_while_the_battery_takes_the_pumps_power_or_never_helped(seen, changes, shift):
    levels = Levels()
    levels.after(3 * seen, 196_000)
    assert levels.starving(20, **changes) == shift


@pytest.mark.parametrize(("bus", "shift"), [(192_999, -200), (193_000, 0)])
def test_they_fall_only_until_the_bus_is_clear_of_the_shedding(bus, shift):
    assert Levels().after(40, bus, STARVING) == shift


@pytest.mark.parametrize(
    ("settings", "most"),
    [({"bus_trip": 210}, 4000), ({"battery": "no"}, 0), ({"ro_rated_power": 0}, 0)],
)
def test_new_settings_bound_the_shift_and_its_home_at_once(settings, most):
    levels = Levels()
    levels.after(3, 206_000)
    assert levels.configure(**settings) == most
    assert levels.wasting(20) == most


def test_no_readings_take_the_shift_out_of_its_bounds():
    draw, levels, seen = random.Random(1), Levels(bus_trip=211), set()
    for _ in range(600):
        flags = {name: draw.random() < 0.5 for name in ("spare", "pumping", "shed")}
        flags |= {"switches": draw.randrange(16), "taken": draw.randint(-700, 700)}
        seen.add(levels.after(draw.randint(1, 40), draw.randint(180_000, 212_000), **flags))
    assert (min(seen), max(seen)) == (-7000, 5000)
