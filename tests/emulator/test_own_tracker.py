"""A user's own tracker on the emulated Pico: in HIL, and flashed."""

import json

import pytest

from duoboost.hardware import flashed_tracker
from duoboost_hil import load_board, parse_scenario, run_scenario
from duoboost_hil.emulator import EmulatedConverter, commission, connect, flash
from duoboost_hil.running.standard_set import into_battery
from duoboost_hil.targets.serial_port import SerialTarget
from duoboost_hil.targets.tracker_file import TrackerFile, read_tracker
from tests.emulator.setups import repl, scenario
from tests.hil.own_code.trackers import EXAMPLE, failing

pytestmark = pytest.mark.emulator

# No battery hides a dip of the panel's power from the bus.
SUNNY = scenario("""
duration = 5
inputs = { irradiance = 700, wind_supply = 0, load_resistance = 500, bus_voltage = 200 }
settings = { soft_start = 2000 }
""")


def test_the_example_scores_over_98_percent_static(pico):
    table = into_battery(5, {"irradiance": 500, "wind_supply": 0}, 1, {"panel": {"noct": 20}})
    table["check"] = [{"signal": "pv_power", "of": "pv_available", "ratio": [0.98, 1], "after": 3}]
    with connect(pico) as link:
        target = SerialTarget("pico-emulator", link)
        target.tracker = read_tracker(EXAMPLE)
        result = run_scenario(parse_scenario(table), target)
    assert not (result.failures or result.notices)


def said(board):
    board.pico.pause(False)
    found = board.remote.tracker_failure(), [entry.name for entry in board.remote.fault_log()]
    board.pico.pause()
    return found


@pytest.mark.parametrize(
    ("body", "failure"),
    [
        ("return float('nan')", "line 7: ValueError: step returned nan"),
        pytest.param("1 / 0", "line 7: ZeroDivisionError", marks=pytest.mark.thorough),
    ],
)
def test_a_boards_tracker_that_fails_leaves_the_bus_in_its_band(pico, body, failure):
    commission(pico, SUNNY)
    source = TrackerFile("own.py", failing(body, after=6)).source(simulated=False)
    description = load_board("pico").description() | {"tracker": "own.py"}
    with repl(pico) as prompt:
        prompt.fs_writefile(flashed_tracker.SOURCE, source.encode())
        prompt.fs_writefile("board.json", json.dumps(description).encode())
    board = EmulatedConverter(pico, SUNNY)
    with board.link:
        board.run_until(1.3)
        bus = board.trace("bus_voltage", 0.6)
        assert bus.min() > 196 and bus.max() < 204
        found, log = said(board)
        assert found.startswith(failure) and log == ["tracker_failed"]


@pytest.mark.thorough
def test_one_that_loops_for_ever_costs_one_watchdog_reset_even_after_a_power_cut(pico, tmp_path):
    (path := tmp_path / "own.py").write_text(failing("while True: pass", after=8))
    flash(pico, "--tracker", str(path))
    commission(pico, SUNNY)
    board = EmulatedConverter(pico, SUNNY)
    with board.link:
        board.run_until(8.5)
        assert pico.resets.count("watchdog") == 1 and board.trace("bus_voltage").max() < 210
        pico.power_cycle()
        pico.run(6)
        failure, log = said(board)
        assert "watchdog" in failure and "tracker_failed" in log
        assert pico.resets.count("watchdog") == 1
        assert board.trace("bus_voltage", board.time - 0.2).min() > 196
