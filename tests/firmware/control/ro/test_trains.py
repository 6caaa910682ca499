import pytest

from duoboost.control.readings import TRAIN_1, TRAIN_2, TRAIN_3
from duoboost.control.ro.trains import Trains
from duoboost.control.start_guard import HOUR

REST, UP, DOWN, TRIAL_GAP = 1200, 401, 101, 12000  # ticks
VALUES = {
    "ro_min_rest": 120_000,
    "ro_start_delay": 10_000,
    "ro_ramp_time": 30_000,
    "ro_ride_through": 20_000,
    "ro_starts_per_hour": 6000,
}


def make(*steps):
    trains = Trains()
    trains.configure(VALUES)
    for count in steps:
        trains.switch(count, 0)
    return trains


def ticks_to_change(trains, steps, measured=True):
    before = trains.steps
    for tick in range(1, HOUR):
        trains.follow(steps, measured, 2 * REST)
        if trains.steps != before:
            return tick
    return None


@pytest.mark.parametrize(
    ("steps", "switches"),
    list(enumerate([0, 16, 32, 16 + 32, 32 + 64, 16 + 32 + 64])),
)
def test_each_number_of_fifths_has_its_trains(steps, switches):
    trains = make(1, steps)
    assert (trains.steps, trains.switches) == (steps, switches)
    assert (make().steps, make().switches) == (0, 0)


def test_a_step_up_waits_for_the_delay_and_a_ramp_and_a_step_down_for_half_the_ride_through():
    trains = make(1)
    waits = [ticks_to_change(trains, steps) for steps in (3, 5, 4, 2)]
    assert waits == [UP, UP, DOWN, DOWN]


@pytest.mark.parametrize(
    ("first", "between", "then", "wait"),
    [(5, 3, 5, UP), (1, 3, 1, DOWN), (5, 1, 5, UP), (1, 5, 1, DOWN)],
)
def test_the_wait_starts_again_when_the_wish_is_interrupted(first, between, then, wait):
    trains = make(3)
    for steps in [first] * 50 + [between]:
        trains.follow(steps, True, 0)
    assert ticks_to_change(trains, then) == wait


@pytest.mark.parametrize(("measured", "wait"), [(True, UP), (False, TRIAL_GAP + UP)])
def test_after_a_step_down_only_measured_power_brings_a_quick_step_up(measured, wait):
    trains = make(1)
    assert ticks_to_change(trains, 3, measured=False) == UP
    assert ticks_to_change(trains, 5, measured=False) == UP
    assert ticks_to_change(trains, 3, measured=False) == DOWN
    trains.switch(1, 0)
    assert ticks_to_change(trains, 2, measured) == wait


def test_a_step_down_is_never_held_back():
    trains = make(5)
    ticks_to_change(trains, 3)
    assert ticks_to_change(trains, 1, measured=False) == DOWN


def test_a_resting_train_is_stood_in_for_and_a_running_one_is_kept():
    trains = make(3, 1, 3)
    assert trains.switches == TRAIN_1 | TRAIN_3
    trains.switch(2, REST)
    assert trains.switches == TRAIN_3


def test_a_train_rests_before_it_runs_again():
    trains = make(5, 1)
    trains.switch(5, REST - 1)
    assert (trains.steps, trains.switches) == (1, TRAIN_1)
    trains.switch(5, REST)
    assert trains.steps == 5


@pytest.mark.parametrize(("before", "kept"), [(2, TRAIN_2), (4, TRAIN_3)])
def test_while_the_small_train_rests_one_large_one_is_the_least(before, kept):
    trains = make(1, before, 1)
    assert (trains.steps, trains.switches) == (2, kept)
    assert not trains.ready(REST - 1)
    assert trains.ready(REST)


def test_each_train_counts_only_its_own_starts_and_keeps_the_last_in_hand():
    trains = make(1)
    for cycle in range(13):
        trains.switch(3, cycle * 2 * REST)
        started = trains.switches & ~TRAIN_1
        assert started == (TRAIN_2 if cycle < 5 else TRAIN_3 if cycle < 10 else 0)
        trains.switch(1, cycle * 2 * REST)
    assert trains.ready(HOUR - 1)


def test_after_a_reset_in_a_run_each_train_has_one_start_and_after_another_none():
    first, second, third = make(), make(), make()
    second.recall(0, first.remember(0), running=True)
    assert not second.ready(REST - 1)
    third.recall(0, second.remember(REST), running=True)
    second.switch(5, REST)
    assert second.steps == 5
    second.switch(0, REST)
    assert not second.ready(HOUR) and second.ready(HOUR + 1)
    assert not third.ready(HOUR - REST)
