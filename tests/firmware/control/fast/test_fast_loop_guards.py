"""What the fast loop does unaided: trips, shedding, the dump load, and its sums."""

import pytest
from pytest import approx

from duoboost.control.fast import fixed_point
from duoboost.control.fast import regulator as r
from tests.firmware.fast_loop import CHANNELS, FastLoop

each_input = pytest.mark.parametrize("c", [0, 1])


def switching(**settings):
    loop = FastLoop(**{"kp": 1, "ki": 0} | settings)
    assert min(loop.run(260, output_current=0.5)) > 0.1
    return loop


@pytest.mark.parametrize(
    ("sensor", "safe", "unsafe", "trip", "running"),
    [
        ("bus", 216, 216.1, r.TRIP_BUS, [False, False]),
        ("output_current", 3.96, 3.98, r.TRIP_SHORT, [False, False]),
        ("pv_voltage", 43, 43.02, r.TRIP_VOLTAGE, [False, True]),
        ("wind_voltage", 43, 43.02, r.TRIP_VOLTAGE << 1, [True, False]),
    ],
)
def test_trip_stops_its_gates_in_the_same_period_and_holds(sensor, safe, unsafe, trip, running):
    loop = switching()
    usual = {"bus": 200, "output_current": 0.5, "pv_voltage": 25, "wind_voltage": 25}
    loop.run(**{sensor: safe})
    assert loop.shared[r.TRIPS] == 0
    assert [duty > 0 for duty in loop.run(**{sensor: unsafe})] == running
    assert [duty > 0 for duty in loop.run(3, **usual)] == running
    assert loop.sums()[r.TRIPS] == trip
    r.clear_trips(loop.shared, 0xFF ^ trip)
    assert loop.shared[r.TRIPS] == trip
    r.clear_trips(loop.shared, trip)
    assert min(loop.run(2)) > 0


def test_each_trip_has_its_own_bit_of_one_byte():
    bits = [r.TRIP_BUS, r.TRIP_SHORT, r.TRIP_STALL]
    bits += [trip << c for trip in (r.TRIP_VOLTAGE, r.TRIP_CURRENT) for c in (0, 1)]
    assert len(set(bits)) == 7 and set(bits) < {1 << n for n in range(8)}


def test_after_a_stop_the_soft_start_begins_at_the_bus_wherever_that_has_gone():
    loop = FastLoop()
    loop.enable(0, 0)
    loop.run(3, bus=100)
    loop.run(bus=150)
    assert loop.shared[r.PI_DUTY] == 0


@each_input
def test_overcurrent_skips_the_pulse_at_once_and_trips_on_the_ninth(c):
    loop = switching()
    loop.input(c, 20, current=14.8)
    assert loop.input(c, 30, current=10) > 0
    assert loop.input(c, 8, current=14.82) == 0 == loop.shared[r.TRIPS]
    loop.run()
    assert loop.shared[r.TRIPS] == r.TRIP_CURRENT << c
    assert loop.input(c, 400, current=1) == 0 < loop.run()[1 - c]  # past any folding back


@each_input
@pytest.mark.parametrize(("apart", "trips"), [(34, False), (20, True)])
def test_surges_that_are_far_apart_are_forgiven(c, apart, trips):
    loop = FastLoop()
    for _ in range(30):
        loop.input(c, current=15)
        loop.input(c, apart, current=1)
    assert bool(loop.shared[r.TRIPS]) == trips


@each_input
def test_tracked_source_charging_its_own_capacitors_is_no_overcurrent(c):
    loop = switching()
    loop.floor(c, 15)
    assert loop.input(c, 30, current=15) == 0 == loop.shared[r.TRIPS]
    for _ in range(30):
        loop.shared[r.PV_DUTY + c] = 1
        loop.run()
    assert loop.shared[r.TRIPS] == r.TRIP_CURRENT << c


@each_input
def test_skipped_pulse_folds_the_current_limit_back_for_a_while(c):
    skipped, spared = switching(), switching()
    skipped.input(c, current=15)
    spared.enable(0, 0)
    spared.input(c, current=14)
    spared.enable(1, 1)
    back = 2 / (0.004, 0.005)[c] - 16 * 32
    difference = skipped.input(c, current=10) - spared.input(c, current=10)
    assert difference * r.FULL == approx(back, abs=1)
    assert skipped.input(c, 40) == spared.input(c, 40)


@each_input
def test_gate_is_off_under_twelve_volts_and_when_disabled(c):
    loop = switching()
    assert loop.input(c, voltage=12) > 0 == loop.input(c, voltage=11.97)
    loop.enable(c != 0, c != 1)
    assert loop.input(c, voltage=25) == 0 < loop.run()[1 - c]


@each_input
def test_input_with_nothing_on_it_never_trips(c):
    loop = FastLoop(**{f"{CHANNELS[c]}_source": "nothing"})
    loop.shared[r.PV_VOLTAGE + 2 * c] = loop.shared[r.PV_CURRENT + 2 * c] = 4095
    loop.run(20)
    assert loop.shared[r.TRIPS] == loop.shared[r.DUMP] == 0


@pytest.mark.parametrize(
    ("sensor", "running"),
    [
        ("bus_voltage", [False, False]),
        ("pv_output_voltage", [False, True]),
        ("wind_output_voltage", [True, False]),
    ],
)
def test_pulses_are_skipped_while_any_sensor_puts_the_bus_over_its_ceiling(sensor, running):
    loop = switching()
    assert min(loop.run(**{sensor: 206.9})) > 0
    assert [duty > 0 for duty in loop.run(**{sensor: 207.2})] == running


def test_everything_stops_when_the_slow_loop_has_not_come_for_half_a_second():
    loop = FastLoop(kp=1, ki=0, loop_rate=1000)
    loop.shared[r.SPEED_WANTED] = r.FULL
    loop.sums()
    assert min(loop.run(500, bus=199)) > 0 and loop.shared[r.SPEED] > 0
    assert loop.run() == (0, 0)
    assert (loop.share(r.SPEED), loop.share(r.DUMP)) == (0, 1)
    assert loop.sums()[r.TRIPS] == r.TRIP_STALL
    assert loop.run(2) == (0, 0)


def test_sums_cannot_overflow_before_the_stall_trips_at_the_highest_rate():
    loop = FastLoop(pwm_frequency=100_000, loop_rate=100_000)
    assert 2**31 - 2**18 < loop.shared[r.COUNT_LIMIT] * r.FULL < 2**31


@pytest.mark.parametrize(("bus", "speed"), [(200, 0.8), (192.5, 0.5), (191.6, 0.05), (190, 0)])
def test_pump_is_shed_in_the_same_period_as_the_bus_falls(bus, speed):
    loop = FastLoop(shed_voltage=193.5)
    loop.shared[r.SPEED_WANTED] = round(0.8 * r.FULL)
    loop.run(bus=bus)
    assert loop.share(r.SPEED) == approx(speed, abs=0.001)
    assert speed or not loop.shared[r.SPEED]


def test_pump_has_its_whole_speed_from_the_shed_voltage_up():
    loop = FastLoop(shed_voltage=193.5)
    loop.shared[r.SPEED_WANTED] = r.FULL
    loop.run(bus=193.5)
    assert loop.share(r.SPEED) == 1


@each_input
@pytest.mark.parametrize(
    ("over", "asked", "dump"), [(0, 0, 0), (50, 0, 0.49), (50, 0.6, 0.6), (110, 0, 1)]
)
def test_dump_load_rises_with_a_turbines_voltage_or_as_the_slow_loop_asks(c, over, asked, dump):
    loop = FastLoop(dump_voltage=38, **{f"{CHANNELS[c]}_source": "turbine"})
    loop.shared[r.DUMP_WANTED] = round(asked * r.FULL)
    loop.input(1 - c, voltage=42)
    loop.input(c, voltage=38 + over * (0.0125, 0.02)[c])
    assert loop.share(r.DUMP) == approx(dump, abs=0.005)


def test_sums_hold_every_reading_and_output_and_start_afresh():
    loop = FastLoop(kp=10, ki=0)
    loop.floor(1, 30)
    loop.shared[r.SPEED_WANTED], loop.shared[r.DUMP_WANTED] = 700, 900
    loop.run(3, bus=199, pv_current=1, wind_current=2, output_current=0.001, battery_soc=0.5)
    loop.run(260, pv_output_voltage=201)
    loop.sums()
    loop.run(10)
    sums, duty = loop.sums(), loop.shared[r.PV_DUTY]
    wanted = {r.COUNT: 1, r.SUM_BUS: 1990, r.SUM_OUTPUT: 1, r.SUM_SOC: 1638}
    wanted |= {r.SUM_SPEED: 700, r.SUM_DUMP: 900}
    pairs = {r.SUM_VOLTAGE: (2000, 1250), r.SUM_CURRENT: (250, 400), r.SUM_DUTY: (duty, 0)}
    pairs |= {r.SUM_LIMITED: (0, 1), r.SUM_DISAGREED: (0, 0), r.SUM_STAGE: (2010, 1989)}
    wanted |= {slot + c: pair[c] for slot, pair in pairs.items() for c in (0, 1)}
    assert dict(enumerate(sums[r.SUMS :], r.SUMS)) == {k: 10 * v for k, v in wanted.items()}
    assert not any(loop.sums())
    loop.enable(0, 1)
    loop.run(4)
    assert loop.sums()[r.SUM_LIMITED] == 4


@each_input
@pytest.mark.parametrize(("volts", "periods"), [(192.2, 0), (191.8, 3), (207.8, 0), (208.2, 3)])
def test_periods_are_counted_in_which_a_stage_sensor_is_eight_volts_out(c, volts, periods):
    loop = FastLoop()
    loop.run(3, **{f"{CHANNELS[c]}_output_voltage": volts})
    sums = loop.sums()
    assert (sums[r.SUM_DISAGREED + c], sums[r.SUM_DISAGREED + 1 - c]) == (periods, 0)


def test_slots_fill_the_shared_array_and_none_overlaps_another():
    names = list(vars(r))
    declared = names[names.index("BUS_VOLTAGE") : names.index("VOLTAGE_TABLE")]
    slots = [name for name in declared if name not in ("SUMS", "SUMS_END", "_NEAR")]
    twins = [
        "STAGE_VOLTAGE",
        *slots[slots.index("SUM_VOLTAGE") : slots.index("SETPOINT_Q8")],
    ]
    widths = dict.fromkeys(twins, 2) | {"LOAD_SHARE_Q10": 4, "LOAD_FACTOR_Q12": 33, "SINE": 64}
    widths |= dict.fromkeys(("FEEDFORWARD", "CEILING"), 2 * r.VOLTAGE_TABLE)
    used = [getattr(r, name) + n for name in slots for n in range(widths.get(name, 1))]
    assert used == list(range(r.SIZE))


def test_turning_the_probe_off_clears_it():
    loop = FastLoop(probe_frequency=1000, probe_amplitude=0.05)
    assert loop.shared[r.PROBE]
    fixed_point.load_settings(loop.shared, loop.values | {"probe_frequency": 0})
    loop.run()
    assert loop.shared[r.PROBE] == 0
