import json
import struct
import subprocess
import sys

import pytest
from serial.tools import list_ports

from duoboost.hardware.health import FORMAT, GUARDS, HEALTH, TIMING_FORMAT
from duoboost_hil.boards.board_file import load_board
from duoboost_hil.running import virtual_board
from duoboost_sim.spec import preset
from tests.command_line import duoboost, refusal
from tests.served_board import running_board, served


def test_list_names_the_shipped_boards(capsys, monkeypatch):
    monkeypatch.setattr(list_ports, "comports", list)
    listed = json.loads(duoboost(capsys, "board", "list", "--json").stdout)
    picos = ["pico", "pico-311", "pico-48", "pico-links", "pico-w", "pico2"]
    assert sorted(listed["boards"]) == ["esp32", "esp32-s3", *picos]


def test_a_copy_is_a_board_and_overwrites_nothing(capsys, tmp_path):
    path = tmp_path / "mine.toml"
    duoboost(capsys, "board", "copy", "pico", path)
    assert (
        "GPIO 27  sensors.wind_voltage, channel 1" in duoboost(capsys, "board", "show", path).stdout
    )
    shown = json.loads(duoboost(capsys, "board", "show", path, "--json").stdout)
    assert shown == load_board("pico").description() | {"name": "mine"}
    assert "exists already" in refusal(capsys, "board", "copy", "esp32", path)


def test_show_writes_the_file_that_the_firmware_reads(capsys, tmp_path):
    duoboost(capsys, "board", "show", "pico", "--out", tmp_path / "board.json")
    written = (tmp_path / "board.json").read_bytes().decode("ascii")
    assert json.loads(written) == load_board("pico").description()
    assert ".json" in refusal(capsys, "board", "show", "pico", "--out", tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("ticks", "longest_us", "status"),
    [(18_000, 20_000, 0), (17_500, 20_000, 1), (18_000, 120_000, 1)],
)
def test_health_fails_a_board_that_falls_behind(capsys, ticks, longest_us, status):
    board = running_board()
    with served(board) as port:
        command = ("board", "health", "--port", port, "--duration", 0.5)
        assert "real board" in refusal(capsys, *command)
        board.device.handlers[HEALTH] = lambda _: struct.pack(FORMAT, 9000, longest_us, ticks, 1000)
        run = duoboost(capsys, *command)
    assert run.returncode == status
    assert f"{ticks} Hz of 18000 Hz" in run.stdout


@pytest.mark.parametrize(("late", "unready", "status"), [(0, 0, 0), (3, 0, 1), (0, 2, 1)])
def test_health_fails_a_board_with_late_duties_or_a_slow_adc(capsys, late, unready, status):
    board = running_board()
    reply = struct.pack(FORMAT, 9000, 20_000, 18_000, 1000)
    reply += struct.pack(TIMING_FORMAT, late, unready, 240, 99, 100)
    board.device.handlers[HEALTH] = lambda _: reply
    with served(board) as port:
        run = duoboost(capsys, "board", "health", "--port", port, "--duration", 0.5)
    assert run.returncode == status
    assert f"Longest interrupt: 24% of a period\nLate duties: {late}" in run.stdout


@pytest.mark.parametrize(
    ("guards", "said", "warned"),
    [
        ((0, 0, 1), "none found", True),
        ((0, 0, 0), "none found", False),
        ((1, 0, 1), "fitted", False),
        ((1, 1, 1), "blocking", False),
    ],
)
def test_health_tells_of_the_guards_and_warns_an_esp32_without(capsys, guards, said, warned):
    board = running_board()
    board.device.handlers[HEALTH] = lambda _: struct.pack(FORMAT, 9000, 1, 18_000, 1000)
    board.device.handlers[GUARDS] = lambda _: bytes(guards)
    with served(board) as port:
        run = duoboost(capsys, "board", "health", "--port", port, "--duration", 0.5)
    assert f"Gate guards: {said}" in run.stdout
    assert ("ESP32 has no gate guards" in run.stdout) == warned


def test_the_virtual_board_starts_its_plant_and_cleans_up(capsys, tmp_path):
    link = tmp_path / "port"
    link.symlink_to(tmp_path / "left by a board that was killed")
    command = [sys.executable, "-m", "duoboost_host", "board", "simulate", "--link", link]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as board:
        try:
            assert "virtual board" in board.stdout.readline()
            for _ in range(200):
                row = json.loads(duoboost(capsys, "monitor", "--port", link, "--json").stdout)[
                    "last"
                ]
                if row["bus_voltage"] > 190 and row["pv_power"] > 1:
                    break
        finally:
            board.terminate()
    assert 190 < row["bus_voltage"] < 210
    assert row["pv_power"] > 1
    assert board.returncode == 0
    assert not link.is_symlink()


def test_the_virtual_board_runs_a_preset_s_plant_by_name(capsys, monkeypatch):
    boards = []
    monkeypatch.setattr(virtual_board, "serve", lambda board, *_: boards.append(board))
    assert duoboost(capsys, "board", "simulate", "--plant", "reference").returncode == 0
    assert boards[0].device.values["stage_turns"] == 1000 * preset("reference").stage.turns_ratio
    assert "its own plant" in refusal(capsys, "board", "simulate", "a.toml", "--plant", "bench")
