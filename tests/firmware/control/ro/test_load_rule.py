import numba
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duoboost.control.ro import load_rule as rule
from duoboost.control.ro.load_rule import battery_usable, load_range, load_rule


@pytest.mark.parametrize(
    ("strategy", "available", "stored", "load"),
    [
        ("variable", 2600, False, 2000),
        ("variable", 2000, False, 2000),
        ("variable", 1234, True, 1234),
        ("variable", 500, False, 500),
        ("variable", 499, True, 500),
        ("variable", 499, False, 0),
        ("constant", 2000, False, 2000),
        ("constant", 1999, True, 2000),
        ("constant", 1999, False, 0),
        ("modular", 2600, False, 2000),
        ("modular", 1999, True, 1600),
        ("modular", 800, False, 800),
        ("modular", 399, True, 400),
        ("modular", 399, False, 0),
    ],
)
def test_the_thesis_plant_takes_the_load_of_its_regime(strategy, available, stored, load):
    minimum, step = load_range(rule.STRATEGIES.index(strategy), 2000, 500)
    assert load_rule(available, 2000, minimum, step, stored) == load


@settings(derandomize=True, max_examples=300)
@given(st.integers(0, 2), st.integers(0, 3000), st.integers(0, 500), st.integers(100, 900))
def test_more_power_never_means_less_load_and_none_is_borrowed(strategy, power, more, least):
    minimum, step = load_range(strategy, 1000, least)
    for stored in (False, True):
        load = load_rule(power, 1000, minimum, step, stored)
        assert load <= load_rule(power + more, 1000, minimum, step, stored) <= 1000
        assert load >= minimum or (load == 0 and not stored)
        assert load <= power or (stored and load == minimum)


def test_a_battery_that_ran_empty_is_left_until_it_has_recovered():
    assert battery_usable(221, True, 220, 300)
    assert not battery_usable(220, True, 220, 300)
    assert not battery_usable(299, False, 220, 300)
    assert battery_usable(300, False, 220, 300)


def test_the_rule_compiles_as_it_stands():
    assert numba.njit(load_rule)(1300, 2000, 400, 400, False) == 1200
