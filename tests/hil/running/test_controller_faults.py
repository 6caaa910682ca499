"""A controller that loses its power in the middle of a run."""

import numpy as np
import pytest

from duoboost_hil.results.recording import Recording
from duoboost_hil.running.replay import replay
from duoboost_hil.running.runner import run_scenario
from duoboost_hil.running.simulation import STATES, simulate
from duoboost_hil.running.virtual_board import VirtualBoard
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target

SUPPLY = {"pv_supply": 24, "wind_supply": 0, "load_resistance": 400}


def reset(at, **more):
    return {"signal": "controller", "kind": "reset", "at": at, **more}


def columns(table, target="python"):
    with open_target(target) as opened:
        blocks = [block.columns for block in simulate(parse_scenario(table), opened)]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


@pytest.mark.parametrize("rate", ["fast", "slow"])
@pytest.mark.parametrize(("end", "back"), [({}, 1.6), ({"until": 2}, 2)])
def test_the_gates_are_off_without_power_and_the_firmware_then_starts_afresh(rate, end, back):
    run = columns({"rate": rate, "duration": 3.5, "inputs": SUPPLY, "fault": [reset(1.5, **end)]})
    time, duty = run["time"], run["pv_duty"]
    assert duty[(time > 1.2) & (time < 1.5)].all()
    assert not duty[(time > 1.61) & (time < back + 0.19)].any()
    assert STATES[int(run["state"][time > back + 0.05][0])] == "zeroing"
    assert run["bus_voltage"][-1] == pytest.approx(200, abs=3)


def test_without_power_the_pump_stops_and_the_turbine_is_braked():
    run = columns({"rate": "slow", "duration": 60, "fault": [reset(40, until=90)]})
    off = run["time"] > 40.25
    assert run["pump_running"][398] and not run["pump_running"][off].any()
    assert run["dump_power"][off].all() and not run["battery_power"][off][5:].any()


@pytest.mark.parametrize(("rate", "duration"), [("fast", 0.7), ("slow", 60)])
def test_a_run_with_resets_replays_on_micropython(tmp_path, rate, duration):
    faults = [reset(0.4 * duration, until=0.45 * duration), reset(0.42 * duration)]
    scenario = parse_scenario({"rate": rate, "duration": duration, "fault": faults})
    with open_target("python") as target:
        result = run_scenario(scenario, target, tmp_path, record=True)
    with open_target("micropython") as target:
        replayed = replay(Recording(result.folder), target)
    assert (replayed.difference, replayed.equal_ticks) == (None, result.ticks)


def test_a_virtual_board_loses_its_power_too():
    board = VirtualBoard(parse_scenario({"duration": 9, "inputs": SUPPLY, "fault": [reset(0.5)]}))
    states = []
    for _ in range(20):
        board.advance(0.05)
        states.append(STATES[board.device.controller.state])
    assert [states[n] == "zeroing" for n in (8, 13, 19)] == [False, True, False]
