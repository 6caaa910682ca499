"""How the fast loop sets a duty: the bus PI, feed-forward, the input floor and the limits."""

import math

import pytest
from pytest import approx

from duoboost.control.fast import regulator as r
from tests.firmware.fast_loop import FastLoop

each_input = pytest.mark.parametrize("c", [0, 1])
TABLE = {15: 0.6, 20: 0.42, 25: 0.3, 30: 0.2, 35: 0.14, 40: 0.1}
FEEDFORWARD = {f"feedforward_{volts}": duty for volts, duty in TABLE.items()}


def load_factor(amps):
    return 0.83 * math.sqrt(amps / 0.5) + 0.17 * amps / 0.5


@pytest.mark.parametrize("kp", [1, 9.1, 20])
@pytest.mark.parametrize("bus", [199, 199.9, 200, 203])
def test_proportional_duty_is_kp_times_the_error_per_unit(kp, bus):
    loop = FastLoop(kp=kp, ki=0)
    duties = loop.run(5, bus=bus)
    wanted = kp * (200 - bus) / 200
    assert loop.share(r.PI_DUTY) == approx(wanted, rel=0.005, abs=2e-5)
    assert duties == approx([max(wanted, 0)] * 2, rel=0.005, abs=2e-5)


@pytest.mark.parametrize(("ki", "rate"), [(1.7, 18000), (100, 18000), (100, 4500)])
def test_integral_grows_by_ki_times_the_error_each_second(ki, rate):
    loop = FastLoop(kp=0, ki=ki, loop_rate=rate)
    loop.run(201, bus=190)
    risen = loop.share(r.PI_DUTY)
    assert risen == approx(ki * 0.05 * 200 / rate, rel=0.02)
    loop.run(100, bus=205)
    assert loop.share(r.PI_DUTY) == approx(0.75 * risen, rel=0.03)


def test_error_of_one_count_moves_the_integral():
    loop = FastLoop(kp=0)
    loop.run(1500, bus=199.9)
    assert loop.shared[r.PI_DUTY] == approx(65535 * 1.7 * 0.0005 * 1500 / 18000, abs=1)


@pytest.mark.parametrize(("bus", "error"), [(186, 14), (100, 19.2), (230, -19.2)])
def test_error_is_bounded_so_that_no_product_overflows(bus, error):
    loop = FastLoop(kp=1, ki=0)
    loop.run(2, bus=bus)
    assert loop.share(r.PI_DUTY) == approx(error / 200, rel=0.01)


@pytest.mark.parametrize(("bus", "duty"), [(25.5, 0.064), (25.6, 9.1 * 19.2 / 200)])
def test_the_pi_asks_for_little_duty_into_a_dead_short(bus, duty):
    loop = FastLoop(ki=0)
    loop.run(2, bus=bus)
    assert loop.share(r.PI_DUTY) == approx(duty, abs=0.01)


def test_integral_does_not_wind_up_at_a_limit_or_at_zero_duty():
    loop = FastLoop(ki=100, max_duty=0.1)
    assert loop.run(100, bus=190) == approx((0.1, 0.1), abs=1e-4)
    loop.run(100, bus=205)
    loop.run(bus=200)
    assert loop.shared[r.PI_DUTY] == 0


@each_input
def test_integral_runs_while_either_input_follows_it(c):
    loop = FastLoop(kp=1, ki=100)
    loop.floor(1 - c, 30)
    duties = loop.run(181, bus=198)
    assert (duties[c], duties[1 - c]) == (approx(0.02, rel=0.02), 0)
    assert loop.shared[r.CURTAILED] == 1 << c


def test_integral_unwinds_while_a_limit_holds_the_duty():
    loop = FastLoop(kp=0, ki=100)
    loop.run(180, bus=190)
    loop.floor(0, 30), loop.floor(1, 30)
    loop.run(181, bus=205)
    assert loop.share(r.PI_DUTY) == approx(0.025, rel=0.02)


def test_integral_rises_from_below_zero_duty_and_stays_within_its_span():
    loop = FastLoop(kp=0, ki=2000, max_duty=0.85, feedforward_15=0.85, stage_power=400)
    loop.enable(1, 0)
    loop.run(300, pv_voltage=15, output_current=1)
    loop.run(600, bus=205)
    assert loop.share(r.PI_DUTY) == approx(-0.75, abs=1e-3)
    assert loop.run(50, output_current=0, bus=190)[0] == 0 == loop.shared[r.CURTAILED] - 1
    loop.run(400)
    assert loop.share(r.PI_DUTY) == approx(0.75, abs=1e-3)


def test_start_ramps_from_the_bus_with_an_empty_integral():
    loop = FastLoop(kp=10, ki=100, soft_start=900)
    loop.run(100, bus=199)
    loop.enable(0, 0)
    loop.run(2, bus=50)
    assert loop.shared[r.PI_DUTY] == 0
    loop.enable(1, 1)
    ramped = 900 * 40 / 18000
    assert loop.run(41)[0] == approx(ramped / 200 * (10 + 100 * 20 / 18000), rel=0.02)


@each_input
@pytest.mark.parametrize(
    ("volts", "duty"), [*TABLE.items(), (13, 0.6), (17.5, 0.51), (22.3, 0.365), (42, 0.1)]
)
def test_feedforward_follows_its_table_between_the_points(c, volts, duty):
    loop = FastLoop(kp=0, ki=0, **FEEDFORWARD)
    loop.enable(c == 0, c == 1)
    # Its own table has 64 rows, which round off the corners at the given points.
    near = 0.012 if volts in TABLE else 0.001
    assert loop.input(c, 260, voltage=volts, output_current=0.5) == approx(duty, abs=near)


@pytest.mark.parametrize(("enabled", "stages"), [((1, 0), 1), ((0, 1), 2), ((1, 1), 3)])
@pytest.mark.parametrize("amps", [0.11, 0.3, 0.77, 1.0, 1.2])
def test_feedforward_shares_the_load_among_the_stages_that_run(enabled, stages, amps):
    flat = dict.fromkeys(FEEDFORWARD, 0.2)
    loop = FastLoop(kp=0, ki=0, wind_stages=2, wind_current_full_scale=40, stage_power=400, **flat)
    loop.enable(*enabled)
    loop.shared[r.OUTPUT_ZERO] = 50
    duty = max(loop.run(240, output_current=amps * stages + 0.05))
    assert duty == approx(0.2 * load_factor(min(amps, 1)), rel=0.005)
    assert loop.run(output_current=0) == (0, 0)


@pytest.mark.parametrize(("bus", "share"), [(25.6, 0.25), (76.8, 0.75), (110, 1)])
def test_feedforward_is_less_on_a_low_bus(bus, share):
    loop = FastLoop(kp=0, ki=0, **dict.fromkeys(FEEDFORWARD, 0.2))
    duty = loop.run(240, bus=bus, output_current=1)[0]
    assert duty == approx(0.2 * load_factor(0.5 * share), rel=0.005)


@each_input
def test_feedforward_pushes_for_a_moment_after_a_fall_and_leads_a_rise(c):
    loop = FastLoop(kp=0, ki=0, **FEEDFORWARD)
    loop.enable(c == 0, c == 1)
    high = loop.input(c, 260, voltage=28, output_current=0.5)
    pushed, fading, low = loop.input(c, voltage=27), loop.input(c, 32), loop.input(c, 200)
    assert pushed - low == approx(low - high, rel=0.03)
    assert fading - low == approx((low - high) / math.e, rel=0.1)
    assert loop.input(c, voltage=28) == approx(high - 3 * (low - high), rel=0.01)
    assert loop.input(c, 2) == high


@each_input
def test_floor_is_a_pi_on_the_volts_above_it(c):
    loop = FastLoop(kp=20, ki=0, floor_kp=0.05, floor_ki=18)
    loop.floor(c, 24)
    assert loop.input(c, 2, bus=190) == approx(0.05 + 0.002, rel=0.01)
    assert loop.input(c, 98) == approx(0.05 + 0.1, rel=0.01)
    assert loop.input(c, 20, voltage=23) == approx(-0.05 + 0.08, rel=0.02)
    assert loop.input(c, 40) == 0
    assert loop.input(c, 2, voltage=24) == approx(0.04, rel=0.02), "zero duty keeps the integral"
    loop.input(c, 100, voltage=23)
    assert loop.input(c, 2, voltage=25) == approx(0.052, rel=0.01), "it does not wind below zero"


@each_input
def test_floor_does_not_wind_up_while_the_bus_pi_rules_or_the_gate_is_off(c):
    loop = FastLoop(kp=10, ki=0, floor_kp=0.05, floor_ki=180)
    loop.floor(c, 24)
    assert loop.input(c, 50, bus=198) == approx(0.1, rel=0.01)
    assert loop.input(c, voltage=24, bus=194) == approx(0.1, rel=0.01)
    loop.enable(c != 0, c != 1)
    loop.run()
    loop.enable(1, 1)
    assert loop.input(c) == 0


def test_floor_error_is_bounded_so_that_no_product_overflows():
    loop = FastLoop(kp=20, floor_kp=0.05, floor_ki=0.1)
    loop.floor(0, 15)
    assert loop.run(5, bus=190)[0] == approx(0.05 * 256 * 51.188 / 4095, rel=0.01)


@each_input
def test_current_limit_walks_the_duty_down_and_is_damped(c):
    stages = {"pv_stages": 2, "wind_stages": 2, "current_limit": 3, "current_trip": 7}
    loop = FastLoop(kp=20, ki=0, **stages)
    a_count = (0.004, 0.005)[c]
    assert loop.input(c, 100, bus=199, current=5) == approx(0.1, rel=0.01)
    free = loop.shared[r.PV_DUTY + c]
    loop.input(c, current=6)
    held = loop.shared[r.PV_DUTY + c]
    assert free - held == 2 * round(1 / a_count)
    loop.input(c, 10)
    assert loop.shared[r.PV_DUTY + c] == held
    loop.input(c, 10, current=6 + 20 * a_count)
    assert held - loop.shared[r.PV_DUTY + c] == 2 * 20 + 10 * 20
    assert loop.input(c, 30, current=10) == 0


@each_input
@pytest.mark.parametrize(
    ("settings", "duty"),
    [
        ({"stage_power": 50}, 0.2 * load_factor(0.25)),
        ({"stage_power": 200}, 0.2 * load_factor(1)),
        ({"duty_headroom": 0.05}, 0.25),
        ({"max_duty": 0.15}, 0.15),
        ({"max_duty": 0.5} | dict.fromkeys(FEEDFORWARD, 0), 0.5),
    ],
)
def test_duty_ceiling_bounds_power_when_the_current_sensor_reads_nothing(c, settings, duty):
    loop = FastLoop(kp=20, **dict.fromkeys(FEEDFORWARD, 0.2) | settings)
    assert loop.input(c, 40, bus=185) == approx(duty, rel=0.02)


@pytest.mark.parametrize(("volts", "room"), [(13.6, 0.03), (17.6, 0.056), (20.8, 0.08)])
def test_duty_headroom_narrows_under_twenty_volts(volts, room):
    loop = FastLoop(kp=20, duty_headroom=0.08, **dict.fromkeys(FEEDFORWARD, 0.2))
    assert loop.run(40, pv_voltage=volts, bus=185)[0] == approx(0.2 + room, abs=2e-4)


def test_probe_adds_a_sine_to_both_duties_and_not_to_the_pi():
    loop = FastLoop(kp=10, ki=0, probe_frequency=18000 / 64, probe_amplitude=0.02)
    loop.run(63, bus=198)
    for period in range(1, 129):
        duties, sine = loop.run(), 0.02 * math.sin(2 * math.pi * period / 64)
        assert loop.share(r.PROBE) == approx(sine, abs=1e-4)
        assert duties == approx([loop.share(r.PI_DUTY) + sine] * 2, abs=1e-4)
        assert loop.share(r.PI_DUTY) == approx(0.1, rel=0.01)
