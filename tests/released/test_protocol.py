"""The released host with today's firmware, and today's host with the released firmware."""

import contextlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from duoboost.hardware.storage import Record
from duoboost_hil.results.recording import Recording
from duoboost_hil.running.virtual_board import open_pty
from duoboost_hil.targets import open_target
from duoboost_hil.targets.unix_port import interpreter
from tests.command_line import duoboost
from tests.released import release
from tests.released.release import CHECKOUT, STORED, assert_holds, in_thousandths

HERE = Path(__file__).parent
RATES = ("fast", "slow")
# What unix_board.py's counts mean at the stored scales.
BUS_VOLTS, PV_VOLTS = 350 * 2000 / 4095, 49.648 * 1000 / 4095


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return release.unpack_source(tmp_path_factory.mktemp("released"))


@contextlib.contextmanager
def board(source, folder):
    shutil.copytree(STORED / "flash", folder)
    with open_pty() as (line, port):
        command = [*interpreter(), HERE / "unix_board.py"]
        process = subprocess.Popen(command, stdin=line, cwd=folder, env=release.environment(source))
        try:
            yield port
        finally:
            process.kill()
            process.wait()


@pytest.fixture(scope="module", params=["released host", "released firmware"])
def heard(request, released, tmp_path_factory):
    pair = (released, CHECKOUT)
    host, firmware = pair if request.param == "released host" else reversed(pair)
    flash = tmp_path_factory.mktemp("board") / "flash"
    with board(firmware, flash) as port:
        runs = [STORED / "run" / rate for rate in RATES]
        text = release.printed([sys.executable, HERE / "conversation.py", port, *runs], host)
    answers = json.loads(text)
    assert Path(answers["host"]).is_relative_to(host / "host")
    return answers | {"flash": flash, "old firmware": firmware == released}


def test_the_board_says_hello_and_describes_every_released_setting(heard):
    assert_holds(heard["info"], {"board": "board", "interpreter": "micropython"})
    assert heard["info"]["setting_count"] == len(heard["described"])
    for name, value in release.board_settings().items():
        low, high = heard["described"][name]
        assert low <= value <= high, name


def test_settings_are_read_changed_and_saved(heard):
    stored = release.board_settings()
    changed = stored | {"kp": 10_500, "tracking": 1}
    assert_holds(in_thousandths(heard["settings"]), stored)
    assert_holds(in_thousandths(heard["changed"]), changed)
    assert_holds(Record(str(heard["flash"] / "settings")).value, changed)


def test_the_status_and_the_fault_log_are_read(heard):
    assert heard["status"]["bus_voltage"] == pytest.approx(BUS_VOLTS, rel=0.01)
    assert heard["status"]["rejected_frames"] == 0
    assert heard["faults"][:2] == release.in_flash("faults.b")


def test_telemetry_arrives_in_volts(heard):
    for name, volts in (("bus_voltage", BUS_VOLTS), ("pv_voltage", PV_VOLTS)):
        assert [row[name] for row in heard["telemetry"]] == pytest.approx([volts] * 3, rel=0.01)


def test_a_capture_arrives_in_volts(heard):
    for name, volts in (("bus_voltage", BUS_VOLTS), ("pv_voltage", PV_VOLTS)):
        assert heard["capture"][name] == pytest.approx([volts] * 40, rel=0.01)


@pytest.mark.parametrize("rate", RATES)
def test_a_simulation_gets_the_answers_that_the_firmware_gives_its_own_host(heard, rate):
    recording = Recording(STORED / "run" / rate)
    if heard["old firmware"]:
        expected = [block.answered for block in recording]
    else:
        with open_target("python") as target:
            target.start(recording.settings, rate)
            expected = [target.exchange(block.sent) for block in recording]
    np.testing.assert_array_equal(heard[rate], np.concatenate(expected))
    assert heard["simulating"] == [True, False]


@pytest.mark.parametrize("rate", RATES)
def test_todays_plant_runs_a_released_scenario_to_its_end_on_the_released_firmware(
    capsys, released, tmp_path, rate
):
    with board(released, tmp_path / "flash") as port:
        scenario = STORED / f"{rate}.toml"
        run = duoboost(capsys, "hil", "run", scenario, "--port", port, "--out", tmp_path)
    assert run.returncode in (0, 1), run.stderr
    result = json.loads((tmp_path / rate / "result.json").read_text())
    assert result["stopped"] == ""
    assert result["reached"] == pytest.approx(result["duration"])
