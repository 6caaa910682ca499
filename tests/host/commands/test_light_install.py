"""The commands of the light install, with the packages that it leaves out hidden."""

import subprocess
import sys
import tomllib
from pathlib import Path

from duoboost_hil.client.light_install import preset_settings
from duoboost_hil.scenario.commissioning import board_settings
from duoboost_sim.spec import PRESETS
from tests.served_board import running_board, served

ROOT = Path(__file__).parents[3]
HIDDEN = "numpy scipy pandas numba llvmlite pvlib plotly control openpyxl mypy"


def light(code, *arguments):
    hide = f"import sys; sys.modules.update(dict.fromkeys({HIDDEN.split()}))\n"
    command = [sys.executable, "-c", hide + code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def duoboost(*arguments):
    return light("from duoboost_host.cli import main; main()", *arguments)


def test_the_presets_settings_are_current():
    fresh = {name: board_settings(plant) for name, plant in PRESETS.items()}
    assert preset_settings() == fresh, "run `python light/write_presets.py`"


def test_it_has_the_full_installs_packages_and_bounds():
    full, small = (
        tomllib.loads((x / "pyproject.toml").read_text()) for x in (ROOT, ROOT / "light")
    )
    least = {each.partition(",")[0] for each in small["project"]["dependencies"]}
    assert least < set(full["project"]["dependencies"])
    ours, theirs = (x["tool"]["hatch"]["build"]["targets"]["wheel"] for x in (small, full))
    folders = [*theirs["packages"], *theirs["force-include"]]
    assert list(ours["force-include"]) == [f"../{folder}" for folder in folders]


def test_a_preset_is_imported_and_history_writes_its_csv(tmp_path):
    board = running_board()
    with served(board) as port:
        history = duoboost("history", "--port", port, "--out", tmp_path)
        imported = duoboost("config", "import", "reference", "--port", port)
    assert (history.returncode, [path.name for path in tmp_path.iterdir()]) == (0, ["history.csv"])
    assert "needs plotly" in history.stderr
    assert (imported.returncode, board.device.values["kp"]) == (0, 56_000)


def test_flash_and_selftest_get_as_far_as_the_port(tmp_path):
    for command in (
        ("flash", "--board=pico", "--settings=reference"),
        ("board", "selftest", "--out", tmp_path),
    ):
        assert "no such port" in duoboost(*command, "--port", tmp_path / "none").stderr


def test_a_command_that_needs_more_says_what_to_install(tmp_path):
    shot = ("monitor", "--capture", tmp_path / "a.csv", "--plot", tmp_path / "a.html")
    for command in (("hil", "run", "soft_start"), ("dashboard", "--demo"), shot):
        run = duoboost(*command)
        assert (run.returncode, run.stderr.count("\n")) == (2, 1)
        assert "`pip install .`" in run.stderr
