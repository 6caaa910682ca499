"""What must hold between targets, between rates, and across a damaged link."""

import os
import signal
import time

import numpy as np
import pytest

from duoboost.control.fast import regulator
from duoboost_hil.client.link import Link
from duoboost_hil.rig import Rig
from duoboost_hil.running.runner import Run
from duoboost_hil.running.simulation import FAULTS, borrowed_blocks, firmware_settings, simulate
from duoboost_hil.scenario import load_scenario, parse_scenario
from duoboost_hil.signals import ANSWERED, STATES
from duoboost_hil.targets import open_target, unix_port
from duoboost_hil.targets.in_process import DevicePort
from duoboost_hil.targets.serial_port import SerialTarget
from duoboost_io.errors import UserError

QUICK_PUMP = {"ro_start_delay": 0, "ro_ramp_time": 0.5}
WEATHER = {
    "inputs": {"irradiance": [[0, 300], [60, 700]], "wind_speed": 7, "shade": [1, 1, 0.9]},
    "settings": QUICK_PUMP,
}
BENCH = {"duration": 1.0, "inputs": {"pv_supply": 24, "wind_supply": 15, "load_resistance": 400}}


def run(table, target="python"):
    scenario = load_scenario(table) if isinstance(table, str) else parse_scenario(table)
    with open_target(target) as opened:
        blocks = list(simulate(scenario, opened))
    columns = {
        name: np.concatenate([b.columns[name] for b in blocks]) for name in blocks[0].columns
    }
    return columns | {
        "sent": np.concatenate([block.sent for block in blocks]),
        "answered": np.concatenate([block.answered for block in blocks]),
    }


@pytest.mark.parametrize(
    "table",
    [
        "input_steps",
        WEATHER | {"duration": 2.5},
        WEATHER | {"duration": 900, "rate": "slow"},
        WEATHER | {"duration": 300, "rate": "slow", "preset": "village"},
        BENCH | {"settings": {"probe_frequency": 130, "probe_amplitude": 0.02, "ki": 6000}},
    ],
    ids=["steps", "weather", "slow", "village", "probe"],
)
def test_both_targets_give_the_same_outputs_bit_for_bit(table):
    compiled, real = run(table), run(table, "micropython")
    assert len(np.unique(compiled["answered"], axis=0)) > 100
    assert np.array_equal(compiled["answered"], real["answered"])


def test_the_compiled_fast_loop_equals_its_interpreted_source():
    recorded = run("input_steps")
    with open_target("python") as target:
        target.start(firmware_settings(load_scenario("input_steps")), "fast")
        assert np.array_equal(target.exchange(recorded["sent"]), recorded["answered"])


@pytest.mark.parametrize(
    ("table", "signals"),
    [
        (BENCH, ["bus_voltage", "load_power", "pv_power", "wind_power"]),
        (
            {"inputs": {"irradiance": 300, "wind_speed": 6}, "settings": QUICK_PUMP},
            ["bus_voltage", "pv_power", "wind_power", "ro_power", "water"],
        ),
        (
            {"preset": "village", "inputs": {"irradiance": 900}, "settings": QUICK_PUMP},
            ["bus_voltage", "pv_power", "ro_power", "battery_soc"],
        ),
    ],
    ids=["supplies", "short of power", "village"],
)
@pytest.mark.lengthy
def test_fast_and_slow_rates_agree_within_one_percent(table, signals):
    fast, slow = (run(table | {"duration": 90, "rate": rate}) for rate in ("fast", "slow"))
    for name in signals:
        at_fast, at_slow = (each[name][each["time"] > 45].mean() for each in (fast, slow))
        assert at_fast > 0
        assert at_slow == pytest.approx(at_fast, rel=0.01), name


@pytest.mark.parametrize("target", ["python", "micropython"])
@pytest.mark.lengthy
def test_a_run_with_one_frame_in_a_hundred_damaged_equals_the_clean_one(target):
    kinds = ("dropped", "corrupted", "repeated", "late")
    faults = [{"signal": "link", "kind": kind, "value": 0.0025} for kind in kinds]
    clean = run(BENCH)
    with open_target(target) as opened:
        blocks = list(simulate(parse_scenario(BENCH | {"fault": faults}), opened))
        assert getattr(opened, "_framed", opened).link.retries > 150
    for name, values in blocks[0].columns.items():
        damaged = np.concatenate([block.columns[name] for block in blocks])
        assert len(values) and np.array_equal(damaged, clean[name])


@pytest.mark.parametrize("rate", ["fast", "slow"])
@pytest.mark.parametrize(
    ("word", "code"), [("fault", len(FAULTS)), ("state", len(STATES)), ("state", -1)]
)
def test_a_code_from_newer_firmware_ends_the_run_and_keeps_the_ticks_before(
    rate, word, code, tmp_path
):
    class Newer(SerialTarget):
        ticks = 0

        def answer(self, words):
            answer = np.frombuffer(super().answer(words), "<i4").copy()
            self.ticks += 1
            if self.ticks > 7:
                answer[ANSWERED[rate].index(word)] = code
            return answer.tobytes()

    target = Newer("board", Link(DevicePort(), "board"))
    cut_short = Run(parse_scenario(BENCH | {"rate": rate}), target, tmp_path)
    with pytest.raises(UserError, match=f"with {word} {code}, .* PYTHONPATH"):
        cut_short.execute()
    assert cut_short.result().ticks == 7
    assert list(tmp_path.glob("*/result.json"))


@pytest.mark.parametrize(("how", "cause"), [(signal.SIGSTOP, "did not answer"), (9, "unplugged")])
def test_a_device_that_stops_is_reported_and_comes_back_after_a_reset(how, cause):
    interpreter = unix_port.Interpreter()
    link = interpreter.connect()
    link.patience = 30
    target = SerialTarget("micropython", link, interpreter.connect)
    try:
        blocks = simulate(parse_scenario(BENCH), target)
        next(blocks)
        link.patience = 0.5
        os.kill(interpreter.process.pid, how)
        time.sleep(0.1)
        with pytest.raises(UserError, match=cause):
            list(blocks)
        target.reset()
        assert list(simulate(parse_scenario(BENCH | {"duration": 0.01}), target))
    finally:
        interpreter.close()


@pytest.mark.parametrize("seed", range(10))
def test_the_input_steps_hold_two_percent_with_other_sensors(seed):
    steps = run(dict(load_scenario("input_steps").table) | {"seed": seed})
    held = steps["bus_voltage"][steps["time"] > 0.9]
    assert held.min() >= 196 and held.max() <= 204


@pytest.mark.parametrize(
    "stage", [{"esr": 2.1}, {"esr": 8.4}, {"inductance": 24e-6}, {"frequency": 50e3}]
)
def test_the_input_steps_trip_nothing_with_other_components(stage):
    steps = run(dict(load_scenario("input_steps").table) | {"plant": {"stage": stage}})
    assert not steps["fault"].any()
    assert steps["bus_voltage"][steps["time"] > 0.9].min() > 195


@pytest.mark.parametrize("volts", [15, 20, 24, 32, 40])
def test_an_overload_is_held_under_the_inputs_rating(volts):
    overload = [[0.9, 400], [0.901, 100]]
    inputs = {"pv_supply": volts, "wind_supply": 0, "load_resistance": overload}
    result = run({"duration": 1.5, "inputs": inputs})
    assert result["bus_voltage"][-1] < 190
    assert result["pv_current"].max() < 15
    assert not result["fault"].any()


@pytest.mark.parametrize("rate", ["fast", "slow"])
def test_an_open_panel_is_reported_as_lost_and_night_is_not(rate):
    table = {"duration": 40, "rate": rate, "settings": QUICK_PUMP}
    opened = run(table | {"fault": [{"signal": "pv", "kind": "open", "at": 20}]})
    dusk = run(table | {"inputs": {"irradiance": [[15, 1000], [25, 0]]}})
    assert FAULTS[int(opened["fault"][-1])] == "pv_lost"
    assert not dusk["fault"].any()


def test_a_start_on_a_charged_bus_does_not_wait_for_the_soft_start():
    load = [[0.35, 1e6], [0.351, 400]]
    inputs = BENCH["inputs"] | {"bus_voltage": 200, "load_resistance": load}
    result = run(BENCH | {"inputs": inputs, "settings": {"soft_start": 20}})
    assert result["bus_voltage"].min() > 196


def test_a_rig_stepped_by_hand_follows_its_duty():
    rig = Rig(parse_scenario(BENCH))
    for _ in range(5000):
        rig.advance((int(0.29 * regulator.FULL), 0, 0, 0, 0))
    assert rig.value("bus_voltage") == pytest.approx(200, abs=4)
    assert rig.readings[regulator.BUS_VOLTAGE] == pytest.approx(200 / 350 * 4095, rel=0.03)


@pytest.mark.parametrize(("rate", "duration"), [("fast", 0.8), ("slow", 1400)])
def test_a_run_is_the_same_in_blocks_of_any_length(rate, duration):
    inputs = {"irradiance": [[0, 200], [duration, 900]]}
    faults = [{"signal": "pv", "kind": "open", "at": 0.4 * duration, "until": 0.5 * duration}]
    table = {"preset": "village", "rate": rate, "duration": duration}
    scenario = parse_scenario(table | {"inputs": inputs, "fault": faults})
    with open_target("python") as target:
        short = [block.columns["bus_voltage"] for block in simulate(scenario, target)]
        long = [x.columns["bus_voltage"].copy() for x in borrowed_blocks(scenario, target, False)]
    assert (len(short[0]), len(long[0])) == (3000, 6000)
    assert np.array_equal(np.concatenate(short), np.concatenate(long))
