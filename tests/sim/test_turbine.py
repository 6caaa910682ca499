import math

import numpy as np
import pytest

from duoboost.settings import defaults
from duoboost_sim import turbine
from duoboost_sim.compiled import as_record
from duoboost_sim.turbulence import kaimal


def turning(wind, **changes):
    return as_record(turbine.model(turbine.Turbine(**changes), wind))


def hold(m, wind, volts, seconds, dt=0.1):
    """Joules given while the bridge is held at one voltage."""
    joules = 0.0
    for _ in range(round(seconds / dt)):
        amps = turbine.current(m, volts)
        turbine.advance(m, wind, amps, dt)
        joules += volts * amps * dt
    return joules


def test_default_turbine_gives_200_watts_at_its_furling_wind():
    assert turbine.available(turning(11.0), 11.0) == pytest.approx(200, rel=0.01)


def test_rotor_has_its_stated_power_coefficient_at_its_stated_ratio():
    m = turning(8.0, friction=0, tip_speed_ratio=5, power_coefficient=0.4)
    speeds = np.linspace(1, 150, 1000)
    watts = [speed * turbine.shaft_torque(m, 8.0, speed) for speed in speeds]
    assert max(watts) == pytest.approx(0.4 * 0.5 * 1.225 * math.pi * 0.55**2 * 8**3, rel=1e-3)
    assert speeds[np.argmax(watts)] * 0.55 / 8 == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("wind", [0.0, 2.0, 3.5, 5.0, 8.0, 11.0, 20.0])
def test_available_power_is_the_best_that_any_held_voltage_settles_at(wind):
    settled = []
    for volts in np.linspace(15, 40, 26):
        m = turning(wind)
        hold(m, wind, volts, 60)
        settled.append(volts * turbine.current(m, volts))
    assert turbine.available(turning(wind), wind) == pytest.approx(max(settled), rel=0.005)


@pytest.mark.parametrize("inertia", [0.005, 0.06])
def test_long_steps_give_the_energy_of_short_ones(inertia):
    coarse, fine = turning(8.0, inertia=inertia), turning(8.0, inertia=inertia)
    hold(coarse, 8.0, 28.0, 5)
    hold(fine, 8.0, 28.0, 5, dt=0.001)
    assert hold(coarse, 8.0, 24.0, 2) == pytest.approx(hold(fine, 8.0, 24.0, 2, 0.001), rel=0.01)


def test_unloaded_rotor_runs_past_the_converters_limit():
    m = turning(9.0)
    hold(m, 9.0, 100.0, 60)
    assert turbine.current(m, 45.0) > 0


def test_rotor_starts_from_rest_and_stops_in_a_calm():
    m = turning(0.0)
    assert hold(m, 6.0, 18.0, 60) > 500
    hold(m, 0.0, 18.0, 600)
    assert m.speed == 0


def test_a_gust_reaches_the_rotor_before_the_tail_furls():
    m = turning(11.0)
    gust = turbine.available(m, 15.0)
    hold(m, 15.0, 35.0, 30)
    assert gust > 1.8 * turbine.available(m, 15.0)


def test_the_dump_load_alone_keeps_a_rotor_braked_in_a_storm():
    m = turning(8.0)
    highest = 0.0
    for wind in kaimal(25, 0.15, 600, seed=1)[1] * np.minimum(np.linspace(0.32, 6, 6001), 1):
        volts = m.open_volts / (1 + m.ohms / m.part.dump_resistance)
        turbine.advance(m, wind, turbine.current(m, volts), 0.1)
        highest = max(highest, volts)
    assert highest < 25


def test_the_firmwares_defaults_describe_the_default_turbine():
    for name, value in turbine.firmware_settings(turbine.Turbine()).items():
        assert defaults()[name] / 1000 == pytest.approx(value, rel=0.03)


def test_the_power_curve_that_a_run_uses_follows_the_available_power():
    m = turning(0.0)
    for wind in (0.0, *np.random.default_rng(1).uniform(0, 70, 300)):
        expected = pytest.approx(turbine.available(m, wind), rel=1e-3, abs=0.02)
        assert turbine.available_by_curve(m, wind) == expected, wind
