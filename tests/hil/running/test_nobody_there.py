"""Passing faults, lasting ones and resets, in closed loop with nobody to clear anything."""

import numpy as np
import pytest

from duoboost_hil.running.simulation import FAULTS, simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets.in_process import PythonTarget
from tests.hil.running.slow_runs import SUN, Run, fault, step


def chatter(start, end, share):
    edges = [(time, time + 2 * share) for time in range(start, end, 2)]
    return [[0, 0], *(x for on, off in edges for x in ([on, 0], [on, 1], [off, 1], [off, 0]))]


CHANNELS = ("pv", "wind")
SENSORS = [f"{c}_{what}" for c in CHANNELS for what in ("voltage", "current", "output_voltage")]


@pytest.mark.parametrize("lasts", [0.1, 15])
@pytest.mark.parametrize("sensor", ["bus_voltage", "output_current", "battery_soc", *SENSORS])
def test_all_is_back_after_any_sensors_connector_opens(sensor, lasts):
    run = Run(90, {"irradiance": 500, "wind_speed": 7}, [fault(sensor, "off", 20, 20 + lasts)])
    assert run["bus_voltage"].max() < 210 and not run.between("fault", 60).any()
    assert run["pump_running"][-1] and min(run["pv_power"][-1], run["wind_power"][-1]) > 15
    assert run.faults <= {f"{sensor}_sensor", "power_mismatch"}
    if sensor != "output_current":
        assert len(run.rises("pump_running")) == 1


@pytest.mark.parametrize(
    "kind", [{"kind": "off"}, {"kind": "stuck"}, {"kind": "gain", "value": 0.5}]
)
def test_the_stages_sensors_carry_on_without_the_buses(kind):
    run = Run(60, fault=[{"signal": "bus_voltage", "at": 20, **kind}])
    assert FAULTS[int(run["fault"][-1])] == "bus_voltage_sensor"
    assert run.between("ro_power", 15).min() > 95
    assert abs(run.between("bus_voltage", 15) - 200).max() < 5


@pytest.mark.parametrize("second", CHANNELS)
def test_a_second_sensor_of_the_bus_that_fails_stops_all_and_the_third_guards_the_bus(second):
    table = {
        "duration": 2.6,
        "inputs": {"pv_supply": 40, "wind_supply": 40, "load_resistance": 4e3},
    }
    faults = [
        fault("bus_voltage", "gain", 1.55, value=0.85),
        fault(f"{second}_output_voltage", "gain", 2.11, value=0.85),
    ]
    blocks = [
        x.columns for x in simulate(parse_scenario(table | {"fault": faults}), PythonTarget())
    ]
    time, bus, pv, wind = (
        np.concatenate([x[name] for x in blocks])
        for name in ("time", "bus_voltage", "pv_duty", "wind_duty")
    )
    assert abs(bus[(time > 1.5) & (time < 2.11)] - 200).max() < 5
    assert bus.max() < 212 and not (pv + wind)[time > 2.31].any()


def test_a_retry_loads_the_panel_gradually():
    inputs = SUN | {"irradiance": 500}
    run = Run(40, inputs, [fault("pv_output_voltage", "off", 20, 21)])
    power, full = run.between("pv_power", 31.2, 34), run["pv_power"][-1]
    assert power[0] < 0.25 * full and power[-1] > 0.9 * full
    assert np.diff(power).max() < 0.15 * full


def test_retries_into_a_lasting_short_become_rare_and_resets_do_not_hasten_them():
    run = Run(1500, fault=[fault("bus", "short", 20)], resets=[700, 1000])
    tries = run.rises(run["pv_duty"])
    assert 6 <= (tries > 20).sum() <= 9 and (tries > 700).sum() <= 1
    assert run["pv_current"].max() < 15


@pytest.mark.parametrize(
    ("inputs", "changes"),
    [
        ({"battery_soc": 0.99}, {}),
        ({"irradiance": 400}, {}),
        ({"irradiance": 0, "wind_speed": 8}, {}),
        ({}, {"plant": {"battery": {"capacity": 0}}}),
        ({}, {"settings": {"battery_capacity": 0}}),
        ({}, {"preset": "village"}),
        ({}, {"settings": {"ro_strategy": "modular"}}),
    ],
)
def test_a_dead_drive_is_named_and_tried_again(inputs, changes):
    run = Run(290, SUN | inputs, [fault("load", "open", 40, 150)], **changes)
    named = run["time"][run["fault"] > 0]
    assert run.faults == {"drive_not_drawing"} and 45 < named[0] < 140
    assert not run.between("pump_running", named[0], named[-1]).any()
    assert run["ro_power"][-1] > 10


def test_at_night_a_dead_drive_is_told_from_a_frozen_gauge():
    night, small = {"irradiance": 0, "wind_speed": 0}, {"battery": {"capacity": 25}}
    run = Run(330, night, [fault("load", "open", 20, 230)], plant=small)
    assert "drive_not_drawing" in run.faults and run["ro_power"][-1] > 20
    run = Run(330, night, [fault("battery_soc", "gain", 0, value=3)], plant=small)
    assert run.faults == {"battery_soc_sensor"} and not run["pump_running"][-1]
    assert run["battery_soc"][-1] > 0.43


def test_a_gauge_that_jumps_up_does_not_take_the_battery_under_its_floor():
    inputs = {"irradiance": 0, "wind_speed": 0, "battery_soc": 0.32}
    broken = [fault("battery_soc", "offset", 20, value=0.3)]
    run = Run(250, inputs, broken, plant={"battery": {"capacity": 10}})
    assert run.faults == {"battery_soc_sensor"} and 0.2 < run["battery_soc"].min() < 0.23


def test_an_output_current_that_no_input_gives_does_not_run_the_pump_on_an_empty_battery():
    inputs = {"irradiance": 0, "wind_speed": 3.5, "battery_soc": 0.21}
    run = Run(90, inputs, [fault("multiplexer_0", "stuck", 40, value=0)])
    assert "output_current_sensor" in run.faults and not run["pump_running"].any()


def test_a_gauge_that_starts_after_the_controller_is_believed():
    run = Run(20, {"irradiance": 0, "wind_speed": 0}, [fault("battery_soc", "off", 0, 5)])
    assert run["pump_running"][-1] and not run.faults


@pytest.mark.parametrize("switch", ["feed_pressure_low", "tank_full"])
@pytest.mark.parametrize(("share", "stops"), [(0.9, True), (0.7, True), (0.3, False)])
def test_a_switch_that_is_mostly_active_counts_as_active(switch, share, stops):
    run = Run(100, SUN | {switch: chatter(20, 100, share)})
    assert set(run.between("pump_running", 30)) == {0 if stops else 1}
    assert len(run.rises("flush_valve")) <= 1


LOCKOUT = {"ro_retry_delay": 2, "ro_lockout_faults": 2, "ro_lockout_time": 50}


@pytest.mark.parametrize("resets", [[], [40]])
def test_a_lockout_gets_its_flush_and_ends_by_itself_though_not_by_a_reset(resets):
    run = Run(110, SUN | {"feed_pressure_low": step(20, 0, 1, 30)}, resets=resets, settings=LOCKOUT)
    assert run.between("flush_valve", 30, 40).sum() == 50
    assert set(run.between("fault", 41, 75)) == {FAULTS.index("ro_lockout")}
    assert run.rises("pump_running")[1] > 76 and not run["fault"][-1]


def test_lockouts_of_a_well_that_stays_dry_double_up_to_eightfold():
    run = Run(340, SUN | {"feed_pressure_low": 1}, settings=LOCKOUT | {"ro_lockout_time": 10})
    gaps = np.diff(run.rises(run["fault"] == FAULTS.index("ro_lockout")))
    assert gaps[:5] - gaps[0] == pytest.approx([0, 10, 30, 70, 70], abs=0.2)


def test_a_lockout_can_be_set_to_wait_for_a_person():
    settings = LOCKOUT | {"ro_lockout_time": 0}
    run = Run(200, SUN | {"feed_pressure_low": step(20, 0, 1, 30)}, resets=[90], settings=settings)
    assert set(run.between("fault", 91)) == {FAULTS.index("ro_lockout")}


@pytest.mark.parametrize("strings", [1, 2])
@pytest.mark.parametrize("left", [0.002, 0.02])
def test_the_peak_behind_leaves_is_found_however_little_current_flows(strings, left):
    shade = [left] * (3 - strings) + [step(20, left, 1)] * strings
    run = Run(
        160, SUN | {"shade": shade, "battery_soc": 0.25}, plant={"panel": {"diode_voltage": 1.9}}
    )
    assert run["pv_power"][-50:].mean() > 0.9 * run["pv_available"][-1]


@pytest.mark.parametrize("at", [20, 36])
def test_a_flush_that_a_reset_cuts_short_or_makes_due_is_made_in_full(at):
    run = Run(70, SUN | {"tank_full": step(29, 0, 1)}, resets=[at], settings={"ro_flush_time": 8})
    assert run.between("flush_valve", at + 0.2, at + 10).sum() == 80


def test_a_flush_that_was_finished_is_not_owed_after_a_later_reset():
    run = Run(340, SUN | {"tank_full": step(20, 0, 1)}, resets=[330])
    assert len(run.rises("flush_valve")) == 1


@pytest.mark.parametrize("strategy", ["variable", "modular"])
@pytest.mark.parametrize("every", [3, 7.3, 14, 45])
def test_resets_break_no_limit_on_starts_or_rests(every, strategy):
    settings = {"ro_strategy": strategy, "ro_starts_per_hour": 3}
    run = Run(250, resets=np.arange(every, 250, every), settings=settings)
    starts, stops = run.rises("pump_running"), run.rises(1 - run["pump_running"])[1:]
    assert 1 <= len(starts) <= 3 and all(starts[1:] - stops[: len(starts) - 1] >= 10)


def test_the_turbines_curve_and_the_batterys_knee_outlive_a_reset():
    inputs = {"irradiance": 0, "wind_speed": 8, "tank_full": step(150, 0, 1)}
    plant = {"battery": {"sensor_error": 0.02}}
    lockstep = Run(170, inputs, settings={"turbine_power": 100}, plant=plant).target.lockstep
    learnt = lockstep.flash.load_memory()
    assert learnt["trackers"][1][4] > 1200 and learnt["load"]["knee"] < -2000
    lockstep.power_up()
    assert lockstep.controller.remember()["trackers"] == learnt["trackers"]
    assert lockstep.controller.readings.bus_shift == learnt["load"]["knee"]
