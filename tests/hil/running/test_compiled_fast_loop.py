"""The steady state's machine code is kept on disk, and never outlives the source it came from."""

import os
import shutil
import subprocess
import sys

import pytest
from pytest import approx

from tests.hil_command import FIRMWARE

RUN = """
from duoboost.control.fast.steady_state import settle
from duoboost_hil import open_target, parse_scenario, simulate
from duoboost_hil.targets.compiled_fast_loop import _of_steady_state

inputs = {"pv_supply": 25, "wind_supply": 25, "load_resistance": 400}
with open_target("python") as target:
    (block,) = simulate(parse_scenario({"rate": "slow", "duration": 2, "inputs": inputs}), target)
print(block.columns["bus_voltage"][-1], _of_steady_state(settle).cache_hits)
"""
NO_PULSE = "def _limit_pulse(s, own, table, volts, bus, limit):\n    return 0\n"
HALF_THE_SET_POINT = "def _ramp(s, given, limits, bus):\n    return given.setpoint_q8 / 512\n"


@pytest.mark.lengthy
def test_slow_rate_follows_an_edit_of_the_steady_state_or_of_the_regulator(tmp_path):
    shutil.copytree(FIRMWARE, tmp_path / "duoboost", ignore=shutil.ignore_patterns("__pycache__"))
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))

    def bus_and_cache_hits():
        command, env = [sys.executable, "-c", RUN], os.environ | {"PYTHONPATH": paths}
        return tuple(map(float, subprocess.check_output(command, env=env).split()))

    def append(module, text):
        with (tmp_path / "duoboost/control/fast" / module).open("a") as file:
            file.write(text)

    assert bus_and_cache_hits() == (approx(200, abs=3), 0)
    assert bus_and_cache_hits() == (approx(200, abs=3), 1)
    append("steady_state.py", HALF_THE_SET_POINT)
    assert bus_and_cache_hits() == (approx(100, abs=3), 0)
    append("regulator.py", NO_PULSE)
    bus, hits = bus_and_cache_hits()
    assert bus < 50
    assert hits == 0
