"""The compiled slow loop gives the source's answers, and stands aside where it could not."""

import logging
import subprocess
import sys

import numpy as np
import pytest

from duoboost.control.ro import load_follower
from duoboost.control.tracking.panel_tracker import PanelTracker
from duoboost.link.lockstep import Lockstep
from duoboost_hil.running.simulation import simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import native_slow_loop
from duoboost_hil.targets.in_process import PythonTarget
from duoboost_hil.targets.native_slow_loop import fastest_lockstep

FAULTS = [
    {"signal": "pv_voltage", "kind": "off", "at": 200, "until": 230},
    {"signal": "controller", "kind": "reset", "at": 700},
    {"signal": "bus", "kind": "short", "at": 1100, "until": 1101},
    {"signal": "battery_soc", "kind": "stuck", "at": 1200},
]
EVERY_INSTRUMENT = {
    "conductivity_range": 2000,
    "divert_valve": 1,
    "flow_pulses": 450,
    "pressure_range": 100,
    "thermistor_beta": 3950,
}
TROUBLED = {
    "rate": "slow",
    "duration": 1500,
    "inputs": {
        "irradiance": [[0, 0], [300, 900], [1500, 200]],
        "wind_speed": {"turbulent": 9, "intensity": 0.2},
    },
    "fault": FAULTS,
}


@pytest.fixture(scope="module")
def compiled():
    found = fastest_lockstep(build=True)
    assert found is not Lockstep, "it needs a C compiler and Python's headers"
    return found


def run(table):
    target = PythonTarget()
    answers = np.concatenate([x.answered for x in simulate(parse_scenario(table), target)])
    return target.lockstep, answers


@pytest.mark.parametrize(
    "changes",
    [
        {"plant": {"instruments": EVERY_INSTRUMENT}},
        {"preset": "battery-48"},
        {"preset": "drive-311"},
        {"preset": "village", "settings": {"ro_strategy": "modular", "tracking": "textbook"}},
        {"plant": {"adc": {"chip": "esp32"}}},
    ],
    ids=["instruments", "battery-48", "drive-311", "trains", "dead zone"],
)
def test_answers_and_memory_equal_the_sources(compiled, changes, monkeypatch):
    quick, answers = run(TROUBLED | changes)
    monkeypatch.setenv("DUOBOOST_INTERPRET", "1")
    plain, expected = run(TROUBLED | changes)
    assert (type(quick), type(plain)) == (compiled, Lockstep)
    assert len(np.unique(expected, axis=0)) > 1000
    assert np.array_equal(answers, expected)
    assert quick.flash.load_memory() == plain.flash.load_memory() != {}


@pytest.mark.parametrize(
    "change", [(PanelTracker, "track", lambda *_: None), (load_follower, "HYSTERESIS", 21)]
)
def test_firmware_that_a_script_has_changed_runs_as_it_is(compiled, change, monkeypatch):
    monkeypatch.setattr(*change)
    assert fastest_lockstep(build=False) is Lockstep
    monkeypatch.undo()
    assert fastest_lockstep(build=False) is compiled


# Full-scale sums make products too large for a machine word. A timer stands in for Ctrl-C.
PRESSING_CTRL_C = """
import signal
from array import array
from duoboost.link.messages import SLOW_SENT
from duoboost_hil.targets.in_process import PythonTarget

signal.signal(signal.SIGALRM, signal.default_int_handler)
target, words = PythonTarget(), array("i", [1800 * 2000] * (SLOW_SENT - 2) + [0, 0]).tobytes()
for press in range(2000):
    target.start({}, "slow")
    try:
        signal.setitimer(signal.ITIMER_REAL, 2e-4 + press * 1e-7)
        while True:
            target.answer(words)
    except KeyboardInterrupt:
        pass
print(type(target.lockstep).__module__)
"""


@pytest.mark.lengthy
def test_ctrl_c_at_any_moment_is_a_keyboard_interrupt(compiled):
    command = [sys.executable, "-c", PRESSING_CTRL_C]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stdout.strip()) == (0, compiled.__module__), done.stderr


def test_a_debugger_sees_the_source(compiled):
    sys.settrace(lambda *_: None)
    try:
        assert fastest_lockstep(build=True) is Lockstep
    finally:
        sys.settrace(None)


def test_a_build_that_fails_is_explained_and_not_repeated(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("DUOBOOST_CACHE", str(tmp_path))
    monkeypatch.setattr(native_slow_loop, "_BUILD", "raise SystemExit('no compiler')")
    with caplog.at_level(logging.INFO):
        assert fastest_lockstep(build=True) is fastest_lockstep(build=True) is Lockstep
    (log,) = tmp_path.rglob("build.log")
    assert "no compiler" in log.read_text()
    assert caplog.text.count("Compiling") == 1
    assert str(log.parent) in caplog.text


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DUOBOOST_CACHE", str(tmp_path / "file"))
    assert fastest_lockstep(build=True) is Lockstep


def test_without_mypyc_a_long_run_says_what_to_install_and_leaves_no_failed_build(
    monkeypatch, tmp_path, caplog
):
    monkeypatch.setenv("DUOBOOST_CACHE", str(tmp_path))
    monkeypatch.setitem(sys.modules, "mypyc", None)
    with caplog.at_level("INFO"):
        assert native_slow_loop.fastest_lockstep(True) is Lockstep
    assert ".[fast]" in caplog.text and not any(tmp_path.iterdir())
