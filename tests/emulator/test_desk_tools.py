"""`monitor` and `mip` on the emulated chip."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import serial

from duoboost_hil.emulator import EmulatedPico
from duoboost_host.flashing.compiler import START_UP
from duoboost_host.monitoring import scope
from duoboost_host.monitoring.stream import Stream
from tests.command_line import duoboost

pytestmark = [pytest.mark.emulator, pytest.mark.thorough]


def test_a_capture_shows_a_set_point_step_and_disturbs_nothing(board):
    board.pico.pause(False)
    shot = scope.plan_shot(None, 180, 0.1, 1, {"bus_setpoint": 185})
    columns = scope.take(board.remote, shot, 60, lambda *_: None).columns
    bus, duty = np.array(columns["bus_voltage"]), np.array(columns["pv_duty"])

    assert duty[shot.before - 1] > 0.3 > 0.1 > duty[shot.before]
    # It is the plant's own fall, a row for each period.
    true = board.trace("bus_voltage")
    rows_to_fall = np.argmax(bus[shot.before :] < bus[shot.before] - 5)
    fall = np.flatnonzero(np.diff(board.trace("pv_duty")) < -0.25)[0]
    assert rows_to_fall == pytest.approx(np.argmax(true[fall:] < true[fall] - 5), rel=0.15)
    assert not board.remote.status().fault

    row = next(filter(None, Stream(1).follow(board.remote)))
    assert row["bus_voltage"] == pytest.approx(board.trace("bus_voltage")[-1], abs=4)


def test_source_from_mip_fits_but_is_not_run_by_a_faulty_compiler(capsys, tmp_path):
    (tmp_path / "board.json").write_text(duoboost(capsys, "board", "show", "pico", "--json").stdout)
    steps = ["mip", "install", "package.json", "+", "cp", tmp_path / "board.json", ":board.json"]
    steps += ["+", "cp", START_UP, ":main.py"]
    with EmulatedPico() as pico:
        command = [sys.executable, "-m", "mpremote", "connect", pico.port, *steps]
        subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
        with serial.Serial(pico.port, timeout=0.5) as line:
            pico.pause()
            pico.power_cycle()
            pico.run(14)  # it compiles for 12 s
            assert b"compiles the fast loop wrongly" in line.read(2000)
        assert not (pico.pin(2).rises or pico.pin(4).rises)
